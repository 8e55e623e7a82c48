"""Curved tetrahedra, and how a scene of solids is divided into them."""
