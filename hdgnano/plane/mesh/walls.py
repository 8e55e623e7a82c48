"""The straight sides of a mesh: the axis, a mirror, and the two sides of a lattice's cell."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError
from hdgnano.geometry.mirror import Mirror
from hdgnano.plane.mesh.mesh import SIDE_NODES, Mesh

_ROUNDING = 1e-12  # of the mesh's largest coordinate; the smallest triangles are a thousand times larger


def edges_on(mesh: Mesh, wall: Mirror, slack: float = 0.0) -> Array:
    """The edges of the outline that lie on the wall, or within `slack` of it."""
    outline = np.flatnonzero(mesh.on_boundary)
    heights = abs(wall.height(mesh.vertices[mesh.edges[outline]])).max(axis=1)
    return outline[heights <= slack + _ROUNDING * abs(mesh.corners).max()]


def paired_edges(mesh: Mesh) -> Array:
    """(n, 2): the edges on the left and right sides of a cell that lie at the same height, from the bottom up.

    Two of a pair need not run the same way: as everywhere, an edge starts at its vertex of lower number.
    """
    x = mesh.corners.real
    sides = [edges_on(mesh, Mirror(complex(side), 1j, 1)) for side in (x.min(), x.max())]
    if len(sides[0]) != len(sides[1]):
        raise ComputationError("the two sides of the lattice's cell have different edges. Change mesh.size a little.")
    return np.column_stack([edges[np.argsort(mesh.vertices[mesh.edges[edges]].imag.sum(axis=1))] for edges in sides])


def paired_vertices(mesh: Mesh) -> Array:
    """(n, 2): the vertices on the left and right sides of a cell that lie at the same height, from the bottom up."""
    sides = [np.unique(mesh.edges[edges]) for edges in paired_edges(mesh).T]
    return np.column_stack([vertices[np.argsort(mesh.vertices[vertices].imag)] for vertices in sides])


def cut_alike(mesh: Mesh, chosen: Array, fractions: Array | float) -> tuple[Array, Array]:
    """The cuts of `refine.cut_edges`, with each on a side of the cell repeated on the other."""
    left, right = paired_edges(mesh).T
    chosen, along = chosen.copy(), np.array(np.broadcast_to(fractions, chosen.shape))
    rising = np.diff(mesh.vertices[mesh.edges].imag)[:, 0] > 0
    for source, target in ((left, right), (right, left)):
        source, target = source[chosen[source]], target[chosen[source]]
        along[target] = np.where(rising[source] == rising[target], along[source], 1 - along[source])
        chosen[target] = True
    return chosen, along


def exactly_on(mesh: Mesh, wall: Mirror, slack: float = 0.0) -> Mesh:
    """The mesh without the rounding that leaves nodes beside an upright or level wall."""
    nodes = mesh.nodes.copy()
    across, place = (nodes.real, wall.point.real) if wall.direction.real == 0 else (nodes.imag, wall.point.imag)
    sides = mesh.edge_sides[edges_on(mesh, wall, slack), 0]
    across[(sides // 3)[:, None], SIDE_NODES[sides % 3]] = place
    triangles, corners = np.nonzero(np.isin(mesh.triangles, mesh.side_vertices[sides]))
    across[triangles, SIDE_NODES[corners, 0]] = place
    return replace(mesh, nodes=nodes)


def exactly_paired(mesh: Mesh) -> Mesh:
    """The mesh without the rounding that leaves paired vertices at different heights."""
    left, right = paired_vertices(mesh).T
    vertices, nodes = mesh.vertices.copy(), mesh.nodes.copy()
    vertices.imag[right] = vertices.imag[left]
    nodes[:, SIDE_NODES[:, 0]] = vertices[mesh.triangles]
    return replace(mesh, nodes=nodes)
