"""The fields of one solution for particles, as a sum over azimuthal orders."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, batches
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.hdg.constitutive import FieldValues, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.light.azimuth import around_axis, turned
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.physics.materials import Material
from hdgnano.plane.dtn.sphere import outgoing_waves
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.regions import OUTSIDE
from hdgnano.units import wave_number

ROUNDING = 1e-12  # of a field; a part of it below this is one that symmetry forbids, such as sin mπ


@dataclass(frozen=True, eq=False)
class Multipoles:
    """The field beyond a sphere: (harmonic, TM or TE, degree l from 0) amplitudes on it."""

    sphere: Arc
    permittivity: float
    amplitudes: Array


@dataclass(frozen=True, eq=False)
class RevolvedFields:
    """`values` holds (harmonic, triangle, node, …) polynomials of degree `order` on the half plane ρ ≥ 0, with the
    components (ρ, φ, z). Each row (m, is_odd) of `harmonics` says how they vary with φ − `azimuth`.

    The source's own field, `incident`, is added on the triangles marked `is_scattered`, and beyond the mesh if
    `is_scattered_outside`. Without `outside`, as on layers, the fields are NaN there.

    All of this is in the particle's own `frame`. Of the methods, only `at` speaks of the world.
    """

    omega: complex
    mesh: Mesh
    order: int
    harmonics: Array
    values: FieldValues
    azimuth: float
    outside: Multipoles | None
    incident: Incident | None
    is_scattered: Array
    is_scattered_outside: bool
    driven: bool = True
    point: tuple[int, ...] = ()
    frame: Frame = WORLD

    def on(self, mesh: Mesh) -> "RevolvedFields":
        """These fields on an equal mesh, so that those from several workers share one."""
        return replace(self, mesh=mesh)

    def scaled(self, factor: complex) -> "RevolvedFields":
        """With the plane wave that drives them."""
        if factor == 1:
            return self
        assert isinstance(self.incident, PlaneWaves)
        return replace(
            self,
            values=FieldValues(*(factor * values for values in self.values)),
            outside=self.outside and replace(self.outside, amplitudes=factor * self.outside.amplitudes),
            incident=replace(self.incident, amplitudes=factor * self.incident.amplitudes),
        )

    def in_world(self, values: FieldValues) -> FieldValues:
        """From the components along the frame's axes."""
        return FieldValues._make([*map(self.frame.world_vectors, values[:3]), values.charge])

    def at(self, points: ArrayLike) -> FieldValues:
        """The fields at (…, 3) points in nm, with the components x, y, z. An interface counts as the background."""
        if np.shape(points)[-1:] != (3,):
            raise ValueError("give the points as (x, y, z) along the last axis")
        x, y, z = self.frame.own_points(np.asarray(points, dtype=float).reshape(-1, 3)).T
        places, azimuths = np.hypot(x, y) + 1j * z, np.arctan2(y, x)
        elements, reference = locate(self.mesh, places)
        found = [np.empty((len(x), *values.shape[3:]), dtype=complex) for values in self.values]
        for part in batches(len(x), 8192):
            on_mesh = elements[part] != OUTSIDE
            inside, outside = (part.start + np.flatnonzero(chosen) for chosen in (on_mesh, ~on_mesh))
            near = self.within(elements[inside], reference[inside], azimuths[inside])
            for target, inner, outer in zip(found, near, self.off_mesh(places[outside], azimuths[outside])):
                target[inside], target[outside] = inner, outer
        shape = np.shape(points)[:-1]
        return self.in_world(FieldValues(*(values.reshape(shape + values.shape[1:]) for values in found)))

    def within(self, elements: Array, reference: Array, azimuths: Array) -> FieldValues:
        """The fields at a reference point of each of the given triangles, turned to an azimuth each."""
        weights = triangle.interpolation(self.order, reference)
        patterns = [
            FieldValues(*(np.einsum("pn,pn...->p...", weights, values[row][elements]) for values in self.values))
            for row in range(len(self.harmonics))
        ]
        places = (triangle.interpolation(MAP_DEGREE, reference) * self.mesh.nodes[elements]).sum(axis=1)
        return self._summed(patterns, places, azimuths, self.mesh.regions[elements], self.is_scattered[elements])

    def nodal_values(self, azimuth: float) -> FieldValues:
        """(triangle, node, …): the polynomials on one half plane, with components x, y, z and without `incident`."""
        angle = np.array(azimuth - self.azimuth)
        total = [np.zeros(values.shape[1:], dtype=complex) for values in self.values]
        for row, (m, is_odd) in enumerate(self.harmonics.tolist()):
            pattern = FieldValues(*(values[row] for values in self.values))
            for target, term in zip(total, around_axis(pattern, m, bool(is_odd), angle)):
                target += term
        charge = np.where(abs(total[3]) > ROUNDING * abs(self.values.charge).sum(axis=0), total[3], 0)
        return FieldValues._make([*(turned(vector, azimuth) for vector in total[:3]), charge])

    def off_mesh(self, places: Array, azimuths: Array) -> FieldValues:
        """The fields at points ρ + iz beyond the mesh."""
        if self.outside is None:
            return FieldValues(*(np.full((len(places), *v.shape[3:]), np.nan, dtype=complex) for v in self.values))
        media, omega = Media((Material(self.outside.permittivity),)), np.array([self.omega])
        k, patterns = media.index(0, omega) * wave_number(omega), []
        for (m, _), amplitudes in zip(self.harmonics.tolist(), self.outside.amplitudes):
            waves = outgoing_waves(self.outside.sphere, m, k, amplitudes[None, :, max(m, 1) :], places)
            patterns.append(physical_fields(media, 0, omega, waves))
        regions = np.zeros(len(places), dtype=int)
        return self._summed(patterns, places, azimuths, regions, np.full(len(places), self.is_scattered_outside))

    def _summed(
        self, patterns: list[FieldValues], places: Array, azimuths: Array, regions: Array, is_scattered: Array
    ) -> FieldValues:
        terms = [
            around_axis(pattern, m, bool(is_odd), azimuths - self.azimuth)
            for pattern, (m, is_odd) in zip(patterns, self.harmonics.tolist())
        ]
        *vectors, charge = (np.sum(parts, axis=0) for parts in zip(*terms))
        found = FieldValues._make([*(turned(vector, azimuths) for vector in vectors), charge])
        if self.incident:
            points = np.column_stack([places.real * np.cos(azimuths), places.real * np.sin(azimuths), places.imag])
            for target, values in zip(found, self.incident.at(points[is_scattered], regions[is_scattered])):
                target[is_scattered] += values[0]
        return found
