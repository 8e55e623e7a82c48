"""The fields of one solution for wires."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, as_points, batches
from hdgnano.geometry.curves import Arc
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.media import Media
from hdgnano.light.incident import Incident
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Dipole, PlaneWave
from hdgnano.plane.dtn.circle import CirclePort, Emitter, OuterBoundary, off_mesh, port_holding
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.regions import OUTSIDE


@dataclass(frozen=True, eq=False)
class Series:
    """The response beyond a circle, as its Fourier modes there, in a medium of the given permittivity."""

    circle: Arc
    permittivity: float
    modes: Array


@dataclass(frozen=True, eq=False)
class Fields:
    """`values` holds the polynomials of degree `order` on each triangle of `mesh`, at the lattice nodes.

    `series` continues them outside the mesh and into the hole around a dipole. A mode has a complex `omega`
    and is not `driven`. In a parameter sweep `point` is the position in the grid.

    On layers there is no series, and the fields are NaN outside the mesh. There the field of a dipole itself,
    `incident`, is added to `values` on the triangles marked `is_scattered`.
    """

    omega: complex
    mesh: Mesh
    order: int
    values: FieldValues
    series: tuple[Series, ...]
    source: PlaneWave | Dipole | None
    driven: bool = True
    point: tuple[int, ...] = ()
    incident: Incident | None = None
    is_scattered: Array | None = None

    def on(self, mesh: Mesh) -> "Fields":
        """These fields on an equal mesh, so that those from several workers share one."""
        return replace(self, mesh=mesh)

    def at(self, points: ArrayLike) -> FieldValues:
        """The fields at (…, 2) points in nm. On an interface, the background's side is taken first."""
        require_pairs(points)
        shape, flat = np.shape(points)[:-1], as_points(points).ravel()
        elements, reference = locate(self.mesh, flat)
        found = [np.zeros((len(flat), *values.shape[2:]), dtype=complex) for values in self.values]
        inside = np.flatnonzero(elements != OUTSIDE)
        for part in batches(len(inside), 8192):
            chosen = inside[part]
            for target, values in zip(found, self.within(elements[chosen], reference[chosen])):
                target[chosen] = values
        for target, values in zip(found, self.off_mesh(flat[elements == OUTSIDE])):
            target[elements == OUTSIDE] = values
        return FieldValues(*(values.reshape(shape + values.shape[1:]) for values in found))

    def within(self, elements: Array, reference: Array) -> FieldValues:
        """The fields at a reference point of each of the given triangles."""
        weights = triangle.interpolation(self.order, reference)
        found = FieldValues(*(np.einsum("pn,pn...->p...", weights, values[elements]) for values in self.values))
        if self.incident and self.is_scattered is not None:
            zone = self.is_scattered[elements]
            points = (triangle.interpolation(MAP_DEGREE, reference[zone]) * self.mesh.nodes[elements[zone]]).sum(axis=1)
            places = np.column_stack([points.real, points.imag, 0 * points.real])
            for target, values in zip(found, self.incident.at(places, self.mesh.regions[elements[zone]])):
                target[zone] += values[0]
        return found

    def off_mesh(self, points: Array) -> FieldValues:
        """The fields at points x + iy that lie beyond the circles. They are NaN on a dipole itself."""
        ports = tuple(self._port(index) for index in range(len(self.series)))
        omega = np.array([self.omega.real if self.driven else self.omega])
        source = self.source if self.driven else None
        found = [np.full((len(points), *values.shape[2:]), np.nan, dtype=complex) for values in self.values]
        for index, (port, series) in enumerate(zip(ports, self.series)):
            held = np.flatnonzero(port_holding(ports, points) == index)
            for part in batches(len(held), 8192):
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = off_mesh(port, source, omega, series.modes[None], points[held[part]])
                for target, value in zip(found, values):
                    target[held[part]] = value
        return FieldValues(*found)

    def _port(self, index: int) -> CirclePort:
        series = self.series[index]
        assert self.source
        media, highest = Media((Material(series.permittivity),), self.source.polarization), len(series.modes) // 2
        if index and isinstance(self.source, Dipole):
            return Emitter(series.circle, 0, highest, media, self.source)
        return OuterBoundary(series.circle, 0, highest, media, None)


def require_pairs(points: ArrayLike) -> None:
    if np.shape(points)[-1:] != (2,):
        raise ValueError("give the points as (x, y) pairs along the last axis")
