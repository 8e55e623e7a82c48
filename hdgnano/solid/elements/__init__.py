"""The weak form on curved tetrahedra, and on the surfaces of metals."""
