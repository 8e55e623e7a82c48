"""Make curved tetrahedra valid: move their free nodes, and split those that no motion can mend."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import Split
from hdgnano.solid.mesh.generation.curving import rows_in
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.untangle import Tangle, qualities, untangled
from hdgnano.solid.mesh.mesh import TetMesh, tangents

LEAST_QUALITY = 0.02
_POOR = 0.1
_ROUNDS = 3
_CUSP = 0.06  # radians between two walls
_SIDES = np.array([[0, 1], [0, 2], [1, 2]])


def mended(mesh: TetMesh, signs: Array, walls: Array, normals: Array) -> tuple[TetMesh, float]:
    """(the valid mesh, its least quality), for the parts of a `Tangle`."""
    tangle = Tangle(mesh, signs, walls, normals, np.zeros((len(mesh), 4), dtype=bool))
    tangle = untangled(replace(tangle, cusps=_cusps(tangle)))
    best, quality = tangle, qualities(tangle)
    least = quality
    for _ in range(_ROUNDS):
        if least.min() >= _POOR:
            break
        if len(chords := _chords(tangle, quality < _POOR)):
            tangle = _split(tangle, chords.tolist())
        tangle = untangled(tangle, rings=2, threshold=1.5 * _POOR)
        quality = qualities(tangle)
        if quality.min() > least.min():
            best, least = tangle, quality
    if not least.min() >= LEAST_QUALITY:
        corners = best.mesh.corners[np.argsort(least)[: (~(least >= LEAST_QUALITY)).sum()]]
        lengths = np.linalg.norm(np.diff(corners[:, simplex.EDGES], axis=2)[:, :, 0], axis=2)
        spots = np.column_stack([corners.mean(axis=1), 0.5 * np.median(lengths, axis=1)])
        raise Flaw("curved tetrahedra turn inside out", spots)
    return best.mesh, float(least.min())


def _cusps(tangle: Tangle) -> Array:
    """(t, 4): the corners that lie in a wedge between two walls which are tangent to each other."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    mesh = tangle.mesh
    is_wall = rows_in(tangle.walls, mesh.side_vertices) >= 0
    corners = 4 * np.arange(len(mesh))[:, None, None] + simplex.FACES
    corners = corners.reshape(-1, 3)
    # The corners around a vertex that no wall parts make up one wedge.
    open_sides = np.flatnonzero(~is_wall & (mesh.opposite >= 0))
    pairs = corners[open_sides].ravel(), corners[mesh.opposite[open_sides]].ravel()
    count, wedges = connected_components(coo_array((np.ones(len(pairs[0])), pairs), (4 * len(mesh),) * 2))
    sides = np.flatnonzero(is_wall)
    along = tangents(mesh.side_nodes(sides), np.eye(3))
    normals = np.cross(along[:, :, 0], along[:, :, 1])
    normals *= (tangle.signs[sides // 4] * simplex.OUTWARD[sides % 4])[:, None, None]
    normals = (normals / np.linalg.norm(normals, axis=2, keepdims=True).clip(1e-300)).reshape(-1, 3)
    its = wedges[corners[sides]].ravel()
    order = np.argsort(its, kind="stable")
    is_cusp = np.zeros(count, dtype=bool)
    for group in np.split(order, np.flatnonzero(np.diff(its[order])) + 1):
        is_cusp[its[group[0]]] = (normals[group] @ normals[group].T).min() < -np.cos(_CUSP)
    return is_cusp[wedges].reshape(-1, 4)


def _chords(tangle: Tangle, is_poor: Array) -> Array:
    """For each poor tetrahedron, its longest edge that runs through a cell from one wall to another."""
    mesh = tangle.mesh
    edges = mesh.tetrahedra[is_poor][:, simplex.EDGES]
    is_chord = np.isin(edges, tangle.walls).all(axis=2) & (rows_in(tangle.walls[:, _SIDES].reshape(-1, 2), edges) < 0)
    lengths = np.linalg.norm(mesh.vertices[edges[..., 0]] - mesh.vertices[edges[..., 1]], axis=2) * is_chord
    return np.unique(edges[np.arange(len(edges)), lengths.argmax(axis=1)][is_chord.any(axis=1)], axis=0)


def _split(tangle: Tangle, chords: Sequence[tuple[int, int]]) -> Tangle:
    split = Split.of(tangle.mesh).at(chords)
    signs = tangle.signs[split.parents] * np.sign(np.linalg.det(split.within))
    cusps = (split.within @ tangle.cusps[split.parents, :, None])[..., 0] > 0.99
    return replace(tangle, mesh=split.mesh(tangle.mesh), signs=signs, cusps=cusps)
