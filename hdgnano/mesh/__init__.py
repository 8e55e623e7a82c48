"""Shapes or a mesh file to a curved triangle mesh with its skeleton and layers."""
