"""A conforming mesh of curved triangles, and its skeleton."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.mirror import Mirror
from hdgnano.legendre import line_basis
from hdgnano.plane.mesh import triangle

# Every triangle is the image of the reference one under a polynomial of this degree.
# It follows 45° of a circle to 1e-11 of the radius, so it counts as exact.
MAP_DEGREE = 8
SIDE_NODES = triangle.side_nodes(MAP_DEGREE)
SIDE_FRACTIONS = np.linspace(0, 1, MAP_DEGREE + 1)
NO_NEIGHBOUR = -1


@dataclass(frozen=True, eq=False)
class Mesh:
    """`triangles` (T, 3) holds anticlockwise vertex numbers, `nodes` (T, 45) the images of the reference
    lattice as x + iy in nm, and `regions` (T,) an index into the case's materials.

    Side s of triangle t has the number 3t + s. An edge runs from its lower vertex to its higher one.
    `stretch` (T, 3) holds sx + i·sy at the corners, for a PML's complex coordinates x + i·sx and y + i·sy, and is
    linear in between. If the mesh `is_periodic`, its left and right sides have vertices at the same heights.
    """

    triangles: Array
    nodes: Array
    regions: Array
    stretch: Array | None = None
    is_periodic: bool = False

    def __len__(self) -> int:
        return len(self.triangles)

    @cached_property
    def corners(self) -> Array:
        return self.nodes[:, SIDE_NODES[:, 0]]

    @cached_property
    def centres(self) -> Array:
        """A point inside each triangle, however curved."""
        return self.nodes @ triangle.interpolation(MAP_DEGREE, np.array([(1 + 1j) / 3]))[0]

    @cached_property
    def vertices(self) -> Array:
        vertices = np.zeros(self.triangles.max() + 1, dtype=complex)
        vertices[self.triangles] = self.corners
        return vertices

    @cached_property
    def side_vertices(self) -> Array:
        """(3T, 2): where each side starts and ends."""
        return np.stack([self.triangles, np.roll(self.triangles, -1, axis=1)], axis=-1).reshape(-1, 2)

    @cached_property
    def side_edges(self) -> Array:
        """(T, 3): the edge that each side lies on."""
        return np.unique(edge_keys(self.side_vertices), return_inverse=True)[1].reshape(-1, 3)

    @cached_property
    def is_reversed(self) -> Array:
        """(T, 3): whether a side runs against its edge."""
        return self.triangles > np.roll(self.triangles, -1, axis=1)

    @cached_property
    def edge_sides(self) -> Array:
        """(E, 2): the sides on each edge. The second is NO_NEIGHBOUR on the boundary."""
        edges, sides = self.side_edges.ravel(), np.arange(3 * len(self))
        pairs = np.full((edges.max() + 1, 2), NO_NEIGHBOUR)
        pairs[edges, 0] = sides
        others = pairs[edges, 0] != sides
        pairs[edges[others], 1] = sides[others]
        return pairs

    @cached_property
    def edges(self) -> Array:
        """(E, 2): the vertices of each edge."""
        return np.sort(self.side_vertices[self.edge_sides[:, 0]], axis=1)

    @cached_property
    def edge_regions(self) -> Array:
        """(E, 2): the regions that meet on each edge. On the boundary both are the same."""
        return self.regions[np.where(self.on_boundary[:, None], self.edge_sides[:, :1], self.edge_sides) // 3]

    @cached_property
    def edge_lengths(self) -> Array:
        """The length of each edge's chord."""
        return abs(self.vertices[self.edges[:, 1]] - self.vertices[self.edges[:, 0]])

    @cached_property
    def diameters(self) -> Array:
        """The longest chord of each triangle."""
        return self.edge_lengths[self.side_edges].max(axis=1)

    @cached_property
    def slenderness(self) -> Array:
        """Each triangle's length over its thickness, by its corners."""
        a, b, c = self.corners.T
        return self.diameters**2 / np.maximum(abs(cross(b - a, c - a)), 1e-15 * self.diameters**2)

    @property
    def in_pml(self) -> Array:
        return np.zeros(len(self), dtype=bool) if self.stretch is None else np.asarray(self.stretch.any(axis=1))

    @property
    def on_boundary(self) -> Array:
        return self.edge_sides[:, 1] == NO_NEIGHBOUR

    @property
    def on_interface(self) -> Array:
        return self.edge_regions[:, 0] != self.edge_regions[:, 1]

    def side_curves(self, sides: Array) -> Array:
        """(len(sides), 9): the nodes along the given sides, in each side's direction."""
        return self.nodes[(sides // 3)[:, None], SIDE_NODES[sides % 3]]

    def edge_curves(self, edges: Array) -> Array:
        """(edge, 9): the nodes along the edges picked by an index or a mask, in each edge's direction."""
        sides = self.edge_sides[edges, 0]
        curves = self.side_curves(sides)
        return np.where(self.is_reversed.ravel()[sides, None], curves[:, ::-1], curves)

    def subset(self, keep: Array) -> "Mesh":
        stretch = None if self.stretch is None else self.stretch[keep]
        return Mesh(self.triangles[keep], self.nodes[keep], self.regions[keep], stretch, self.is_periodic)

    def distortion(self) -> Array:
        """Each triangle's least Jacobian over its greatest: 1 if straight, not positive if inverted."""
        along, up = _lattice_derivatives()
        relative = self.nodes - self.nodes[:, :1]
        jacobians = cross(relative @ along.T, relative @ up.T)
        return jacobians.min(axis=1) / np.maximum(abs(jacobians).max(axis=1), np.finfo(float).tiny)


class Box(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


@dataclass(frozen=True, eq=False)
class Domain:
    """A mesh with what bounds it.

    `outer` bounds the mesh, and everything that scatters lies within `reach` of its centre.
    `emitter` bounds the hole that is left around a dipole. With a `mirror`, edges of the mesh follow it.
    With an `axis` the mesh covers only x ≥ 0, and only what lies above its mirror.

    Layers have no `outer`: their mesh is a rectangle, with a PML outside `box`. That of a lattice is one `cell`.
    """

    mesh: Mesh
    outer: Arc | None
    reach: float
    emitter: Arc | None = None
    mirror: Mirror | None = None
    axis: Mirror | None = None
    box: Box | None = None
    cell: Box | None = None

    @property
    def mirror_walls(self) -> list[Mirror]:
        """The sides beyond which the mesh's own image lies, unless it was cut from a whole one."""
        if not self.axis:
            return [self.mirror] if self.mirror and self.box else []
        return [self.axis, self.mirror] if self.mirror else [self.axis]


def edge_keys(pairs: Array) -> Array:
    """One integer for each pair of vertices, whatever their order."""
    return (pairs.min(axis=-1).astype(np.int64) << 32) + pairs.max(axis=-1)


def straight_mesh(vertices: Array, triangles: Array, regions: Array) -> Mesh:
    return Mesh(triangles, vertices[triangles] @ triangle.barycentric(triangle.lattice(MAP_DEGREE)).T, regions)


def joined(*meshes: Mesh) -> Mesh:
    """One mesh from pieces that share a numbering of their vertices."""
    triangles, nodes, regions = map(np.concatenate, zip(*((m.triangles, m.nodes, m.regions) for m in meshes)))
    stretches = [m.stretch for m in meshes if m.stretch is not None]
    return Mesh(triangles, nodes, regions, np.concatenate(stretches) if stretches else None, meshes[0].is_periodic)


def with_curved_edges(mesh: Mesh, pairs: Array, curves: Array) -> Mesh:
    """Bend each edge between `pairs` (n, 2) of vertices onto `curves` (n, 9), which run the same way."""
    keys, side_keys = edge_keys(pairs), edge_keys(mesh.side_vertices)
    sides = np.flatnonzero(np.isin(side_keys, keys))
    order = np.argsort(keys)
    match = order[np.searchsorted(keys, side_keys[sides], sorter=order)]
    same_way = mesh.side_vertices[sides, 0] == pairs[match, 0]
    shifts = np.where(same_way[:, None], curves[match], curves[match, ::-1]) - mesh.side_curves(sides)
    nodes = mesh.nodes.copy()
    for side in range(3):
        chosen = sides % 3 == side
        nodes[sides[chosen] // 3] += shifts[chosen, 1:-1] @ _blending(side).T
    return replace(mesh, nodes=nodes)


@cache
def _blending(side: int) -> Array:
    """Extends a shift t(1 − t)q(t) of one side inwards as λ₀λ₁q((1 + λ₁ − λ₀)/2).

    This keeps the polynomial's degree, which high orders need for their full rate (Szabó and Babuška).
    """
    weights = triangle.barycentric(triangle.lattice(MAP_DEGREE))
    first, second, t = weights[:, side], weights[:, (side + 1) % 3], SIDE_FRACTIONS[1:-1]
    inside = (first * second)[:, None] * line_basis(MAP_DEGREE - 2, (1 + second - first) / 2)
    return inside @ np.linalg.inv((t * (1 - t))[:, None] * line_basis(MAP_DEGREE - 2, t))


@cache
def _lattice_derivatives() -> tuple[Array, Array]:
    return triangle.differentiation(MAP_DEGREE, triangle.lattice(MAP_DEGREE))
