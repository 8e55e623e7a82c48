"""What particles and shapes on layers share: a source that enters on a contour, and probes that add it again."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.observer import PER_PROBE, Observer, Readings
from hdgnano.hdg.system import Port, System, Weights
from hdgnano.light.azimuth import azimuthal_factors, azimuthal_norm, turned
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import NEAR_FIELD, Outputs, Quantities
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.elements.contour import Contour, ContourInlet, times_rows
from hdgnano.plane.elements.forms import PlaneForm, RevolvedForm
from hdgnano.plane.fields.far import SphericalFarField
from hdgnano.plane.fields.revolved import Multipoles, RevolvedFields
from hdgnano.plane.fields.sampling import nodal_values, with_images
from hdgnano.plane.mesh.locate import OUTSIDE, locate
from hdgnano.plane.problems.base import FAR_FIELD, Key, Problem, Solution
from hdgnano.plane.problems.dtn_modes import highest_wave_number
from hdgnano.plane.problems.near_field.observer import NearFieldObserver
from hdgnano.plane.problems.shadow import particle_shadow
from hdgnano.plane.problems.sources.illumination import Drive, Illumination
from hdgnano.plane.problems.sources.kinds import LIGHTS

_ON_AXIS = 1e-9  # nm
_BESSEL_TAIL = 4  # J_m(x) has died away at m = x + this times the cube root of x
_WEAKER_RESONANCE = 0.08
_FAINT = 1e-7  # a harmonic of the far field that stays below this share of the strongest is not stored


class ScatteredProblem(Problem):
    @cached_property
    def light(self) -> Illumination:
        return LIGHTS[type(self.case.source)](self.case, self.domain)

    @property
    def outputs(self) -> Outputs:
        return self.light.outputs

    def keys(self, m: int) -> list[Key]:
        return [key for key in self.all_keys(m) if self.light.drives(key)]

    def all_keys(self, m: int) -> list[Key]:
        """Those of order m, driven or not. That which holds E normal to layers comes first."""
        return [Key(0, -1), Key(0, 1)] if self.domain.mirror else [Key()]

    def whole_values(self, solution: Solution, omega: complex, drive: int, order: int) -> FieldValues:
        """The polynomials of one drive on `whole_mesh`."""
        values = nodal_values(solution.observer.system, omega, solution.vectors[:, drive, None], order, drive)
        values = FieldValues(*(own[~self.domain.mesh.is_stretched] for own in values))
        if not self.domain.mirror:
            return values
        factors = self.light.reflection(solution.key.parity)
        return with_images(values, np.diag(factors[:3]), np.diag(factors[3:6]), factors[9], order)

    @property
    def whole_zone(self) -> Array:
        """The triangles of `whole_mesh` that hold only the scattered field."""
        return np.tile(self.light.zone[~self.domain.mesh.is_stretched], 2 if self.domain.mirror else 1)

    def system(self, key: Key, resolution: Resolution, ports: list[Port]) -> System:
        domain, media, zone = self.domain, self.media(resolution), self.light.zone
        form = RevolvedForm(key.m, key.is_odd) if self.case.revolved else PlaneForm()
        mirror = replace(domain.mirror, parity=key.parity) if domain.mirror else None
        space, couplings = self.space(media, resolution.order, mirror, form)
        contour, drives = Contour(space, media, zone), self.light.drives(key)
        inlet = ContourInlet(contour, zone, self.light.given(contour, key, drives)) if drives else None
        return System(space, media, ports, inlet, couplings)

    @cached_property
    def probes(self) -> Array:
        """In the plane of the mesh, and on its side of the mirror."""
        return self.fold(np.array(self.case.probes, dtype=complex))

    @cached_property
    def probe_points(self) -> Array:
        """(probe, 3) in space."""
        points = self.case.probe_points
        return points if self.case.revolved else np.pad(points, ((0, 0), (0, 1)))

    def near_incident(self, omega: Array, azimuths: Array) -> Array:
        """(frequency, azimuth, point, 3): the plane wave on the offset surface, but for inside the shapes."""
        waves, surface = self.light.incident(omega), self.offset_surface
        assert isinstance(waves, PlaneWaves) and surface
        places, regions = surface.places.ravel(), surface.regions.ravel()
        on_axis = np.zeros((len(places), 3))
        on_axis[:, waves.height_axis] = places.imag
        electric = np.where(self.light.is_shape[regions, None], 0, waves.at(on_axis, regions).E)
        phases = np.exp(1j * waves.along[:, None, None] * np.outer(np.cos(azimuths), places.real))
        return turned(electric[:, None] * phases[..., None], -azimuths[:, None])

    def bare_shares(self, omega: Array) -> Quantities:
        light, shares = self.light, self.light.bare_shares(omega)
        if self.offset_surface:
            shares[NEAR_FIELD] = self.near_incident(omega, np.zeros(1))[:, 0]
        if not self.case.probes:
            return shares
        elements = locate(self.domain.mesh, self.probes)[0]
        is_scattered = np.where(elements == OUTSIDE, light.is_outside_shapes, light.zone[elements])
        regions = np.where(elements == OUTSIDE, 0, self.domain.mesh.regions[elements])
        fields = [light.incident(omega, group).at(self.probe_points, regions).E for group in range(light.groups)]
        if self.case.revolved:
            fields = [turned(field, -np.array(self.case.probe_azimuths)) for field in fields]
        own = np.where(is_scattered[:, None], np.concatenate(fields, axis=-1), 0)
        return shares | {"probes": own / light.reference_field(omega, self.probe_points)[..., None]}


class RevolvedProblem(ScatteredProblem):
    """A sum over azimuthal orders, and over the parities about a mirror plane."""

    @property
    def azimuthal_orders(self) -> tuple[int, float]:
        """Orders up to kρ may all be strong, however weak the one before them."""
        return 2 + int(self._width), self.light.last_order

    def likely_fall(self, m: int) -> float:
        """A plane wave drives order m as J_{m−1}(kρ) does, and the higher resonances are weaker too."""
        if not isinstance(self.case.source, PlaneWave) or m < 2:
            return 1.0
        return _WEAKER_RESONANCE * (self._width / (2 * (m - 1))) ** 2

    @cached_property
    def _width(self) -> float:
        """kρ of the widest ring that radiates."""
        mesh = self.domain.mesh
        widest = mesh.corners[self.light.is_shape[mesh.regions]].real.max(initial=0)
        if self.case.layers and self.case.dipole_position is not None:
            widest = max(widest, self.case.dipole_position.real)
        return float(self.light.background_index(self.case.omega[:1])[0] * highest_wave_number(self.case) * widest)

    def all_keys(self, m: int) -> list[Key]:
        parities = (1, -1) if self.domain.mirror else (0,)
        return [Key(m, parity, is_odd) for parity in parities for is_odd in ((False,) if m else (False, True))]

    def near_squares(self, omega: Array, shares: Quantities) -> Array:
        """At enough azimuths to sum |E|⁴ exactly. The plain share only steers the sweeps, and is left aside."""
        names = [name for name in shares if name.startswith(f"{NEAR_FIELD} ")]
        harmonics = [(int(m), bool(int(is_odd))) for _, m, is_odd in map(str.split, names)]
        fastest = self.light.incident(self.case.omega.max(keepdims=True))
        assert isinstance(fastest, PlaneWaves) and self.offset_surface
        turning = float(abs(fastest.along[0]) * self.offset_surface.places.real.max())
        highest = max(*(m for m, _ in harmonics), 1 + math.ceil(turning + _BESSEL_TAIL * turning ** (1 / 3)))
        azimuths = np.linspace(0, np.pi, 2 * highest + 3)
        electric = self.near_incident(omega, azimuths)
        for name, harmonic in zip(names, harmonics):
            c, s = azimuthal_factors(*harmonic, azimuths)
            electric += shares[name][:, None] * np.stack([c, s, c], axis=-1)[:, None]
        return (abs(electric) ** 2).sum(axis=-1)

    def far_field(self, quantities: Quantities) -> SphericalFarField:
        strengths = {name: abs(values).max(axis=(1, 2, 3)) for name, values in quantities.items() if FAR_FIELD in name}
        floor = _FAINT * np.max(list(strengths.values()), axis=0)
        names = [name for name, strength in strengths.items() if (strength >= floor).any()]
        harmonics = np.array([name.split()[1:] for name in names], dtype=int)
        return SphericalFarField(np.stack([quantities[name] for name in names], axis=1), harmonics, self.light.azimuth)

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> RevolvedFields:
        """Of an average, those of the dipole along z."""
        light = self.light
        patterns: dict[tuple[int, bool], list[FieldValues]] = {}
        beyond: dict[tuple[int, bool], list[Any]] = {}
        for solution in solutions:
            key = solution.key
            for number, drive in enumerate(light.drives(key) if driven else [Drive(key.is_odd)]):
                if not drive.group:
                    harmonic, vector = (key.m, drive.is_odd), solution.vectors[:, number, None]
                    patterns.setdefault(harmonic, []).append(self.whole_values(solution, omega, number, order))
                    beyond.setdefault(harmonic, []).append(self.multipoles_of(solution.observer, vector))
        summed = FieldValues(*(np.array([sum(v[n] for v in parts) for parts in patterns.values()]) for n in range(4)))
        return RevolvedFields(
            complex(omega),
            self.whole_mesh,
            order,
            np.array(list(patterns), dtype=int),
            summed,
            light.azimuth,
            self.outside(list(beyond.values())),
            light.incident(np.array([omega.real])) if driven else None,
            self.whole_zone,
            light.is_outside_shapes,
            driven,
        )

    def multipoles_of(self, observer: Observer, vector: Array) -> Any:
        return None

    def outside(self, multipoles: list[list[Any]]) -> Multipoles | None:
        return None

    def shadow(self) -> float:
        source, mesh = self.case.source, self.whole_mesh
        return particle_shadow(mesh, self.light.is_shape[mesh.regions], getattr(source, "angle", -np.pi / 2))


class ScatteredObserver(NearFieldObserver):
    def __init__(self, problem: ScatteredProblem, key: Key, system: System, gauges: Any = None) -> None:
        super().__init__(problem, system, problem.probes, gauges)
        self.problem, self.key, self.light, self.drives = problem, key, problem.light, problem.light.drives(key)
        self.is_heated = self.light.is_shape
        self.norm = azimuthal_norm(key.m) if problem.case.revolved else 1.0
        self._probe_shift = None
        if isinstance(system.inlet, ContourInlet) and len(self.elements):
            in_zone = np.repeat(system.inlet.zone[self.elements], PER_PROBE)
            self._probe_shift = system.inlet.shift_of(self.rows[: len(in_zone)], in_zone)

    def own_shares(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        found = self.powers(weights, readings, is_draft)
        if not is_draft:
            scale = self.norm / self.light.power(weights.omega)
            found |= self.problem.absorbers.shares(scale[:, None] * readings.heat.sum(axis=1))
        if len(self.elements):
            found["probes"] = self._probes(weights.omega, self._less_the_source(weights, readings))
        return found

    @abstractmethod
    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """The shares of all but the probes."""

    def field_off_mesh(self, probe: int, omega: Array, readings: Readings) -> Array:
        raise AssertionError("the mesh of layers holds every probe")

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        raise AssertionError("the mesh of layers holds the offset surface")

    def near_shares(self, electric: Array, is_draft: bool) -> Quantities:
        assert self.problem.offset_surface
        places = self.problem.offset_surface.places.ravel()
        if self.key.parity:
            electric[:, self.problem.fold(places) != places] *= self.light.reflection(self.key.parity)[:3]
        if is_draft or not self.problem.case.revolved:
            return {NEAR_FIELD: electric}
        return {NEAR_FIELD: electric, f"{NEAR_FIELD} {self.key.m} {int(self.drives[0].is_odd)}": electric}

    def far_field_shares(self, samples: Array) -> Quantities:
        """From (frequency, drive, θ or φ part, up or down, angle)."""
        return far_field_shares(self.key.m, self.drives, samples)

    def _less_the_source(self, weights: Weights, readings: Readings) -> Readings:
        """Beside the contour, a probe's triangle holds the scattered field but its traces hold the total."""
        if self._probe_shift is None or not isinstance(self.system.inlet, ContourInlet):
            return readings
        own = times_rows(self._probe_shift, self.system.inlet.given(weights.incident)[0])
        return readings._replace(samples=readings.samples[..., : own.shape[-1]] - own)

    def _probes(self, omega: Array, readings: Readings) -> Array:
        """(frequency, probe, group·component), with a particle's components (ρ, φ, z)."""
        case, key = self.problem.case, self.key
        found = np.zeros((len(omega), len(self.elements), self.light.groups, 3), dtype=complex)
        for probe, (element, place) in enumerate(zip(self.elements, case.probes)):
            if element == OUTSIDE:
                electric = self.field_off_mesh(probe, omega, readings)
            else:
                electric = self.fields_at(probe, omega, readings).E
                if self.problem.probes[probe] != place:
                    electric = electric * self.light.reflection(key.parity)[:3]
            for number, drive in enumerate(self.drives):
                found[:, probe, drive.group] += electric[:, number] * self._factors(probe, drive)
        reference = self.light.reference_field(omega, self.problem.probe_points)
        return found.reshape(*reference.shape, -1) / reference[..., None]

    def _factors(self, probe: int, drive: Drive) -> Array:
        case, m = self.problem.case, self.key.m
        if not case.revolved:
            return np.ones(3)
        c, s = azimuthal_factors(m, drive.is_odd, np.array(case.probe_azimuths[probe] - self.light.azimuth))
        if case.probes[probe].real > _ON_AXIS:
            return np.array([c, s, c])
        return np.array([c, s, c]) * [m == 1, m == 1, m == 0]  # all else vanishes there, but for its error


def far_field_shares(m: int, drives: list[Drive], samples: Array) -> Quantities:
    return {f"{FAR_FIELD} {m} {int(drive.is_odd)} {drive.group}": samples[:, n] for n, drive in enumerate(drives)}
