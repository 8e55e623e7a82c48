"""Exact outlines of the shapes. A point of the plane is the complex number x + iy, in nm."""
