"""The unknowns on a mesh of tetrahedra."""

import copy
import math
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.hdg.operators import Operators
from hdgnano.hdg.space import PER_PROBE, Components, Space
from hdgnano.solid.elements import integrals
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.partition import own_tetrahedra

_COMPONENTS = Components((0, 1, 2), (0, 1, 2), 2)


class TetSpace(Space):
    """Its elements carry h alone. ψ has the `continuous` unknowns, which only couplings see.

    The `parted` sides have traces of their own, so that H may jump there. A Bloch factor varies along `travel`.
    """

    kept_bytes, batch_entries = math.inf, 2**20

    def __init__(
        self, mesh: TetMesh, order: int, parted: Array | None = None, continuous: int = 0, travel: Array | None = None
    ) -> None:
        self.mesh, self.travel, faces = mesh, travel, mesh.faces.copy()
        if parted is not None:
            faces[parted] = faces.max() + 1 + np.arange(len(parted))
        sizes, has_pressure = [simplex.count(3, n) for n in range(order + 1)], [False] * (mesh.regions.max() + 1)
        super().__init__(
            faces.reshape(-1, 4),
            mesh.regions,
            mesh.in_pml,
            has_pressure,
            _COMPONENTS,
            sizes,
            simplex.count(2, order),
            continuous,
            own_tetrahedra(mesh),
        )
        self.pinned, self.width = np.zeros(0, dtype=int), float(np.ptp(mesh.corners[~mesh.in_pml].real))
        self._original: TetSpace | None = None

    def with_pinned(self, pinned: Array) -> "TetSpace":
        """One that shares the operators."""
        other = copy.copy(self)
        other.pinned, other._original = pinned, self  # the batches hold it only weakly
        return other

    def operators(self, elements: Array, fields: int) -> Operators:
        return integrals.operators(self.mesh, elements, self.order, self.travel)

    def side_unknowns(self, sides: Array) -> Array:
        """(side, function of `integrals.face_bases`)."""
        return self.trace_unknowns(sides).reshape(len(sides), 2 * self.face_size)

    def picking(self, unknowns: Array) -> Any:
        """The rows that pick them from a vector, whole on every rank."""
        count = len(unknowns)
        return sparse.csr_array((np.ones(count), (np.arange(count), unknowns)), (count, self.size))

    def point_rows(self, points: Array) -> tuple[Array, Any]:
        elements, places = locate(self.mesh, points)
        entries: list[tuple[Array, ...]] = [(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int))]
        for batch in self.batches:
            for member in np.flatnonzero(np.isin(batch.elements, elements)).tolist():
                (field,), inside = batch.operators.fields, np.flatnonzero(elements == batch.elements[member])
                gradients = integrals.volume_gradients(self.mesh, batch.elements[member], places[inside])
                values = gradients.mT[..., None] * simplex.orthonormal(self.order, places[inside])[:, None, None]
                values = values.reshape(3 * len(inside), -1) @ batch.operators.basis[member].T
                rows, unknowns = (PER_PROBE * inside[:, None] + np.arange(3)).reshape(-1, 1), batch.unknowns[0][member]
                entries.append(np.broadcast_arrays(values, rows, unknowns[: field.inner]))
                entries.append(np.broadcast_arrays(values @ field.derivative[member], rows + 3, unknowns))
        weights, rows, columns = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries))
        return elements, sparse.csr_array((weights, (rows, columns)), (PER_PROBE * len(points), self.size))


def assembled(blocks: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    """The sparse sum of (t, row, column) blocks."""
    places = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return sparse.csr_array((blocks.ravel(), tuple(index.ravel() for index in places)), shape)
