"""Fill outlines with triangles, by gmsh and by structured rings and rows."""
