"""Dirichlet-to-Neumann maps: the exact boundaries on circles, spheres and lattices."""
