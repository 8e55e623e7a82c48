"""The unknowns of a mesh at one order, and the batches of triangles that work on them.

A vector holds the traces λ of the scalar h, the traces η of the pressure potential ψ, and then the inner
coefficients of every triangle. Arrays of vectors have the shape (unknown, column).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.elements import Operators, element_operators
from hdgnano.mesh.mesh import Mesh
from hdgnano.mesh.symmetry import edges_on
from hdgnano.mesh.triangle import basis_size

_BATCH_ENTRIES = 2**19  # of a batch's local matrices: large enough to hide Python, small enough for the cache
KEPT_BYTES = 400e6  # operators beyond this are rebuilt when needed instead of stored


class Parts(NamedTuple):
    """What the weak form sees of a vector, each of shape (field, t, coefficient, column)."""

    gradient: Array
    value: Array
    jump: Array


@dataclass(eq=False)
class Batch:
    """Triangles of one region. They carry one field, h, or in a nonlocal metal two, h and ψ."""

    mesh: Mesh
    order: int
    region: int
    elements: Array
    unknowns: Array  # (field, t, n)
    slots: Array  # (field, t, 3(p + 1)): the trace unknowns, shifted for an edge's second triangle
    keeps_operators: bool
    _operators: Operators | None = None

    @property
    def fields(self) -> int:
        return len(self.unknowns)

    @property
    def operators(self) -> Operators:
        if self._operators:
            return self._operators
        mesh = self.mesh
        operators = element_operators(mesh.nodes[self.elements], mesh.is_reversed[self.elements], self.order)
        if self.keeps_operators:
            self._operators = operators
        return operators

    def prepare(self) -> None:
        """Build what is kept, so that the first frequency's time is like any other's."""
        if self.keeps_operators:
            operators = self.operators
            _ = operators.stiffness, operators.surface_mass, self.fields == 2 and operators.twist

    def parts(self, vectors: Array, operators: Operators) -> Parts:
        local, inner = vectors[self.unknowns], basis_size(self.order)
        value = local[:, :, :inner]
        jump = real_times(operators.trace, value) - local[:, :, inner:]
        return Parts(real_times(operators.gradient, local), value, jump)

    def test(self, parts: Parts, operators: Operators) -> Array:
        """The transpose of `parts`: (field, t, n, column)."""
        local, inner = real_times(operators.gradient.mT, parts.gradient), basis_size(self.order)
        local[:, :, :inner] += parts.value + real_times(operators.trace.mT, parts.jump)
        local[:, :, inner:] -= parts.jump
        return local


class Space:
    """With a mirror, the mesh is the solved half and the unknowns are √2 times the fields, so that each
    quadratic form has the value of the whole. The traces of the field that is odd are `pinned` to zero on it.
    """

    def __init__(self, mesh: Mesh, order: int, has_pressure: Sequence[bool], mirror: Mirror | None = None) -> None:
        self.mesh, self.order, self.mirror = mesh, order, mirror
        self.amplitude = 0.5**0.5 if mirror else 1.0  # of the fields, per unit of the unknowns
        self.inner_size, modes = basis_size(order), order + 1
        fluid_edges = np.asarray(np.array(has_pressure)[mesh.edge_regions].any(axis=1))
        edge_blocks = [np.arange(len(mesh.edges)), len(mesh.edges) + np.cumsum(fluid_edges) - 1]
        self.skeleton_size = int(len(mesh.edges) + fluid_edges.sum()) * modes
        seam = edges_on(mesh, mirror) if mirror else np.zeros(0, dtype=int)
        odd = seam if mirror and mirror.parity < 0 else edge_blocks[1][seam[fluid_edges[seam]]]
        self.pinned = self.trace_unknowns(odd).ravel()
        is_second = mesh.edge_sides[mesh.side_edges, 1] == np.arange(3 * len(mesh)).reshape(-1, 3)

        self.batches: list[Batch] = []
        self.size, kept = self.skeleton_size, 0.0
        for region in np.unique(mesh.regions).tolist():
            members, fields = np.flatnonzero(mesh.regions == region), 1 + has_pressure[region]
            width = self.inner_size + 3 * modes
            for part in batches(len(members), _BATCH_ENTRIES // (fields * width) ** 2):
                elements = members[part]
                blocks = np.array([blocks[mesh.side_edges[elements]] for blocks in edge_blocks[:fields]])
                traces = (blocks[..., None] * modes + np.arange(modes)).reshape(fields, len(elements), -1)
                inner = self.size + np.arange(fields * len(elements) * self.inner_size)
                self.size += len(inner)
                unknowns = np.concatenate([inner.reshape(fields, len(elements), -1), traces], axis=2)
                slots = traces + self.skeleton_size * np.repeat(is_second[elements], modes, axis=1)
                kept += 8 * len(elements) * width**2 * (2 + fields)
                self.batches.append(Batch(mesh, order, region, elements, unknowns, slots, kept < KEPT_BYTES))
        if kept > 4 * KEPT_BYTES:  # the factors need the memory, and a small share would save little time
            for batch in self.batches:
                batch.keeps_operators = False

    def trace_unknowns(self, edges: Array) -> Array:
        """(edge, p + 1): where λ on the given edges is stored."""
        return edges[:, None] * (self.order + 1) + np.arange(self.order + 1)


class Assembly:
    """Sums the contributions of batches into vectors.

    The two triangles of an edge write to separate slots, so plain assignment does, which is fast.
    """

    def __init__(self, space: Space, columns: int, dtype: type = complex) -> None:
        self._space = space
        self._vectors: Array = np.zeros((space.size, columns), dtype=dtype)
        self._slots: Array = np.zeros((2 * space.skeleton_size, columns), dtype=dtype)

    def add(self, batch: Batch, local: Array) -> None:
        inner = self._space.inner_size
        self._vectors[batch.unknowns[:, :, :inner]] = local[:, :, :inner]
        self.add_traces(batch, local[:, :, inner:])

    def add_traces(self, batch: Batch, traces: Array) -> None:
        self._slots[batch.slots] = traces

    def total(self) -> Array:
        size = self._space.skeleton_size
        np.add(self._slots[:size], self._slots[size:], out=self._vectors[:size])
        return self._vectors


def rotate(gradient: Array) -> Array:
    """The curl (∂y, −∂x) of a scalar from its gradient, whose two halves lie along axis −2."""
    along_x, along_y = np.split(gradient, 2, axis=-2)
    return np.concatenate([along_y, -along_x], axis=-2)
