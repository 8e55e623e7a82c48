"""Wires and bodies of revolution, on triangles. A point of the plane is the complex number x + iy, or ρ + iz, in nm."""
