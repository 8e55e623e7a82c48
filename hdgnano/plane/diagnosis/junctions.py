"""The surfaces of a case, and the points at which they kink, meet or touch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.geometry.shapes import Body, slab
from hdgnano.legendre import line_interpolation
from hdgnano.plane.discretization.meshing import domain_of
from hdgnano.plane.mesh.generation.interfaces import WELDED, Interface, find_interfaces
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS
from hdgnano.plane.mesh.refinement.refine import KINK
from hdgnano.regions import Layer

_STEP = 1e-4  # of a curve's length, to take its direction and bending at an end
_OUTLINE_POINTS = 129  # on each curve; between them a whole circle is missed by 3e-4 of its radius


@dataclass(frozen=True)
class Junction:
    """Sectors of `regions` with their `angles`, anticlockwise about a point. A cusp is a sector of angle 0.

    On the axis of a particle they are cones, and only those at ρ > 0 are listed, from the lower pole to the upper.
    """

    point: complex
    angles: tuple[float, ...]
    regions: tuple[int, ...]
    on_axis: bool = False


class _Ray(NamedTuple):
    """A surface that leaves a point. `bending` is its curvature, positive to the left."""

    point: complex
    direction: float
    bending: float
    left: int
    right: int


class Outline(NamedTuple):
    """Points along a smooth piece of surface, with the regions to its left and right."""

    points: Array
    left: int
    right: int

    def reversed(self) -> "Outline":
        return Outline(self.points[::-1], self.right, self.left)


def find_outlines(case: Case) -> list[Outline]:
    outlines, near = _sampled(case, SIDE_FRACTIONS if case.mesh.file else np.linspace(0, 1, _OUTLINE_POINTS))
    return [line for line in outlines if abs(line.points.real).min() < near and line.points.imag.max() > -near]


def _sampled(case: Case, t: Array) -> tuple[list[Outline], float]:
    """(the curves of the shapes or the edges of a file at the parameters t, the distance to the layers' false ends)."""
    if case.mesh.file:
        mesh = domain_of(case, Resolution(design_order(case))).mesh
        sides = mesh.edge_sides[mesh.on_interface]
        points = mesh.side_curves(sides[:, 0]) @ line_interpolation(MAP_DEGREE, t).T
        return list(map(Outline, points, *mesh.regions[sides // 3].T.tolist())), math.inf
    faces, far = _interfaces(case.bodies, case.layers, case.period)
    return [Outline(face.curve.at(t), face.left, face.right) for face in faces], 0.9 * far


def find_junctions(case: Case) -> list[Junction]:
    """Those of a particle lie at ρ ≥ 0."""
    steps = np.arange(3) * _STEP * (100 if case.mesh.file else 1)
    outlines, near = _sampled(case, np.append(steps, 1 - steps[::-1]))
    rays = [_ray(side) for line in outlines for side in (line, line.reversed()) if abs(side.points[0]) < near]
    found = []
    for meeting in _by_point(rays):
        point = meeting[0].point
        if case.geometry.axis and abs(point.real) < WELDED:
            found.append(_cones(meeting))
        elif len(meeting) > 1 and not (case.geometry.axis and point.real < 0):
            found.append(_wedges(meeting))
    if case.period:
        found = [junction for junction in found if abs(junction.point.real - _middle(case)) <= case.period / 2 + WELDED]
    return [junction for junction in found if not _is_smooth(junction)]


def _is_smooth(junction: Junction) -> bool:
    flat = math.pi / 2 if junction.on_axis else math.pi
    return len(junction.angles) < 2 or (len(junction.angles) == 2 and abs(junction.angles[0] - flat) < KINK)


def _middle(case: Case) -> float:
    x = np.concatenate([body.samples().real for body in case.bodies] or [np.zeros(1)])
    return float(x.min() + x.max()) / 2


@lru_cache(maxsize=4)
def _interfaces(
    bodies: tuple[Body, ...], layers: tuple[Layer, ...], period: float | None
) -> tuple[list[Interface], float]:
    """(the surfaces, how far away those of the layers end)."""
    if period:  # they may touch their neighbours
        bodies = tuple(body.shifted(shift) for body in bodies for shift in (-period, 0, period))
    depth = max((abs(layer.top) for layer in layers), default=0)
    depth = max([depth, *(-layer.bottom for layer in layers if math.isfinite(layer.bottom))])
    far = 2 * (depth + max((float(abs(body.samples()).max()) for body in bodies), default=1.0))
    return find_interfaces([*(slab(layer, far) for layer in layers), *bodies]), far


def _ray(outline: Outline) -> _Ray:
    """From three evenly spaced points at its start."""
    points, left, right = outline
    first, second = np.diff(points[:3])
    turn = float(np.angle(second / first))
    return _Ray(complex(points[0]), float(np.angle(first)) - turn / 2, turn / abs(first), left, right)


def _by_point(rays: Sequence[_Ray]) -> list[list[_Ray]]:
    points, is_free = np.array([ray.point for ray in rays]), np.ones(len(rays), dtype=bool)
    groups = []
    for index, point in enumerate(points):
        if is_free[index]:
            members = np.flatnonzero(is_free & (abs(points - point) < WELDED))
            is_free[members] = False
            groups.append([rays[member] for member in members.tolist()])
    return groups


def _anticlockwise(rays: Sequence[_Ray], start: float) -> list[_Ray]:
    """With directions counted from `start`. Tangent rays get the same one, and their bending orders them."""
    counted = [ray._replace(direction=(ray.direction - start) % math.tau) for ray in rays]
    turned: list[_Ray] = []
    for ray in sorted(counted, key=lambda ray: ray.direction):
        is_tangent = turned and ray.direction - turned[-1].direction < KINK
        turned.append(ray._replace(direction=turned[-1].direction) if is_tangent else ray)
    return sorted(turned, key=lambda ray: (ray.direction, ray.bending))


def _wedges(rays: Sequence[_Ray]) -> Junction:
    directions = np.sort([ray.direction % math.tau for ray in rays])
    gaps = np.diff(directions, append=directions[0] + math.tau)
    # Counting from within the widest sector keeps the two sides of a cusp together.
    ordered = _anticlockwise(rays, float(directions[gaps.argmax()] + gaps.max() / 2))
    angles = np.diff([ray.direction for ray in ordered], append=ordered[0].direction + math.tau)
    return Junction(rays[0].point, tuple(angles.tolist()), tuple(ray.left for ray in ordered))


def _cones(rays: Sequence[_Ray]) -> Junction:
    ordered = [ray for ray in _anticlockwise(rays, -math.pi / 2) if KINK < ray.direction < math.pi - KINK]
    angles = np.diff([0, *(ray.direction for ray in ordered), math.pi])
    regions = (ordered[0].right if ordered else rays[0].left, *(ray.left for ray in ordered))
    return Junction(complex(0, rays[0].point.imag), tuple(angles.tolist()), regions, on_axis=True)
