"""Bend straight tetrahedra to the exact surfaces, one degree after another.

Each degree projects the points of the map so far, so what it adds is ever smaller. That keeps the high derivatives
small, and with them the order of convergence.
"""

from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.kernel import closest
from hdgnano.solid.mesh.generation.surface import Surface
from hdgnano.solid.mesh.mesh import MAP_DEGREE
from hdgnano.solid.mesh.twins import first_twins

SIDES = np.array([[0, 1], [0, 2], [1, 2]])
_STRAIGHT = -1
_STEPS = 60  # in which the length of an edge is summed


def rows_in(table: Array, rows: Array) -> Array:
    """Where each of the (…, k) rows is in the table, or −1."""
    both = np.vstack([table, rows.reshape(-1, table.shape[1])]).astype(np.int64)
    numbers = np.unique(both @ (both.max(initial=0) + 1) ** np.arange(both.shape[1]), return_inverse=True)[1]
    places = np.full(numbers.max(initial=0) + 1, -1)
    places[numbers[: len(table)]] = np.arange(len(table))
    return places[numbers[len(table) :]].reshape(rows.shape[:-1])


def inner_points(dimension: int, degree: int) -> Array:
    """The points of the lattice inside a segment or a triangle."""
    points = simplex.lattice(dimension, degree)
    return points[(points > 0).all(axis=1)]


def bubbles(degree: int, weights: Array) -> Array:
    """(point, inner point): from values at the `inner_points` of an edge or a face to a field that is 0 on all others.

    `weights` are the barycentric coordinates that belong to its vertices. They need not add up to 1.
    """
    count = weights.shape[1]

    def basis(at: Array) -> Array:
        shifted = at + (1 - at.sum(axis=1, keepdims=True)) / count
        return at.prod(axis=1, keepdims=True) * simplex.orthonormal(degree - count, shifted)

    return basis(weights) @ np.linalg.inv(basis(inner_points(count - 1, degree)))


@cache
def _into_tetrahedron(corners: tuple[int, ...]) -> Array:
    return bubbles(MAP_DEGREE, simplex.lattice(3, MAP_DEGREE)[:, corners])


class Bulges(NamedTuple):
    """What edges or faces add to the straight ones at their `inner_points`. Their vertices ascend."""

    parts: Array
    values: Array

    def tangents(self, points: Array) -> Array:
        """(edge, end, 3): how each leaves its two ends."""
        nodes = simplex.lattice(1, MAP_DEGREE) @ points[self.parts] + np.pad(self.values, ((0, 0), (1, 1), (0, 0)))
        return np.asarray(simplex.lagrange(MAP_DEGREE, np.eye(2), 0) @ nodes * [[1], [-1]])


def blended(points: Array, tetrahedra: Array, *bulges: Bulges) -> Array:
    """The nodes of tetrahedra whose vertices ascend."""
    nodes = simplex.lattice(3, MAP_DEGREE) @ points[tetrahedra]
    for parts, values in bulges:
        places = list(combinations(range(4), parts.shape[1]))
        for corners, found in zip(places, rows_in(parts, tetrahedra[:, places]).T):
            nodes[found >= 0] += _into_tetrahedron(corners) @ values[found[found >= 0]]
    return nodes


def given_bulges(faces: Array, nodes: Array) -> tuple[Bulges, Bulges]:
    """Those of the edges and the faces that have these (face, node, 3) maps."""
    lattice = simplex.lattice(2, MAP_DEGREE)
    left = nodes - lattice @ nodes[:, lattice.argmax(axis=0)]
    on_edges = [left[:, (lattice[:, side] > 0).all(axis=1) & (lattice == 0).any(axis=1)] for side in SIDES]
    for side, values in zip(SIDES, on_edges):
        left = left - bubbles(MAP_DEGREE, lattice[:, side]) @ values
    edges, first = np.unique(np.concatenate([faces[:, side] for side in SIDES]), axis=0, return_index=True)
    return Bulges(edges, np.concatenate(on_edges)[first]), Bulges(faces, left[:, (lattice > 0).all(axis=1)])


def bulges_of(model: Any, assembly: Assembly, surface: Surface) -> tuple[Bulges, Bulges]:
    """Of all its edges, and of its curved triangles."""
    is_curved = np.array([not patch.is_flat and not patch.is_faceted for patch in assembly.patches])
    tags = np.array([patch.faces[0].tag for patch in assembly.patches])
    chosen = is_curved[surface.patches]
    faces, face_tags = np.sort(surface.triangles[chosen], axis=1), tags[surface.patches[chosen]]
    bent = [
        curve
        for curve, numbers in assembly.borders.items()
        if not any(assembly.patches[number].is_faceted for number in numbers) and model.getType(1, curve) != "Line"
    ]
    segments, sides = np.sort(surface.segments, axis=1), faces[:, SIDES]
    edges = np.unique(np.vstack([segments, np.sort(surface.triangles, axis=1)[:, SIDES].reshape(-1, 2)]), axis=0)
    edges_of_faces, on_curves = rows_in(edges, sides), rows_in(edges, segments)
    edge_tags, dimensions = np.full(len(edges), _STRAIGHT), np.full(len(edges), 2)
    edge_tags[edges_of_faces] = face_tags[:, None]
    edge_tags[on_curves], dimensions[on_curves] = np.where(np.isin(surface.curves, bent), surface.curves, _STRAIGHT), 1

    points, is_bent = surface.points, edge_tags != _STRAIGHT
    edge_bulges, face_bulges = np.zeros((len(edges), 1, 3)), np.zeros((len(faces), 1, 3))
    for degree in range(2, MAP_DEGREE + 1):
        at = inner_points(1, degree)
        straight = at @ points[edges]
        for known in (max(degree - 1, 2), degree)[: 1 + (degree > 2)]:
            places = straight.copy()
            places[is_bent] = _evenly_along(points[edges[is_bent]], edge_bulges[is_bent], known, at[:, 1])
            for dimension in (1, 2):
                _project(model, assembly, dimension, np.where(dimensions == dimension, edge_tags, _STRAIGHT), places)
            edge_bulges = places - straight
        if degree > 2:
            at = inner_points(2, degree)
            framed = at @ points[faces]
            for corners, numbers in zip(SIDES, edges_of_faces.T):
                framed += bubbles(degree, at[:, corners]) @ edge_bulges[numbers]
            places = framed + bubbles(max(degree - 1, 3), at) @ face_bulges
            _project(model, assembly, 2, face_tags, places)
            face_bulges = places - framed
    for number, patch in enumerate(assembly.patches):
        if patch.mirror is not None:
            its = np.sort(surface.triangles[surface.patches == number][:, SIDES], axis=2)
            edge_bulges[rows_in(edges, its), :, patch.mirror] = 0
    edge_bulges = edge_bulges[first_twins(points[edges].mean(axis=1), assembly.periods)]
    _check_bulges(points[edges], edge_bulges)
    return Bulges(edges, edge_bulges), Bulges(faces, face_bulges)


def _evenly_along(ends: Array, bulges: Array, degree: int, shares: Array) -> Array:
    """The points at these shares of the lengths of curved edges. Even steps follow a circle forty times as closely."""

    def places(t: Array) -> Array:
        weights = np.stack([1 - t, t], axis=-1)
        return weights @ ends + bubbles(degree, weights.reshape(-1, 2)).reshape(*t.shape, degree - 1) @ bulges

    grid = np.linspace(0, 1, _STEPS + 1)
    sums = np.cumsum(np.linalg.norm(np.diff(places(grid), axis=1), axis=2), axis=1)
    sums = np.pad(sums / sums[:, -1:], ((0, 0), (1, 0)))
    return places(np.reshape([np.interp(shares, its, grid) for its in sums], (len(ends), len(shares))))


def _project(model: Any, assembly: Assembly, dimension: int, tags: Array, places: Array) -> None:
    faces = {patch.faces[0].tag: patch.faces[0] for patch in assembly.patches}
    for tag in np.unique(tags[tags != _STRAIGHT]).tolist():
        its = places[tags == tag].reshape(-1, 3)
        found = faces[tag].project(model, its) if dimension == 2 else closest(model, 1, tag, its)
        places[tags == tag] = found[0].reshape(-1, *places.shape[1:])


def _check_bulges(ends: Array, bulges: Array) -> None:
    """An edge that spans too much may have been projected to the far side."""
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    is_wild = ~(np.linalg.norm(bulges, axis=2).max(axis=1, initial=0) < 0.3 * lengths)
    if is_wild.any():
        raise Flaw("an edge cannot follow its surface", np.column_stack([ends.mean(axis=1), lengths / 2])[is_wild])
