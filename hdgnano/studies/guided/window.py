"""The case as it is searched, and the window of effective indices at each frequency."""

from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case, GuidedWindow
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import ALONG_WIRES, WIRES
from hdgnano.physics.feibelman import SHORTEST_WAVE
from hdgnano.physics.sources import Unlit
from hdgnano.plane.problems.along.slowest import slowest_waves, surrounding_index
from hdgnano.plane.problems.kinds import require_shapes
from hdgnano.units import wave_number

_ABOVE_LIGHT = 1.02
_NEAREST_TO_LIGHT = 1.0001
_CLEAR = 1.019  # so that the default window over a dielectric is clear
_SPARE_LOW, _SPARE_HIGH, _SPARE_DAMPING = 0.15, 1.15, 0.04  # a coarse mesh may put a mode that far outside
_BOUND_SLOPE = 2  # of q² from the slowest wave of the layers. The PML's own modes lie straight above that


def unlit(case: Case) -> Case:
    """Without its source and outputs. It refuses a case that guides nothing along z."""
    require_shapes(case)
    window, problems = case.guided or GuidedWindow(), []
    if case.geometry not in (WIRES, ALONG_WIRES):
        problems.append("shapes: guided modes run along wires, and these are particles or solids. Use hdgnano modes.")
    elif case.period:
        problems.append("lattice: guided modes are found for wires that are free or on layers. Remove [lattice].")
    if case.boundary.type != "dtn":
        problems.append('boundary.type: a reflecting boundary has modes of its own. Use "dtn" for guided modes.')
    light = float(surrounding_index(case, case.omega).max())
    if window.min_index and not case.layers and window.min_index < _NEAREST_TO_LIGHT * light:
        problems.append(
            f"guided.min_index: must be at least {_NEAREST_TO_LIGHT * light:.6g}, just above the background's index. "
            "Faster modes of a free wire leak, and are not sought."
        )
    if window.max_index <= (least := window.min_index or _ABOVE_LIGHT * light):
        problems.append(f"guided.max_index: must be above the least index, {least:.6g}. Raise it.")
    if problems:
        raise InputError(*problems).within(case.origin.name)
    case = replace(case, source=Unlit(), geometry=ALONG_WIRES, guided=window, probes=(), probe_azimuths=())
    return replace(case, aperture=None, surface_distance=None, fields=() if case.fields == "peaks" else case.fields)


@dataclass(frozen=True, eq=False)
class Window:
    """In wave numbers q, at each of the ascending frequencies. A mode counts with Re q > 0.

    `light` is a branch point at or below the window, and `slowest` is q² of the slowest wave without the shapes.
    """

    omega: Array
    low: Array
    high: Array
    damping: float
    light: Array
    slowest: Array

    @classmethod
    def of(cls, case: Case, omega: Array) -> "Window":
        assert case.guided
        k, index = wave_number(omega), surrounding_index(case, omega)
        low = k * (case.guided.min_index or _ABOVE_LIGHT * index)
        high = np.maximum(np.minimum(k * case.guided.max_index, shortest_valid(case, omega)), 1.1 * low)
        light = np.minimum(k * index, low / _ABOVE_LIGHT) if case.layers else k * index
        return cls(omega, low, high, case.guided.max_damping, light, slowest_waves(case, omega))

    def widened(self) -> "Window":
        low = self.low - _SPARE_LOW * (self.low - self.light)
        return replace(self, low=low, high=_SPARE_HIGH * self.high, damping=self.damping + _SPARE_DAMPING)

    def holds(self, row: int, q: complex) -> bool:
        return bool(self.low[row] < abs(q) < self.high[row] and abs(q.imag) < self.damping * q.real)

    def is_clear(self, row: int, q: complex) -> bool:
        """Of the crowd of modes that the PML makes of the layers' own waves."""
        beyond = q**2 - self.slowest[row]
        return bool(abs(beyond.imag) < _BOUND_SLOPE * beyond.real and q.real > _CLEAR * np.sqrt(self.slowest[row]).real)

    def across(self, row: int, fractions: Array) -> Array:
        """Real q from its lower end to its upper, evenly in the logarithm of their decay outside the wires."""
        low, high = (np.sqrt(q[row] ** 2 - self.light[row] ** 2) for q in (self.low, self.high))
        return np.hypot(self.light[row], low * (high / low) ** fractions)

    def span(self, row: int) -> float:
        """Of that logarithm."""
        return float(
            np.log((self.high[row] ** 2 - self.light[row] ** 2) / (self.low[row] ** 2 - self.light[row] ** 2)) / 2
        )


def shortest_valid(case: Case, omega: Array) -> Array:
    """The largest q for which Feibelman's model has any meaning; infinite without it."""
    surfaces = [material.surface for material in case.materials if material.surface]
    lengths = [abs(length(omega)) for surface in surfaces for length in (surface.perp, surface.parallel)]
    return SHORTEST_WAVE / np.max([np.full(len(omega), 1e-300), *lengths], axis=0)
