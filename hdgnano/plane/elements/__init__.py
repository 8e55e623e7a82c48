"""HDG on curved triangles: integrals, forms, and the terms on surfaces and contours."""
