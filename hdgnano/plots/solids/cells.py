"""The cells of a lattice that a picture shows."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.case.model import Case
from hdgnano.solid.mesh.mesh import TetMesh

_REACH = 1.45  # periods to either side of the first solid


class Cells(NamedTuple):
    """The mesh spans the (2, 2) `vectors` from its `corner`. Its copies lie at `counts` (cell, 2) of them."""

    vectors: Array
    corner: Array
    counts: Array

    @classmethod
    def of(cls, case: Case, mesh: TetMesh) -> "Cells":
        from scipy.spatial import ConvexHull

        assert case.lattice
        level = mesh.corners.reshape(-1, 3)[:, :2]
        rim = level[ConvexHull(level).vertices]
        sides = (rim - np.roll(rim, 1, axis=0)) @ [1, 1j]
        corners = rim[np.sort(np.argsort(cross(sides / abs(sides), np.roll(sides / abs(sides), -1)))[-4:])]
        vectors = corners[[1, 3]] - corners[0]
        middle = (case.solids[0].origin[:2] - corners[0]) @ np.linalg.inv(vectors)
        longest = np.linalg.norm(case.lattice.shortest.vectors, axis=1).max()
        reach = _REACH * np.minimum(longest / np.linalg.norm(vectors, axis=1), 2)
        middle -= np.floor(middle + 1e-6)
        spans = (range(int(np.floor(low)), int(np.ceil(high))) for low, high in zip(middle - reach, middle + reach))
        return cls(vectors, corners[0], np.array(list(product(*spans))))

    @property
    def steps(self) -> Array:
        return self.counts @ self.vectors

    def fractions(self, points: Array) -> Array:
        return (points[..., :2] - self.corner) @ np.linalg.inv(self.vectors)

    def hold(self, points: Array, margin: float = 0.0) -> Array:
        """Whether the points lie above or below them, by that share of a cell from their rim."""
        fractions, low, high = self.fractions(points), self.counts.min(axis=0), self.counts.max(axis=0) + 1
        return np.asarray(((fractions >= low + margin) & (fractions <= high - margin)).all(axis=-1))
