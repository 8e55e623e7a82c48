"""Exact curves and flat faces in gmsh's CAD kernel, `occ`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hdgnano.arrays import Array, cross
from hdgnano.geometry.curves import COINCIDENT, Curve, Segment
from hdgnano.geometry.shapes import Body, Outline

Entities = list[tuple[int, int]]  # (dimension, tag)
X, Y, Z = np.eye(3)


def unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300)


def axes_about(z: Array, towards: Array | None = None) -> Array:
    """Right-handed axes with that z, whose x leans `towards` a direction."""
    if towards is None or np.linalg.norm(np.cross(z, towards)) < 1e-6:
        towards = np.eye(3)[abs(z).argmin()]
    y = unit(np.cross(z, towards))
    return np.array([np.cross(y, z), y, z])


def place(occ: Any, entities: Entities, origin: Array, axes: Array) -> None:
    """Take p to origin + p @ axes. A general affine map would turn every surface into a spline."""
    turn = Rotation.from_matrix(axes.T).as_rotvec()
    if (angle := np.linalg.norm(turn)) > 1e-14:
        occ.rotate(entities, 0, 0, 0, *turn / angle, angle)
    if origin.any():
        occ.translate(entities, *origin)


def add_line(occ: Any, start: Array, end: Array) -> int:
    return int(occ.addLine(occ.addPoint(*start), occ.addPoint(*end)))


def add_curve(occ: Any, curve: Curve, origin: Array, x: Array, y: Array) -> int:
    """The curve in the plane through `origin` that x and y span."""

    def vector(point: complex) -> Array:
        return point.real * x + point.imag * y

    if isinstance(curve, Segment):
        return add_line(occ, origin + vector(curve.start), origin + vector(curve.end))
    a, b, axis, first = curve.a, curve.b, complex(curve.axis), min(curve.phase, curve.phase + curve.sweep)
    if a < b:
        a, b, axis, first = b, a, 1j * axis, first - math.pi / 2
    first %= 2 * math.pi
    center, normal = origin + vector(complex(curve.center)), np.cross(x, y)
    if a == b:
        start = vector(axis * complex(math.cos(first), math.sin(first)))
        return int(occ.addCircle(*center, a, angle1=0, angle2=abs(curve.sweep), zAxis=normal, xAxis=start))
    last = first + abs(curve.sweep)
    return int(occ.addEllipse(*center, a, b, angle1=first, angle2=last, zAxis=normal, xAxis=vector(axis)))


def add_polygon(occ: Any, corners: Array) -> int:
    points = [occ.addPoint(*corner) for corner in corners]
    lines = [occ.addLine(start, end) for start, end in zip(points, points[1:] + points[:1])]
    return int(occ.addPlaneSurface([occ.addCurveLoop(lines)]))


def loops_of(outline: Sequence[Curve]) -> list[Outline]:
    loops, first = [], 0
    for index, curve in enumerate(outline):
        if abs(curve.at(np.ones(1)) - outline[first].at(np.zeros(1)))[0] < 10 * COINCIDENT:
            loops.append(tuple(outline[first : index + 1]))
            first = index + 1
    return loops


def add_faces(occ: Any, outline: Sequence[Curve], origin: Array, x: Array, y: Array) -> Entities:
    """A flat face for each anticlockwise loop, less the clockwise loops in it."""

    def area(loop: Outline) -> float:
        points = np.concatenate([curve.at(np.arange(16) / 16) for curve in loop])
        return float(cross(points, np.roll(points, -1)).sum())

    def add_face(loop: Outline) -> Entities:
        return [(2, occ.addPlaneSurface([occ.addCurveLoop([add_curve(occ, curve, origin, x, y) for curve in loop])]))]

    loops = loops_of(outline)
    faces: Entities = []
    for loop in (loop for loop in loops if area(loop) > 0):
        inside = [hole for hole in loops if -area(loop) < area(hole) < 0]
        holes = [add_face(hole)[0] for hole in inside if Body(loop, 0).contains(hole[0].at(np.array([0.37])))[0]]
        faces += occ.cut(add_face(loop), holes)[0] if holes else add_face(loop)
    return faces


def of_dimension(dimension: int, entities: Entities) -> Entities:
    return [entity for entity in entities if entity[0] == dimension]


def sewn(occ: Any, faces: Entities) -> Entities:
    """The volume within faces that share no curves yet."""
    volume = occ.addVolume([occ.addSurfaceLoop([tag for _, tag in faces], sewing=True)])
    occ.remove(faces, recursive=True)
    return [(3, volume)]
