"""The unknowns on a mesh of triangles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.geometry.mirror import AXIS, Mirror
from hdgnano.hdg.operators import Operators
from hdgnano.hdg.space import PER_PROBE, Space
from hdgnano.plane.elements.forms import Form, PlaneForm
from hdgnano.plane.elements.integrals import Sides, Volumes
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.plane.mesh.symmetry import ON_MIRROR
from hdgnano.plane.mesh.walls import edges_on
from hdgnano.regions import OUTSIDE


class Skeleton(NamedTuple):
    """(T, 3) each: the number of the trace on each side, and whether the side runs against it.

    Two sides that share a number are joined, so a lattice joins the sides of its cell, and a surface across which
    the field jumps parts them.
    """

    numbers: Array
    is_reversed: Array


class TriangleSpace(Space):
    """With a mirror, the mesh is the solved half and the unknowns are √2 times the fields, so that each
    quadratic form has the value of the whole. The traces of the field that is odd are `pinned` to zero on it,
    and so are those on a particle's axis, which have no weight.
    """

    def __init__(
        self,
        mesh: Mesh,
        order: int,
        has_pressure: Sequence[bool],
        mirror: Mirror | None = None,
        form: Form | None = None,
        skeleton: Skeleton | None = None,
    ) -> None:
        self.mesh, self.mirror, self.form = mesh, mirror, form or PlaneForm()
        self.skeleton = skeleton or Skeleton(mesh.side_edges, mesh.is_reversed)
        sizes = [triangle.basis_size(degree) for degree in range(order + 1)]
        super().__init__(
            self.skeleton.numbers, mesh.regions, mesh.in_pml, has_pressure, self.form.components, sizes, order + 1
        )
        self.amplitude = 0.5**0.5 if mirror else 1.0
        self.width, self.pinned = float(np.ptp(mesh.corners.real)), self._pinned()

    def sides(self, elements: Array) -> Sides:
        is_reversed = self.skeleton.is_reversed[elements]
        return Sides(*self._coordinates(elements), is_reversed, self.order, self.form.is_weighted)

    def operators(self, elements: Array, fields: int) -> Operators:
        volumes = Volumes(*self._coordinates(elements), self.order, self.form.is_weighted)
        return self.form.operators(volumes, self.sides(elements), self.skeleton.is_reversed[elements], fields)

    def point_rows(self, points: Array) -> tuple[Array, Any]:
        elements, reference = locate(self.mesh, points)
        reference_basis = triangle.basis(self.order, reference)
        entries: list[tuple[Array, ...]] = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        components = self.components
        places = [(components.value, np.add(components.derivative, 3)), ((6,), np.add(components.derivative, 7))]
        for batch in self.batches:
            inside = np.flatnonzero(np.isin(elements, batch.elements) & (elements != OUTSIDE))
            if not len(inside):
                continue
            operators, members = batch.operators, np.searchsorted(batch.elements, elements[inside])
            basis = self.amplitude * (operators.basis[members] @ reference_basis[inside, :, None])
            first_rows = PER_PROBE * inside[:, None, None]
            for field, unknowns, (values, derivatives) in zip(operators.fields, batch.unknowns, places):
                columns = unknowns[members, : field.inner].reshape(len(inside), len(values), -1)
                entries.append(np.broadcast_arrays(basis.mT, first_rows + np.array(values)[:, None], columns))
                slopes = field.derivative[members].reshape(len(inside), len(derivatives), self.basis_size, -1)
                weights = (basis.mT[:, None] @ slopes)[:, :, 0]
                entries.append(np.broadcast_arrays(weights, first_rows + derivatives[:, None], unknowns[members, None]))
        weights, rows, columns = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries))
        return elements, sparse.csr_array((weights, (rows, columns)), (PER_PROBE * len(elements), self.size))

    def _coordinates(self, elements: Array) -> tuple[Array, Array]:
        nodes = self.mesh.nodes[elements]
        if self.mesh.stretch is None or not self.in_pml[elements].any():
            return nodes.real, nodes.imag
        shifts = self.mesh.stretch[elements] @ triangle.barycentric(triangle.lattice(MAP_DEGREE)).T
        return nodes.real + 1j * shifts.real, nodes.imag + 1j * shifts.imag

    def _pinned(self) -> Array:
        lines = [(AXIS, 0), (AXIS, 1)] if self.form.is_weighted else []
        if self.mirror:
            lines.append((self.mirror, 0 if self.mirror.parity < 0 else 1))
        pinned = [np.zeros(0, dtype=int)]
        for line, field in lines:
            sides = self.mesh.edge_sides[edges_on(self.mesh, line, ON_MIRROR), 0]
            pinned.append(self.trace_unknowns(sides[self.is_fluid[sides // 3]] if field else sides, field).ravel())
        return np.concatenate(pinned)
