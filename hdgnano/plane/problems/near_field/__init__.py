"""The field at a given distance from the metal."""
