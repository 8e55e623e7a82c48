"""What one wave number q adds to the outputs of a point source.

The power that the source gives off is the imaginary part of the RESPONSE: the overlap of the solution with the source's
own field. That counts a guided mode even if nothing absorbs it.
"""

import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.axial import AxialObserver
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import design_order
from hdgnano.hdg.axial import axial_of
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.light.axial_parts import dipole_far_part
from hdgnano.outputs import RESPONSE, Quantities
from hdgnano.plane.dtn.cylinder import CylinderPort
from hdgnano.plane.elements.contour import ContourInlet, Gauge
from hdgnano.plane.problems.along.base import AlongObserver, AlongProblem
from hdgnano.plane.problems.along.layered import ConeObserver
from hdgnano.plane.problems.along.radiation import as_amplitudes
from hdgnano.plane.problems.along.slowest import slowest_waves
from hdgnano.plane.problems.sources.points import DipoleBesideWires, PointLight
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_SPARE_DECAY = 9.0  # factors of e beyond the tolerance, for the powers of q and the gain of a resonance


class PointObserver(AlongObserver, AxialObserver):
    light: PointLight

    def light_lines(self, omega: Array) -> Array:
        case, media = self.problem.case, self.system.media
        regions = [BACKGROUND, self.light.host, *(layer.region for layer in case.layers[-1:] if layer.transmits)]
        distinct = {case.materials[region]: region for region in regions}.values()
        indices = [np.sqrt(media.permittivity(region, omega) + 0j).real for region in distinct]
        indices += [np.full(len(omega), case.aperture)] if case.aperture else []
        return np.sort(np.maximum(indices, 0.01), axis=0).T * wave_number(omega)[:, None]

    def highest(self, omega: Array) -> Array:
        """It grows with the order, so that comparing two tests it too. A power needs the way there and back."""
        case, least = self.problem.case, self.light.least_decay(omega)
        decay = _SPARE_DECAY - math.log(case.tolerance) + max(self.system.space.order - design_order(case), 0)
        rate = least + decay / self.light.clearance / (1 if case.probes or case.fields else 2)
        return np.sqrt(rate**2 - least**2 + self.light_lines(omega)[:, -1] ** 2)

    def slowest_waves(self, omega: Array) -> Array | None:
        return slowest_waves(self.problem.case, omega) if isinstance(self.light, DipoleBesideWires) else None

    def mode_power(self, weights: Weights, overlaps: Array) -> complex:
        return complex(-(overlaps**2).sum() * self._scale(weights.omega)[0])

    def response(self, weights: Weights, traces: Array, fluxes: Array) -> Array:
        """From the total field where the source enters. An electron is overlapped with one that runs backwards."""
        assert isinstance(self.system.inlet, ContourInlet)
        own_traces, own_fluxes = self.system.inlet.given(weights.incident)
        if isinstance(self.light, DipoleBesideWires):
            overlap = own_fluxes * traces - fluxes * own_traces
        else:  # less what the projection of its own field seems to carry
            overlap = (fluxes - own_fluxes) * own_traces.conj() - own_fluxes.conj() * traces
        return overlap.sum(axis=(1, 2)) * self._scale(weights.omega)

    def _scale(self, omega: Array) -> Array:
        return self.norm / (wave_number(omega) * self.light.power(omega))


class FreePointObserver(PointObserver):
    def __init__(self, problem: AlongProblem, key: Key, system: System) -> None:
        assert isinstance(system.inlet, ContourInlet)
        self._gauge = Gauge(system.inlet.contour, system.inlet)
        super().__init__(problem, key, system, system.inlet.rows)

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """Where light leaves, the power is that and the heat, which keeps its digits in a weak scatterer."""
        (port,), omega, q = self.system.ports, weights.omega, axial_of(weights.volume)
        assert isinstance(port, CylinderPort)
        response = self.response(weights, *self._gauge.read(weights.volume, weights.incident, self.gauged(readings)))
        radiated, leaves = np.zeros(len(omega)), q**2 < port.square(omega)
        if leaves.any():
            scale = self.norm / self.light.power(omega[leaves])
            radiated[leaves] = scale * self._radiated(port, weights[leaves], readings.modes[leaves])
            response[leaves] = 1j * (radiated[leaves] + scale * readings.heat[leaves].sum(axis=(1, 2)))
        return {RESPONSE: response, self.light.outputs.main[1]: radiated}

    def named(self, shares: Quantities) -> Quantities:
        (leading, radiated, *absorbed), found = self.light.outputs.main, dict(shares)
        found[leading] = found.pop(RESPONSE).imag
        found |= dict.fromkeys(absorbed, found[leading] - found[radiated])
        return found

    def with_guided(self, shares: Quantities, guided: Array, in_layers: Array) -> Quantities:
        return shares | {"purcell_guided": guided}

    def share_in_shapes(self, heat: Array) -> float:
        return 1.0

    def _radiated(self, port: CylinderPort, weights: Weights, modes: Array) -> Array:
        omega, q, light = weights.omega, axial_of(weights.volume), self.light
        power = -(weights.admittance.imag[:, None] * abs(modes) ** 2).sum(axis=(1, 2)) / wave_number(omega)
        if not (isinstance(light, DipoleBesideWires) and light.is_outside_shapes):
            return power
        x = float(np.sqrt(port.square(omega).max()) * abs(light.position - port.circle.center))
        count = len(port.orders) + int(x + 6 * x ** (1 / 3)) + 12  # more than the harmonics of the product
        angles, moments = 2 * np.pi * np.arange(count) / count, np.array([drive.moment for drive in self.drives])
        own = dipole_far_part(wave_number(omega), light.host_index(omega) ** 2, q, moments, light.position, angles)
        own, scattered = (as_amplitudes(port, omega, q, far) for far in (own, port.far_field(omega, q, modes, angles)))
        return power + 4 * np.pi / count * (own.conj() * scattered).real.sum(axis=(1, 2, 3))


class LayerPointObserver(PointObserver, ConeObserver):
    light: DipoleBesideWires

    def __init__(self, problem: AlongProblem, key: Key, system: System) -> None:
        super().__init__(problem, key, system)
        self.is_heated = np.ones(len(self.is_heated), dtype=bool)  # a guided mode heats the layers too

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        omega, q, on_contours = weights.omega, axial_of(weights.volume), self.on_contours(weights, readings)
        heat = readings.heat.sum(axis=1) @ self.light.is_shape * self.norm / self.light.power(omega)
        found = {RESPONSE: self.response(weights, *on_contours[-1]), "purcell_absorbed": heat}
        leaves = np.flatnonzero(q < self.light_lines(omega)[:, -1])
        rows = leaves if len(leaves) else np.zeros(1, dtype=int)
        traces, fluxes = (values[rows] for values in on_contours[0])
        sheet = self.sheet(omega[rows], traces, fluxes, is_draft)
        if self.light.is_outside_shapes:
            sheet = sheet.with_currents(*self._emitting(omega[rows]))
        for name, power in self.radiated(sheet, omega[rows], q[rows], is_draft).items():
            found[name] = np.bincount(rows, power, len(omega))
        return found

    def named(self, shares: Quantities) -> Quantities:
        found = dict(shares)
        found["purcell"] = found.pop(RESPONSE).imag
        return found | {"purcell_into_layers": found["purcell"] - found["purcell_radiated"] - found["purcell_absorbed"]}

    def with_guided(self, shares: Quantities, guided: Array, in_layers: Array) -> Quantities:
        absorbed, rest = shares["purcell_absorbed"] + in_layers, shares["purcell_into_layers"] - in_layers
        return shares | {"purcell_guided": guided, "purcell_absorbed": absorbed, "purcell_into_layers": rest}

    def share_in_shapes(self, heat: Array) -> float:
        return float(heat @ self.light.is_shape / heat.sum()) if heat.sum() > 0 else 0.0

    def _emitting(self, omega: Array) -> tuple[Array, Array, Array]:
        """(places, regions, currents) of the dipole itself, which radiates past the shapes, and of its image."""
        moments, mirror = np.array([drive.moment for drive in self.drives]) * [1, 1, -1j], self.problem.domain.mirror
        places, parts = np.array([self.light.position]), moments[None]
        if mirror:
            places = np.append(places, mirror.reflect(places))
            parts = np.array([moments, moments @ self.light.image_matrix(self.key.parity)[:3, :3]]) / 2
        currents = np.zeros((len(places), 10, len(omega), len(moments)), dtype=complex)
        currents[:, :3] = -parts.mT[:, :, None] * wave_number(omega)[:, None] ** 2
        return places, np.full(len(places), self.light.host), currents
