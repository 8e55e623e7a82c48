"""Rid a straight mesh of tetrahedra that no curving can mend, by removing an edge or adding a vertex.

Such a cap has three edges that leave one corner along a smooth surface, so its Jacobian vanishes there.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import combinations

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation.curving import Bulges

_CAP = 0.15  # the Jacobian in a corner, as a share of the straight one
_CAP_SCORE = 1e-4  # times its shape
_SLIVER = 0.1  # a shape, where a regular tetrahedron has 1
_LARGEST_RING = 7
_DEPTHS = 0.9, 0.55, 0.3  # of a new vertex below a cap, in its edges
_LARGEST_CAVITY = 40
_KEY = 2**31
_OTHERS = (1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)  # right-handed, seen from each corner

Tetrahedron = tuple[int, ...]


def without_caps(
    points: Array, tetrahedra: Array, cells: Array, walls: Array, edges: Bulges, cusps: Array
) -> tuple[Array, Array, Array]:
    """(points, tetrahedra, cells). The triangles in `walls` stay, with their `edges`.

    `cusps` (cell, vertex) tells where the Jacobian has to vanish anyway.
    """
    mesh = _Editor(points, walls, edges, cusps)
    is_left = np.linalg.det(points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]) < 0
    tetrahedra = np.where(is_left[:, None], tetrahedra[:, [1, 0, 2, 3]], tetrahedra)
    for vertices, cell, score in zip(
        tetrahedra.tolist(), cells.tolist(), mesh.scores(tetrahedra, cells[:, None]).tolist()
    ):
        mesh.add(tuple(vertices), cell, score)
    for step, least in (mesh.remove_edge, _SLIVER), (mesh.add_vertex, _CAP_SCORE), (mesh.remove_edge, _SLIVER / 2):
        for _, vertices in sorted((score, its) for its, (_, score) in mesh.tetrahedra.items() if score < least):
            if vertices in mesh.tetrahedra:
                step(vertices)
    return mesh.points, np.array(list(mesh.tetrahedra)), np.array([cell for cell, _ in mesh.tetrahedra.values()])


@cache
def _triangulations(count: int) -> tuple[Array, Array]:
    """Of a ring: (all its triangles, (triangulation, triangle) which of them each has)."""

    def between(first: int, last: int) -> list[list[tuple[int, ...]]]:
        splits = ((k, between(first, k), between(k, last)) for k in range(first + 1, last))
        return [[(first, k, last), *a, *b] for k, left, right in splits for a in left for b in right] or [[]]

    triangles: list[tuple[int, ...]] = list(combinations(range(count), 3))
    return np.array(triangles), np.array([[triangles.index(one) for one in its] for its in between(0, count - 1)])


def _shapes(corners: Array) -> tuple[Array, Array]:
    """(shapes, six times the volumes), with their signs."""
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1])
    squares = ((corners[:, simplex.EDGES[:, 0]] - corners[:, simplex.EDGES[:, 1]]) ** 2).sum(axis=2).mean(axis=1)
    return np.sqrt(2) * volumes / squares**1.5, volumes


class _Editor:
    def __init__(self, points: Array, walls: Array, edges: Bulges, cusps: Array) -> None:
        self.points, self.cusps = points, cusps
        keys = np.append(edges.parts @ [_KEY, 1], edges.parts @ [1, _KEY])
        order = np.argsort(keys)
        self.keys, self.tangents = keys[order], np.concatenate(edges.tangents(points).transpose(1, 0, 2))[order]
        self.held = {frozenset(part) for part in walls.tolist() + edges.parts.tolist()}
        self.tetrahedra: dict[Tetrahedron, tuple[int, float]] = {}  # right-handed, each with its cell and score
        self.around: dict[int, set[Tetrahedron]] = defaultdict(set)

    def add(self, vertices: Tetrahedron, cell: int, score: float) -> None:
        self.tetrahedra[vertices] = cell, score
        for vertex in vertices:
            self.around[vertex].add(vertices)

    def replace(self, old: Iterable[Tetrahedron], new: Array, scores: Array) -> None:
        for its in old:
            cell, _ = self.tetrahedra.pop(its)
            for vertex in its:
                self.around[vertex].remove(its)
        for vertices, score in zip(new.tolist(), scores.tolist()):
            self.add(tuple(vertices), cell, score)

    def _corners(self, tetrahedra: Array, cells: Array | int) -> tuple[Array, Array]:
        """((t, 4) whether walls hold all three edges of a corner, (t, 4, 3, 3) their tangents if so)."""
        keys = tetrahedra[:, :, None] * _KEY + tetrahedra[:, _OTHERS]
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        is_cusp = self.cusps[cells, tetrahedra.clip(max=self.cusps.shape[1] - 1)]
        return (self.keys[places] == keys).all(axis=2) & ~is_cusp, self.tangents[places]

    def scores(self, tetrahedra: Array, cells: Array | int) -> Array:
        (shapes, volumes), (is_held, tangents) = _shapes(self.points[tetrahedra]), self._corners(tetrahedra, cells)
        is_cap = (is_held & (np.linalg.det(tangents) < _CAP * volumes[:, None])).any(axis=1)
        return np.where(is_cap & (shapes > 0), _CAP_SCORE * shapes, shapes)

    def remove_edge(self, vertices: Tetrahedron) -> None:
        """That one whose going leaves the best tetrahedra, if these are better."""
        edges = [edge for edge in combinations(vertices, 2) if frozenset(edge) not in self.held]
        if options := [option for edge in edges if (option := self._without(*edge))]:
            self.replace(*max(options, key=lambda option: option[2].min()))

    def add_vertex(self, vertices: Tetrahedron) -> None:
        """Below a cap, where it takes the place of the neighbouring caps too."""
        (is_held,), (tangents,) = self._corners(np.array([vertices]), self.tetrahedra[vertices][0])
        corners, corner = self.points[list(vertices)], np.where(is_held, np.linalg.det(tangents), np.inf).argmin()
        if not is_held.any():
            return
        normal, middle = np.linalg.svd(tangents[corner])[2][2], corners.mean(axis=0)
        length = np.sort(np.linalg.norm(corners[simplex.EDGES[:, 0]] - corners[simplex.EDGES[:, 1]], axis=1))[2]
        step = np.copysign(length, (middle - corners[corner]) @ normal) * normal
        for depth in _DEPTHS:
            if cavity := self._cavity(vertices, middle + depth * step):
                old, faces, shapes = cavity
                self.replace(old, np.insert(faces, 0, len(self.points), axis=1), shapes)
                self.points = np.vstack([self.points, middle + depth * step])
                return

    def _beyond(self, vertices: Tetrahedron, face: Tetrahedron) -> Tetrahedron | None:
        if frozenset(face) in self.held:
            return None
        return next(iter(self.around[face[0]] & self.around[face[1]] & self.around[face[2]] - {vertices}), None)

    def _cavity(self, cap: Tetrahedron, point: Array) -> tuple[list[Tetrahedron], Array, Array] | None:
        """(the tetrahedra whose spheres hold the point, the faces around them, the shapes of these with the point)."""
        links: dict[Tetrahedron, list[tuple[Tetrahedron, Tetrahedron | None]]] = {}
        front, seen = [cap], {cap}
        while front and len(links) < _LARGEST_CAVITY:
            for its in front:
                faces = [tuple(its[place] for place in others) for others in _OTHERS]
                links[its] = [(face, self._beyond(its, face)) for face in faces]
            front = sorted({other for its in front for _, other in links[its] if other and other not in seen})
            seen.update(front)
            offsets = self.points[np.array(front, dtype=int).reshape(-1, 4)] - point
            lifted = np.linalg.det(np.concatenate([offsets, (offsets**2).sum(axis=2, keepdims=True)], axis=2))
            front = [its for its, value in zip(front, lifted) if value < 0]
        while cap in links:
            rim = [(its, face) for its, pairs in links.items() for face, other in pairs if other not in links]
            around = np.array([face for _, face in rim])
            shapes = _shapes(np.insert(self.points[around], 0, point, axis=1))[0]
            if not (hidden := {its for (its, _), shape in zip(rim, shapes) if shape < _SLIVER}):
                return (list(links), around, shapes) if set(around.flat) == set().union(*links) else None
            links = {its: pairs for its, pairs in links.items() if its not in hidden}
        return None

    def _without(self, first: int, second: int) -> tuple[list[Tetrahedron], Array, Array] | None:
        """(the tetrahedra that go, those that come, their scores)."""
        old = sorted(self.around[first] & self.around[second])
        if len(old) > _LARGEST_RING:
            return None
        onward = {}
        for its in old:
            others = [its[place] for place in _OTHERS[its.index(first)]]
            place = others.index(second)
            onward[others[place - 2]] = others[place - 1]
        ring = [min(onward)]
        for _ in old[1:]:
            ring.append(onward.get(ring[-1], ring[0]))
        if len(set(ring)) < max(len(old), 3):
            return None
        triangles, ways = _triangulations(len(ring))
        middles, count = np.array(ring)[triangles], len(triangles)
        new = np.vstack([np.insert(middles, 0, first, axis=1), np.insert(middles, 3, second, axis=1)])
        scores, ways = self.scores(new, self.tetrahedra[old[0]][0]), np.hstack([ways, ways + count])
        best = ways[scores[ways].min(axis=1).argmax()]
        least, before = scores[best].min(), min(self.tetrahedra[its][1] for its in old)
        # There are other cures for a cap, so a sliver is no gain on it.
        floor = min(0.3 * abs(before) / _CAP_SCORE, _SLIVER / 2)
        return (old, new[best], scores[best]) if least > max(1.2 * before, floor, 1e-12) else None
