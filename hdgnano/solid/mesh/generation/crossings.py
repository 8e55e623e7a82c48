"""Flat triangles may cut each other where the curved surfaces do not. gmsh would fail on them without saying where."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from hdgnano.arrays import Array, batches
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.surface import Surface

_SIDES = [[0, 1], [1, 2], [2, 0]]
_INSET = 1e-3  # of a triangle, so that neighbours do not count


def check_crossings(surface: Surface, sides: Sequence[tuple[int, int]], is_flat: Array) -> None:
    """`sides` holds the two cells of each patch."""
    _check_closed(surface, sides)
    corners = surface.points[surface.triangles]
    middles = corners.mean(axis=1)
    corners = corners + _INSET * (middles[:, None] - corners)
    radii = np.linalg.norm(corners - middles[:, None], axis=2).max(axis=1)
    near = KDTree(middles).query_ball_point(middles, 2 * radii)
    first, second = np.repeat(np.arange(len(near)), [len(its) for its in near]), np.concatenate(near)
    low, high, flat = corners.min(axis=1), corners.max(axis=1), is_flat[surface.patches]
    kept = (radii[first] >= radii[second]) & (first != second)
    kept &= ~(flat[first] & (surface.patches[first] == surface.patches[second]))
    kept &= (low[first] <= high[second]).all(axis=1) & (low[second] <= high[first]).all(axis=1)
    first, second = np.append(first[kept], second[kept]), np.append(second[kept], first[kept])
    spots = [np.zeros((0, 4))]
    for part in batches(len(first), 20_000):
        pairs, places = _piercings(corners[first[part]], corners[second[part]])
        both = np.column_stack([first[part][pairs], second[part][pairs]])
        sizes = np.where(flat[both] & ~flat[both][:, ::-1], 0, radii[both]).max(axis=1)
        spots.append(np.column_stack([places, 0.7 * sizes]))
    if len(found := np.concatenate(spots)):
        raise Flaw("surfaces lie too close together", found)


def _piercings(triangles: Array, others: Array) -> tuple[Array, Array]:
    """(the pairs in which an edge of the other passes through the triangle, where)."""
    origins, spans = triangles[:, :1], triangles[:, 1:] - triangles[:, :1]
    normals = np.cross(spans[:, 0], spans[:, 1])
    heights = ((others - origins) @ normals[:, :, None])[..., 0]
    noise = 1e-9 * np.linalg.norm(normals, axis=1, keepdims=True)
    heights = np.where(abs(heights) > noise, heights, 0)[:, _SIDES]
    pairs, sides = np.nonzero(heights[..., 0] * heights[..., 1] < 0)
    ends, (above, below) = others[:, _SIDES][pairs, sides], heights[pairs, sides].T
    places = ends[:, 0] + (above / (above - below))[:, None] * (ends[:, 1] - ends[:, 0])
    offsets = triangles[pairs] - places[:, None]
    is_inside = (np.cross(offsets, offsets[:, [1, 2, 0]]) @ normals[pairs, :, None] > 0).all(axis=(1, 2))
    return pairs[is_inside], places[is_inside]


def _check_closed(surface: Surface, sides: Sequence[tuple[int, int]]) -> None:
    """Around each cell every edge must have an even number of triangles, and no triangle may come twice."""
    edges, cells = np.sort(surface.triangles[:, _SIDES], axis=2), np.array(sides)[surface.patches]
    rows = np.vstack([np.column_stack([np.repeat(its, 3), edges.reshape(-1, 2)]) for its in cells.T])
    rows, counts = np.unique(rows[rows[:, 0] != OUTSIDE], axis=0, return_counts=True)
    triangles, repeats = np.unique(np.sort(surface.triangles, axis=1), axis=0, return_counts=True)
    ends = surface.points[np.vstack([rows[counts % 2 == 1, 1:], triangles[repeats > 1][:, _SIDES].reshape(-1, 2)])]
    if len(ends):
        sizes = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / 2
        raise Flaw("the triangles of a surface do not close", np.column_stack([ends.mean(axis=1), sizes]))
