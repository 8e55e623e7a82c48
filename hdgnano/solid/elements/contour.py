"""The faces around a part of the mesh, seen from inside it: where a source enters, and where the far field is read.

The flux of a field is n × curl H/ε = −ik n × E, tested with the traces' basis. The normal points out of the part.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.integrals import QUARTER_TURN, Faces, face_bases
from hdgnano.solid.elements.space import TetSpace, assembled
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh


def sides_around(mesh: TetMesh, is_inside: Array) -> Array:
    """Those of the marked tetrahedra that face others."""
    return np.flatnonzero(np.repeat(is_inside, 4) & (mesh.opposite != OUTSIDE) & ~is_inside[mesh.opposite // 4])


class Contour:
    """Arrays of traces and fluxes have the axis (side·function)."""

    def __init__(self, space: TetSpace, sides: Array) -> None:
        self.space, self.sides, self.regions = space, sides, space.regions[sides // 4]
        self.faces, self.unknowns = Faces.of(space.mesh, sides, space.order + 3), space.side_unknowns(sides).ravel()

    @cached_property
    def projections(self) -> tuple[Array, Array]:
        """(side, function, point·component) each: from H to its traces, and from E to its flux over −ik."""
        faces, order, count = self.faces, self.space.order, len(self.sides)
        basis, values = face_bases(self.space.mesh, self.sides, order), simplex.orthonormal(order, faces.reference)
        tested = np.einsum("qj,sqac->sajqc", values * faces.weights[:, None], faces.tangents)
        crossed = np.einsum("ab,sajqc->sbjqc", QUARTER_TURN, tested) * faces.outward[:, None, None, None, None]
        shape = count, basis.shape[1], -1
        return np.linalg.solve(basis, tested.reshape(shape)), basis.mT @ crossed.reshape(shape)

    def project(self, electric: Array, magnetic: Array, chosen: Array | slice = slice(None)) -> Array:
        """(trace or flux over −ik, side, function, column), from (side, point, 3, column) fields on those sides."""
        fields = (field.reshape(len(field), -1, field.shape[3]) for field in (magnetic, electric))
        return np.array([real_times(matrix[chosen], field) for matrix, field in zip(self.projections, fields)])

    @cached_property
    def rows(self) -> tuple[Any, Any]:
        """The rows of the stiffness and of the penalty that belong to these traces, in their own tetrahedra.

        With their coefficients they add up to minus the numerical flux.
        """
        space, size = self.space, 2 * self.space.face_size
        width = space.inner_sizes[0] + 4 * size
        is_own = np.isin(self.sides // 4, [element for batch in space.batches for element in batch.elements])
        sides, rows = self.sides[is_own], np.arange(len(self.unknowns)).reshape(-1, size)[is_own]
        stiffness, penalty = np.zeros((2, len(sides), size, width))
        columns, of_face = np.zeros((len(sides), width), dtype=int), np.arange(4 * size).reshape(2, 4, -1)
        for batch in space.batches:
            if not len(chosen := np.flatnonzero(np.isin(sides // 4, batch.elements))):
                continue
            members, field = np.searchsorted(batch.elements, sides[chosen] // 4), batch.operators.fields[0]
            traces = of_face[:, sides[chosen] % 4].swapaxes(0, 1).reshape(len(chosen), size)
            derivative = field.derivative[members]
            stiffness[chosen] = np.take_along_axis(derivative, field.inner + traces[:, None], 2).mT @ derivative
            penalty[chosen, :, : field.inner] = -field.trace[members[:, None], traces]
            penalty[chosen[:, None], np.arange(size), field.inner + traces] = 1
            columns[chosen] = batch.unknowns[0][members]
        shape = len(self.unknowns), space.size
        found = assembled(stiffness, rows, columns, shape), assembled(penalty, rows, columns, shape)
        found[1].eliminate_zeros()
        return found

    @cached_property
    def traces(self) -> Any:
        return self.space.picking(self.unknowns)
