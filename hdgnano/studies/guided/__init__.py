"""The modes that wires guide along their length."""
