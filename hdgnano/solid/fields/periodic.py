"""The fields of a metasurface: those of one cell, continued to all others, and plane waves above and below."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, batches
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.domain import reordered
from hdgnano.solid.mesh.tiling import tiled

_BATCH_ENTRIES = 2**20  # points times waves


class WaveSum(NamedTuple):
    """Waves exp(i·vectors·(x, y, z − heights)) that each hold from `bottoms` up to `tops`.

    `amplitudes` (wave, 10) holds E, H, J and the charge.
    """

    vectors: Array
    amplitudes: Array
    heights: Array
    bottoms: Array
    tops: Array

    @classmethod
    def joined(cls, parts: Sequence["WaveSum"]) -> "WaveSum":
        return cls(*map(np.concatenate, zip(*parts)))

    def at(self, points: Array) -> FieldValues:
        """At (point, 3) points, and NaN where no wave holds. On a face, the upper side is taken."""
        found = np.full((len(points), self.amplitudes.shape[1]), np.nan, dtype=complex)
        for part in batches(len(points), _BATCH_ENTRIES // len(self.heights)):
            z = points[part, 2:]
            holds = (self.bottoms <= z) & (z < self.tops)
            phases = 1j * (points[part, :2] @ self.vectors[:, :2].T + self.vectors[:, 2] * (z - self.heights))
            values = np.exp(phases, out=np.zeros_like(phases), where=holds) @ self.amplitudes
            found[part] = np.where(holds.any(axis=1, keepdims=True), values, np.nan)
        return unpacked(found)


@dataclass(frozen=True, eq=False, kw_only=True)
class MetasurfaceFields(SolidFields):
    """`cell` (3, 2) holds the two vectors of the mesh and its corner. A step R adds the factor exp(i·along·R)."""

    cell: Array
    along: Array
    waves: WaveSum

    def at(self, points: ArrayLike) -> FieldValues:
        if np.shape(points)[-1:] != (3,):
            raise ValueError("give the points as (x, y, z) along the last axis")
        inside = np.array(points, dtype=float)
        fractions = np.nan_to_num(inside[..., :2] - self.cell[2], posinf=0, neginf=0) @ np.linalg.inv(self.cell[:2])
        inside[..., :2] -= (steps := np.floor(fractions) @ self.cell[:2])
        return unpacked(packed(super().at(inside)) * np.exp(1j * steps @ self.along)[..., None])

    def off_mesh(self, points: Array) -> FieldValues:
        return self.waves.at(points)

    def repeated(self, steps: Array) -> "MetasurfaceFields":
        """On the cells at those (cell, 2) steps from its own."""
        (mesh, orders), factors = tiled(self.mesh, steps), np.exp(1j * steps @ self.along).astype(np.complex64)
        values = (np.concatenate([factor * field for factor in factors]) for field in self.values)
        turned = FieldValues(*(reordered(field, orders, self.order) for field in values))
        return replace(self, mesh=mesh, values=turned, is_scattered=np.zeros(len(mesh), dtype=bool))
