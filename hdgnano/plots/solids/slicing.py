"""Planes in space, and where they cut curved triangles and tetrahedra."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.mesh import mapped

_IN_PLANE = 1e-6  # of an element's size; a mirror plane holds whole faces, to within rounding
# By (dimension, how many corners lie beyond the plane, which come first): the edges whose cuts make up each piece.
_PIECES = {
    (2, 1): [[(0, 1), (0, 2)]],
    (2, 2): [[(0, 2), (1, 2)]],
    (3, 1): [[(0, 1), (0, 2), (0, 3)]],
    (3, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (3, 3): [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class Plane:
    """A place in it is the complex number of a point's coordinates along the unit vectors `right` and `up`."""

    right: Array
    up: Array
    offset: float = 0.0  # from the origin, along the normal

    @classmethod
    def upright(cls, azimuth: float) -> "Plane":
        return cls(np.array([np.cos(azimuth), np.sin(azimuth), 0]).round(15), np.eye(3)[2])

    @classmethod
    def normal_to(cls, normal: Array) -> "Plane":
        """With a level `right` at an azimuth below 180°."""
        normal = normal / np.linalg.norm(normal)
        if np.hypot(*normal[:2]) < 1e-9:
            return cls(*np.eye(3)[:2])
        right = cls.upright(round(np.arctan2(normal[0], -normal[1]) / np.pi, 12) % 1 * np.pi).right
        up = np.cross(normal, right)
        return cls(right, up * np.sign(up[2]))

    @property
    def normal(self) -> Array:
        return np.cross(self.right, self.up)

    def through(self, point: Array) -> "Plane":
        return Plane(self.right, self.up, float(point @ self.normal))

    def distance(self, points: Array) -> Array:
        return points @ self.normal - self.offset

    def flat(self, points: Array) -> Array:
        return points @ self.right + 1j * (points @ self.up)

    def in_space(self, places: Array) -> Array:
        return places.real[..., None] * self.right + places.imag[..., None] * self.up + self.offset * self.normal


class Slice(NamedTuple):
    """Points, each at barycentric `places` in one of the `elements`, joined into segments or triangles."""

    elements: Array
    places: Array
    points: Array
    cells: Array


@cache
def subdivided(dimension: int, degree: int) -> tuple[Array, Array]:
    """(barycentric points, (piece, corner) numbers): the reference element in degree**dimension equal pieces."""
    steps = np.eye(dimension + 1, dimension, -1, dtype=int)
    paths = np.array([steps[:, order].cumsum(axis=0) for order in permutations(range(dimension))])
    cubes = np.indices((degree,) * dimension).reshape(dimension, -1).T
    corners = (cubes[:, None, None] + paths).reshape(-1, dimension + 1, dimension)
    corners = corners[(np.diff(corners, axis=2) <= 0).all(axis=(1, 2))].reshape(-1, dimension)
    _, first, numbers = np.unique(corners @ (degree + 1) ** np.arange(dimension), True, True)
    return -np.diff(corners[first], prepend=degree, append=0) / degree, numbers.reshape(-1, dimension + 1)


def reaching(nodes: Array, plane: Plane) -> Array:
    """(element,): whether the plane may cut it. A curved one bulges a little beyond its nodes."""
    distances = plane.distance(nodes)
    low, high = distances.min(axis=1), distances.max(axis=1)
    return np.asarray((low <= 0.05 * (high - low)) & (high >= -0.05 * (high - low)))


def sliced(nodes: Array, dimension: int, plane: Plane, degree: int) -> Slice:
    """Of the elements with these maps, each taken as flat pieces. A face in the plane counts for the one before it."""
    places, pieces = subdivided(dimension, degree)
    points, count = mapped(nodes, places), len(places)
    distances = plane.distance(points)
    distances[abs(distances) < _IN_PLANE * np.ptp(nodes, axis=1).max(axis=1, keepdims=True)] = 0
    beyond = (distances > 0)[:, pieces].sum(axis=2, dtype=np.int8)
    distances, edges = distances.ravel(), []
    for number in range(1, dimension + 1):
        elements, cut = np.nonzero(beyond == number)
        corners = count * elements[:, None] + pieces[cut]
        corners = np.take_along_axis(corners, np.argsort(distances[corners] <= 0, axis=1, kind="stable"), axis=1)
        edges.append(corners[:, _PIECES[dimension, number]].reshape(-1, dimension, 2))
    first, second = np.moveaxis(np.concatenate(edges), -1, 0)
    keys = np.where(distances[second] == 0, second, first) * len(distances) + second
    keys = keys[(keys != np.roll(keys, 1, axis=1)).all(axis=1)]  # the others only touch the plane
    unique, cells = np.unique(keys, return_inverse=True)
    first, second = np.divmod(unique, max(len(distances), 1))
    share = (distances[second] / np.minimum(distances[second] - distances[first], -1e-300))[:, None]
    flat = plane.flat(points).ravel()
    return Slice(
        second // count,
        share * places[first % count] + (1 - share) * places[second % count],
        share[:, 0] * flat[first] + (1 - share[:, 0]) * flat[second],
        cells.reshape(-1, dimension),
    )
