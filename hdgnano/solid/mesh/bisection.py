"""Split edges, and with each all tetrahedra around it. The parts inherit the curved maps, so none can invert."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh


class Split(NamedTuple):
    """`within` (t, 4, 4) holds the corners of each new tetrahedron as barycentric points of its parent."""

    tetrahedra: Array
    parents: Array
    within: Array

    @classmethod
    def of(cls, mesh: TetMesh) -> "Split":
        """Nothing is split yet."""
        return cls(mesh.tetrahedra, np.arange(len(mesh)), np.tile(np.eye(4), (len(mesh), 1, 1)))

    def at(self, edges: Iterable[tuple[int, int]], fraction: float = 0.5) -> "Split":
        """With a vertex on each edge, at that fraction from its first end. They are numbered on from the highest."""
        tetrahedra, parents, within = self.tetrahedra.tolist(), self.parents.tolist(), list(self.within)
        around: dict[int, set[int]] = defaultdict(set)
        for number, vertices in enumerate(tetrahedra):
            for vertex in vertices:
                around[vertex].add(number)
        for new, (first, second) in enumerate(edges, int(self.tetrahedra.max()) + 1):
            for number in sorted(around[first] & around[second]):
                vertices, corners = tetrahedra[number], within[number]
                ends = vertices.index(first), vertices.index(second)
                middle = (1 - fraction) * corners[ends[0]] + fraction * corners[ends[1]]
                halves = [[place for place in range(4) if place != end] for end in ends]
                tetrahedra[number], other = ([*(vertices[place] for place in kept), new] for kept in halves)
                within[number], other_corners = (np.vstack([corners[kept], middle]) for kept in halves)
                around[first].remove(number)
                around[new].add(number)
                for vertex in other:
                    around[vertex].add(len(tetrahedra))
                tetrahedra.append(other)
                parents.append(parents[number])
                within.append(other_corners)
        return Split(np.array(tetrahedra), np.array(parents), np.array(within))

    def mesh(self, original: TetMesh) -> TetMesh:
        nodes, lattice = original.nodes[self.parents], simplex.lattice(3, MAP_DEGREE)
        changed = np.flatnonzero((self.within != np.eye(4)).any(axis=(1, 2)))
        for part in batches(len(changed), 512):
            chosen = changed[part]
            weights = simplex.lagrange(MAP_DEGREE, (lattice @ self.within[chosen]).reshape(-1, 4))
            nodes[chosen] = weights.reshape(len(chosen), len(lattice), -1) @ nodes[chosen]
        return TetMesh(self.tetrahedra, nodes, original.regions[self.parents])


def bisected(mesh: TetMesh, edges: Array) -> TetMesh:
    """With the (edge, 2) edges halved, the longest first."""
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    lengths = np.linalg.norm(mesh.vertices[edges[:, 0]] - mesh.vertices[edges[:, 1]], axis=1)
    return Split.of(mesh).at(map(tuple, edges[np.argsort(-lengths, kind="stable")].tolist())).mesh(mesh)
