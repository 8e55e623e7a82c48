"""How each source drives the systems of particles and of shapes on layers."""
