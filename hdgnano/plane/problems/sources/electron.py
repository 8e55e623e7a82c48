"""An electron that passes particles parallel to their axis."""

import math
from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.light.chebyshev import Tabulated
from hdgnano.light.electron import ElectronField, power_of_quantum
from hdgnano.outputs import PROBABILITIES
from hdgnano.physics.sources import Electron
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.illumination import Drive, Given, Illumination, one_drive
from hdgnano.units import wave_number

_ON_AXIS = 1e-9  # nm
_FAINTEST = 1e-100  # of the electron's own field; far from the path it would underflow
_SLOWEST_TURN = 3.0  # radians per unit of ln ω, which stand for the powers of ω in the field


class ElectronLight(Illumination):
    """The electron's field is known in the background. It radiates nothing, so all that it loses is emitted or heat."""

    outputs = PROBABILITIES
    is_singular = True

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, Electron)
        self.source = case.source
        self.azimuth = math.pi if self.source.impact < 0 else 0.0

    @property
    def last_order(self) -> float:
        return 0 if abs(self.source.impact) < _ON_AXIS else np.inf

    def drives(self, key: Key) -> list[Drive]:
        """The path lies in the plane y = 0, so only the even family is driven, with both parities."""
        return [] if key.is_odd else [Drive()]

    def incident(self, omega: Array, group: int = 0) -> ElectronField:
        return ElectronField(wave_number(omega), self.background_index(omega), self.source.speed, self.source.impact)

    def power(self, omega: Array) -> Array:
        return power_of_quantum(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        electric = self.incident(omega).at(points, np.zeros(len(points), dtype=int)).E
        return np.maximum(np.linalg.norm(electric, axis=-1), _FAINTEST)

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        """Interpolated over ln ω, since K_m has a branch point at ω = 0, and without its fall from path to shape."""
        distances = abs(contour.places.real - abs(self.source.impact))

        def fall(omega: Array) -> Array:
            return np.maximum(np.exp(-self.incident(omega).decay * distances.min()), _FAINTEST)[:, None, None, None]

        def levelled(logarithms: Array) -> Array:
            omega = np.exp(logarithms)
            field = self.incident(omega)
            values = self.with_parity(lambda at: field.pattern(key.m, at), contour.places, key.parity)
            return np.stack(contour.project(omega, one_drive(values)), axis=1) / fall(omega)

        heights = contour.places.imag
        if self.domain.mirror:
            heights = np.append(heights, self.domain.mirror.reflect(contour.places).imag)
        phase = wave_number(self.case.omega.max()) / self.source.speed * (abs(heights).max() + distances.max())
        table = Tabulated(levelled, np.log(self.case.omega), 2 * float(phase) + _SLOWEST_TURN)
        return lambda omega: tuple((table(np.log(omega)) * fall(omega)).swapaxes(0, 1))
