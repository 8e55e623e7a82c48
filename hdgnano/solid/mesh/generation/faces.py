"""The faces of a CAD model as clouds of points, each with its normal and its curvatures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hdgnano.arrays import Array
from hdgnano.geometry.cad import lie_on_face
from hdgnano.solid.mesh.generation.kernel import MOST, TURN, along_curve, boundary_of, closest, descend, evaluate
from hdgnano.solid.mesh.generation.sketch import Z, unit

_STRAIGHT = 0.7  # times the least radius of curvature: their distance along a direction that does not turn
_MOST_IN_ALL = 3000
_NUDGE = 1e-3  # of the range of the parameters: a point so near to the boundary lies on it


@dataclass(frozen=True, eq=False)
class Face:
    """A step x along the face rises by x·`bends`·x/2 along its normal. `areas` is 0 for the points of its boundary."""

    tag: int
    is_flat: bool
    curves: tuple[int, ...]
    points: Array
    normals: Array
    bends: Array
    areas: Array
    parameters: Array
    rim: Array  # (segment, 2, 2): its boundary in the plane of its parameters

    @classmethod
    def of_plane(cls, height: float) -> "Face":
        """A level one without end, which is no part of the model."""
        corners = np.array([[-1e9, -1e9, height], [1e9, 1e9, height]])
        normals, bends = np.array([Z, Z]), np.zeros((2, 3, 3))
        return cls(0, True, (), corners, normals, bends, np.zeros(2), corners[:, :2], np.zeros((0, 2, 2)))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        return principal(self.bends, self.normals)

    @cached_property
    def spacing(self) -> float:
        """No point of the face is much farther from the cloud."""
        if self.is_flat or len(self.points) < 9:
            return float(np.linalg.norm(np.ptp(self.points, axis=0)))
        return float(self.tree.query(self.points, 9)[0].max())

    @cached_property
    def box(self) -> Array:
        bulge = 0.02 * np.ptp(self.points, axis=0).max() if self.tag else 0
        return np.array([self.points.min(axis=0) - bulge, self.points.max(axis=0) + bulge])

    def is_near(self, points: Array, reach: Array | float) -> Array:
        """Which of the points are within reach of its bounding box."""
        return np.asarray(np.maximum(self.box[0] - points, points - self.box[1]).max(axis=1) < reach)

    def normals_near(self, points: Array) -> Array:
        """Good to a hundredth, for points of the face."""
        nearest = np.zeros(len(points), dtype=int) if self.is_flat else self.tree.query(points)[1]
        return unit(self.normals[nearest] - (self.bends[nearest] @ (points - self.points[nearest])[:, :, None])[..., 0])

    def project(self, model: Any, points: Array) -> tuple[Array, Array]:
        """(the closest points, their parameters). The face goes on beyond its boundary."""
        places, parameters = closest(model, 2, self.tag, points)
        # Where the closest point is beyond the range of the parameters, the kernel gives the farthest.
        distances, nearest = self.tree.query(points)
        is_lost = np.linalg.norm(places - points, axis=1) > distances * (1 + 1e-6) + 1e-9
        if is_lost.any():
            places[is_lost], parameters[is_lost] = descend(
                model, (2, self.tag), points[is_lost], self.parameters[nearest[is_lost]]
            )
        return places, parameters

    def exactly_at(self, model: Any, points: Array, at_poles: bool = False) -> tuple[Array, Array, Array]:
        """(the closest points, their normals, their bends). It takes longer to have the normals right `at_poles`."""
        if self.is_flat:
            normal, count = self.normals[0], len(points)
            heights = points @ normal - self.points[0] @ normal
            return points - np.outer(heights, normal), np.tile(normal, (count, 1)), np.zeros((count, 3, 3))
        places, parameters = self.project(model, points)
        normals, bends, _ = evaluate(model, self.tag, parameters)
        return places, evaluate(model, self.tag, parameters, 1e-9)[0] if at_poles else normals, bends

    def holds(self, model: Any, points: Array) -> Array:
        """Which points of its surface lie within its boundary, to a hundredth of that boundary's radius."""
        nudges = _NUDGE * np.ptp(self.rim, axis=(0, 1)) * [[1, 1], [1, -1], [-1, 1], [-1, -1]]
        nudged = self.project(model, points)[1][:, None] + nudges
        return np.asarray(_are_within(self.rim, nudged.reshape(-1, 2)).reshape(-1, 4).any(axis=1))


def _are_within(rim: Array, parameters: Array) -> Array:
    (u0, v0), (u1, v1), (u, v) = rim[:, 0].T, rim[:, 1].T, parameters.T[:, :, None] + 1.3e-9
    crosses = ((v0 > v) != (v1 > v)) & (((u0 - u) * (v1 - v) - (u1 - u) * (v0 - v) > 0) == (v1 > v0))
    return np.asarray(crosses.sum(axis=1) % 2 == 1)


def principal(bends: Array, normals: Array) -> tuple[Array, Array]:
    """((point, 2) the larger and the smaller curvature by magnitude, (point, 3) the direction of the smaller)."""
    values, vectors = np.linalg.eigh(bends)
    order = np.argsort(-abs(values), axis=1)
    across = np.take_along_axis(vectors, order[:, None, :1], axis=2)[..., 0]
    return abs(np.take_along_axis(values, order[:, :2], axis=1)), unit(np.cross(normals, across))


def sample_face(model: Any, tag: int) -> Face:
    is_flat, curves = model.getType(2, tag) == "Plane", boundary_of(model, [(2, tag)])
    inner = [curve for dimension, curve in model.mesh.getEmbedded(2, tag) if dimension == 1]
    low, high = model.getParametrizationBounds(2, tag)
    counts = np.array([4, 4]) if is_flat else _counts(model, tag, low, high)
    listed = [abs(curve) for _, curve in model.getBoundary([(2, tag)], combined=False)]
    rims, twins = [], []
    for curve in curves:
        along = along_curve(model, curve)
        rim = np.reshape(model.reparametrizeOnSurface(1, curve, along, tag), (-1, 2))
        needed = int((abs(np.diff(rim, axis=0)).sum(axis=0) / (high - low) * counts).max()) + 1
        if needed > len(along):
            along = np.linspace(along[0], along[-1], min(needed, MOST))
            rim = np.reshape(model.reparametrizeOnSurface(1, curve, along, tag), (-1, 2))
        rims.append(rim)
        if listed.count(curve) > 1:  # a seam bounds the parameters on both sides
            twins.append(np.where(np.ptp(rim, axis=0) < 1e-6 * (high - low), low + high - rim, rim))
    segments = np.concatenate([np.stack([rim[:-1], rim[1:]], axis=1) for rim in rims + twins])
    grid = _grid(low, high, counts)
    grid = grid[_are_within(segments, grid)]
    parameters = np.concatenate([grid, *rims])
    normals, bends, areas = evaluate(model, tag, parameters)
    areas *= (np.arange(len(areas)) < len(grid)) * np.prod((high - low) / counts)
    points = np.reshape(model.getValue(2, tag, parameters.ravel()), (-1, 3))
    is_flat = is_flat or abs(bends).max() * np.ptp(points, axis=0).max() < 1e-8
    return Face(
        tag, bool(is_flat), (*curves, *inner), points, normals, bends * (not is_flat), areas, parameters, segments
    )


def _grid(low: Array, high: Array, counts: Array) -> Array:
    middles = [(np.arange(count) + 0.5) / count for count in counts]
    return np.asarray(low + (high - low) * np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, 2))


def _counts(model: Any, tag: int, low: Array, high: Array) -> Array:
    probes = _grid(low, high, np.array([7, 7]))
    bends = evaluate(model, tag, probes)[1]
    spans = np.reshape(model.getDerivative(2, tag, probes.ravel()), (-1, 2, 3)) * (high - low)[:, None]
    turns = np.linalg.norm(spans @ bends, axis=2)
    lengths = np.linalg.norm(spans, axis=2) * np.linalg.norm(bends, axis=(1, 2))[:, None]
    counts = np.maximum(turns / TURN, lengths / _STRAIGHT).max(axis=0).clip(3, MOST)
    return np.asarray(np.ceil(counts / max(1, np.sqrt(counts.prod() / _MOST_IN_ALL))).astype(int))


def lie_on(model: Any, face: Face, points: Array, tolerance: float) -> Array:
    """Which of the points are that near to the face, within its boundary."""
    found = np.zeros(len(points), dtype=bool)
    near = np.flatnonzero(face.is_near(points, tolerance))
    distances, nearest = face.tree.query(points[near])
    found[near[distances < tolerance]] = True
    heights = abs(((points[near] - face.points[nearest]) * face.normals[nearest]).sum(axis=1))
    near = near[(distances >= tolerance) & (distances <= face.spacing) & (heights < tolerance + distances / 2)]
    if not len(near):
        return found
    places, parameters = face.project(model, points[near])
    is_close = np.linalg.norm(places - points[near], axis=1) < tolerance
    near = near[is_close]
    found[near] = lie_on_face(model, face.tag, parameters[is_close])
    for curve in face.curves:
        if len(near := near[~found[near]]) and model.occ.getMass(1, curve) > tolerance:
            (low,), (high,) = model.getParametrizationBounds(1, curve)
            along = np.linspace(low, high, 33)
            starts = along[KDTree(np.reshape(model.getValue(1, curve, along), (-1, 3))).query(points[near])[1]]
            places = descend(model, (1, curve), points[near], starts[:, None], low, high)[0]
            found[near] = np.linalg.norm(points[near] - places, axis=1) < tolerance
    return found
