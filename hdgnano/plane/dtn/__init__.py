"""Dirichlet-to-Neumann (DtN) maps on circles, spheres and lattices."""
