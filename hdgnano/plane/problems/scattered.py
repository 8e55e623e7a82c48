"""What particles and shapes on layers share: a source that enters on a contour, and probes that add it again."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array, as_pairs
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution
from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.kinds import ALONG_WIRES, PARTICLES, WIRES, Geometry
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import Port, System, Weights
from hdgnano.light.azimuth import turned
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import NEAR_FIELD, Outputs, Quantities
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole, Unlit
from hdgnano.plane.elements.contour import Contour, ContourInlet
from hdgnano.plane.elements.forms import Form
from hdgnano.plane.fields.sampling import nodal_values, with_images
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.plane.problems.near_field.observer import NearFieldObserver
from hdgnano.plane.problems.sources.along import NoLight, TiltedLight
from hdgnano.plane.problems.sources.dipole import LineDipoleLight, PointDipoleLight
from hdgnano.plane.problems.sources.electron import ElectronLight
from hdgnano.plane.problems.sources.illumination import Drive, Illumination
from hdgnano.plane.problems.sources.plane_wave import PlaneWaveOnParticles, PlaneWaveOnWires
from hdgnano.plane.problems.sources.points import DipoleBesideWires, ElectronBesideWires
from hdgnano.regions import OUTSIDE

_KINDS: dict[tuple[Geometry, type], type[Illumination]] = {
    (WIRES, PlaneWave): PlaneWaveOnWires,
    (WIRES, Dipole): LineDipoleLight,
    (ALONG_WIRES, PlaneWave): TiltedLight,
    (ALONG_WIRES, PointDipole): DipoleBesideWires,
    (ALONG_WIRES, Electron): ElectronBesideWires,
    (ALONG_WIRES, Unlit): NoLight,
    (PARTICLES, PlaneWave): PlaneWaveOnParticles,
    (PARTICLES, PointDipole): PointDipoleLight,
    (PARTICLES, Electron): ElectronLight,
}


class ScatteredProblem(PlaneProblem):
    @cached_property
    def light(self) -> Illumination:
        return illumination_kind(self.case)(self.case, self.domain)

    @property
    def outputs(self) -> Outputs:
        return self.light.outputs

    def keys(self, m: int) -> list[Key]:
        return [key for key in self.all_keys(m) if self.light.drives(key)]

    @abstractmethod
    def form(self, key: Key) -> Form: ...

    def azimuthal_norm(self, key: Key) -> float:
        """What the integral around the axis gives a product of two of the system's fields."""
        return 1.0

    def at_probes(self, incident: Incident, regions: Array) -> Array:
        """Its E (frequency, probe, turn·3), in the components that the systems use."""
        return incident.at(self.probe_points, regions).E

    def probe_factors(self, probe: int, key: Key, drive: Drive) -> Array:
        """(turn, 3): from the components of a system's pattern to those at the probe."""
        return np.ones((1, 3))

    def near_shares(self, key: Key, electric: Array) -> Quantities:
        """From one system's E (frequency, drive, point, 3) on the offset surface."""
        return {NEAR_FIELD: electric[:, 0]}

    def whole_values(self, solution: Solution, omega: complex, drive: int, order: int) -> FieldValues:
        """The polynomials of one drive on `whole_mesh`."""
        values = nodal_values(solution.observer.system, omega, solution.vectors[:, drive, None], order, drive)
        return self.unfolded(values, solution.key, order)

    def unfolded(self, values: FieldValues, key: Key, order: int) -> FieldValues:
        """From the solved mesh to `whole_mesh`."""
        values = FieldValues(*(field[~self.domain.mesh.in_pml] for field in values))
        if not self.domain.mirror:
            return values
        matrix = self.light.image_matrix(key.parity)
        return with_images(values, matrix[:3, :3], matrix[3:6, 3:6], matrix[9, 9], order)

    def with_incident(self, values: FieldValues, incident: Incident, order: int) -> FieldValues:
        """Add a smooth field beside wires to the values in the zone, in place."""
        mesh, zone = self.whole_mesh, self.whole_zone
        points = mesh.nodes[zone] @ triangle.interpolation(MAP_DEGREE, triangle.lattice(order)).T
        regions = np.repeat(mesh.regions[zone], points.shape[1])
        for target, field in zip(values, incident.at(as_pairs(points.ravel()), regions)):
            target[zone] += field.reshape(*points.shape, *field.shape[2:])
        return values

    @property
    def whole_zone(self) -> Array:
        """The triangles of `whole_mesh` that hold only the scattered field."""
        return np.tile(self.light.zone[~self.domain.mesh.in_pml], 2 if self.domain.mirror else 1)

    def system(self, key: Key, resolution: Resolution, ports: list[Port]) -> System:
        domain, media, zone = self.domain, self.media(resolution), self.light.zone
        mirror = replace(domain.mirror, parity=key.parity) if domain.mirror else None
        space, couplings = self.space(media, resolution.order, mirror, self.form(key))
        contour, drives = Contour(space, media, zone), self.light.drives(key)
        inlet = ContourInlet(contour, zone, self.light.given(contour, key, drives)) if drives else None
        return System(space, media, ports, inlet, couplings)

    @cached_property
    def probes(self) -> Array:
        """In the plane of the mesh, and on its side of the mirror."""
        return self.fold(np.array(self.case.probes, dtype=complex))

    @cached_property
    def probe_points(self) -> Array:
        """(probe, 3) in the case's frame."""
        points = self.case.own_probe_points
        return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))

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
        fields = [self.at_probes(light.incident(omega, group), regions) for group in range(light.groups)]
        incident = np.where(is_scattered[:, None], np.concatenate(fields, axis=-1), 0)
        return shares | {"probes": incident / light.reference_field(omega, self.probe_points)[..., None]}


class ScatteredObserver(NearFieldObserver):
    def __init__(self, problem: ScatteredProblem, key: Key, system: System, gauges: Any = None) -> None:
        super().__init__(problem, system, problem.probes, gauges)
        self.problem, self.key, self.light, self.drives = problem, key, problem.light, problem.light.drives(key)
        self.is_heated = self.light.is_shape
        self.norm = problem.azimuthal_norm(key)

    def main_shares(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        found = self.powers(weights, readings, is_draft)
        if not is_draft:
            scale = self.norm / self.light.power(weights.omega)
            found |= self.problem.absorbers.shares(scale[:, None] * readings.heat.sum(axis=1))
        if len(self.elements):
            found["probes"] = self._probes(weights, readings)
        return found

    @abstractmethod
    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """The shares of all but the probes."""

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        raise AssertionError("the mesh of layers holds every probe and the offset surface")

    def near_shares(self, electric: Array, is_draft: bool) -> Quantities:
        assert self.problem.offset_surface
        places = self.problem.offset_surface.places.ravel()
        if self.key.parity:
            is_image = self.problem.fold(places) != places
            electric[:, :, is_image] = electric[:, :, is_image] @ self.light.image_matrix(self.key.parity)[:3, :3]
        shares = self.problem.near_shares(self.key, electric)
        return {NEAR_FIELD: shares[NEAR_FIELD]} if is_draft else shares

    def _probes(self, weights: Weights, readings: Readings) -> Array:
        """(frequency, probe, group·turn·component), with a particle's components (ρ, φ, z)."""
        case, key, omega = self.problem.case, self.key, weights.omega
        found = np.zeros((len(omega), len(self.elements), self.light.groups, len(self.light.turns), 3), dtype=complex)
        for probe, (element, place) in enumerate(zip(self.elements, case.probes)):
            if element == OUTSIDE:
                electric = self.electric_off_mesh(np.array(place), weights, readings)
            else:
                electric = self.electric_at(probe, weights, readings)
                if self.problem.probes[probe] != place:
                    electric = electric @ self.light.image_matrix(key.parity)[:3, :3]
            for number, drive in enumerate(self.drives):
                factors = self.problem.probe_factors(probe, key, drive)
                found[:, probe, drive.group] += electric[:, number, None] * factors
        reference = self.light.reference_field(omega, self.problem.probe_points)
        return found.reshape(*reference.shape, -1) / reference[..., None]


def illumination_kind(case: Case) -> type[Illumination]:
    return _KINDS[case.geometry, type(case.source)]
