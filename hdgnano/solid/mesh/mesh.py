"""A mesh of curved tetrahedra. A side is a face of one tetrahedron, and has the number 4·tetrahedron + face."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from hdgnano.arrays import Array
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.twins import NO_PERIODS, first_twins

MAP_DEGREE = 5


@dataclass(frozen=True, eq=False)
class TetMesh:
    """`tetrahedra` (t, 4) lists the vertices of each in ascending order, so that neighbours see a face alike.
    Half of them are therefore left-handed. `nodes` (t, node, 3) holds their maps on the `simplex.lattice` of
    MAP_DEGREE, and is complex in a PML. In a lattice, the faces that lie one of the `periods` apart are one.
    """

    tetrahedra: Array
    nodes: Array
    regions: Array
    periods: Array = field(default_factory=lambda: NO_PERIODS)

    def __len__(self) -> int:
        return len(self.tetrahedra)

    def subset(self, chosen: Array) -> "TetMesh":
        nodes = self.nodes[chosen]
        nodes = nodes if nodes.imag.any() else nodes.real
        return replace(self, tetrahedra=self.tetrahedra[chosen], nodes=nodes, regions=self.regions[chosen])

    def numbered(self, parts: Array) -> Array:
        """(…): one number for each edge, face or other part and its twins, from its (…, vertex) ascending vertices."""
        distinct, numbers = np.unique(parts.reshape(-1, parts.shape[-1]), axis=0, return_inverse=True)
        if len(self.periods):
            firsts = first_twins(self.vertices[distinct].mean(axis=1), self.periods)
            numbers = np.unique(firsts, return_inverse=True)[1][numbers]
        return numbers.reshape(parts.shape[:-1])

    def shared_nodes(self, groups: Sequence[Array], degree: int) -> tuple[list[Array], int]:
        """((simplex, node) numbers that neighbours share for each group of simplices, how many there are)."""
        keys = [simplex.node_vertices(simplices, degree) for simplices in groups]
        numbers = self.numbered(np.concatenate([its.reshape(-1, degree) for its in keys]))
        parts = np.split(numbers, np.cumsum([its[..., 0].size for its in keys])[:-1])
        return [part.reshape(its.shape[:2]) for part, its in zip(parts, keys)], int(numbers.max(initial=-1)) + 1

    def with_twins(self, parts: Array) -> Array:
        """The (part, vertex) edges, faces or tetrahedra of the mesh, each followed by its twins."""
        if not (len(self.periods) and len(parts)):
            return parts
        places = list(combinations(range(4), parts.shape[1]))
        every = np.unique(self.tetrahedra[:, places].reshape(-1, parts.shape[1]), axis=0)
        given, numbers = np.split(self.numbered(np.vstack([parts, every])), [len(parts)])
        ranks = np.full(numbers.max() + 1, len(parts))
        np.minimum.at(ranks, given, np.arange(len(parts)))
        return every[np.argsort(ranks[numbers], kind="stable")[: (ranks[numbers] < len(parts)).sum()]]

    @cached_property
    def corners(self) -> Array:
        """(t, 4, 3)."""
        return self.nodes[:, simplex.multi_indices(3, MAP_DEGREE).argmax(axis=0)]

    @cached_property
    def vertices(self) -> Array:
        """(vertex, 3). One that no tetrahedron has is at the origin."""
        vertices = np.zeros((self.tetrahedra.max() + 1, 3), dtype=self.nodes.dtype)
        vertices[self.tetrahedra] = self.corners
        return vertices

    @cached_property
    def in_pml(self) -> Array:
        return np.asarray(self.nodes.imag.any(axis=(1, 2)))

    @cached_property
    def side_vertices(self) -> Array:
        """(side, 3)."""
        return self.tetrahedra[:, simplex.FACES].reshape(-1, 3)

    @cached_property
    def faces(self) -> Array:
        """(side,): the number of its face."""
        return self.numbered(self.side_vertices)

    @cached_property
    def opposite(self) -> Array:
        """(side,): the other side of its face, or OUTSIDE."""
        order, opposite = np.argsort(self.faces, kind="stable"), np.full(len(self.faces), OUTSIDE)
        pairs = np.flatnonzero(np.diff(self.faces[order]) == 0)
        opposite[order[pairs]], opposite[order[pairs + 1]] = order[pairs + 1], order[pairs]
        return opposite

    @cached_property
    def regions_across(self) -> Array:
        """(side,): the region beyond it, or OUTSIDE."""
        return np.where(self.opposite == OUTSIDE, OUTSIDE, self.regions[self.opposite // 4])

    @cached_property
    def interfaces(self) -> Array:
        """One side of each face between two regions: that of the higher."""
        return np.flatnonzero((self.regions_across != OUTSIDE) & (self.regions_across < np.repeat(self.regions, 4)))

    @cached_property
    def handedness(self) -> Array:
        """(t,): 1 or −1. In a PML it is that of the real parts."""
        points, weights = simplex.quadrature(3, 3)
        return np.sign(cofactors(tangents(self.nodes.real, points))[1] @ weights)

    @cached_property
    def outward(self) -> Array:
        """(side,): 1 where the cross product of a face's two tangents points out of the tetrahedron, and else −1."""
        return np.outer(self.handedness, simplex.OUTWARD).ravel()

    def side_nodes(self, sides: Array) -> Array:
        """(side, node, 3): the maps of those faces."""
        return self.nodes[sides[:, None] // 4, simplex.face_nodes(MAP_DEGREE)[sides % 4]]


def mapped(nodes: Array, points: Array) -> Array:
    """(element, point, 3), for the nodes of segments, triangles or tetrahedra and barycentric points in each."""
    return simplex.lagrange(MAP_DEGREE, points) @ nodes


def tangents(nodes: Array, points: Array) -> Array:
    """(element, point, reference axis, 3): the derivatives of `mapped`."""
    slopes = simplex.lagrange_slopes(MAP_DEGREE, points)
    return (slopes.reshape(-1, slopes.shape[2]) @ nodes).reshape(len(nodes), *slopes.shape[:2], 3)


def cofactors(jacobians: Array) -> tuple[Array, Array]:
    """For (…, 3, 3) `tangents`: (the gradients of the reference coordinates times the determinant, the determinant)."""
    crossed = np.cross(jacobians[..., [1, 2, 0], :], jacobians[..., [2, 0, 1], :])
    return crossed, (jacobians[..., 0, :] * crossed[..., 0, :]).sum(axis=-1)
