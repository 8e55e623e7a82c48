"""Polynomials and quadrature on the reference segment, triangle and tetrahedron.

Points are barycentric, (point, dimension + 1). Derivatives go along the edges from vertex 0 to the others.
"""

from functools import cache
from itertools import combinations, product
from math import comb

import numpy as np
from numpy.polynomial import legendre

from hdgnano.arrays import Array

FACES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])  # each lies opposite the vertex of its number
OUTWARD = np.array([1, -1, 1, -1])  # whether a face's own orientation points out of a right-handed tetrahedron
EDGES = np.array(list(combinations(range(4), 2)))


def count(dimension: int, degree: int) -> int:
    """Of the polynomials up to that degree."""
    return comb(degree + dimension, dimension)


@cache
def multi_indices(dimension: int, degree: int) -> Array:
    """(node, dimension + 1): all that add up to the degree."""
    return np.array([a for a in product(range(degree, -1, -1), repeat=dimension + 1) if sum(a) == degree])


def lattice(dimension: int, degree: int) -> Array:
    """The evenly spaced nodes of that degree."""
    return multi_indices(dimension, degree) / degree


@cache
def quadrature(dimension: int, points: int) -> tuple[Array, Array]:
    """(points, weights) of a collapsed Gauss rule with so many along each axis. It is exact to degree 2·points − 1."""
    from scipy.special import roots_jacobi

    if not dimension:
        return np.ones((1, 1)), np.ones(1)
    (base, weights), (x, along) = quadrature(dimension - 1, points), roots_jacobi(points, dimension - 1, 0)
    collapsed = np.column_stack([np.kron((1 - x[:, None]) / 2, base), np.repeat((1 + x) / 2, len(base))])
    return collapsed, np.kron(along / 2**dimension, weights)


def orthonormal(degree: int, points: Array, *along: int) -> Array:
    """(point, function): a basis by rising degree, differentiated along the given axes."""
    return _products(degree, points, along) @ _orthonormalizer(points.shape[1] - 1, degree)


def lagrange(degree: int, points: Array, *along: int) -> Array:
    """(point, node): from values on the `lattice` to those at the points, differentiated along the given axes."""
    return _products(degree, points, along) @ _cardinal(points.shape[1] - 1, degree)


def lagrange_slopes(degree: int, points: Array) -> Array:
    """(point, axis, node)."""
    return np.stack([lagrange(degree, points, axis) for axis in range(points.shape[1] - 1)], axis=1)


@cache
def face_nodes(degree: int) -> Array:
    """(face, node): which nodes of a tetrahedron's lattice make up the lattice of each face."""
    return np.array([np.flatnonzero(column == 0) for column in multi_indices(3, degree).T])


def on_face(face: int, points: Array) -> Array:
    """Points of the triangle as points of the tetrahedron."""
    return np.insert(points, face, 0, axis=1)


def node_vertices(simplices: Array, degree: int) -> Array:
    """(simplex, node, degree): the vertices whose mean each node of the lattice is. Those of each simplex ascend."""
    return simplices[:, [np.repeat(np.arange(len(a)), a) for a in multi_indices(simplices.shape[1] - 1, degree)]]


@cache
def _exponents(dimension: int, degree: int) -> Array:
    return np.concatenate([multi_indices(dimension - 1, total) for total in range(degree + 1)])


def _products(degree: int, points: Array, along: tuple[int, ...]) -> Array:
    """Of Legendre polynomials, one for each axis."""
    exponents = _exponents(points.shape[1] - 1, degree)
    values = np.ones((len(points), len(exponents)))
    for axis, powers in enumerate(exponents.T):
        series = legendre.legder(np.eye(degree + 1), along.count(axis), 2)
        values *= (legendre.legvander(2 * points[:, axis + 1] - 1, len(series) - 1) @ series)[:, powers]
    return values


@cache
def _orthonormalizer(dimension: int, degree: int) -> Array:
    points, weights = quadrature(dimension, degree + 1)
    triangular = np.linalg.qr(_products(degree, points, ()) * np.sqrt(weights)[:, None])[1]
    return np.linalg.inv(triangular * np.sign(triangular.diagonal())[:, None])


@cache
def _cardinal(dimension: int, degree: int) -> Array:
    return np.linalg.inv(_products(degree, lattice(dimension, degree), ()))
