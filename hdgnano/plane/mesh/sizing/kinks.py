"""Tell the many slight kinks of an outline that stands for a curve from corners that need smaller triangles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.materials import Material, away_from_zero
from hdgnano.plane.mesh.refinement.refine import KINK

_MANY = 24  # fewer kinks cost little to grade
_WIDEST = math.radians(45)
_LOST_EXPONENT = 0.2  # while the potential goes as r^0.8 or better, one more order about halves the error
_SCREENED_PHASE = 30  # along a shorter edge, in radians of the electrons' wave, the polynomials resolve their screening


@dataclass(frozen=True)
class Mildness:
    """The angle up to which a kink is mild: `angle`, or `screened_angle` between edges below `screened_length`."""

    angle: float = 0.0
    screened_angle: float = 0.0
    screened_length: float = 0.0

    @classmethod
    def between(cls, materials: Sequence[Material], omega: Array) -> "Mildness":
        distinct = list(dict.fromkeys(materials))
        total = [material.total_permittivity(omega) for material in distinct]
        bound = [m.bound_permittivity(omega) if m.is_nonlocal else local for m, local in zip(distinct, total)]
        k = max(
            (float(abs(m.longitudinal_wave_number(omega)).max()) for m in distinct if m.is_nonlocal), default=np.inf
        )
        return cls(_mild_angle(total), _mild_angle(bound), _SCREENED_PHASE / k)

    def holds_at(self, kinks: Array, lengths: Array) -> Array:
        """For all the kinks of a case, each with the longest edge that meets it."""
        if np.count_nonzero((kinks > KINK) & (kinks < _WIDEST)) < _MANY:
            return np.zeros(len(kinks), dtype=bool)
        return kinks < np.where(lengths < self.screened_length, max(self.angle, self.screened_angle), self.angle)


def _mild_angle(permittivities: Sequence[Array]) -> float:
    """At a slight kink δ the potential goes as r^λ, with |1 − λ| = (δ/π)·|ε₁ − ε₂|/|ε₁ + ε₂|."""
    contrasts = (abs((a - b) / away_from_zero(a + b + 0j)) for a, b in combinations(permittivities, 2))
    contrast = max((float(np.max(values)) for values in contrasts), default=0.0)
    return min(_WIDEST, _LOST_EXPONENT * math.pi / max(contrast, 1e-9))
