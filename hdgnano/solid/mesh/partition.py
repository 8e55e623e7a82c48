"""Divide a mesh among the ranks of an MPI job."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.machine import ranks
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh.mesh import TetMesh


def own_tetrahedra(mesh: TetMesh) -> Array:
    """(t,): whether each belongs to this rank."""
    if (count := ranks.parts()) == 1:
        return np.ones(len(mesh), dtype=bool)
    return np.asarray(ranks.from_first(lambda: _parts(mesh, count)) == ranks.number())


def _parts(mesh: TetMesh, count: int) -> Array:
    try:
        import pymetis
    except ImportError:
        raise InputError(
            '--mpi: dividing a mesh needs the package pymetis. Run scripts/setup mpi, or pip install ".[mpi]".'
        ) from None
    across = mesh.opposite.reshape(-1, 4).tolist()
    neighbours = [sorted({side // 4 for side in sides if side != OUTSIDE} - {own}) for own, sides in enumerate(across)]
    return np.array(pymetis.part_graph(count, neighbours)[1])
