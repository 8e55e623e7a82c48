"""Polynomials and quadrature on the reference triangle with corners 0, 1 and i."""

from functools import cache

import numpy as np

from hdgnano.arrays import Array
from hdgnano.legendre import line_quadrature

CORNERS = np.array([0, 1, 1j])  # side s runs from corner s to corner s + 1


def basis_size(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


@cache
def lattice(degree: int) -> Array:
    """The equally spaced nodes (i + ij)/degree, row by row in j."""
    return np.array([complex(i, j) for j in range(degree + 1) for i in range(degree + 1 - j)]) / degree


@cache
def transposed(degree: int) -> Array:
    """The lattice indices with the two axes exchanged, which reverses a triangle's orientation."""
    return abs(lattice(degree)[:, None] - 1j * lattice(degree).conj()).argmin(axis=1)


@cache
def side_nodes(degree: int) -> Array:
    """(side, degree + 1): the lattice indices along each side, in the side's direction."""
    points = side_points(np.linspace(0, 1, degree + 1))
    return abs(points[..., None] - lattice(degree)).argmin(axis=-1)


@cache
def lattice_triangles(degree: int) -> Array:
    """(degree², 3): the lattice indices of the small anticlockwise triangles that tile the reference one."""
    index = {(round(z.real * degree), round(z.imag * degree)): n for n, z in enumerate(lattice(degree))}
    tiles = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in index]
    tiles += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in index]
    return np.array([[index[node] for node in tile] for tile in tiles if all(node in index for node in tile)])


def side_points(t: Array) -> Array:
    """(side, len(t)): the points at the fractions t of each side."""
    return CORNERS[:, None] + (np.roll(CORNERS, -1) - CORNERS)[:, None] * t


def barycentric(points: Array) -> Array:
    return np.stack([1 - points.real - points.imag, points.real, points.imag], axis=-1)


@cache
def quadrature(count: int) -> tuple[Array, Array]:
    """count² collapsed Gauss points and their weights, exact up to degree 2·count − 2."""
    t, weights = line_quadrature(count)
    return (np.outer(1 - t, t) + 1j * t[:, None]).ravel(), np.outer(weights * (1 - t), weights).ravel()


def basis(degree: int, points: Array) -> Array:
    """Dubiner's orthonormal polynomials, by rising degree, along a new last axis."""
    return _dubiner(degree, points.real, points.imag)


def basis_gradient(degree: int, points: Array) -> tuple[Array, Array]:
    """The derivatives of `basis` along the two axes. A complex step differentiates exactly."""
    step = 1e-30
    x, y = points.real.astype(complex), points.imag.astype(complex)
    return _dubiner(degree, x + 1j * step, y).imag / step, _dubiner(degree, x, y + 1j * step).imag / step


def _dubiner(degree: int, x: Array, y: Array) -> Array:
    across, width, up = 2 * x + y - 1, 1 - y, 2 * y - 1
    values = np.empty((basis_size(degree), *x.shape), dtype=x.dtype)
    legendre, legendre_before = np.ones_like(x), np.zeros_like(x)  # times widthⁱ, so a polynomial
    for i in range(degree + 1):
        current, before, a = legendre, np.zeros_like(x), 2 * i + 1  # times Jacobi's P_j^(a,0)
        for j in range(degree + 1 - i):
            values[basis_size(i + j - 1) + j] = current * np.sqrt(2 * a * (i + j + 1))
            s = 2 * j + a
            divisor = 2 * (j + 1) * (j + a + 1) * s
            grow = (s + 1) * (s + 2) * s / divisor * up + (s + 1) * a * a / divisor
            current, before = grow * current - 2 * j * (j + a) * (s + 2) / divisor * before, current
        legendre, legendre_before = (a * across * legendre - i * width**2 * legendre_before) / (i + 1), legendre
    return np.moveaxis(values, 0, -1)


@cache
def nodal_to_modal(degree: int) -> Array:
    """The matrix from values on the lattice to coefficients of `basis`."""
    return np.linalg.inv(basis(degree, lattice(degree)))


def interpolation(degree: int, points: Array) -> Array:
    """The matrix from values on the lattice to values at the points."""
    return basis(degree, points) @ nodal_to_modal(degree)


def differentiation(degree: int, points: Array) -> tuple[Array, Array]:
    """The matrices from values on the lattice to the two derivatives at the points."""
    first, second = basis_gradient(degree, points)
    return first @ nodal_to_modal(degree), second @ nodal_to_modal(degree)
