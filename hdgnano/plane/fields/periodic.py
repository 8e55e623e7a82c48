"""The fields of one solution for a lattice or for bare layers, which hold everywhere."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, as_pairs, as_points, batches
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.plane_waves import PlaneWaves, packed, unpacked
from hdgnano.plane.fields.wires import Fields, require_pairs
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.regions import Layer

_BATCH_ENTRIES = 2**20  # points times waves


class WaveSum(NamedTuple):
    """Waves exp(i·along·x + i·upwards·(y − heights)) that each hold from `bottoms` up to `tops`.

    `amplitudes` (wave, 10) holds E, H, J and the charge.
    """

    along: Array
    upwards: Array
    amplitudes: Array
    heights: Array
    bottoms: Array
    tops: Array

    @classmethod
    def of(cls, parts: Iterable[tuple[PlaneWaves, Sequence[Layer]]]) -> "WaveSum":
        """All cases of each set of waves together, within the slabs that come with it."""
        pieces = []
        for waves, slabs in parts:
            for slab in slabs:
                cases, held = np.nonzero((waves.regions == slab.region) & waves.amplitudes.any(axis=-1))
                chosen = waves.along[cases] + 0j, waves.upwards[cases, held], waves.amplitudes[cases, held]
                pieces.append(
                    (*chosen, waves.heights[held], np.full(len(held), slab.bottom), np.full(len(held), slab.top))
                )
        return cls(*map(np.concatenate, zip(*pieces)))

    def at(self, points: Array) -> FieldValues:
        """At points x + iy, and NaN where no wave holds. On a face, the upper side is taken."""
        found = np.full((len(points), self.amplitudes.shape[1]), np.nan, dtype=complex)
        for part in batches(len(points), _BATCH_ENTRIES // len(self.along)):
            x, y = points[part, None].real, points[part, None].imag
            holds = (self.bottoms <= y) & (y < self.tops)
            phases = 1j * (self.along * x + self.upwards * (y - self.heights))
            values = np.exp(phases, out=np.zeros_like(phases), where=holds) @ self.amplitudes
            found[part] = np.where(holds.any(axis=1, keepdims=True), values, np.nan)
        return unpacked(found)


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodicFields(Fields):
    """`mesh` covers one `period`, and each next one has the further factor exp(i·along·period).

    `waves` continues the fields above and below it. Where there are no shapes, the fields `are_exact`: the waves
    hold everywhere, and `values` only samples them.
    """

    period: float
    along: complex
    waves: WaveSum
    are_exact: bool = False

    def at(self, points: ArrayLike) -> FieldValues:
        """The fields at (…, 2) points in nm, in any period and at any height."""
        require_pairs(points)
        places = as_points(points)
        if self.are_exact:
            values = packed(self.waves.at(places.ravel()))
            return unpacked(values.reshape(*places.shape, values.shape[-1]))
        shifts = self.period * np.floor((places.real - self.mesh.corners.real.min()) / self.period)
        return unpacked(packed(super().at(as_pairs(places - shifts))) * np.exp(1j * self.along * shifts)[..., None])

    def within(self, elements: Array, reference: Array) -> FieldValues:
        if not self.are_exact:
            return super().within(elements, reference)
        nodes = self.mesh.nodes[elements]
        return self.waves.at(just_inside((triangle.interpolation(MAP_DEGREE, reference) * nodes).sum(axis=1), nodes))

    def off_mesh(self, points: Array) -> FieldValues:
        """The fields at points x + iy that lie above or below the mesh."""
        return self.waves.at(points)


def just_inside(points: Array, nodes: Array) -> Array:
    """Points of the triangles with these (…, 45) nodes, moved off their sides, across which the fields may jump."""
    return points + 1e-9 * (nodes.mean(axis=-1) - points)
