"""Accuracy control: solve, estimate, mark, refine."""
