"""Solids that are bodies of revolution about one line, and their sections through it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import COINCIDENT, SNAP, Arc, circle
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.geometry.placement import as_vector, reach, turned_axes
from hdgnano.geometry.shapes import Body, Outline, rectangle
from hdgnano.geometry.solids import Ellipsoid, Extruded, Hull, Revolved, Solid

UP = np.array([0.0, 0.0, 1.0])


def as_revolved(solid: Solid) -> Solid | None:
    """The same body with a `Revolved` form, if it has an axis."""
    form = solid.form
    match form:
        case Revolved():
            return solid
        case Ellipsoid():
            for along in (2, 0, 1):
                first, second = np.delete(form.semi_axes, along).tolist()
                if abs(first - second) < COINCIDENT:
                    section = Arc(0, first, form.semi_axes[along])
                    return _about(solid, (section,), np.zeros(3), np.eye(3)[along])
        case Hull(core=[point]):
            return _about(solid, (circle(0, form.radius),), np.array(point), UP)
        case Hull(core=[start, end]):
            span = np.subtract(end, start)
            capsule = rectangle(2 * form.radius, float(np.linalg.norm(span)) + 2 * form.radius, form.radius)
            return _about(solid, capsule, start + span / 2, span)
        case Extruded() if disk := _circle_of(form.outline):
            middle = np.array([disk.center.real, disk.center.imag, 0])
            return _about(solid, rectangle(2 * disk.a, form.height, form.edge_radius), middle, UP)
    return None


def _about(solid: Solid, section: Outline, center: Array, axis: Array) -> Solid:
    axes = np.array(solid.axes)
    origin = as_vector(solid.origin + center @ axes)
    return replace(solid, form=Revolved((section,)), origin=origin, axes=turned_axes(as_vector(axis @ axes)))


def _circle_of(outline: Outline) -> Arc | None:
    """One of its arcs, if they make up a circle."""
    first = outline[0]
    if not isinstance(first, Arc):
        return None
    misses = (
        max(abs(curve.center - first.center), abs(curve.a - first.a), abs(curve.b - first.a))
        if isinstance(curve, Arc)
        else np.inf
        for curve in outline
    )
    return first if max(misses) < COINCIDENT else None


def is_sphere(solid: Solid) -> bool:
    """About its origin."""
    match solid.form:
        case Revolved(outlines=[[Arc() as section]]):
            return section.is_circle and section.center == 0
    return False


def common_frame(solids: Sequence[Solid], is_upright: bool) -> Frame | None:
    """One whose z axis is the axis of all the revolved solids. If that can be upright, heights stay as they are."""
    if _lie_along(solids, np.zeros(3), UP):
        return WORLD
    x, y, _ = solids[0].origin
    if _lie_along(solids, np.array([x, y, 0]), UP):
        return Frame((x, y, 0.0))
    direction, middle = _only_direction(solids), np.mean([solid.origin for solid in solids], axis=0)
    if is_upright or direction is None or not _lie_along(solids, middle, direction):
        return None
    # The same body gets the same frame, whichever way its axis was written.
    leading = next(part for part in direction[[2, 0, 1]] if abs(part) > 1e-12)
    return Frame(as_vector(middle), turned_axes(as_vector(direction * np.sign(leading))))


def _only_direction(solids: Sequence[Solid]) -> Array | None:
    """The only one that a common axis of revolved solids can have. Concentric spheres leave it open."""
    if pointing := [solid for solid in solids if not is_sphere(solid)]:
        return np.array(pointing[0].axes[2])
    offsets = np.array([solid.origin for solid in solids]) - solids[0].origin
    lengths = np.linalg.norm(offsets, axis=1)
    return offsets[lengths.argmax()] / lengths.max() if lengths.max() >= SNAP else None


def _lie_along(solids: Sequence[Solid], point: Array, direction: Array) -> bool:
    """Whether the line is the axis of each revolved solid, as nearly as makes shapes touch."""
    for solid in solids:
        miss = np.linalg.norm(np.cross(solid.origin - point, direction))
        if not is_sphere(solid) and (tilt := np.linalg.norm(np.cross(solid.axes[2], direction))):
            miss += tilt * max(reach(solid.form, along) for along in (UP, -UP, np.eye(3)[0]))
        if miss >= SNAP:
            return False
    return True


def sections(solids: Sequence[Solid], frame: Frame) -> list[Body]:
    """Of revolved solids in their common frame."""
    bodies = []
    for solid in solids:
        assert isinstance(solid.form, Revolved)
        turn = 1 if is_sphere(solid) or frame.own_vectors(solid.axes[2])[2] > 0 else -1
        shift = complex(0, frame.own_points(solid.origin)[2])
        for outline in solid.form.outlines:
            bodies.append(Body(tuple(curve.moved(turn, shift) for curve in outline), solid.region, solid.name))
    return bodies
