"""Make curved tetrahedra valid: move their free nodes, and split those that no motion can mend."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import Split
from hdgnano.solid.mesh.generation.curving import SIDES, rows_in
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.sketch import unit
from hdgnano.solid.mesh.generation.untangle import GOAL, Tangle, qualities, untangled
from hdgnano.solid.mesh.mesh import TetMesh, tangents

LEAST_QUALITY = 0.02
_POOR = 0.1
_ROUNDS = 3
_CUSP = 0.06  # radians between two walls


def with_cusps(mesh: TetMesh, walls: Array, normals: Array) -> Tangle:
    """The `Tangle` of a mesh that is valid while it is straight."""
    signs = np.sign(np.linalg.det(mesh.corners[:, 1:] - mesh.corners[:, :1]))
    tangle = Tangle(mesh, signs, walls, normals, np.zeros((len(mesh), 4), dtype=bool))
    return replace(tangle, cusps=_cusps(tangle))


def mended(tangle: Tangle) -> TetMesh:
    best = tangle = untangled(tangle, qualities(tangle) < 0.8 * GOAL, rings=1, degree=5)
    least = quality = qualities(tangle)
    for number in range(_ROUNDS):
        if least.min() >= _POOR:
            break
        if len(chords := _chords(tangle, (quality < _POOR) & (number > 0 or ~tangle.cusps.any(axis=1)))):
            tangle = _split(tangle, chords.tolist())
            quality = qualities(tangle)
        tangle = untangled(tangle, quality < 1.5 * _POOR, rings=1 + (number > 0), degree=8)
        quality = qualities(tangle)
        if quality.min() > least.min():
            best, least = tangle, quality
    if not least.min() >= LEAST_QUALITY:
        corners = best.mesh.corners[np.argsort(least)[: (~(least >= LEAST_QUALITY)).sum()]]
        lengths = np.linalg.norm(np.diff(corners[:, simplex.EDGES], axis=2)[:, :, 0], axis=2)
        spots = np.column_stack([corners.mean(axis=1), 0.5 * np.median(lengths, axis=1)])
        raise Flaw("curved tetrahedra turn inside out", spots)
    return best.mesh


def _cusps(tangle: Tangle) -> Array:
    """(t, 4): the corners that lie in a wedge between two walls which are tangent to each other."""
    mesh = tangle.mesh
    is_wall = rows_in(tangle.walls, mesh.side_vertices) >= 0
    corners = 4 * np.arange(len(mesh))[:, None, None] + simplex.FACES
    corners = corners.reshape(-1, 3)
    # The corners around a vertex that no wall parts make up one wedge.
    open_sides = np.flatnonzero(~is_wall & (mesh.opposite >= 0))
    pairs = corners[open_sides].ravel(), corners[mesh.opposite[open_sides]].ravel()
    count, wedges = connected_components(coo_array((np.ones(len(pairs[0])), pairs), (4 * len(mesh),) * 2))
    sides = np.flatnonzero(is_wall)
    nodes = mesh.side_nodes(sides)
    along, points = unit(tangents(nodes, np.eye(3))), mesh.vertices[mesh.side_vertices[sides]]
    curved = np.cross(along[:, :, 0], along[:, :, 1])
    outward = unit(np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0]))[:, None]
    outward *= (tangle.signs[sides // 4] * simplex.OUTWARD[sides % 4])[:, None, None]
    # The corner of a flat wall may be pointed or turned over by a curved edge.
    leaning = (curved * outward).sum(axis=2, keepdims=True)
    normals = np.where(abs(leaning) > 0.02, np.sign(leaning) * unit(curved), outward).reshape(-1, 3)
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
    is_chord = np.isin(edges, tangle.walls).all(axis=2) & (rows_in(tangle.walls[:, SIDES].reshape(-1, 2), edges) < 0)
    lengths = np.linalg.norm(mesh.vertices[edges[..., 0]] - mesh.vertices[edges[..., 1]], axis=2) * is_chord
    return np.unique(edges[np.arange(len(edges)), lengths.argmax(axis=1)][is_chord.any(axis=1)], axis=0)


def _split(tangle: Tangle, chords: Sequence[tuple[int, int]]) -> Tangle:
    split = Split.of(tangle.mesh).at(chords)
    signs = tangle.signs[split.parents] * np.sign(np.linalg.det(split.within))
    cusps = (split.within @ tangle.cusps[split.parents, :, None])[..., 0] > 0.99
    return replace(tangle, mesh=split.mesh(tangle.mesh), signs=signs, cusps=cusps)
