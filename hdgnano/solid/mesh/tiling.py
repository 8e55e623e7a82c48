"""Several cells of a lattice as one mesh."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.domain import reordered
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh

_SAME = 1e-8  # of the whole extent


def tiled(mesh: TetMesh, steps: Array) -> tuple[TetMesh, Array]:
    """(its copies at the (cell, 2) steps, joined where they meet; for each tetrahedron the order of its corners)."""
    from scipy.spatial import KDTree

    shifts = np.pad(steps, ((0, 0), (0, 1)))
    corners = (shifts[:, None, None] + mesh.corners).reshape(-1, 3)
    points = (shifts[:, None] + mesh.vertices).reshape(-1, 3)
    firsts = np.array([min(near) for near in KDTree(points).query_ball_point(points, _SAME * np.ptp(corners))])
    tetrahedra = firsts.reshape(len(steps), -1)[:, mesh.tetrahedra].reshape(-1, 4)
    orders = np.argsort(tetrahedra, axis=1)
    nodes = reordered(np.concatenate(shifts[:, None, None] + mesh.nodes), orders, MAP_DEGREE)
    return TetMesh(np.sort(tetrahedra, axis=1), nodes, np.tile(mesh.regions, len(steps))), orders
