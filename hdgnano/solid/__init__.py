"""Solids of any shape, on curved tetrahedra. Points are arrays whose last axis is x, y, z."""
