"""The fields of one solution for solids."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array, batches
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.incident import Incident
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, mapped

_BATCH = 8192  # points
_ON_BALL = 0.99  # of its radius; the mesh's curved faces miss the ball by less


@dataclass(frozen=True, eq=False)
class SolidFields:
    """`values` holds (tetrahedron, node, …) polynomials on the lattice of degree `order`, with components x, y, z.

    The source's own field, `incident`, is added on the tetrahedra marked `is_scattered`, and beyond the mesh if
    `is_scattered_outside`. Without `outside`, as on layers, the fields are NaN there. A metal's charge lies on its
    surface, as the jump of E.
    """

    omega: complex
    mesh: TetMesh
    order: int
    values: FieldValues
    outside: OutgoingWaves | None
    incident: Incident | None
    is_scattered: Array
    is_scattered_outside: bool
    driven: bool = True
    point: tuple[int, ...] = ()

    def on(self, mesh: TetMesh) -> "SolidFields":
        """These fields on an equal mesh, so that those from several workers share one."""
        return replace(self, mesh=mesh)

    def at(self, points: ArrayLike) -> FieldValues:
        """The fields at (…, 3) points in nm, with the components x, y, z. An interface counts as the background."""
        if np.shape(points)[-1:] != (3,):
            raise ValueError("give the points as (x, y, z) along the last axis")
        flat = np.asarray(points, dtype=float).reshape(-1, 3)
        found = self._filled(len(flat), np.nan)
        for part in batches(len(flat), 16 * _BATCH):
            chosen = part.start + np.flatnonzero(np.isfinite(flat[part]).all(axis=1))
            if not len(chosen):
                continue
            elements, places = locate(self.mesh, flat[chosen])
            on_mesh = elements != OUTSIDE
            near, far = self.within(elements[on_mesh], places[on_mesh]), self.off_mesh(flat[chosen[~on_mesh]])
            for target, inner, outer in zip(found, near, far):
                target[chosen[on_mesh]], target[chosen[~on_mesh]] = inner, outer
        return FieldValues(*(values.reshape(np.shape(points)[:-1] + values.shape[1:]) for values in found))

    def within(self, elements: Array, places: Array) -> FieldValues:
        """The fields at a barycentric place in each of the given tetrahedra."""
        found = self._filled(len(elements), 0)
        for part in batches(len(elements), _BATCH):
            chosen, weights = elements[part], simplex.lagrange(self.order, places[part])
            for target, values in zip(found, self.values):
                target[part] = np.einsum("pn,pn...->p...", weights, values[chosen])
            points = (simplex.lagrange(MAP_DEGREE, places[part])[:, None] @ self.mesh.nodes[chosen])[:, 0]
            lit = np.flatnonzero(self.is_scattered[chosen])
            self._add_incident(found, part.start + lit, points[lit], self.mesh.regions[chosen[lit]])
        return found

    def throughout(self, elements: Array, places: Array) -> FieldValues:
        """(tetrahedron, place, …): the fields at the same barycentric places in each of the given tetrahedra."""
        weights, count = simplex.lagrange(self.order, places), len(places)
        found = self._filled(len(elements) * count, 0)
        for target, values in zip(found, self.values):
            target[:] = (weights @ np.atleast_3d(values[elements])).reshape(target.shape)
        lit = np.flatnonzero(self.is_scattered[elements])
        rows = (count * lit[:, None] + np.arange(count)).ravel()
        points = mapped(self.mesh.nodes[elements[lit]], places).reshape(-1, 3)
        self._add_incident(found, rows, points, self.mesh.regions[elements[lit]].repeat(count))
        return FieldValues(*(values.reshape(len(elements), count, *values.shape[1:]) for values in found))

    def off_mesh(self, points: Array) -> FieldValues:
        """The fields at (point, 3) points beyond the mesh."""
        found = self._filled(len(points), np.nan)
        if self.outside is None:
            return found
        rows = np.flatnonzero(np.linalg.norm(points - self.outside.center, axis=1) > _ON_BALL * self.outside.radius)
        for part in batches(len(rows), _BATCH):
            found.E[rows[part]], found.H[rows[part]] = self.outside.at(self.omega, points[rows[part]])
        found.J[rows] = found.charge[rows] = 0
        if self.is_scattered_outside:
            self._add_incident(found, rows, points[rows], np.full(len(rows), BACKGROUND))
        return found

    def _filled(self, count: int, value: float) -> FieldValues:
        return FieldValues(*(np.full((count, *values.shape[2:]), value, dtype=complex) for values in self.values))

    def _add_incident(self, found: FieldValues, rows: Array, points: Array, regions: Array) -> None:
        if self.incident:
            for part in batches(len(rows), _BATCH):
                for target, values in zip(found, self.incident.at(points[part], regions[part])):
                    target[rows[part]] += values[0]
