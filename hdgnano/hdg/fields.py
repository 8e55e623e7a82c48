"""The fields of one solution, in a form that can be evaluated anywhere."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, as_points, batches, real_times
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.constitutive import FieldValues, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.hdg.observables import off_mesh, port_holding
from hdgnano.hdg.ports import Emitter, OuterBoundary, Port
from hdgnano.hdg.space import Batch, Parts
from hdgnano.hdg.system import System
from hdgnano.mesh import triangle
from hdgnano.mesh.locate import OUTSIDE, locate
from hdgnano.mesh.mesh import Mesh
from hdgnano.mesh.symmetry import unfolded
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Dipole, Source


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
    """

    omega: complex
    mesh: Mesh
    order: int
    values: FieldValues
    series: tuple[Series, ...]
    source: Source
    driven: bool = True
    point: tuple[int, ...] = ()

    def on(self, mesh: Mesh) -> "Fields":
        """These fields on an equal mesh, so that those from several workers share one."""
        return replace(self, mesh=mesh)

    def at(self, points: ArrayLike) -> FieldValues:
        """The fields at (…, 2) points in nm. On an interface, the background's side is taken first."""
        if np.shape(points)[-1:] != (2,):
            raise ValueError("give the points as (x, y) pairs along the last axis")
        shape, flat = np.shape(points)[:-1], as_points(points).ravel()
        elements, reference = locate(self.mesh, flat)
        found = [np.zeros((len(flat), *values.shape[2:]), dtype=complex) for values in self.values]
        inside = np.flatnonzero(elements != OUTSIDE)
        for part in batches(len(inside), 8192):
            chosen = inside[part]
            weights = triangle.interpolation(self.order, reference[chosen])
            for target, values in zip(found, self.values):
                target[chosen] = np.einsum("pn,pn...->p...", weights, values[elements[chosen]])
        for target, values in zip(found, self.off_mesh(flat[elements == OUTSIDE])):
            target[elements == OUTSIDE] = values
        return FieldValues(*(values.reshape(shape + values.shape[1:]) for values in found))

    def off_mesh(self, points: Array) -> FieldValues:
        """The fields at points x + iy that lie beyond the circles. They are NaN on a dipole itself."""
        ports = tuple(self._port(index) for index in range(len(self.series)))
        omega = np.array([self.omega.real if self.driven else self.omega])
        found = [np.zeros((len(points), *values.shape[2:]), dtype=complex) for values in self.values]
        for index, (port, series) in enumerate(zip(ports, self.series)):
            held = np.flatnonzero(port_holding(ports, points) == index)
            for part in batches(len(held), 8192):
                with np.errstate(divide="ignore", invalid="ignore"):
                    values = off_mesh(
                        port, self.source if self.driven else None, omega, series.modes[None], points[held[part]]
                    )
                for target, value in zip(found, values):
                    target[held[part]] = value
        return FieldValues(*found)

    def _port(self, index: int) -> Port:
        series = self.series[index]
        media, highest = Media((Material(series.permittivity),), self.source.polarization), len(series.modes) // 2
        if index and isinstance(self.source, Dipole):
            return Emitter(series.circle, 0, highest, media, self.source)
        return OuterBoundary(series.circle, 0, highest, media, None)


def extract_fields(system: System, source: Source, omega: complex, vector: Array, driven: bool = True) -> Fields:
    space, frequency = system.space, np.array([omega])
    nodes = triangle.lattice(space.order)
    found = [np.zeros((len(space.mesh), len(nodes), *shape), dtype=complex) for shape in [(3,), (3,), (3,), ()]]
    for batch in space.batches:
        values = sample_batch(system, batch, frequency, batch.parts(vector, batch.operators), nodes)
        for target, value in zip(found, values):
            target[batch.elements] = space.amplitude * value
    response = system.modes(vector)[:, 0] - (system.weights(frequency).incident[0] if driven else 0)
    series = tuple(
        Series(port.circle, float(system.media.permittivity(port.region, frequency)[0].real), response[modes])
        for port, modes in zip(system.ports, system.port_modes)
    )
    mesh, values = space.mesh, FieldValues(*found)
    if space.mirror:
        mesh, values = unfolded(mesh, space.mirror), _with_images(values, space.mirror, space.order)
    return Fields(complex(omega), mesh, space.order, values, series, source, driven)


def _with_images(values: FieldValues, mirror: Mirror, order: int) -> FieldValues:
    turn = mirror.direction**2
    reflection = -mirror.parity * np.array([[turn.real, turn.imag, 0], [turn.imag, -turn.real, 0], [0, 0, -1]])
    *vectors, charge = (own[:, triangle.transposed(order)] for own in values)
    images = [*(vector @ reflection for vector in vectors), -mirror.parity * charge]
    return FieldValues._make(np.concatenate(halves) for halves in zip(values, images))


def sample_batch(system: System, batch: Batch, omega: Array, parts: Parts, points: Array) -> FieldValues:
    """(t, point, …): the fields of a single solution's parts at the same reference points of each triangle."""
    basis = triangle.basis(system.space.order, points) @ batch.operators.basis.mT
    gradient = parts.gradient.reshape(*parts.value.shape[:2], 2, -1).mT
    return physical_fields(
        system.media, batch.region, omega, real_times(basis, parts.value)[..., 0], real_times(basis, gradient)
    )
