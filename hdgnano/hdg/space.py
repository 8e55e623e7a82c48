"""The unknowns of a mesh at one order, and the batches of triangles that work on them.

A vector holds the traces λ of h, the traces η of the pressure potential ψ, and then the inner coefficients of
every triangle. Arrays of vectors have the shape (unknown, column).
"""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.geometry.mirror import AXIS, Mirror
from hdgnano.plane.elements.forms import Form, PlaneForm
from hdgnano.plane.elements.integrals import Operators, Sides, Volumes
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.plane.mesh.symmetry import edges_on

_BATCH_ENTRIES = 2**19  # of a batch's local matrices: large enough to hide Python, small enough for the cache
KEPT_BYTES = 400e6  # operators beyond this are rebuilt when needed instead of stored


class Part(NamedTuple):
    """What the weak form sees of one field, each of shape (t, coefficient, column)."""

    derivative: Array
    value: Array
    jump: Array


class Skeleton(NamedTuple):
    """(T, 3) each: the number of the trace on each side, and whether the side runs against it.

    Two sides that share a number are joined, so a lattice joins the sides of its cell, and a surface across which
    the field jumps parts them.
    """

    numbers: Array
    is_reversed: Array


@dataclass(eq=False)
class Batch:
    """Triangles of one region. They carry one field, h, or in a nonlocal metal two, h and ψ."""

    space: "Space"  # held weakly: a cycle would keep the operators of finished systems in memory
    region: int
    elements: Array
    span: slice  # of its inner unknowns, which lie triangle by triangle
    unknowns: list[Array]  # (t, n) for each field
    traces: Array  # (t, trace), of all fields
    slots: Array  # the same, shifted for an edge's second triangle
    keeps_operators: bool
    _operators: Operators | None = None

    @property
    def fields(self) -> int:
        return len(self.unknowns)

    @property
    def operators(self) -> Operators:
        operators = self._operators or self.space.operators(self.elements, self.fields)
        if self.keeps_operators:
            self._operators = operators
        return operators

    def inner(self, vectors: Array) -> Array:
        """(t, inner unknown, column): a view into contiguous vectors."""
        return vectors[self.span].reshape(len(self.elements), -1, vectors.shape[1])

    def parts(self, vectors: Array, operators: Operators) -> list[Part]:
        parts = []
        for unknowns, field in zip(self.unknowns, operators.fields):
            local = vectors[unknowns]
            value = local[:, : field.inner]
            jump = real_times(field.trace, value) - local[:, field.inner :]
            parts.append(Part(real_times(field.derivative, local), value, jump))
        return parts

    def test(self, parts: Sequence[Part], operators: Operators) -> list[Array]:
        """The transpose of `parts`: (t, n, column) for each field."""
        tested = []
        for part, field in zip(parts, operators.fields):
            local = real_times(field.derivative.mT, part.derivative)
            local[:, : field.inner] += part.value + real_times(field.trace.mT, part.jump)
            local[:, field.inner :] -= part.jump
            tested.append(local)
        return tested


class Space:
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
        self.mesh, self.order, self.mirror, self.form = mesh, order, mirror, form or PlaneForm()
        self.is_stretched = mesh.is_stretched
        self.skeleton = skeleton or Skeleton(mesh.side_edges, mesh.is_reversed)
        self.amplitude = 0.5**0.5 if mirror else 1.0  # of the fields, per unit of the unknowns
        self.basis_size = triangle.basis_size(order)
        self.inner_sizes = (len(self.form.components.value) * self.basis_size, self.basis_size)
        self.is_fluid = np.array(has_pressure)[mesh.regions]

        numbers, self._count = self.skeleton.numbers, int(self.skeleton.numbers.max()) + 1
        self._has_fluid = np.isin(np.arange(self._count), numbers[self.is_fluid])
        self._fluid_blocks = self._count * self.form.components.traces + np.cumsum(self._has_fluid) - 1
        self.skeleton_size = int(self._fluid_blocks[-1] + 1) * (order + 1)
        self.size = self.skeleton_size
        self.pinned = self._pinned()
        self.batches: list[Batch] = []
        self._add_batches()

    def trace_unknowns(self, sides: Array, field: int = 0) -> Array:
        """(…, trace, p + 1): where the traces of a field on the sides 3t + s are stored."""
        numbers, count = self.skeleton.numbers.ravel()[sides][..., None], self.form.components.traces
        blocks = self._fluid_blocks[numbers] if field else numbers * count + np.arange(count)
        return blocks[..., None] * (self.order + 1) + np.arange(self.order + 1)

    def sides(self, elements: Array) -> Sides:
        is_reversed = self.skeleton.is_reversed[elements]
        return Sides(*self._coordinates(elements), is_reversed, self.order, self.form.is_weighted)

    def operators(self, elements: Array, fields: int) -> Operators:
        volumes = Volumes(*self._coordinates(elements), self.order, self.form.is_weighted)
        return self.form.operators(volumes, self.sides(elements), self.skeleton.is_reversed[elements], fields)

    def _coordinates(self, elements: Array) -> tuple[Array, Array]:
        nodes = self.mesh.nodes[elements]
        if self.mesh.stretch is None or not self.is_stretched[elements].any():
            return nodes.real, nodes.imag
        shifts = self.mesh.stretch[elements] @ triangle.barycentric(triangle.lattice(MAP_DEGREE)).T
        return nodes.real + 1j * shifts.real, nodes.imag + 1j * shifts.imag

    def _pinned(self) -> Array:
        lines = [(AXIS, 0), (AXIS, 1)] if self.form.is_weighted else []
        if self.mirror:
            lines.append((self.mirror, 0 if self.mirror.parity < 0 else 1))
        pinned = [np.zeros(0, dtype=int)]
        for line, field in lines:
            sides = self.mesh.edge_sides[edges_on(self.mesh, line), 0]
            pinned.append(self.trace_unknowns(sides[self.is_fluid[sides // 3]] if field else sides, field).ravel())
        return np.concatenate(pinned)

    def _add_batches(self) -> None:
        sides = np.arange(3 * len(self.mesh)).reshape(-1, 3)
        first = np.empty(self._count, dtype=int)
        first[self.skeleton.numbers] = sides
        shifts = self.skeleton_size * (first[self.skeleton.numbers] != sides)
        kinds, kept = 2 * self.mesh.regions + self.is_stretched, 0.0
        for kind in np.unique(kinds).tolist():
            members = np.flatnonzero(kinds == kind)
            sizes = self.inner_sizes[: 2 if self.is_fluid[members[0]] else 1]
            width = sum(sizes) + 3 * (self.order + 1) * (self.form.components.traces + len(sizes) - 1)
            for part in batches(len(members), _BATCH_ENTRIES // width**2):
                elements, count = members[part], part.stop - part.start
                # Within a field the traces lie component by component, and then side by side.
                traces = [self.trace_unknowns(sides[elements], field).swapaxes(1, 2) for field in range(len(sizes))]
                slots = [own + shifts[elements][:, None, :, None] for own in traces]
                traces, slots = ([own.reshape(count, -1) for own in both] for both in (traces, slots))
                span = slice(self.size, self.size + count * sum(sizes))
                inner = np.split(np.arange(span.start, span.stop).reshape(count, -1), sizes[:-1], axis=1)
                self.size, kept = span.stop, kept + 8 * count * width**2 * (3 if len(sizes) == 1 else 1.3)
                unknowns = [np.hstack(both) for both in zip(inner, traces)]
                self.batches.append(
                    Batch(
                        weakref.proxy(self),
                        kind // 2,
                        elements,
                        span,
                        unknowns,
                        np.hstack(traces),
                        np.hstack(slots),
                        kept < KEPT_BYTES,
                    )
                )
        if kept > 4 * KEPT_BYTES:  # the factors need the memory, and a small share would save little time
            for batch in self.batches:
                batch.keeps_operators = False


class Assembly:
    """Sums the contributions of batches into vectors.

    The two triangles of an edge write to separate slots, so plain assignment does, which is fast.
    """

    def __init__(self, space: Space, columns: int, dtype: type = complex) -> None:
        self._space = space
        self._vectors: Array = np.zeros((space.size, columns), dtype=dtype)
        self._slots: Array = np.zeros((2 * space.skeleton_size, columns), dtype=dtype)

    def add(self, batch: Batch, fields: Sequence[Array]) -> None:
        """`fields` holds (t, n, column) for each."""
        inner, inner_start, trace_start = batch.inner(self._vectors), 0, 0
        for local, size in zip(fields, self._space.inner_sizes):
            trace_stop = trace_start + local.shape[1] - size
            inner[:, inner_start : inner_start + size] = local[:, :size]
            self._slots[batch.slots[:, trace_start:trace_stop]] = local[:, size:]
            inner_start, trace_start = inner_start + size, trace_stop

    def add_traces(self, batch: Batch, traces: Array) -> None:
        self._slots[batch.slots] = traces

    def total(self) -> Array:
        size = self._space.skeleton_size
        np.add(self._slots[:size], self._slots[size:], out=self._vectors[:size])
        return self._vectors
