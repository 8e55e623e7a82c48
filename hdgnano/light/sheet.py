"""The overlap of currents on a contour with many plane waves at once.

The waves are smooth over the shapes, so the currents are first gathered on a small Chebyshev grid in each layer.
"""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.light.azimuth import ring_waves
from hdgnano.light.chebyshev import interpolation, nodes_for
from hdgnano.light.plane_waves import PlaneWaves

_ENTRIES = 2**17  # of the arrays of one step
_KEPT_ENTRIES = 2**22
# With w_ρ ∓ w_φ in place of w_ρ and w_φ, each current of a particle meets one Bessel function: of m − 1, m + 1 or m.
_POLAR, _AXIAL = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2]]), np.array([[1, 1, 0], [1, -1, 0], [0, 0, 2]])
_POLAR_WAVE, _AXIAL_WAVE = np.array([[1, 1, 0], [1, -1, 0], [0, 0, 1]]), np.array([[-1, -1, 0], [1, -1, 0], [0, 0, -1]])
_BESSEL_OF = [0, 2, 1, 0, 2, 1, 0, 2, 1, 1]


def _blocks(polar: Array, axial: Array, charge: float) -> Array:
    matrix = np.diag([0.0] * 9 + [charge])
    matrix[:3, :3], matrix[3:6, 3:6], matrix[6:9, 6:9] = polar, axial, polar
    return matrix


@dataclass(eq=False)
class _Grid:
    across: Array
    heights: Array
    weights: Array  # (point, across·height)
    moments: Array | None = None


class Sheet:
    """`currents` is (point, 10, frequency, drive) at `places`. For particles it is the pattern of order `m`."""

    def __init__(self, places: Array, regions: Array, currents: Array, m: int | None, accuracy: float) -> None:
        self._places, self._regions, self._currents, self._m, self._accuracy = places, regions, currents, m, accuracy
        self._kept: dict[int, _Grid] = {}

    def with_currents(self, places: Array, regions: Array, currents: Array) -> "Sheet":
        """With these as well."""
        own = self._places, self._regions, self._currents
        places, regions, currents = map(np.concatenate, zip(own, (places, regions, currents)))
        return Sheet(places, regions, currents, self._m, self._accuracy)

    def overlap(self, rows: Array, waves: PlaneWaves) -> Array:
        """(panel, drive, point), for waves whose cases are (panel·point) at the frequency `rows`."""
        count, drives = len(waves.along) // len(rows), self._currents.shape[3]
        found, along = np.zeros((len(rows), drives, count), dtype=complex), waves.along.reshape(len(rows), 1, count)
        for region in np.intersect1d(self._regions, waves.regions).tolist():
            in_region = np.flatnonzero(waves.regions == region)
            grid = self._grid(region, float(abs(along).max()), float(abs(waves.upwards[:, in_region]).max()))
            strengths: Array = waves.amplitudes[:, in_region].reshape(-1, 10)
            if self._m is not None:
                strengths = strengths @ _blocks(_POLAR_WAVE, _AXIAL_WAVE, 1)
            strengths = strengths.reshape(len(rows), count, len(in_region), 10).transpose(2, 3, 0, 1)
            used = np.flatnonzero(abs(strengths).max(axis=(2, 3)).any(axis=0))
            size = drives * len(used) * len(grid.across) * max(len(grid.heights), count)
            for part in batches(len(rows), _ENTRIES // max(size, 1)):
                moments, radial = self._moments(region, grid, rows[part], used), self._radial(grid, along[part])
                for wave, strength in zip(in_region, strengths):
                    upwards = waves.upwards[:, wave].reshape(along.shape)[part]
                    rising = np.exp(1j * upwards * (grid.heights - waves.heights[wave])[:, None])
                    summed = moments.reshape(len(rising), -1, len(grid.heights)) @ rising
                    summed = summed.reshape(len(rising), drives, len(used), -1, count)
                    for number, value in enumerate(used):
                        seen = np.einsum("pdan,pan->pdn", summed[:, :, number], radial[value])
                        found[part] += strength[value, part, None] * seen
        return found

    def _radial(self, grid: _Grid, along: Array) -> list[Array]:
        """For each of the ten values (panel, across, point): how a wave varies across the grid."""
        phases = along * grid.across[:, None]
        if self._m is None:
            return [np.exp(1j * phases)] * 10
        rings = ring_waves(self._m, phases)
        return [rings[kind] for kind in _BESSEL_OF]

    def _grid(self, region: int, along: float, upwards: float) -> _Grid:
        """For waves up to these wave numbers. One that is at hand serves unless it is too coarse or much too fine."""
        places, kept = self._places[self._regions == region], self._kept.get(region)
        (across, to_across), (heights, to_heights) = self._nodes(places.real, along), self._nodes(places.imag, upwards)
        if kept and 0 <= len(kept.across) - len(across) <= 2 and 0 <= len(kept.heights) - len(heights) <= 2:
            return kept
        self._kept[region] = _Grid(
            across, heights, (to_across[:, :, None] * to_heights[:, None]).reshape(len(places), -1)
        )
        return self._kept[region]

    def _nodes(self, values: Array, wave_number: float) -> tuple[Array, Array]:
        """(nodes, the matrix from them to the values). A wave too short for a grid is taken at the values."""
        count = nodes_for(wave_number * np.ptp(values), self._accuracy)
        distinct, which = np.unique(values, return_inverse=True)
        if count >= len(distinct):
            return distinct, np.eye(len(distinct))[which]
        return interpolation(distinct[0], distinct[-1], count, values)

    def _moments(self, region: int, grid: _Grid, rows: Array, used: Array) -> Array:
        """(row, drive, used value, across·height)."""
        if self._currents[0].size * grid.weights.shape[1] > _KEPT_ENTRIES:
            chosen, which = np.unique(rows, return_inverse=True)
            moments = self._gathered(region, grid, self._currents[:, :, chosen])
            return moments[used[:, None], which].transpose(1, 2, 0, 3)
        if grid.moments is None:
            grid.moments = self._gathered(region, grid, self._currents)
        return grid.moments[used[:, None], rows].transpose(1, 2, 0, 3)

    def _gathered(self, region: int, grid: _Grid, currents: Array) -> Array:
        """(10, frequency, drive, across·height)."""
        inside = self._regions == region
        selected = currents if inside.all() else currents[inside]
        moments = real_times(grid.weights.T, selected.reshape(len(selected), -1)).reshape(grid.weights.shape[1], 10, -1)
        if self._m is not None:
            moments = real_times(_blocks(_POLAR, _AXIAL, 2).T, moments)
        return moments.transpose(1, 2, 0).reshape(*currents.shape[1:], -1)
