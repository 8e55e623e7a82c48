"""Users' tables as their programs save them. No row and no unit is dropped without a word."""
