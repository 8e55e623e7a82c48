"""Cut triangles: boundary layers, grading towards corners, and local refinement."""
