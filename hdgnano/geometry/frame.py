"""The axes in which a body of revolution is solved, and the way between them and the world's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array
from hdgnano.geometry.solids import UNTURNED, Axes, Vector


@dataclass(frozen=True)
class Frame:
    """Its own point p lies at `origin` + p @ `axes` in the world. All methods take (…, 3)."""

    origin: Vector = (0.0, 0.0, 0.0)
    axes: Axes = UNTURNED

    @classmethod
    def of(cls, rows: Array) -> "Frame":
        origin, x, y, z = map(tuple, rows.tolist())
        return cls(origin, (x, y, z))

    @property
    def rows(self) -> Array:
        """(4, 3): the origin, then the axes."""
        return np.array([self.origin, *self.axes])

    @property
    def is_upright(self) -> bool:
        return self.axes[2] == UNTURNED[2]

    def own_points(self, points: ArrayLike) -> Array:
        return self.own_vectors(np.subtract(points, self.origin))

    def own_vectors(self, vectors: ArrayLike) -> Array:
        return np.asarray(vectors) if self.axes == UNTURNED else np.asarray(vectors) @ np.array(self.axes).T

    def world_points(self, points: ArrayLike) -> Array:
        return self.world_vectors(points) + self.origin

    def world_vectors(self, vectors: ArrayLike) -> Array:
        return np.asarray(vectors) if self.axes == UNTURNED else np.asarray(vectors) @ np.array(self.axes)


WORLD = Frame()
