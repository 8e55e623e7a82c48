"""The user's own gmsh mesh: read, checked, and embedded."""
