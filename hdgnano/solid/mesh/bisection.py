"""Split edges, and with each all tetrahedra around it. The parts inherit the curved maps, so none can invert."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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

    def at(self, parts: Iterable[Sequence[int]]) -> "Split":
        """With a vertex in the middle of each edge, face or tetrahedron. They are numbered on from the highest."""
        tetrahedra, parents, within = self.tetrahedra.tolist(), self.parents.tolist(), list(self.within)
        around: dict[int, set[int]] = defaultdict(set)
        for number, vertices in enumerate(tetrahedra):
            for vertex in vertices:
                around[vertex].add(number)
        for new, part in enumerate(parts, int(self.tetrahedra.max()) + 1):
            for number in sorted(set.intersection(*(around[vertex] for vertex in part))):
                vertices, corners = tetrahedra[number], within[number]
                ends = [vertices.index(vertex) for vertex in part]
                around[part[0]].remove(number)
                children = [number, *range(len(tetrahedra), len(tetrahedra) + len(ends) - 1)]
                for lists in (tetrahedra, parents, within):
                    lists += [lists[number]] * (len(ends) - 1)
                for child, end in zip(children, ends):
                    tetrahedra[child] = [*vertices[:end], *vertices[end + 1 :], new]
                    within[child] = np.vstack([corners[:end], corners[end + 1 :], corners[ends].mean(axis=0)])
                    for vertex in tetrahedra[child]:
                        around[vertex].add(child)
        return Split(np.array(tetrahedra), np.array(parents), np.array(within))

    def mesh(self, original: TetMesh) -> TetMesh:
        nodes, lattice = original.nodes[self.parents], simplex.lattice(3, MAP_DEGREE)
        changed = np.flatnonzero((self.within != np.eye(4)).any(axis=(1, 2)))
        for part in batches(len(changed), 512):
            chosen = changed[part]
            weights = simplex.lagrange(MAP_DEGREE, (lattice @ self.within[chosen]).reshape(-1, 4))
            nodes[chosen] = weights.reshape(len(chosen), len(lattice), -1) @ nodes[chosen]
        return TetMesh(self.tetrahedra, nodes, original.regions[self.parents], original.periods)


def bisected(mesh: TetMesh, edges: Array) -> TetMesh:
    """With the (edge, 2) edges halved, the longest first."""
    edges = np.unique(np.sort(edges, axis=1), axis=0)
    lengths = np.linalg.norm(mesh.vertices[edges[:, 0]] - mesh.vertices[edges[:, 1]], axis=1)
    return Split.of(mesh).at(mesh.with_twins(edges[np.argsort(-lengths, kind="stable")]).tolist()).mesh(mesh)
