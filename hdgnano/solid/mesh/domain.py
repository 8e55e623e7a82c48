"""The mesh that is solved, with what bounds it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Capsule, Cell, Enclosure

_ON_PLANE = 1e-7  # of the enclosure's radius


@dataclass(frozen=True, eq=False)
class Domain:
    """The tetrahedra of a PML come after all others."""

    mesh: TetMesh
    mirrors: Mirrors
    enclosure: Enclosure

    def on_planes(self, corners: Array, with_far: bool = True) -> Array:
        """(…, axis): whether (…, corner, 3) lie on one mirror plane normal to that axis. A cell has a far one too."""
        distances = abs(self.mirrors.local(corners)).max(axis=-2)
        if with_far and isinstance(self.enclosure, Cell):
            to_far = abs(self.enclosure.distances(corners)[..., 1::2]).max(axis=-2)
            distances[..., :2] = np.minimum(distances[..., :2], to_far)
        return (distances < _ON_PLANE * self.enclosure.radius) & np.isin(range(3), self.mirrors.planes)

    def fold(self, points: Array) -> tuple[Array, Array]:
        """As `Mirrors.fold`, from any cell of a lattice."""
        return self.mirrors.fold(self.enclosure.wrapped(points) if isinstance(self.enclosure, Cell) else points)

    @cached_property
    def sides_on_planes(self) -> Array:
        """(side, axis)."""
        mesh = self.mesh
        return self.on_planes(mesh.vertices[mesh.side_vertices]) & (mesh.opposite == OUTSIDE)[:, None]

    @cached_property
    def open_sides(self) -> Array:
        """Those through which light leaves."""
        mesh, enclosure = self.mesh, self.enclosure
        is_open = (mesh.opposite == OUTSIDE) & ~self.sides_on_planes.any(axis=1)
        if isinstance(enclosure, Capsule) and enclosure.is_cut_off:
            heights = mesh.vertices[mesh.side_vertices, 2].real
            is_open &= heights.max(axis=1) > enclosure.heights[-1] + _ON_PLANE * enclosure.radius
        return np.flatnonzero(is_open)

    @cached_property
    def unfolded(self) -> tuple[TetMesh, Array]:
        """All images of the mesh without its PML, one after another, and for each tetrahedron the order of its corners.

        That is another where an image shares vertices with an earlier one.
        """
        mesh, flips = self.mesh.subset(~self.mesh.in_pml), self.mirrors.flips
        seen = np.where(
            self.on_planes(mesh.vertices[:, None], with_far=False), 1, flips[:, None]
        )  # (image, vertex, axis)
        numbers = (seen @ flips.T).argmax(axis=2) * len(mesh.vertices) + np.arange(len(mesh.vertices))
        tetrahedra = np.unique(numbers[:, mesh.tetrahedra], return_inverse=True)[1].reshape(-1, 4)
        orders = np.argsort(tetrahedra, axis=1)
        nodes = reordered(np.concatenate(self.mirrors.images(mesh.nodes)), orders, MAP_DEGREE)
        return TetMesh(np.sort(tetrahedra, axis=1), nodes, np.tile(mesh.regions, len(flips))), orders


def reordered(values: Array, orders: Array, degree: int) -> Array:
    """(t, node, …) values on a lattice, for tetrahedra whose corners are taken in these (t, 4) orders."""
    indices, digits = simplex.multi_indices(3, degree), (degree + 1) ** np.arange(4)
    node_of = np.zeros((degree + 1) ** 4, dtype=int)
    node_of[indices @ digits] = np.arange(len(indices))
    return values[np.arange(len(values))[:, None], node_of[digits[orders] @ indices.T]]
