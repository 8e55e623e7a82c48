"""Signed lengths, in nm, that vanish when curves are in contact, and that change smoothly as the curves move.

The leading arguments say which contact of the curves is meant: a phase, a place, or an end, 0 or 1.
"""

import cmath

from hdgnano.arrays import cross, dot
from hdgnano.geometry.crossings import carrier_crossings, ends, offset, point_at_phase, turning_phases
from hdgnano.geometry.curves import SNAP, Arc, Curve

LEAST_SINE = 0.05  # curves that meet at a smaller angle do not fix a point between them


def meeting_points(first: Curve, second: Curve) -> list[complex]:
    crossings, touches = carrier_crossings(first, second, touching=SNAP)
    normals = [(offset(first, point)[1], offset(second, point)[1]) for point in crossings]
    return touches + [point for point, pair in zip(crossings, normals) if abs(cross(*pair)) > LEAST_SINE]


def gap_at_meeting(place: complex, first: Curve, second: Curve, third: Curve) -> float:
    return offset(third, min(meeting_points(first, second), key=lambda point: abs(point - place), default=place))[0]


def gap_at_phase(phase: float, arc: Arc, other: Curve) -> float:
    return offset(other, point_at_phase(arc, phase))[0]


def eccentricity(direction: complex, arc: Arc, other: Arc) -> float:
    return dot(direction, arc.center - other.center)


def _turning_point(phase: float, arc: Arc, other: Curve) -> complex:
    """The turning point that was at `phase` before the curves moved."""
    nearest = min(turning_phases(arc, other), key=lambda moved: abs(cmath.rect(1, moved - phase) - 1), default=phase)
    return point_at_phase(arc, nearest)


def narrowest_gap(phase: float, arc: Arc, other: Curve) -> float:
    return offset(other, _turning_point(phase, arc, other))[0]


def from_tangency_to_corner(phase: float, which: int, end: int, arc: Arc, other: Curve) -> float:
    point = _turning_point(phase, arc, other)
    return cross(offset(arc, point)[1], ends((arc, other)[which])[end] - point)


def between_tangencies(phase: float, other_phase: float, arc: Arc, facing: Curve, other: Arc, faced: Curve) -> float:
    point = _turning_point(phase, arc, facing)
    return cross(offset(arc, point)[1], _turning_point(other_phase, other, faced) - point)


def gap_at_corner(end: int, curve: Curve, other: Curve) -> float:
    return offset(other, ends(curve)[end])[0]


def between_corners(end: int, other_end: int, direction: complex, curve: Curve, other: Curve) -> float:
    return dot(direction, ends(curve)[end] - ends(other)[other_end])
