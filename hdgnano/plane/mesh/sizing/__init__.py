"""How large triangles may be, from waves, curvature and gaps."""
