"""The unknowns of a mesh at one order, and the batches of elements that work on them.

A vector holds the traces λ of h, the traces η of the pressure potential ψ, and then the inner coefficients of
every element. Arrays of vectors have the shape (unknown, column). A side is a face of one element.

Where a mesh is divided among ranks, each has the whole skeleton, but only its own elements. Sparse rows that read a
vector then give this rank's share of the reading, and `ranks.summed` gives the whole.
"""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.hdg.operators import Operators
from hdgnano.machine import ranks

PER_PROBE = 10  # the numbers of `Primitives`
KEPT_BYTES = 400e6  # operators beyond this are rebuilt when needed instead of stored


class Part(NamedTuple):
    """What the weak form sees of one field, each of shape (t, coefficient, column)."""

    derivative: Array
    value: Array
    jump: Array


class Components(NamedTuple):
    """Which of a vector's three components are unknown."""

    value: tuple[int, ...]  # of h
    derivative: tuple[int, ...]
    traces: int  # of h on each face; ψ has one


@dataclass(eq=False)
class Batch:
    """Elements of one region. They carry one field, h, or in a nonlocal metal two, h and ψ."""

    space: "Space"  # held weakly: a cycle would keep the operators of finished systems in memory
    region: int
    elements: Array
    span: slice  # of its inner unknowns, which lie element by element
    unknowns: list[Array]  # (t, n) for each field
    traces: Array  # (t, trace), of all fields
    slots: Array  # the same, shifted for a face's second element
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


class Space(ABC):
    """`faces` (element, side) numbers the face on each side, and `in_pml` marks the elements of a PML.

    `basis_sizes` counts an element's polynomials up to each degree, and `face_size` those of a face. The skeleton ends
    with the `continuous` unknowns, which belong to no element.
    """

    pinned: Array  # the traces that are held at zero
    amplitude = 1.0  # of the fields, per unit of the unknowns
    width: float  # of the mesh
    batch_entries = 2**19  # of a batch's local matrices: large enough to hide Python, small enough for the cache
    kept_bytes: float | None = None  # in place of KEPT_BYTES

    def __init__(
        self,
        faces: Array,
        regions: Array,
        in_pml: Array,
        has_pressure: Sequence[bool],
        components: Components,
        basis_sizes: Sequence[int],
        face_size: int,
        continuous: int = 0,
        is_own: Array | bool = True,
    ) -> None:
        self.faces, self.regions, self.in_pml, self.components = faces, regions, in_pml, components
        self.order, self.basis_sizes, self.face_size = len(basis_sizes) - 1, basis_sizes, face_size
        self.basis_size = basis_sizes[-1]
        self.inner_sizes = [len(components.value) * self.basis_size, self.basis_size]
        self.is_fluid = np.array(has_pressure)[regions]
        has_fluid = np.isin(np.arange(faces.max() + 1), faces[self.is_fluid])
        self._fluid_blocks = len(has_fluid) * components.traces + np.cumsum(has_fluid) - 1
        self.continuous = int(self._fluid_blocks[-1] + 1) * face_size + np.arange(continuous)
        self.skeleton_size = int(self._fluid_blocks[-1] + 1) * face_size + continuous
        self.size = self.skeleton_size
        self.batches: list[Batch] = []
        self._add_batches(is_own)

    @abstractmethod
    def operators(self, elements: Array, fields: int) -> Operators: ...

    @abstractmethod
    def point_rows(self, points: Array) -> tuple[Array, Any]:
        """(the element that holds each point or else OUTSIDE, the sparse rows of the `Primitives` there)."""

    def norms(self, vectors: Array) -> Array:
        """(column,)."""
        on_skeleton, inside = (np.linalg.norm(part, axis=0) ** 2 for part in np.split(vectors, [self.skeleton_size]))
        return np.sqrt(on_skeleton + ranks.summed(inside))

    def trace_unknowns(self, sides: Array, field: int = 0) -> Array:
        """(…, trace, mode): where the traces of a field are stored, for sides that count through all elements."""
        faces, count = self.faces.ravel()[sides][..., None], self.components.traces
        blocks = self._fluid_blocks[faces] if field else faces * count + np.arange(count)
        return blocks[..., None] * self.face_size + np.arange(self.face_size)

    def _add_batches(self, is_own: Array | bool) -> None:
        sides = np.arange(self.faces.size).reshape(self.faces.shape)
        first_side = np.empty(len(self._fluid_blocks), dtype=int)
        first_side[self.faces] = sides
        shifts = self.skeleton_size * (first_side[self.faces] != sides)
        kinds, stored_bytes = np.where(is_own, 2 * self.regions + self.in_pml, -1), 0.0
        kept = self.kept_bytes or KEPT_BYTES
        for kind in np.unique(kinds[kinds >= 0]).tolist():
            members = np.flatnonzero(kinds == kind)
            sizes = self.inner_sizes[: 2 if self.is_fluid[members[0]] else 1]
            width = sum(sizes) + len(sides.T) * self.face_size * (self.components.traces + len(sizes) - 1)
            for part in batches(len(members), self.batch_entries // width**2):
                elements = members[part]
                stored_bytes += 8 * len(elements) * width**2 * (3 if len(sizes) == 1 else 1.3)
                self._add_batch(elements, sides[elements], shifts[elements], sizes, stored_bytes < kept)
        if stored_bytes > 4 * kept:  # the factors need the memory, and a small share would save little time
            for batch in self.batches:
                batch.keeps_operators = False

    def _add_batch(self, elements: Array, sides: Array, shifts: Array, sizes: Sequence[int], keeps: bool) -> None:
        count = len(elements)
        span = slice(self.size, self.size + count * sum(sizes))
        inner = np.split(np.arange(span.start, span.stop).reshape(count, -1), sizes[:-1], axis=1)
        # Within a field the traces lie component by component, and then side by side.
        by_field = [self.trace_unknowns(sides, field).swapaxes(1, 2) for field in range(len(sizes))]
        traces = [numbers.reshape(count, -1) for numbers in by_field]
        slots = np.hstack([(numbers + shifts[:, None, :, None]).reshape(count, -1) for numbers in by_field])
        unknowns, region = [np.hstack(both) for both in zip(inner, traces)], int(self.regions[elements[0]])
        self.batches.append(
            Batch(weakref.proxy(self), region, elements, span, unknowns, np.hstack(traces), slots, keeps)
        )
        self.size = span.stop


class Assembly:
    """Sums the contributions of batches into vectors.

    The two elements of a face write to separate slots, so plain assignment does, which is fast.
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
        ranks.summed(self._vectors[:size])
        return self._vectors
