"""Particles in a uniform medium, inside a sphere with a DtN map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.constitutive import physical_fields
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.legendre import line_quadrature
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import Quantities, added
from hdgnano.plane.dtn.sphere import SpherePort, outgoing_waves
from hdgnano.plane.elements.forms import RevolvedForm
from hdgnano.plane.fields.revolved import Multipoles
from hdgnano.plane.mesh.plans.particles import ParticlePlan
from hdgnano.plane.problems.dtn_modes import highest_outer_mode, highest_wave_number
from hdgnano.plane.problems.revolved import RevolvedProblem, far_field_shares
from hdgnano.plane.problems.scattered import ScatteredObserver, illumination_kind
from hdgnano.plane.problems.sources.illumination import Drive
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_MOST_SAMPLES = 181  # of the far field, from a pole to the horizon
_MOST_DIRECT_ORDERS = 60  # of a far dipole's own far field


class Particle(RevolvedProblem):
    plan = staticmethod(ParticlePlan)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        return shapes_of(case, illumination_kind(case).outputs.main)

    def observer(self, key: Key, resolution: Resolution) -> "ParticleObserver":
        assert self.domain.outer
        highest, form = highest_outer_mode(self.case, self.domain, resolution), RevolvedForm(key.m, key.is_odd)
        port = SpherePort(self.domain.outer, form, key.parity, highest, self.media(resolution))
        return ParticleObserver(self, key, self.system(key, resolution, [port]), port)

    @property
    def size_parameter(self) -> float:
        """kr for the farthest that radiates."""
        assert self.domain.outer
        farthest = max(abs(self.domain.outer.center) + self.domain.reach, abs(self.case.dipole_position or 0))
        return float(self.light.background_index(self.case.omega[:1])[0]) * highest_wave_number(self.case) * farthest

    @property
    def sampled_angles(self) -> Array:
        """(up or down, angle): the polar angles at which the far field is stored."""
        steps = np.linspace(0, np.pi / 2, min(13 + int(7 * self.size_parameter), _MOST_SAMPLES))
        return np.array([steps, np.pi - steps])

    def direct_far_field(self, omega: Array, m: int, drives: Sequence[Drive], polar: Array) -> Array | None:
        """(frequency, drive, θ or φ part, angle): what a dipole radiates by itself, by reciprocity."""
        cases, angles = np.repeat(omega, len(polar)), np.tile(-np.pi / 2 - polar, len(omega))
        parts = []
        for is_te in (False, True):
            waves = PlaneWaves.uniform(wave_number(cases), self.light.background_index(cases), angles, is_te)
            emitted = self.light.emitted(cases, waves, is_te, Key(m), drives)
            if emitted is None:
                return None
            parts.append((-emitted if is_te else emitted).reshape(len(omega), len(polar), -1).mT / (4 * np.pi))
        return np.stack(parts, axis=2)

    def stored_far_field(self, omega: Array, values: Array) -> Array:
        scale = np.sqrt(self.light.background_index(omega) / self.light.power(omega))
        return (values * scale[:, None, None, None]).reshape(*values.shape[:3], 2, -1)

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        if self.case.dipole_position is None:
            return super().total(omega, shares)
        x = self.size_parameter
        for m in range(int(min(x + 5 * x ** (1 / 3) + 3, self.light.last_order, _MOST_DIRECT_ORDERS)) + 1):
            families = (False,) if m else (False, True)
            drives = [drive for is_odd in families for drive in self.light.drives(Key(m, 0, is_odd))]
            if drives and (far := self.direct_far_field(omega, m, drives, self.sampled_angles.ravel())) is not None:
                shares = added(shares, far_field_shares(m, drives, self.stored_far_field(omega, far)))
        return super().total(omega, shares)

    def multipoles_of(self, observer: Observer, vector: Array) -> Array:
        assert isinstance(observer, ParticleObserver)
        amplitudes = observer.port.multipoles(observer.system.modes(vector)[:, 0])
        return np.pad(amplitudes, ((0, 0), (observer.port.degrees[0], 0)))

    def outside(self, multipoles: list[list[Any]]) -> Multipoles:
        assert self.domain.outer
        degrees = max(part.shape[1] for parts in multipoles for part in parts)
        amplitudes = np.zeros((len(multipoles), 2, degrees), complex)
        for row, parts in enumerate(multipoles):
            for part in parts:
                amplitudes[row, :, : part.shape[1]] += part
        return Multipoles(self.domain.outer, complex(self.case.materials[BACKGROUND].permittivity).real, amplitudes)


class ParticleObserver(ScatteredObserver):
    problem: Particle

    def __init__(self, problem: Particle, key: Key, system: System, port: SpherePort) -> None:
        super().__init__(problem, key, system)
        self.port = port

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """Sums of squares, which keep their digits in a weak scatterer."""
        omega, modes = weights.omega, readings.modes
        radiated = -(weights.admittance.imag[:, None] * abs(modes) ** 2).sum(axis=(1, 2)) / wave_number(omega)
        if self.problem.case.dipole_position is not None:
            radiated += self._interference(omega, modes)
        scale = self.norm / self.light.power(omega)
        radiated, absorbed = scale * radiated, scale * readings.heat.sum(axis=(1, 2))
        found = dict(zip(self.light.outputs.main, (radiated + absorbed, radiated, absorbed)))
        if is_draft or not self.problem.case.keeps_far_field:
            return found
        far = self.port.far_field(omega, modes, self.problem.sampled_angles.ravel())
        return found | far_field_shares(self.key.m, self.drives, self.problem.stored_far_field(omega, far))

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        """For one point and several drives, or for several points and one drive."""
        port, k = self.port, self.port.wave_number(weights.omega)[:, None]
        waves = outgoing_waves(port.sphere, port.m, k, port.multipoles(readings.modes), places)
        return physical_fields(self.system.media, BACKGROUND, weights.omega[:, None], waves).E

    def _interference(self, omega: Array, modes: Array) -> Array:
        """Of the scattered far field with a dipole's own. Both are polynomials in cos θ but for rounding."""
        x = self.problem.size_parameter
        if self.key.m > x + 8 * x ** (1 / 3) + 6:
            return np.zeros(len(omega))
        steps, weights = line_quadrature(self.key.m + int(1.3 * x) + 10)
        polar = np.arccos(2 * steps - 1)
        direct = self.problem.direct_far_field(omega, self.key.m, self.drives, polar)
        if direct is None:
            return np.zeros(len(omega))
        products = (direct.conj() * self.port.far_field(omega, modes, polar)).real.sum(axis=(1, 2))
        return 4 * self.light.background_index(omega) * (products @ weights)
