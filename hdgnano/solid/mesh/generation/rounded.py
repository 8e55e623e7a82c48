"""Bodies with rounded edges, sewn from their exact faces. The kernel's fillets fail where a face shrinks to nothing."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from hdgnano.arrays import Array
from hdgnano.geometry.curves import COINCIDENT, Arc, Curve, Segment
from hdgnano.geometry.shapes import polygon
from hdgnano.geometry.solids import Extruded, Hull
from hdgnano.solid.mesh.generation import sketch
from hdgnano.solid.mesh.generation.sketch import Entities, X, Y, Z, unit

_FLAT = 1e-7  # of a core's extent, or radians


def add_hull(occ: Any, form: Hull) -> Entities:
    core, radius = np.array(form.core, dtype=float), form.radius
    middle = core.mean(axis=0)
    axes = np.linalg.svd(core - middle)[2]
    axes[2] = np.cross(axes[0], axes[1])
    local = (core - middle) @ axes.T
    spans = np.ptp(local, axis=0)
    rank = int((spans > max(_FLAT * spans.max(), COINCIDENT)).sum())
    if rank == 3:
        return _add_polyhedron(occ, core, radius)
    if rank == 2:
        corners = (local[:, 0] + 1j * local[:, 1])[ConvexHull(local[:, :2]).vertices]
        volumes = add_extruded(occ, Extruded(_widened(corners, radius), 2 * radius, radius))
    elif rank == 1:
        low, high = 1j * local[:, 0].min(), 1j * local[:, 0].max()
        caps = [Arc(low, radius, radius, -math.pi / 2, math.pi / 2), Arc(high, radius, radius, 0, math.pi / 2)]
        half = caps[0], Segment(low + radius, high + radius), caps[1], Segment(high + 1j * radius, low - 1j * radius)
        faces = sketch.add_faces(occ, half, np.zeros(3), Y, X)
        volumes = sketch.of_dimension(3, occ.revolve(faces, 0, 0, 0, *X, 2 * math.pi))
    else:
        volumes = [(3, occ.addSphere(0, 0, 0, radius))]
    sketch.place(occ, volumes, middle, axes)
    return volumes


def _widened(corners: Array, radius: float) -> tuple[Curve, ...]:
    """All within the radius of an anticlockwise convex polygon."""
    sides = np.array([[side.start, side.end] for side in polygon(corners.tolist(), 0) if isinstance(side, Segment)])
    normals = -1j * np.exp(1j * np.angle(sides[:, 1] - sides[:, 0]))
    curves: list[Curve] = []
    for (start, end), before, normal in zip(sides.tolist(), np.roll(normals, 1).tolist(), normals.tolist()):
        curves.append(Arc(start, radius, radius, float(np.angle(before)), float(np.angle(normal / before))))
        curves.append(Segment(start + radius * normal, end + radius * normal))
    return tuple(curves)


def _facets(core: Array) -> list[tuple[Array, list[int]]]:
    """(normal, the corners anticlockwise) of each face of the convex hull."""
    hull = ConvexHull(core)
    groups: list[tuple[Array, set[int]]] = []
    for normal, corners in zip(hull.equations[:, :3], hull.simplices.tolist()):
        if same := [members for other, members in groups if np.linalg.norm(other - normal) < _FLAT]:
            same[0].update(corners)
        else:
            groups.append((normal, set(corners)))
    return [(normal, [sorted(its)[k] for k in _around(core[sorted(its)], normal)]) for normal, its in groups]


def _around(points: Array, normal: Array) -> list[int]:
    x, y, _ = sketch.axes_about(normal) @ (points - points.mean(axis=0)).T
    return list(np.argsort(np.arctan2(y, x)))


def _add_polyhedron(occ: Any, core: Array, radius: float) -> Entities:
    facets = _facets(core)
    faces = [(2, sketch.add_polygon(occ, core[corners] + radius * normal)) for normal, corners in facets]
    if not radius:
        return sketch.sewn(occ, faces)
    left = {edge: normal for normal, corners in facets for edge in zip(corners, corners[1:] + corners[:1])}
    neighbours = defaultdict(list)
    for (start, end), normal in left.items():
        neighbours[start].append(end)
        if start < end:
            along, other = core[end] - core[start], left[end, start]
            arc = Arc(0, radius, radius, 0, math.atan2(np.linalg.norm(np.cross(normal, other)), normal @ other))
            curve = sketch.add_curve(occ, arc, core[start], normal, np.cross(unit(along), normal))
            faces += sketch.of_dimension(2, occ.extrude([(1, curve)], *along))
    for vertex, ends in neighbours.items():
        outward = -unit(unit(core[ends] - core[vertex]).sum(axis=0))
        faces += _add_corner(occ, core[vertex], np.array([left[vertex, end] for end in ends]), outward, radius)
    return sketch.sewn(occ, faces)


def _add_corner(occ: Any, center: Array, normals: Array, outward: Array, radius: float) -> Entities:
    """The part of a sphere between the normals of the faces that meet in a vertex. It has no seam."""
    for pole, first, second in (np.roll(normals, shift, axis=0) for shift in range(3) if len(normals) == 3):
        if abs(pole @ first) + abs(pole @ second) < 1e-12:  # as on any prism; turning an arc is much quicker
            arc = sketch.add_curve(occ, Arc(0, radius, radius, 0, math.pi / 2), center, first, pole)
            axis = np.cross(first, second)
            angle = math.atan2(np.linalg.norm(axis), first @ second)
            return sketch.of_dimension(2, occ.revolve([(1, arc)], *center, *unit(axis), angle))
    base = center + 2 * radius * normals / (normals @ outward)[:, None]
    base = base[_around(base, outward)]
    walls = [np.array([center, first, second]) for first, second in zip(base, np.roll(base, -1, axis=0))]
    pyramid = sketch.sewn(occ, [(2, sketch.add_polygon(occ, corners)) for corners in [base, *walls]])
    ball = occ.addSphere(0, 0, 0, radius)
    sketch.place(occ, [(3, ball)], center, sketch.axes_about(sketch.axes_about(outward)[0], -outward))
    sphere = [(2, int(occ.getSurfaceLoops(ball)[1][0][0]))]
    occ.remove([(3, ball)])
    return list(occ.intersect(sphere, pyramid)[0])


def add_extruded(occ: Any, form: Extruded) -> Entities:
    half, radius = form.height / 2, form.edge_radius
    if radius and all(_can_sweep(loop, radius) for loop in sketch.loops_of(form.outline)):
        inner = [curve for curve in (_inset(curve, radius) for curve in form.outline) if curve.length > COINCIDENT]
        faces = [face for height in (-half, half) for face in sketch.add_faces(occ, inner, height * Z, X, Y)]
        return sketch.sewn(occ, faces + [face for curve in form.outline for face in _swept(occ, curve, half, radius)])
    volumes = sketch.of_dimension(3, occ.extrude(sketch.add_faces(occ, form.outline, -half * Z, X, Y), 0, 0, 2 * half))
    if not radius:
        return volumes
    faces_of = [face for _, tag in volumes for shell in occ.getSurfaceLoops(tag)[1] for face in shell]
    curves = {abs(int(curve)) for face in faces_of for loop in occ.getCurveLoops(face)[1] for curve in loop}
    rims = [curve for curve in sorted(curves) if abs(occ.getCenterOfMass(1, curve)[2]) > half / 2]
    # The kernel needs some wall to be left between the two rims.
    return list(occ.fillet([tag for _, tag in volumes], rims, [min(radius, half * (1 - 1e-4))]))


def _direction(curve: Curve, t: float) -> complex:
    velocity = complex(curve.velocity(np.array([t]))[0])
    return velocity / abs(velocity)


def _can_sweep(loop: tuple[Curve, ...], radius: float) -> bool:
    """Whether it is smooth, of lines and circles, and nowhere tighter than the rim."""
    kinks = [abs(_direction(before, 1) - _direction(after, 0)) for before, after in zip(loop, loop[1:] + loop[:1])]
    arcs = [curve for curve in loop if isinstance(curve, Arc)]
    return radius * max(kinks) < COINCIDENT and all(
        arc.a == arc.b and (arc.sweep < 0 or arc.a > radius - COINCIDENT) for arc in arcs
    )


def _inset(curve: Curve, distance: float) -> Curve:
    if isinstance(curve, Segment):
        return curve.moved(1, 1j * distance * _direction(curve, 0))
    radius = curve.a - math.copysign(distance, curve.sweep)
    return replace(curve, a=radius, b=radius)


def _swept(occ: Any, curve: Curve, half: float, radius: float) -> Entities:
    """The wall and the two rims along one curve of the outline."""
    start, outward = complex(curve.at(np.zeros(1))[0]), -1j * _direction(curve, 0)
    wall = half - radius
    profile: list[Curve] = [Arc(-radius, radius, radius, -math.pi / 2, math.pi)]
    if wall > COINCIDENT:
        rims = [Arc(side * 1j * wall - radius, radius, radius, 0, side * math.pi / 2) for side in (-1, 1)]
        profile = [*rims, Segment(-1j * wall, 1j * wall)]
    origin, x = np.array([start.real, start.imag, 0]), np.array([outward.real, outward.imag, 0])
    curves = [(1, sketch.add_curve(occ, part, origin, x, Z)) for part in profile]
    if isinstance(curve, Segment):
        along = curve.end - curve.start
        return sketch.of_dimension(2, occ.extrude(curves, along.real, along.imag, 0))
    axis = 0, 0, math.copysign(1, curve.sweep)
    return sketch.of_dimension(2, occ.revolve(curves, curve.center.real, curve.center.imag, 0, *axis, abs(curve.sweep)))
