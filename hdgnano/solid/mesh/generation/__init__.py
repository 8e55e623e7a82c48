"""From solids to curved tetrahedra, with gmsh and its CAD kernel."""
