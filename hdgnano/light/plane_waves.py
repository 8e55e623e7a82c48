"""Sums of plane waves that share their wave number along x: the light in bare layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.azimuth import ring_waves

_TO_WIRE = np.eye(10)  # each vector from (x, y, z = height) to (x, y = height, z)
_TO_WIRE[:9, :9] = np.kron(np.eye(3), [[1, 0, 0], [0, 0, -1], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """For each of several cases, waves exp(i·along·x + i·upwards·(height − heights)) that each fill one region.

    `along` is (case,), `upwards` (case, wave), and `amplitudes` (case, wave, 10) holds E, H, J and the charge.
    The first wave is the incoming one. The height is component 2, or for wires component 1.
    """

    along: Array
    upwards: Array
    amplitudes: Array
    heights: Array
    regions: Array
    height_axis: int = 2

    @classmethod
    def uniform(cls, k: Array, index: Array, angle: Array | float, is_te: bool) -> "PlaneWaves":
        """A wave with |E| = 1 in region 0, travelling at `angle` from +x. In TE its E is along +y."""
        across, up, zero = np.broadcast_arrays(np.cos(angle), np.sin(angle), np.zeros(len(k)))
        in_plane, normal = np.stack([-up, zero, across], axis=-1), np.stack([zero, zero + 1, zero], axis=-1)
        electric, magnetic = (normal, in_plane) if is_te else (in_plane, -normal)
        amplitudes = np.hstack([electric, index[:, None] * magnetic, np.zeros((len(k), 4))])[:, None] + 0j
        return cls(index * k * across, (index * k * up)[:, None], amplitudes, np.zeros(1), np.zeros(1, dtype=int))

    @classmethod
    def joined(cls, parts: Sequence["PlaneWaves"]) -> "PlaneWaves":
        """The cases of all the parts, which must have the same waves."""
        along, upwards, amplitudes = map(np.concatenate, zip(*((p.along, p.upwards, p.amplitudes) for p in parts)))
        return replace(parts[0], along=along, upwards=upwards, amplitudes=amplitudes)

    def __getitem__(self, cases: Array) -> "PlaneWaves":
        return replace(self, along=self.along[cases], upwards=self.upwards[cases], amplitudes=self.amplitudes[cases])

    def for_wires(self, is_te: bool) -> "PlaneWaves":
        """In the wire's axes, where the E of a TE wave is along +z."""
        amplitudes = self.amplitudes.reshape(-1, 10) @ (-_TO_WIRE if is_te else _TO_WIRE)
        return replace(self, amplitudes=amplitudes.reshape(self.amplitudes.shape), height_axis=1)

    def at(self, points: Array, regions: Array) -> FieldValues:
        phases = np.exp(1j * self.along[:, None] * points[:, 0])
        return unpacked(self._profile(points[:, self.height_axis], regions) * phases[..., None])

    def pattern(self, m: int, is_te: bool, places: Array, regions: Array) -> FieldValues:
        """(case, point, …): order m at the points ρ + iz. A TM wave is of the even family, and a TE one odd."""
        electric, magnetic, current, charge = unpacked(self._profile(places.imag, regions))
        lower, middle, upper = ring_waves(m, self.along[:, None] * places.real)
        both, opposed, middle = lower + upper, lower - upper, 2 * middle
        if is_te:
            polar = [
                np.stack([v[..., 1] * opposed, -v[..., 1] * both, 0 * middle], axis=-1) for v in (electric, current)
            ]
            axial = -np.stack([magnetic[..., 0] * both, magnetic[..., 0] * opposed, magnetic[..., 2] * middle], axis=-1)
        else:
            polar = [
                np.stack([v[..., 0] * both, -v[..., 0] * opposed, v[..., 2] * middle], axis=-1)
                for v in (electric, current)
            ]
            axial = np.stack([magnetic[..., 1] * opposed, magnetic[..., 1] * both, 0 * middle], axis=-1)
        return FieldValues(polar[0], axial, polar[1], charge * middle)

    def _profile(self, heights: Array, regions: Array) -> Array:
        """(case, point, 10) at x = 0."""
        found = np.zeros((len(self.along), len(heights), 10), dtype=complex)
        for region in np.unique(regions):
            waves, inside = self.regions == region, regions == region
            offsets = heights[inside, None] - self.heights[waves]
            found[:, inside] = np.exp(1j * self.upwards[:, None, waves] * offsets) @ self.amplitudes[:, waves]
        return found


def packed(values: FieldValues) -> Array:
    return np.concatenate([values.E, values.H, values.J, values.charge[..., None]], axis=-1)


def unpacked(values: Array) -> FieldValues:
    return FieldValues(values[..., :3], values[..., 3:6], values[..., 6:9], values[..., 9])
