"""The formats of instruments and databases."""
