"""What the mesher is asked for: the part of space, and the sizes."""

from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.lattice import Lattice, Pair
from hdgnano.geometry.solids import Vector


@dataclass(frozen=True)
class Ball:
    """Around free solids. Its surface is curved like theirs."""

    center: Vector
    radius: float


@dataclass(frozen=True)
class Capsule:
    """Around solids on layers: an upright cylinder from the first of the descending `heights` to the last, under a
    half ball. Below it has another, or ends flat if it `is_cut_off`.

    Its surface has a ring of edges at each height, and its triangles stay flat.
    """

    center: tuple[float, float]
    radius: float
    heights: tuple[float, ...]
    is_cut_off: bool


@dataclass(frozen=True)
class Cell:
    """Of a lattice: the prism that its vectors span from the `corner`, between the descending `heights`.

    A mirror plane halves each of the vectors in `planes`. The mesh has the far half, whose end is a mirror plane too.
    The solids in it are copies, and `originals` numbers the solid of each.
    """

    lattice: Lattice
    corner: Pair
    heights: tuple[float, ...]
    planes: tuple[int, ...] = ()
    originals: tuple[int, ...] = ()

    @property
    def radius(self) -> float:
        """What stands for that of a ball."""
        return 0.5 * float(np.linalg.norm(self.lattice.vectors, axis=1).max())

    @property
    def periods(self) -> Array:
        """(period, 3): the steps between the sides of the mesh that are twins."""
        return np.pad(np.delete(self.lattice.vectors, list(self.planes), axis=0), ((0, 0), (0, 1)))

    @property
    def starts(self) -> Array:
        """(axis,): the fractions at which the mesh starts."""
        return 0.5 * np.isin((0, 1), self.planes)

    def fractions(self, points: Array) -> Array:
        """(…, axis): the places of (…, 3) points along the two vectors."""
        return (points[..., :2] - self.corner) @ np.linalg.inv(self.lattice.vectors)

    def distances(self, points: Array) -> Array:
        """(…, side): how far inside each side of the mesh, in the order near and far along each vector."""
        fractions, widths = self.fractions(points), 2 * np.pi / np.linalg.norm(self.lattice.reciprocal, axis=1)
        return (np.stack([fractions - self.starts, 1 - fractions], axis=-1) * widths[:, None]).reshape(
            *points.shape[:-1], 4
        )

    def depth(self, points: Array) -> Array:
        return self.distances(points).min(axis=-1)

    def wrapped(self, points: Array) -> Array:
        """The twins of the points in the whole cell."""
        steps = np.floor(self.fractions(points)) @ self.lattice.vectors
        return points - np.insert(steps, 2, 0, axis=-1)

    def onto_walls(self, points: Array, tolerance: float) -> Array:
        """Points that all but lie in a mirror plane, or in a twin of one, are put there."""
        fractions, lengths = self.fractions(points), np.linalg.norm(self.lattice.vectors, axis=1)
        misses = np.rint(2 * fractions) / 2 - fractions
        misses *= (abs(misses) * lengths < tolerance) & np.isin((0, 1), self.planes)
        return points + np.insert(misses @ self.lattice.vectors, 2, 0, axis=-1)

    def mapped(self, matrix: Array, origin: Array) -> "Cell":
        """With each level point p at (p − origin) @ matrix."""
        first, second, corner = map(tuple, (np.vstack([self.lattice.vectors, self.corner - origin]) @ matrix).tolist())
        return replace(self, lattice=Lattice(first, second), corner=corner)


Enclosure = Ball | Capsule | Cell


@dataclass(frozen=True)
class Sizing:
    """The length of an edge is the least of these, each of which grows with the distance by `grading`."""

    curvature: float  # times the least radius of curvature of a surface, or of a curve on it
    gap: float  # times √(R·g), where surfaces with the joint radius of curvature R face each other over g
    sharp: float  # times the extent of a solid, along its sharp edges
    outer: float  # times the radius of the enclosure, on its open surface
    grading: float
    largest: tuple[float, ...]  # in each region, and on its boundary
    spots: tuple[tuple[float, float, float, float], ...] = ()  # (x, y, z, size), on the side of the mesh
    surface: float = float("inf")  # on the surfaces of the solids
