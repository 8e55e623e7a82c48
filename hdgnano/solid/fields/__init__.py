"""The stored fields of solids."""
