"""Solids in a lattice. The unknown is the total field in one cell, over its Bloch factor."""
