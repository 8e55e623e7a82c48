"""The currents on the outline of the solids, gathered on a small Chebyshev grid in each medium.

Their overlap with a field w is ∮ (n × G)·H_w − (n × G_w)·H, with G = −ikE. By reciprocity that is k²p·E at the dipole p
whose field w is, so with a plane wave it is 4π times the far field. Moments have the axes (…, E or H, 3, x, y, z).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.geometry.solids import UNTURNED
from hdgnano.light.chebyshev import interpolation, nodes_for
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.solid.elements.contour import Contour
from hdgnano.solid.mesh.mirrors import Mirrors

_ENTRIES = 2**18  # of the arrays of one step


class Grid:
    """Around (point, 3) points, for waves up to a wave number. It is symmetric about 0 along the `mirrored` axes."""

    def __init__(self, points: Array, k: float, accuracy: float, mirrored: Sequence[int] = ()) -> None:
        high = points.max(axis=0)
        low = np.where(np.isin(range(3), mirrored), -high, points.min(axis=0))
        counts = [nodes_for(k * span, accuracy) + 1 if span > 1e-9 else 1 for span in high - low]
        self.nodes, self._weights = zip(*map(interpolation, low, high, counts, points.T))
        self.shape = tuple(counts)

    def gather(self, values: Array) -> Array:
        """(x·y·z, column) from (point, column)."""
        x, y, z = self._weights
        found = np.zeros((x.shape[1] * y.shape[1], z.shape[1] * values.shape[1]), dtype=values.dtype)
        for part in batches(len(values), _ENTRIES // max(found.shape)):
            across = (x[part, :, None] * y[part, None]).reshape(-1, len(found))
            found += across.T @ (z[part, :, None] * values[part, None]).reshape(len(across), -1)
        return found.reshape(-1, values.shape[1])


class Currents(NamedTuple):
    """(frequency, drive, …) `moments` in one region, at the nodes along x, y and z."""

    region: int
    nodes: Sequence[Array]
    moments: Array

    def overlap(self, rows: Array, waves: PlaneWaves, azimuths: Array, origin: Array) -> Array:
        """(panel, drive, point, azimuth), for waves whose cases are (panel·point) at the frequency `rows`.

        They are turned to each azimuth, and then moved to `origin`.
        """
        x, y, z = (nodes - start for nodes, start in zip(self.nodes, origin))
        chosen, count, drives = waves.regions == self.region, len(waves.along) // len(rows), self.moments.shape[1]
        rising = np.exp(1j * waves.upwards[:, chosen, None] * (z - waves.heights[chosen, None]))
        profiles = (waves.amplitudes[:, chosen, :6].mT @ rising).reshape(len(rows), count, 2, 3, len(z))
        # What multiplies cos φ, sin φ and 1 when the wave is turned.
        turning = np.array([np.diag([1, 1, 0]), [[0, -1, 0], [1, 0, 0], [0, 0, 0]], np.diag([0, 0, 1])])
        cosine, sine, along = np.cos(azimuths), np.sin(azimuths), waves.along.reshape(len(rows), count, 1, 1)
        factors, found = np.column_stack([cosine, sine, 1 + 0 * sine]), []
        for part in batches(len(rows), _ENTRIES // (count * len(x) * len(y) * max(len(azimuths), 3 * drives))):
            moments = self.moments[rows[part]].transpose(0, 2, 3, 6, 1, 4, 5).reshape(len(rows[part]), 6 * len(z), -1)
            weights = (turning[:, None] @ profiles[part, :, None]).reshape(len(moments), 3 * count, -1)
            level = (weights @ moments).reshape(len(moments), count, 3 * drives, -1)
            in_x, in_y = (np.exp(1j * along[part] * np.outer(*pair)) for pair in ((x, cosine), (y, sine)))
            phases = (in_x[:, :, :, None] * in_y[:, :, None]).reshape(len(moments), count, -1, len(azimuths))
            seen = (level @ phases).reshape(len(moments), count, 3, drives, -1)
            found.append(np.einsum("pqtda,at->pdqa", seen, factors))
        return np.concatenate(found)


class Outline:
    """The part of the solids' outline that faces one region, seen from that region."""

    def __init__(self, contour: Contour, mirrors: Mirrors, k: float, accuracy: float) -> None:
        self.contour, self.region, self._mirrors, self._k, self._accuracy = (
            contour,
            int(contour.regions[0]),
            mirrors,
            k,
            accuracy,
        )
        self._grid = Grid(mirrors.local(contour.faces.points.reshape(-1, 3)), k, accuracy, mirrors.planes)
        self.size = 3 * int(np.prod(self._grid.shape))

    def gathered(self, values: Array, are_traces: bool) -> Array:
        """(3·x·y·z, column), from (side·function, column) traces or fluxes. These meet the wave's fluxes or traces."""
        projection, columns = self.contour.projections[are_traces], values.shape[1]
        at_points = projection.mT @ values.reshape(len(projection), -1, columns)
        moments = self._grid.gather(at_points.reshape(-1, 3 * columns))
        return moments.reshape(-1, 3, columns).swapaxes(0, 1).reshape(-1, columns)

    def currents(self, electric: Array, magnetic: Array, signs: Array) -> Currents:
        """From the (frequency, drive, 3·x·y·z) moments that meet a wave's E and H, with their mirror images."""
        mirrors, shape = self._mirrors, (*electric.shape[:2], 2, 3, *self._grid.shape)
        moments = np.stack([electric, magnetic], axis=2).reshape(shape)
        for axis in mirrors.planes:
            image = (mirrors.flips == 1 - 2 * np.eye(3)[axis]).all(axis=1).argmax()
            reflections = signs[image] * np.array([mirrors.reflections[image], -mirrors.reflections[image]])
            moments = moments + np.flip((reflections @ moments.reshape(*shape[:4], -1)).reshape(shape), 4 + axis)
        if mirrors.axes == UNTURNED:
            return Currents(
                self.region, [nodes + start for nodes, start in zip(self._grid.nodes, mirrors.origin)], moments
            )
        upright, matrix = self._upright
        return Currents(
            self.region, upright.nodes, (moments.reshape(-1, len(matrix)) @ matrix).reshape(*shape[:4], *upright.shape)
        )

    @cached_property
    def _upright(self) -> tuple[Grid, Array]:
        """A grid along x, y and z, and the matrix that takes moments there."""
        nodes = np.stack(np.meshgrid(*self._grid.nodes, indexing="ij"), axis=-1).reshape(-1, 3)
        grid = Grid(nodes @ np.array(self._mirrors.axes) + self._mirrors.origin, self._k, self._accuracy)
        return grid, grid.gather(np.eye(len(nodes))).T
