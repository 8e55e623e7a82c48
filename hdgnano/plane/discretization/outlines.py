"""The outlines that a resolution meshes: polygons with far more vertices than the tolerance needs become arcs."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.thinning import MANY_VERTICES, thinned
from hdgnano.plane.mesh.sizing.kinks import Mildness

_STRAYING = 0.05  # times the tolerance and the shape's width; resonances magnify it, which the check then shows
_WIDEST_KINK = math.radians(3)
_OF_MILD_KINK = 0.25  # no check sees the ripple of the sides, so it must stay far from singular
_WORTHWHILE = 0.4  # of the sides; with more left, their check would need nearly all


def may_thin(case: Case) -> bool:
    """Unless the case fixes something of the mesh, or too little would be gained."""
    is_free = not (case.mesh.fixes_sizes or case.mesh.geometry_order)
    if not is_free or all(len(body.outline) < MANY_VERTICES for body in case.bodies):
        return False
    left, given = (sum(len(body.outline) for body in bodies) for bodies in (bodies_of(case, 0), case.bodies))
    return left < _WORTHWHILE * given


def bodies_of(case: Case, halvings: int | None) -> tuple[Body, ...]:
    """For `Resolution.arc_halvings`."""
    return case.bodies if halvings is None else _thinned_bodies(case, halvings)


@lru_cache(maxsize=4)
def _thinned_bodies(case: Case, halvings: int) -> tuple[Body, ...]:
    kink = min(_OF_MILD_KINK * Mildness.between(case.materials, case.omega).angle, _WIDEST_KINK)
    limits = _STRAYING * case.tolerance, kink, halvings
    return tuple(
        replace(body, outline=thinned(body.outline, partial(_clearance, case, body), *limits)) for body in case.bodies
    )


def _clearance(case: Case, body: Body, points: Array) -> Array:
    """From all that the body's outline could touch or be seen by. What does touch it keeps its vertices."""
    distances = [other.distance(points) for other in case.bodies if other is not body]
    for shift in (-case.period, case.period) if case.period else ():
        distances += [other.distance(points + shift) for other in case.bodies]
    distances += [abs(points.imag - layer.top) for layer in case.layers]
    seen = case.geometry.fold(points)
    spots = [*case.probes, *([] if case.dipole_position is None else [case.dipole_position])]
    distances += [abs(seen - spot) for spot in spots]
    if case.beam_position is not None:
        distances.append(abs(seen.real - case.beam_position))
    if case.surface_distance:
        distances.append(np.full(len(points), case.surface_distance))
    return np.min([np.full(len(points), np.inf), *distances], axis=0)
