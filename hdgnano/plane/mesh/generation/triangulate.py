"""Fill the space between given curved edges with triangles, through gmsh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.errors import ComputationError, describe_point
from hdgnano.geometry.curves import Curve, nearest_on_segments
from hdgnano.geometry.gmsh_session import gmsh_model
from hdgnano.plane.mesh.generation.interfaces import HOLE, WELDED
from hdgnano.plane.mesh.mesh import SIDE_FRACTIONS, Mesh, edge_keys, straight_mesh, with_curved_edges
from hdgnano.plane.mesh.refinement.refine import cut_edges
from hdgnano.plane.mesh.sizing.sizing import Sizing

_POINTED = 0.25  # radians


@dataclass(frozen=True, eq=False)
class Frame:
    """Edges that a mesh must contain: `pairs` (n, 2) of vertex numbers, their nodes `curves` (n, 9), and the
    `sides` (n, 2), which are the regions to the left and right."""

    pairs: Array
    curves: Array
    sides: Array

    @classmethod
    def along(cls, curve: Curve, t: Array, left: int, right: int, first_vertex: int) -> "Frame":
        """The edges between the parameters t, on new vertices numbered from `first_vertex`."""
        numbers = first_vertex + np.arange(len(t)) % (len(t) - curve.is_closed)
        curves = curve.at(t[:-1, None] + np.diff(t)[:, None] * SIDE_FRACTIONS)
        return cls(np.column_stack([numbers[:-1], numbers[1:]]), curves, np.tile([left, right], (len(t) - 1, 1)))

    @classmethod
    def union(cls, frames: Sequence["Frame"]) -> "Frame":
        return cls(*(np.concatenate(parts) for parts in zip(*((f.pairs, f.curves, f.sides) for f in frames))))

    def split(self, counts: Sequence[int]) -> list["Frame"]:
        parts = (np.split(values, np.cumsum(counts)[:-1]) for values in (self.pairs, self.curves, self.sides))
        return [Frame(*arrays) for arrays in zip(*parts)]

    def welded(self, loose_ends: Array) -> "Frame":
        """The frame with those of the given vertices that coincide made one."""
        points = np.zeros(self.pairs.max() + 1, dtype=complex)
        points[self.pairs] = self.curves[:, [0, -1]]
        same = np.arange(len(points))
        for vertex in loose_ends:
            same[vertex] = same[loose_ends[(abs(points[loose_ends] - points[vertex]) < WELDED).argmax()]]
        shifts = points[same[self.pairs]] - self.curves[:, [0, -1]]
        curves = self.curves + shifts @ np.array([1 - SIDE_FRACTIONS, SIDE_FRACTIONS])
        return Frame(same[self.pairs], curves, self.sides)


class FrameCrossesItself(ComputationError):
    """Two of the straight chords cross, because a gap is narrower than they are curved."""


def _failure(what: str, place: complex) -> FrameCrossesItself:
    return FrameCrossesItself(f"gmsh could not mesh the shapes: {what} near {describe_point(place)}")


def triangulate(rim: Frame, inner: Frame, sizing: Sizing, first_free: int) -> Mesh:
    """Mesh the inside of the closed anticlockwise `rim`, around and between the `inner` edges.

    The frames keep their vertex numbers, and new vertices are numbered from `first_free`.
    What lies on a side marked HOLE is left out.
    """
    frame = Frame.union([rim, inner])
    used, local = np.unique(frame.pairs, return_inverse=True)
    points = np.zeros(len(used), dtype=complex)
    points[local] = frame.curves[:, [0, -1]]
    first_free, size, seeds = max(first_free, used.max() + 1), _SizeField(frame, sizing), np.zeros(0, dtype=complex)
    for _ in range(3):
        new_points, triangles = _run_gmsh(points, seeds, local, len(rim.pairs), size)
        numbers = np.concatenate([used, first_free + np.arange(len(new_points))])
        vertices = np.zeros(numbers.max() + 1, dtype=complex)
        vertices[numbers] = np.concatenate([points, new_points])
        triangles = numbers[triangles]
        a, b, c = vertices[triangles].T
        triangles = np.where((cross(b - a, c - a) > 0)[:, None], triangles, triangles[:, ::-1])
        mesh = straight_mesh(vertices, triangles, np.zeros(len(triangles), dtype=int))
        regions = _flood_regions(mesh, frame)
        mesh = Mesh(mesh.triangles, mesh.nodes, regions).subset(regions != HOLE)
        if not len(missing := _missing_vertices(mesh, frame, seeds)):
            break
        seeds = np.concatenate([seeds, missing])

    # Two sides on one smooth curve would meet at 180°, so part them.
    chord = frame.curves[:, -1] - frame.curves[:, 0]
    bent = abs(cross(frame.curves[:, 2] - frame.curves[:, 0], chord)) > 1e-9 * abs(chord) ** 2
    in_frame = np.isin(edge_keys(mesh.edges), edge_keys(frame.pairs))
    is_bent = np.isin(edge_keys(mesh.edges), edge_keys(frame.pairs[bent]))
    is_ear = (in_frame[mesh.side_edges].sum(axis=1) == 2) & is_bent[mesh.side_edges].any(axis=1)
    ears = mesh.side_edges[is_ear & ~_is_pointed(mesh, in_frame)]
    top = len(mesh.vertices)
    mesh = cut_edges(mesh, np.isin(np.arange(len(in_frame)), ears) & ~in_frame)
    triangles = np.where(mesh.triangles >= top, mesh.triangles + len(vertices) + first_free - top, mesh.triangles)
    return with_curved_edges(Mesh(triangles, mesh.nodes, mesh.regions), frame.pairs, frame.curves)


def _is_pointed(mesh: Mesh, in_frame: Array) -> Array:
    """Whether two sides on the frame meet in a triangle as narrowly as in a cusp."""
    sides, on_frame = np.roll(mesh.corners, -1, axis=1) - mesh.corners, in_frame[mesh.side_edges]
    is_narrow = abs(np.angle(-np.roll(sides, 1, axis=1) / sides)) < _POINTED
    return np.asarray((is_narrow & on_frame & np.roll(on_frame, 1, axis=1)).any(axis=1))


def _missing_vertices(mesh: Mesh, frame: Frame, seeds: Array) -> Array:
    """Apexes for edges of the frame that have room for one, but that gmsh joined to a neighbour or a far vertex."""
    in_frame = np.isin(edge_keys(mesh.side_vertices), edge_keys(frame.pairs)).reshape(-1, 3)
    is_ear = in_frame.sum(axis=1, keepdims=True) > 1
    sides = np.flatnonzero(in_frame & (is_ear | (mesh.diameters[:, None] > 2.5 * mesh.edge_lengths[mesh.side_edges])))
    found: list[complex] = []
    for start, end in mesh.vertices[mesh.side_vertices[sides]].tolist():
        apex, length = start + (end - start) * (0.5 + 1j), abs(end - start)
        room = nearest_on_segments(frame.curves[:, 0], frame.curves[:, -1], np.array([apex])).min()
        if min(room, abs(np.concatenate([seeds, found]) - apex).min(initial=np.inf) / 1.5) > 0.8 * length:
            found.append(apex)
    return np.array(found, dtype=complex)


class _SizeField:
    """Sizes grow away from the frame's edges, up to what the region's waves allow."""

    def __init__(self, frame: Frame, sizing: Sizing) -> None:
        self.along = frame.curves[:, -1] - frame.curves[:, 0]
        self.middles = frame.curves[:, 0] + self.along / 2
        self.lengths, self.sides, self.grading = abs(self.along), frame.sides, sizing.grading
        self.extent = 2 * abs(self.middles - self.middles.mean()).max()
        self.depths = np.concatenate([[0], np.geomspace(1e-5, 1, 60) * self.extent])
        regions = set(frame.sides.ravel().tolist()) - {HOLE}
        self.caps = {region: np.minimum(sizing.cell_size(region, self.depths), self.extent) for region in regions}

    def __call__(self, dim: int, tag: int, x: float, y: float, z: float, size: float) -> float:
        if dim < 2:
            return self.extent
        offsets = complex(x, y) - self.middles
        distances = abs(offsets)
        nearest = distances.argmin()
        size = float((self.lengths + self.grading * distances).min())
        region = self.sides[nearest, int(cross(self.along[nearest], offsets[nearest]) < 0)]
        if region == HOLE:
            return size
        return min(size, float(self.caps[region][self.depths.searchsorted(distances[nearest], "right") - 1]))


def _run_gmsh(points: Array, seeds: Array, pairs: Array, rim_count: int, size: _SizeField) -> tuple[Array, Array]:
    """(new points, triangles), which count the given points first. The new ones start with the seeds."""
    origin, first_seed, points = points.mean(), len(points) + 1, np.concatenate([points, seeds])
    with gmsh_model() as gmsh:
        geo = gmsh.model.geo
        for tag, point in enumerate((points - origin).tolist(), 1):
            wanted = size(2, 0, (point + origin).real, (point + origin).imag, 0, 0) if tag >= first_seed else 0
            geo.addPoint(point.real, point.imag, 0, wanted, tag)
        for tag, (start, end) in enumerate(pairs.tolist(), 1):
            geo.addLine(start + 1, end + 1, tag)
            geo.mesh.setTransfiniteCurve(tag, 2)
        surface = geo.addPlaneSurface([geo.addCurveLoop(list(range(1, rim_count + 1)), reorient=True)])
        geo.synchronize()
        gmsh.model.mesh.embed(1, list(range(rim_count + 1, len(pairs) + 1)), 2, surface)
        gmsh.model.mesh.embed(0, list(range(first_seed, len(points) + 1)), 2, surface)
        gmsh.model.mesh.setSizeCallback(
            lambda dim, tag, x, y, z, lc: size(dim, tag, x + origin.real, y + origin.imag, z, lc)
        )
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # gmsh raises nothing more specific
            raise FrameCrossesItself(f"gmsh could not mesh the shapes: {error}") from None
        given = [gmsh.model.mesh.getNodes(0, tag)[0][0] for tag in range(1, len(points) + 1)]
        tags, coordinates, _ = gmsh.model.mesh.getNodes(2, surface)
        corners = gmsh.model.mesh.getElementsByType(2)[1]
    index = np.full(int(max(corners.max(initial=0), tags.max(initial=0), *given)) + 1, -1)
    index[np.concatenate([given, tags]).astype(int)] = np.arange(len(points) + len(tags))
    if not len(corners) or (index[corners] < 0).any():
        raise FrameCrossesItself("gmsh could not mesh the shapes: it had to divide an edge of their outlines")
    return np.concatenate([seeds, coordinates[0::3] + 1j * coordinates[1::3] + origin]), index[corners].reshape(-1, 3)


def _flood_regions(mesh: Mesh, frame: Frame) -> Array:
    """Each triangle's region, spread from the frame's edges to the neighbours across all other edges."""
    unknown = HOLE - 1
    regions = np.full(len(mesh), unknown)
    keys, edges = edge_keys(mesh.edges), edge_keys(frame.pairs)
    if (lost := ~np.isin(edges, keys)).any():
        raise _failure("it lost an edge of their outlines", frame.curves[lost][0].mean())
    for sides in mesh.edge_sides[np.searchsorted(keys, edges)].T:
        exists = sides >= 0
        on_left = mesh.side_vertices[sides, 0] == frame.pairs[:, 0]
        regions[sides[exists] // 3] = np.where(on_left, *frame.sides.T)[exists]
    neighbours = mesh.edge_sides[~np.isin(keys, edges) & ~mesh.on_boundary] // 3
    neighbours = np.concatenate([neighbours, neighbours[:, ::-1]])
    while (front := (regions[neighbours[:, 0]] != unknown) & (regions[neighbours[:, 1]] == unknown)).any():
        regions[neighbours[front, 1]] = regions[neighbours[front, 0]]
    if len(leaks := neighbours[regions[neighbours[:, 0]] != regions[neighbours[:, 1]], 0]):
        smallest = leaks[mesh.diameters[leaks].argmin()]
        raise _failure("a chord of one outline cuts off another", mesh.corners[smallest].mean())
    return regions
