"""Wires in tilted light, free or on layers."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.system import Weights
from hdgnano.outputs import CROSS_SECTIONS, Quantities
from hdgnano.plane.dtn.cylinder import CylinderPort
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.fields.far import ConicalFarField
from hdgnano.plane.fields.wires import Series
from hdgnano.plane.problems.along.base import AlongObserver, AlongProblem
from hdgnano.plane.problems.along.layered import ConeObserver
from hdgnano.plane.problems.along.radiation import as_amplitudes
from hdgnano.plane.problems.base import FAR_FIELD
from hdgnano.plane.problems.dtn_modes import highest_wave_number
from hdgnano.plane.problems.sources.along import TiltedLight
from hdgnano.plane.problems.wire import wire_shadow
from hdgnano.units import wave_number

_FEWEST_ANGLES, _ANGLES_ON_LAYERS, _MOST_ANGLES = 37, 181, 721  # of the stored far field, in each half-plane
_ANGLES_PER_RADIAN = 16  # of the phase across the scene


class TiltedWires(AlongProblem):
    light: TiltedLight

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        further = CROSS_SECTIONS.further[: 4 if case.aperture else 3] if case.layers else ()
        return shapes_of(case, [*CROSS_SECTIONS.main, *further])

    def observer(self, key: Key, resolution: Resolution) -> Observer:
        kind = _LayerObserver if self.case.layers else _FreeObserver
        return kind(self, key, self.system(key, resolution, self.ports(key, resolution)))

    def far_field(self, quantities: Quantities) -> ConicalFarField:
        return ConicalFarField(quantities[FAR_FIELD])

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> AlongFields:
        frequency, parts, series = np.array([omega.real]), [], list[Series]()
        q, incident = complex(self.light.axial(frequency)[0]), self.light.incident(frequency)
        for solution in solutions:
            parts.append(self.whole_values(solution, omega, 0, order))
            series += self.series(solution.observer.system, omega.real, q, solution.vectors)
        values = self.with_incident(FieldValues(*(np.sum(field, axis=0) for field in zip(*parts))), incident, order)
        outside = (replace(series[0], modes=np.sum([part.modes for part in series], axis=0)),) if series else ()
        wave = self.light.wave
        return AlongFields(complex(omega), self.whole_mesh, order, values, outside, wave, incident=incident, axial=q)

    def shadow(self) -> float:
        width = wire_shadow(self.case, self.whole_mesh, self.light.is_shape[self.whole_mesh.regions])
        return width * float(np.cos(self.light.wave.tilt))


class _FreeObserver(AlongObserver):
    problem: TiltedWires

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """Sums of squares, which keep their digits in a weak scatterer."""
        omega, power = weights.omega, self.light.power(weights.omega)
        radiated = -(weights.admittance.imag * abs(readings.modes[:, 0]) ** 2).sum(axis=1) / wave_number(omega) / power
        absorbed = readings.heat.sum(axis=(1, 2)) / power
        found = dict(zip(CROSS_SECTIONS.main, (radiated + absorbed, radiated, absorbed)))
        return found if is_draft else found | {FAR_FIELD: self._far_field(omega, readings.modes)}

    def _far_field(self, omega: Array, modes: Array) -> Array:
        (port,), q, power = self.system.ports, self.problem.light.axial(omega), self.light.power(omega)
        assert isinstance(port, CylinderPort)
        phase = (
            power[0] * highest_wave_number(self.problem.case) * (abs(port.circle.center) + self.problem.domain.reach)
        )
        steps = np.linspace(0, np.pi, min(_FEWEST_ANGLES + int(_ANGLES_PER_RADIAN * phase), _MOST_ANGLES))
        far = as_amplitudes(port, omega, q, port.far_field(omega, q, modes, np.concatenate([steps, -steps])))[:, 0]
        return (far / np.sqrt(power)[:, None, None]).reshape(len(omega), 2, 2, -1).astype(np.complex64)


class _LayerObserver(ConeObserver):
    problem: TiltedWires

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        omega, light, (extinction, scattering, absorption) = weights.omega, self.problem.light, CROSS_SECTIONS.main
        q, power = light.axial(omega), light.power(omega)
        sheet = self.sheet(omega, *self.on_contours(weights, readings)[0], is_draft)
        found = self.radiated(sheet, omega, q, is_draft)
        found[extinction] = (
            -self.radiation.with_reversed_beams(sheet, omega, light.beam).imag / wave_number(omega) / power
        )
        found[absorption] = readings.heat.sum(axis=(1, 2)) / power
        found[CROSS_SECTIONS.further[2]] = found[extinction] - found[scattering] - found[absorption]
        if not is_draft:
            samples = self.radiation.sampled(sheet, omega, q, np.linspace(np.pi / 2, -np.pi / 2, _ANGLES_ON_LAYERS))
            found[FAR_FIELD] = samples / np.sqrt(power, dtype=np.float32)[:, None, None, None]
        return found
