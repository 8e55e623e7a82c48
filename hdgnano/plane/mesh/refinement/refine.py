"""Refinement by cutting triangles in their reference coordinates.

The children inherit the parent's curved map, so the geometry stays what it was and none can invert.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.geometry.curves import nearest_on_segments
from hdgnano.geometry.mirror import Mirror
from hdgnano.legendre import line_interpolation
from hdgnano.plane.mesh import triangle, walls
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS, Mesh, joined

CORNER_RATIO = 0.2  # of one ring of triangles around a corner to the next
_FARTHEST_CUT = 0.65  # of the way along an edge, for a layer
_THICKEST_TOP = 0.87  # the top layer's depth over that of a triangle that may stay whole
_MOST_SLENDER = 2e4
_MOST_SLENDER_FLUID = 2.5e3  # the two waves of a nonlocal metal cancel in a sliver, which costs more digits
SHARP = np.radians(15)  # a smaller kink is more likely a polygon standing for a curve
KINK = np.radians(0.5)

# Children in terms of the corners 0, 1, 2 and the cuts 3, 4, 5 on the sides 0, 1, 2.
_ONE_CUT = [[0, 3, 2], [3, 1, 2]]
_TWO_CUTS = ([[3, 1, 4], [0, 3, 4], [0, 4, 2]], [[3, 1, 4], [0, 3, 2], [3, 4, 2]])
_THREE_CUTS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]


def cut_edges(mesh: Mesh, chosen: Array, fractions: Array | float = 0.5) -> Mesh:
    """Cut the edges in the mask `chosen`, each at its fraction of the way along, and divide their triangles."""
    if mesh.is_periodic:
        chosen, fractions = walls.cut_alike(mesh, chosen, fractions)
    is_cut = chosen[mesh.side_edges]
    divided = is_cut.sum(axis=1) > 0
    if not divided.any():
        return mesh
    along = np.broadcast_to(fractions, chosen.shape)[mesh.side_edges]
    along = np.where(mesh.is_reversed, 1 - along, along)
    cuts = triangle.CORNERS + (np.roll(triangle.CORNERS, -1) - triangle.CORNERS) * along
    points = np.hstack([np.broadcast_to(triangle.CORNERS, cuts.shape), cuts])
    numbers = np.hstack([mesh.triangles, len(mesh.vertices) + (np.cumsum(chosen) - 1)[mesh.side_edges]])
    flat = (triangle.barycentric(points) * mesh.corners[:, None]).sum(axis=-1)

    patterns = [(is_cut.all(axis=1), np.array(_THREE_CUTS))]
    for turn in range(3):
        local = np.concatenate([np.roll([0, 1, 2], -turn), np.roll([3, 4, 5], -turn)])
        first, second, third = is_cut[:, local[:3]].T
        shorter = abs(flat[:, local[0]] - flat[:, local[4]]) <= abs(flat[:, local[2]] - flat[:, local[3]]) * (1 + 1e-9)
        patterns += [
            (first & ~second & ~third, local[_ONE_CUT]),
            (first & second & ~third & shorter, local[_TWO_CUTS[0]]),
            (first & second & ~third & ~shorter, local[_TWO_CUTS[1]]),
        ]
    parents = np.concatenate([np.repeat(np.flatnonzero(mask), len(children)) for mask, children in patterns])
    local = np.concatenate([np.tile(children, (mask.sum(), 1)) for mask, children in patterns])
    corners, stretch = points[parents[:, None], local], None
    if mesh.stretch is not None:
        stretch = (triangle.barycentric(corners) * mesh.stretch[parents, None]).sum(axis=-1)
    nodes = restricted_maps(mesh.nodes[parents], corners)
    return joined(mesh.subset(~divided), Mesh(numbers[parents[:, None], local], nodes, mesh.regions[parents], stretch))


def restricted_maps(nodes: Array, corners: Array) -> Array:
    """The nodes of the part of each curved triangle that has the given (T, 3) reference corners."""
    weights = triangle.barycentric(triangle.lattice(MAP_DEGREE))
    modes = (nodes - nodes[:, :1]) @ triangle.nodal_to_modal(MAP_DEGREE).T
    restricted = np.empty_like(nodes)
    for part in batches(len(nodes), 512):
        basis = triangle.basis(MAP_DEGREE, corners[part] @ weights.T)
        restricted[part] = np.einsum("tnm,tm->tn", basis, modes[part].real)
        restricted[part] += 1j * np.einsum("tnm,tm->tn", basis, modes[part].imag)
    return restricted + nodes[:, :1]


def refine_to_size(mesh: Mesh, size: Callable[[Array], Array]) -> Mesh:
    """Bisect until no edge is longer than the size at its middle."""
    while (chosen := mesh.edge_lengths > size(mesh.vertices[mesh.edges].mean(axis=1))).any():
        mesh = _bisected(mesh, chosen)
    return mesh


def divide(mesh: Mesh, triangles: Array) -> Mesh:
    """Divide each of the given triangles into four, and their neighbours as far as they must follow."""
    return _bisected(mesh, np.isin(np.arange(len(mesh.edges)), mesh.side_edges[triangles]))


def _bisected(mesh: Mesh, chosen: Array) -> Mesh:
    """Cutting the longest side of every divided triangle too keeps the angles from closing."""
    longest = mesh.side_edges[np.arange(len(mesh)), mesh.edge_lengths[mesh.side_edges].argmax(axis=1)]
    while not chosen[needed := longest[chosen[mesh.side_edges].any(axis=1)]].all():
        chosen[needed] = True
    return cut_edges(mesh, chosen)


def add_layers(mesh: Mesh, region: int, depths: Sequence[float], materials: Array) -> Mesh:
    """Cut boundary layers at the given depths under the region's surface, wherever its triangles are thicker.

    Regions with the same number in `materials` count as one.
    """
    members = np.flatnonzero(materials == materials[region])
    surface = np.isin(mesh.edge_regions, members).sum(axis=1) == 1
    if not depths or not surface.any():
        return mesh
    on_surface, curves = np.unique(mesh.edges[surface]), mesh.edge_curves(surface)
    if mesh.is_periodic:
        curves = np.concatenate([curves + shift * np.ptp(mesh.corners.real) for shift in (-1, 0, 1)])

    def edges_from_surface(mesh: Mesh) -> Array:
        return np.isin(mesh.edges, on_surface) & np.isin(mesh.edge_regions, members).all(axis=1, keepdims=True)

    # A triangle must have a corner off the surface, so bisect the inner edges that have both ends on it.
    enclosed = surface[mesh.side_edges].all(axis=1) & np.isin(mesh.regions, members)
    if enclosed.any():
        opened = cut_edges(mesh, np.isin(np.arange(len(surface)), mesh.side_edges[enclosed]))
        return add_layers(opened, region, depths, materials)
    mesh = cut_edges(mesh, edges_from_surface(mesh).all(axis=1) & (mesh.edge_lengths > 2 * min(depths)))
    for deeper, depth in pairwise([np.inf, *sorted(depths, reverse=True)]):
        ends = edges_from_surface(mesh)
        leaving = np.flatnonzero(ends.sum(axis=1) == 1)
        inner_ends, which = np.unique(mesh.edges[leaving][~ends[leaving]], return_inverse=True)
        fractions = np.ones(len(ends))
        fractions[leaving] = depth / np.maximum(distance_to_curves(curves, mesh.vertices[inner_ends])[which], depth)
        # Layers for a travelling wave are about equally thick, so each is cut close to the one before.
        farthest = max(_FARTHEST_CUT, math.sqrt(depth / deeper))
        is_cut = fractions < farthest
        if depth == min(depths):
            # The top layer holds the steepest field, so it is rather too thin than too thick.
            is_cut, fractions = fractions < max(farthest, _THICKEST_TOP), np.where(is_cut, fractions, _FARTHEST_CUT)
        mesh = cut_edges(mesh, is_cut, np.where(ends[:, 0], fractions, 1 - fractions))
    return mesh


def distance_to_curves(curves: Array, points: Array) -> Array:
    """The distance from each point to the nearest of the (n, 9) edge curves."""
    starts, ends = curves[:, :-1].ravel(), curves[:, 1:].ravel()
    distance = np.empty(len(points))
    for part in batches(len(points), 2**20 // len(starts)):
        distance[part] = nearest_on_segments(starts, ends, points[part]).min(axis=1)
    return distance


def interface_kinks(mesh: Mesh, materials: Array, mirrors: Sequence[Mirror]) -> Array:
    """The angle by which the interface turns at each vertex; π where more than two of its edges meet.

    Regions with the same number in `materials` count as one, and beyond the `mirrors` lies the mesh's image.
    """
    beside = materials[mesh.edge_regions]
    edges = np.flatnonzero(beside[:, 0] != beside[:, 1])
    curves, step = mesh.edge_curves(edges), 1e-5
    near_ends = line_interpolation(MAP_DEGREE, SIDE_FRACTIONS[[0, -1]] + [step, -step])
    tangents = np.stack([(curves - curves[:, [end]]) @ near_ends[end] for end in (0, -1)], axis=1)
    total = np.zeros(len(mesh.vertices), dtype=complex)
    np.add.at(total, mesh.edges[edges], tangents / abs(tangents))
    count = np.bincount(mesh.edges[edges].ravel(), minlength=len(total))
    for mirror in mirrors:
        on = np.unique(mesh.edges[walls.edges_on(mesh, mirror)])
        total[on], count[on] = total[on] + mirror.reflect_vectors(total[on]), 2 * count[on]
    if mesh.is_periodic:
        pairs = walls.paired_vertices(mesh)
        total[pairs], count[pairs] = total[pairs].sum(axis=1, keepdims=True), count[pairs].sum(axis=1, keepdims=True)
    total[count == 1] = 0  # where a layer's face leaves the mesh
    return np.where(count > 2, np.pi, 2 * np.arcsin(np.minimum(abs(total) / 2, 1)))


def grade_towards(mesh: Mesh, vertices: Array, fluids: Sequence[int]) -> Mesh:
    """Surround the vertices with one more ring of smaller triangles, as a singular field needs.

    `fluids` are the regions of nonlocal metals.
    """
    mesh = cut_edges(mesh, np.isin(mesh.edges, vertices).sum(axis=1) == 2)
    smallest = 1e-9 * abs(mesh.vertices).max()  # below this, rounding of the coordinates spoils the shapes
    ends = np.isin(mesh.edges, vertices)
    # The slivers in a cusp lose their digits long before a well-shaped triangle of their length would.
    slenderest = np.where(np.isin(mesh.regions, fluids), _MOST_SLENDER_FLUID, _MOST_SLENDER)
    spent = (CORNER_RATIO * mesh.diameters / mesh.slenderness < smallest) | (mesh.slenderness > slenderest)
    chosen: Any = (ends & ~np.isin(mesh.edges, mesh.triangles[spent])).any(axis=1)
    return cut_edges(mesh, chosen, np.where(ends[:, 0], CORNER_RATIO, 1 - CORNER_RATIO))
