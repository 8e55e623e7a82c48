"""The angles that the regions take up around the edges of a mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.mesh import cofactors, tangents

_MIDDLES = np.eye(4)[simplex.EDGES].mean(axis=1)
_BESIDE = simplex.EDGES[::-1]  # the two faces at each edge


class Wedges:
    """At the middle of each edge outside the PML, with the mirror images."""

    KINK = 0.02  # radians; a surface that turns by less is smooth

    def __init__(self, domain: Domain, merged: Array) -> None:
        """`merged` gives each region the number by which it is known here."""
        mesh = domain.mesh.subset(~domain.mesh.in_pml)
        self._mesh = mesh = replace(mesh, regions=merged[mesh.regions])
        crossed = cofactors(tangents(mesh.nodes, _MIDDLES))[0]
        normals = np.concatenate([-crossed.sum(axis=2, keepdims=True), crossed], axis=2)
        first, second = (normals[:, np.arange(6), faces] for faces in _BESIDE.T)
        self._dihedrals = np.arctan2(np.linalg.norm(np.cross(first, second), axis=2), -(first * second).sum(axis=2))
        edges = mesh.tetrahedra[:, simplex.EDGES]
        self._numbers = mesh.numbered(edges)
        self._keys, places = np.unique(self._key(edges), return_index=True)
        self._of_key, self.ends = self._numbers.ravel()[places], np.zeros((self._numbers.max() + 1, 2), dtype=int)
        self.ends[self._numbers] = edges
        self._images = 2 ** domain.on_planes(mesh.vertices[self.ends]).sum(axis=1)
        self.angles = np.zeros((len(self.ends), merged.max() + 1))  # (edge, region)
        np.add.at(self.angles, (self._numbers, mesh.regions[:, None]), self._dihedrals)
        self.angles *= self._images[:, None]
        self._is_inside = abs(self.angles.sum(axis=1) - 2 * np.pi) < 0.1
        self.angles[~self._is_inside] = np.pi * (self.angles[~self._is_inside] > 0)  # on the enclosure

    def angle_of(self, ends: Array, regions: Array) -> Array:
        return self.angles[self._of_key[np.searchsorted(self._keys, self._key(ends))], regions]

    def sectors(self) -> Iterator[tuple[int, Array, Array]]:
        """(edge, regions, angles) in order around each edge at which the interfaces are not one smooth surface."""
        is_flat = ((self.angles == 0) | (abs(self.angles - np.pi) < self.KINK)).all(axis=1)
        for edge in np.flatnonzero(self._is_inside & ~is_flat & ((self.angles > 0).sum(axis=1) > 1)).tolist():
            elements, angles = self._around(edge)
            regions = self._mesh.regions[elements]
            for _ in range(self._images[edge] // 2):
                regions, angles = np.append(regions, regions[::-1]), np.append(angles, angles[::-1])
            starts = np.flatnonzero(regions != np.roll(regions, 1))
            if len(starts):
                yield edge, regions[starts], np.add.reduceat(np.roll(angles, -starts[0]), starts - starts[0])

    def _around(self, edge: int) -> tuple[Array, Array]:
        """(its tetrahedra in order, from a mirror plane on if there is one; their angles)."""
        elements, places = np.nonzero(self._numbers == edge)
        across = self._mesh.opposite[4 * elements[:, None] + _BESIDE[places]]
        neighbours = dict(zip(elements.tolist(), np.where(across == OUTSIDE, OUTSIDE, across // 4).tolist()))
        ring = [next((element for element, beside in neighbours.items() if OUTSIDE in beside), int(elements[0]))]
        while onward := [other for other in neighbours[ring[-1]] if other != OUTSIDE and other not in ring]:
            ring.append(onward[0])
        return np.array(ring), self._dihedrals[elements, places][np.searchsorted(elements, ring)]

    def _key(self, ends: Array) -> Array:
        return ends[..., 0] * len(self._mesh.vertices) + ends[..., 1]
