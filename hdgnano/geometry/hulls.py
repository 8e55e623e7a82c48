"""Convex polyhedra, and the cores that give them rounded edges with their faces in place."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import SNAP
from hdgnano.geometry.placement import as_vector
from hdgnano.geometry.solids import Hull, Vector

TYPED = 5e-4  # the relative error of a number with four digits
_MOST_FLATTENED = 80  # vertices; the time grows as their cube
_GOLDEN = (1 + math.sqrt(5)) / 2


def _signed(points: Iterable[Vector]) -> Array:
    return np.unique([np.multiply(p, signs) for p in points for signs in itertools.product((1, -1), repeat=3)], axis=0)


def _cycled(*points: Vector) -> Array:
    return _signed(as_vector(np.roll(point, steps)) for point in points for steps in range(3))


def _ring(count: int, radius: float, height: float) -> list[Vector]:
    angles = 2 * math.pi * np.arange(count) / count
    return [(radius * math.cos(angle), radius * math.sin(angle), height) for angle in angles]


def _bipyramid(count: int) -> Array:
    """With equal edges."""
    height = math.sqrt(4 * math.sin(math.pi / count) ** 2 - 1)
    return np.array([*_ring(count, 1, 0), (0, 0, height), (0, 0, -height)])


NAMED: dict[str, Array] = {
    "tetrahedron": np.array([*_ring(3, math.sqrt(8), -1), (0, 0, 3)]),
    "cube": _cycled((1, 1, 1)),
    "octahedron": _cycled((1, 0, 0)),
    "cuboctahedron": _cycled((1, 1, 0)),
    "truncated_cube": _cycled((1, 1, math.sqrt(2) - 1)),
    "truncated_octahedron": _cycled((0, 1, 2), (0, 2, 1)),
    "rhombic_dodecahedron": _cycled((1, 1, 1), (2, 0, 0)),
    "dodecahedron": _cycled((1, 1, 1), (0, 1 / _GOLDEN, _GOLDEN)),
    "icosahedron": _cycled((0, 1, _GOLDEN)),
    "decahedron": _bipyramid(5),
    "triangular_bipyramid": _bipyramid(3),
}


def named_vertices(name: str, radius: float) -> Array:
    """The farthest lie at `radius` from the origin."""
    return NAMED[name] * (radius / np.linalg.norm(NAMED[name], axis=1).max())


def fitting(radius: float, largest: float, key: str, room: str) -> float:
    """A radius that uses up all the room, as nearly as it can be typed, does so exactly."""
    if radius and abs(radius - largest) < max(SNAP, TYPED * largest):
        return largest
    if radius > largest:
        raise ValueError(f"{key} = {radius:g} nm does not fit {room}. Use at most {largest:.6g} nm.")
    return radius


def box(size: Vector, corner_radius: float) -> Hull:
    halves = np.array(size) / 2
    radius = fitting(corner_radius, float(halves.min()), "corner_radius", "the shortest side")
    inner = halves - radius
    return _hull(_signed([as_vector(np.where(inner < max(SNAP, TYPED * radius), 0, inner))]), radius)


def hull(vertices: Array, corner_radius: float) -> Hull:
    from scipy.optimize import linprog
    from scipy.spatial import HalfspaceIntersection

    middle = vertices.mean(axis=0)
    resolution = max(SNAP, TYPED * float(abs(vertices - middle).max()))  # what typing may have moved a vertex by
    distinct = _merged(vertices - middle, resolution)
    if _is_flat(distinct, resolution):
        raise ValueError(
            'the vertices lie in one plane, and enclose no volume. Add one above or below it, or use type = "extruded".'
        )
    corners = _corners(distinct, resolution)
    if not corner_radius:
        return _hull(corners + middle, 0.0)
    planes = _planes(corners)
    normals, depths = planes[:, :3], -planes[:, 3]
    ball = linprog([0, 0, 0, -1], np.column_stack([normals, np.ones(len(planes))]), depths, bounds=(None, None)).x
    largest = float((depths - normals @ ball[:3]).min())
    radius = fitting(corner_radius, largest, "corner_radius", "between the faces")
    # The largest radius leaves a core without volume, which is approached from inside.
    inset = min(radius, largest * (1 - 1e-6))
    eroded = HalfspaceIntersection(np.column_stack([normals, inset - depths]), ball[:3])
    core = np.array([np.linalg.lstsq(normals[at], depths[at] - radius, rcond=None)[0] for at in eroded.dual_facets])
    core = _merged(core, resolution)
    if not _is_flat(core, resolution):
        core = _corners(core, resolution)
    return _hull(core + middle, radius)


def _hull(core: Array, radius: float) -> Hull:
    return Hull(tuple(sorted(map(as_vector, core.round(12)))), radius)


def _merged(points: Array, distance: float) -> Array:
    from scipy.cluster.hierarchy import fclusterdata

    groups = fclusterdata(points, distance, "distance")
    return np.array([points[groups == group].mean(axis=0) for group in np.unique(groups)])


def _is_flat(points: Array, resolution: float) -> bool:
    if len(points) < 4:
        return True
    normal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][2]
    return bool(np.ptp(points @ normal) < 4 * resolution)


def _corners(points: Array, resolution: float) -> Array:
    """Of their hull. Faces that are all but flat are made so."""
    from scipy.spatial import ConvexHull

    convex = ConvexHull(points)
    points = points[convex.vertices]
    if len(points) <= _MOST_FLATTENED:
        on_face = _faces(points, convex.equations, resolution)
        is_corner = on_face.sum(axis=0) >= 3
        flat = _flattened(points[is_corner], on_face[:, is_corner])
        if flat is not None and not _is_flat(flat, resolution):
            planes = _planes(flat)
            moved, lost = abs(flat - points[is_corner]), points @ planes[:, :3].T + planes[:, 3]
            if max(moved.max(), lost.max()) < 4 * resolution:
                return flat
    return points  # a finely faceted curved surface has no faces to restore


def _planes(corners: Array) -> Array:
    """(face, 4): the outward normal n, and −n·x."""
    from scipy.spatial import ConvexHull

    planes = ConvexHull(corners).equations
    on_plane = corners @ planes[:, :3].T + planes[:, 3] > -1e-10 * abs(corners).max()
    return planes[np.unique(on_plane, axis=1, return_index=True)[1]]


def _faces(points: Array, planes: Array, resolution: float) -> Array:
    """(face, point): the largest sets of points near the planes of the hull's triangles."""
    near = np.unique(points @ planes[:, :3].T + planes[:, 3] > -2 * resolution, axis=1).T
    shared = near.astype(float) @ near.T
    return near[(shared == near.sum(axis=1)).sum(axis=0) == 1]


def _flattened(points: Array, on_face: Array) -> Array | None:
    """Newton's method for the nearest points that lie in the planes of their faces."""
    if len(on_face) < 4 or on_face.sum(axis=1).min() < 3:
        return None
    for _ in range(6):
        misses, rows = [], []
        for face in map(np.flatnonzero, on_face):
            within, _, (_, _, normal) = np.linalg.svd(points[face] - points[face].mean(axis=0))
            # The patterns of heights above the face that no tilt or shift of its plane takes up.
            for bend in np.linalg.svd(np.column_stack([within[:, :2], np.ones(len(face))]))[0].T[3:]:
                rows.append(np.zeros(points.shape))
                rows[-1][face] = np.outer(bend, normal)
                misses.append(bend @ points[face] @ normal)
        if max(map(abs, misses), default=0) < 1e-12 * abs(points).max():
            return points
        steps = np.linalg.lstsq(np.reshape(rows, (len(rows), -1)), np.array(misses), rcond=None)[0]
        points = points - steps.reshape(-1, 3)
    return None
