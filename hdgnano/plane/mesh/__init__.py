"""Shapes or a mesh file to a mesh of curved triangles."""
