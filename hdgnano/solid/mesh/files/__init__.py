"""The user's own mesh of tetrahedra."""
