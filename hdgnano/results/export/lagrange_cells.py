"""The nodes of VTK's Lagrange cells, in its order."""

import numpy as np

from hdgnano.arrays import Array

_EDGES = {3: [(0, 1), (1, 2), (2, 0)], 4: [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]}
_FACES = [(0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)]


def lagrange_nodes(corners: int, degree: int) -> Array:
    """(node, corner) barycentric places, in a triangle or a tetrahedron."""
    return _indices(corners, degree) / degree


def _indices(corners: int, degree: int) -> Array:
    """The corners, the inside of each edge and of each face, and then the inner cell in the same way."""
    if degree <= 0:
        return np.zeros((int(degree == 0), corners), dtype=int)
    units, steps = np.eye(corners, dtype=int), np.arange(1, degree)[:, None]
    edges = [(degree - steps) * units[start] + steps * units[end] for start, end in _EDGES[corners]]
    faces = [(_indices(3, degree - 3) + 1) @ units[list(face)] for face in _FACES] if corners == 4 else []
    return np.concatenate([degree * units, *edges, *faces, _indices(corners, degree - corners) + 1])
