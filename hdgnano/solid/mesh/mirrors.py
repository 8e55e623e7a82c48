"""Up to three mirror planes at right angles, of which the mesh needs only one side."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.solids import UNTURNED, Axes, Vector


@dataclass(frozen=True)
class Mirrors:
    """The planes pass through `origin`, normal to those of the right-handed `axes` whose numbers are in `planes`.

    The mesh lies where these axes point. On layers the third axis is z, and has no plane.
    """

    origin: Vector = (0.0, 0.0, 0.0)
    axes: Axes = UNTURNED
    planes: tuple[int, ...] = ()

    @property
    def flips(self) -> Array:
        """(image, 3): the sign of each axis in each image of the mesh, of which it is itself the first."""
        return np.array(list(product(*((1, -1) if axis in self.planes else (1,) for axis in range(3)))))

    @property
    def reflections(self) -> Array:
        """(image, 3, 3): the symmetric matrices that take a polar vector to its images."""
        return np.transpose(self.axes) @ (self.flips[:, :, None] * np.array(self.axes))

    def local(self, points: Array) -> Array:
        return (points - self.origin) @ np.transpose(self.axes)

    def images(self, points: Array) -> Array:
        """(image, …, 3)."""
        return np.array([(points - self.origin) @ reflection + self.origin for reflection in self.reflections])

    def fold(self, points: Array) -> tuple[Array, Array]:
        """(the images of (point, 3) points on the side of the mesh, the number of the image in which each lies)."""
        local = self.local(points)
        signs = np.where((local < 0) & np.isin(range(3), self.planes), -1, 1)
        return (local * signs) @ np.array(self.axes) + self.origin, (signs @ self.flips.T).argmax(axis=1)
