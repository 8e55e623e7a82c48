"""Quadrature and polynomials on the interval [0, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from hdgnano.arrays import Array


@cache
def line_quadrature(count: int) -> tuple[Array, Array]:
    """Gauss points and weights."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


def line_basis(degree: int, t: Array) -> Array:
    """Orthonormal Legendre polynomials, along a new last axis."""
    return legvander(2 * t - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


def line_interpolation(degree: int, t: Array) -> Array:
    """The matrix from values at degree + 1 equally spaced points to values at t."""
    return line_basis(degree, t) @ np.linalg.inv(line_basis(degree, np.linspace(0, 1, degree + 1)))
