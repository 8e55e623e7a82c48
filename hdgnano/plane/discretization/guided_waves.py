"""The modes of a case's layers that the usual PML would not absorb, and those that no PML can."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.physics.stack_modes import Guide, Modes
from hdgnano.plane.mesh.plans.pml_path import LONGEST_WAVE, MOST_RADIANS, needed_decay
from hdgnano.plane.problems.along.slowest import guides_of as guides_of
from hdgnano.regions import BACKGROUND

_RESONANT_GAIN = 10  # of a mode's share of the near field, over what its wave number alone suggests
_ALIKE = 0.04  # waves that differ by less than this share ask the same of a mesh


@dataclass(frozen=True, eq=False)
class GuidedWaves:
    """Each has its frequency, its wave number q, and the factors of e by which it has `faded` at the shapes."""

    omega: Array
    q: Array
    faded: Array
    light: Array  # the wave number above the layers

    @property
    def is_undamped(self) -> Array:
        return -self.q.real > MOST_RADIANS * self.q.imag

    @property
    def is_at_cut_off(self) -> Array:
        return LONGEST_WAVE * abs(self.q) < self.light

    def for_mesh(self) -> tuple[tuple[complex, float], ...]:
        """(q, faded) of those that a PML can absorb, without near repeats."""
        kept = ~(self.is_undamped | self.is_at_cut_off)
        q, faded = self.q[kept], self.faded[kept]
        bins = np.column_stack([np.log(abs(q)), np.where(q.real < 0, np.log(q.imag + 1e-300), 0), np.angle(q)])
        first = np.unique(np.round(bins / _ALIKE), axis=0, return_index=True)[1]
        return tuple(zip(q[first].tolist(), faded[first].tolist()))

    def unabsorbed(self, omega: Array) -> tuple[Array, str]:
        """(at each of the ascending frequencies, the error that the others may cause; why)."""
        errors, lost = np.zeros(len(omega)), self.is_undamped | self.is_at_cut_off
        np.maximum.at(errors, _nearest(omega, self.omega[lost]), np.exp(-2 * self.faded[lost]))
        if self.is_undamped.any():
            index = (self.q.real / self.light)[self.is_undamped]
            return errors, (
                f"the layers guide a backward wave ({abs(index).min():.3g} times as short as the light) with so little "
                f"loss that it runs over {MOST_RADIANS} radians, and their end cannot absorb it; give the metal of "
                "the layers more damping"
            )
        return errors, "a mode of the layers is at its cut-off, where the response diverges; add loss to the layers"


def guided_waves(case: Case, omega: Array, heights: Array | None = None) -> GuidedWaves:
    """Those that the shapes or the source excite enough to matter. Solids give the `heights` that they reach."""
    found = [_troublesome_modes(guide, omega.tobytes()) for guide in guides_of(case)]
    at, q = (np.concatenate([np.zeros(0), *(modes[n] for modes in found)]) for n in range(2))
    waves = excited(case, at, q + 0j, heights)
    matters = waves.faded < needed_decay(case.tolerance / 10)
    return GuidedWaves(*(values[matters] for values in vars(waves).values()))


def excited(case: Case, omega: Array, q: Array, heights: Array | None = None) -> GuidedWaves:
    """A short wave clings to the metal, but takes more of a near field's power by the cube of its index."""
    light = case.materials[BACKGROUND].transverse_wave_number(omega).real
    if not len(q):
        return GuidedWaves(omega, q, np.zeros(0), light)
    densest = np.max([material.transverse_wave_number(omega).real for material in set(case.materials)], axis=0)
    across = np.sqrt(np.maximum(q.real**2 - densest**2, 0)) * _clearance(case, heights)
    gain = np.log(_RESONANT_GAIN * np.maximum(abs(q) / light, 1) ** 3) / 2
    return GuidedWaves(omega, q, np.maximum(across - gain, 0), light)


@lru_cache(maxsize=8)
def _troublesome_modes(guide: Guide, omega: bytes) -> Modes:
    return guide.troublesome_modes(np.frombuffer(omega))


def _clearance(case: Case, of_solids: Array | None) -> float:
    """From the faces of the layers to the nearest shape, probe or dipole."""
    if case.mesh.file and of_solids is None:
        return 0.0
    points = [*case.probes, *([] if case.dipole_position is None else [case.dipole_position])]
    heights = [*(body.samples().imag for body in case.bodies), *(np.array([point.imag]) for point in points)]
    heights += [] if of_solids is None else [of_solids]
    faces = np.array([layer.top for layer in case.layers])
    return min(float(np.maximum(np.maximum(y.min() - faces, faces - y.max()), 0).min()) for y in heights)


def _nearest(ascending: Array, values: Array) -> Array:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)
