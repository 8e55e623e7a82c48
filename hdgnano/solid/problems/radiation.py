"""The far field of currents, as their overlap with the bare layers' plane wave from each direction."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.light import directions
from hdgnano.light.azimuth import azimuthal_factors
from hdgnano.light.chebyshev import nodes_for
from hdgnano.light.directions import Directions
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.solid.problems.currents import Currents
from hdgnano.units import wave_number

_POLARIZATIONS = (False, True)  # whether it is TE, which is the part along φ
_STORED_ANGLES, _STORED_ANGLES_ON_GLASS, _MOST_ANGLES = 13, 91, 181  # from a pole to the horizon
_DRAFT_ANGLES, _DRAFT_AZIMUTHS = np.array([1, 3, 5]) * np.pi / 12, np.arange(3) * np.pi / 3 + 0.3


class Radiation:
    """From currents among the (point, 3) `points`. Phases refer to `origin`."""

    def __init__(self, case: Case, points: Array) -> None:
        self.case, materials = case, case.materials
        # Without layers, one of background stands in.
        self.stack = Stack(
            (*materials, materials[BACKGROUND]), case.layers or [Layer(len(materials), 0.0, -np.inf, True)]
        )
        self.origin = (points.min(axis=0) + points.max(axis=0)) / 2 * [1, 1, not case.layers]
        self.depth = max(case.layers[-1].top - points[:, 2].min(), 0.0) if case.layers else 0.0
        sides = [self.stack.half_space(case.omega, is_below) for is_below in (False, True)]
        k = max(float((index * is_open * wave_number(case.omega)).max()) for index, is_open in sides)
        self._size = 2 * float(np.linalg.norm(points - self.origin, axis=1).max())
        highest = (
            nodes_for(2 * k * np.linalg.norm((points - self.origin)[:, :2], axis=1).max() + 1e-9, case.tolerance / 100)
            + 1
        )
        self._azimuths = 2 * np.pi * np.arange(2 * highest + 1) / (2 * highest + 1)
        self.harmonics = [(m, is_odd) for m in range(highest + 1) for is_odd in (0, 1)]
        count = (
            _STORED_ANGLES_ON_GLASS if case.layers and sides[1][1].any() else _STORED_ANGLES * (1 + bool(case.layers))
        )
        self.angles = np.linspace(
            0, np.pi / 2, min(max(count, _STORED_ANGLES + int(3.5 * k * self._size)), _MOST_ANGLES)
        )

    def overlap(
        self, currents: Sequence[Currents], rows: Array, waves: PlaneWaves, azimuths: Array, origin: Array
    ) -> Array:
        return np.sum([part.overlap(rows, waves, azimuths, origin) for part in currents], axis=0)

    def power(self, currents: Sequence[Currents], omega: Array, is_below: bool, is_draft: bool) -> tuple[Array, Array]:
        """(into a half-space, the part of it within the aperture)."""
        case, (index, is_open) = self.case, self.stack.half_space(omega, is_below)
        if not is_open.any():
            return np.zeros(len(omega)), np.zeros(len(omega))
        if is_draft:
            panels = _draft_directions(self.stack, omega.tobytes(), is_below)
        else:
            panels = directions.adapted(
                self.stack, omega, is_below, _POLARIZATIONS, case.aperture, self._size, case.tolerance
            )
        amplitudes = self._amplitudes(
            currents, omega, is_below, panels, _DRAFT_AZIMUTHS if is_draft else self._azimuths
        )
        power = (
            2 * np.pi * panels.weights * np.sin(panels.angles) * (abs(amplitudes) ** 2).sum(axis=(1, 2)).mean(axis=2)
        )
        is_collected = index[panels.rows, None] * np.sin(panels.angles) < (case.aperture or 0)
        radiated, collected = (
            np.bincount(panels.rows, part.sum(axis=1), len(omega)) for part in (power, power * is_collected)
        )
        return radiated, collected

    def samples(self, currents: Sequence[Currents], omega: Array) -> Array:
        """(frequency, drive, harmonic, θ or φ part, up or down, angle), as `SphericalFarField` holds them."""
        factors = np.array([azimuthal_factors(m, bool(is_odd), self._azimuths) for m, is_odd in self.harmonics])
        factors *= np.array([2 if m else 1 for m, _ in self.harmonics])[:, None, None] / len(self._azimuths)
        shape = len(omega), currents[0].moments.shape[1], len(factors), 2, 2, len(self.angles)
        samples = np.zeros(shape, dtype=np.complex64)
        for side, is_below in enumerate((False, True)):
            if self.stack.half_space(omega, is_below)[1].any():
                panels = directions.evenly(self.stack, omega, is_below, _POLARIZATIONS, self.angles)
                amplitudes = self._amplitudes(currents, omega, is_below, panels, self._azimuths)
                samples[panels.rows, :, :, :, side] = (amplitudes @ factors.transpose(1, 2, 0)).transpose(0, 1, 4, 2, 3)
        return samples

    def _amplitudes(
        self, currents: Sequence[Currents], omega: Array, is_below: bool, panels: Directions, azimuths: Array
    ) -> Array:
        """(panel, drive, θ or φ part, point, azimuth), whose squares are the power per steradian."""
        cases, parts = np.repeat(omega[panels.rows], panels.angles.shape[1]), []
        for is_te, waves in zip(_POLARIZATIONS, panels.waves):
            share = self.stack.half_space(cases, is_below)[0] / (4 * np.pi) ** 2
            if is_below:
                share = share * self.stack.entering(cases, waves.along, is_te, self.depth)
            seen = self.overlap(currents, panels.rows, waves, azimuths, self.origin)
            parts.append(seen * np.sqrt(share).reshape(len(panels.rows), 1, -1, 1))
        return np.stack(parts, axis=2)


@lru_cache(maxsize=2)
def _draft_directions(stack: Stack, omega: bytes, is_below: bool) -> Directions:
    """A reduced model asks for the same in every round."""
    return directions.evenly(stack, np.frombuffer(omega), is_below, _POLARIZATIONS, _DRAFT_ANGLES)
