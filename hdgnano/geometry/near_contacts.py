"""The places where outlines nearly touch, each as an equation that holds once they do."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from hdgnano.arrays import Array, cross, dot
from hdgnano.geometry import gaps
from hdgnano.geometry.crossings import (
    boxes,
    ends,
    foot,
    neighbours,
    offset,
    point_at_phase,
    share_carrier,
    turning_phases,
)
from hdgnano.geometry.curves import COINCIDENT, SNAP, TURN, Arc, Curve, Segment

HELD = 6 * SNAP  # nm; a gap up to this width keeps it while others close, since they would change it markedly
_LEAST_LIFT = 3 * COINCIDENT  # a corner that stands off a tangent curve by less cannot be told from the contact
_ONE_PLACE = 0.2  # radians of the most curved of three tangent curves; three wires that touch each other have 1
_DIRECTIONS = (1, 1j)

Pair = tuple[int, int]


@dataclass(frozen=True)
class Contact:
    """`measure` takes the numbered `curves` and gives a length in nm, which is to become `target`.

    One that is not `is_essential` is given up if it contradicts the others.
    """

    curves: tuple[int, ...]
    measure: Callable[..., float]
    place: complex
    target: float = 0.0
    is_essential: bool = True


@dataclass(frozen=True)
class _Tangency:
    """The first of two curves, an arc, comes within `gap` of the second at `phase` and turns back."""

    pair: Pair
    phase: float
    place: complex
    gap: float


def near_contacts(curves: Sequence[Curve], owners: Sequence[int]) -> list[Contact]:
    """The contacts between curves of different owners."""
    extents = boxes(curves)
    pairs = [(first, second) for first, second in neighbours(extents, HELD) if owners[first] != owners[second]]
    tangencies = [tangency for pair in pairs for tangency in _tangencies(pair, curves)]
    tangencies, contacts = _without_outer_ones(tangencies, curves)
    # Beside a point of tangency the gap opens slowly, and a corner there must not be pulled onto the curve as well.
    spared: list[list[complex]] = [[] for _ in curves]
    for tangency in tangencies:
        contacts += _at_tangency(tangency, curves)
        if abs(tangency.gap) < SNAP:
            for first, second in (tangency.pair, tangency.pair[::-1]):
                spared[first] += ends(curves[second])
    for first, second in pairs:
        contacts += _about_one_centre((first, second), curves[first], curves[second])
        contacts += _at_corners((first, second), curves, spared[second])
        contacts += _at_corners((second, first), curves, spared[first])
        contacts += _with_third_curves((first, second), curves, owners, extents)
    # A gap that spans a closing contact, as from a thinly coated core to a neighbour, has to follow it.
    closing = np.array([contact.place for contact in contacts if contact.is_essential])
    return [c for c in contacts if abs(c.target) < SNAP or (abs(closing - c.place) > HELD).all()]


def _tangencies(pair: Pair, curves: Sequence[Curve]) -> Iterator[_Tangency]:
    if isinstance(curves[pair[0]], Segment):
        pair = pair[1], pair[0]
    arc, other = curves[pair[0]], curves[pair[1]]
    if isinstance(arc, Segment):
        return
    if isinstance(other, Arc) and (share_carrier(arc, other, SNAP) or _are_concentric_circles(arc, other)):
        return
    for phase in turning_phases(arc, other):
        place = point_at_phase(arc, phase)
        gap = offset(other, place)[0]
        if abs(gap) < HELD and foot(arc, place, SNAP) is not None and foot(other, place, SNAP) is not None:
            yield _Tangency(pair, phase, place, gap)


def _without_outer_ones(tangencies: list[_Tangency], curves: Sequence[Curve]) -> tuple[list[_Tangency], list[Contact]]:
    """Of three curves that are tangent near one place, the outer two can touch only through the middle one.

    Returns the other tangencies, and the contacts that make one point of two that nearly are.
    """
    closing: dict[int, list[tuple[int, _Tangency]]] = defaultdict(list)
    for tangency in tangencies:
        if abs(tangency.gap) < SNAP:
            for index, other in (tangency.pair, tangency.pair[::-1]):
                closing[index].append((other, tangency))
    kept, contacts = [], []
    for outer in tangencies:
        first, last = outer.pair
        is_spanned = False
        for (middle, one), (same, two) in product(closing[first], closing[last]):
            if middle == same and _lies_between(curves[first], curves[middle], curves[last], one.place, two.place):
                is_spanned = True
                if abs(one.place - two.place) < HELD:
                    measure = partial(gaps.between_tangencies, one.phase, two.phase)
                    contacts.append(Contact((*one.pair, *two.pair), measure, one.place))
        if not is_spanned:
            kept.append(outer)
    return kept, contacts


def _lies_between(first: Curve, middle: Curve, last: Curve, place: complex, other_place: complex) -> bool:
    """Whether the middle curve, which touches the others at the two places, parts them there."""
    normal, bends = offset(middle, place)[1], []
    for curve in (first, middle, last):
        curvature = float(curve.curvature(np.array(foot(curve, place, np.inf))))
        bends.append(curvature * dot(normal, offset(curve, place)[1]))
    is_one_place = abs(place - other_place) * max(map(abs, bends)) < _ONE_PLACE
    return is_one_place and min(bends[0], bends[2]) < bends[1] < max(bends[0], bends[2])


def _closed_or_held(pair: Pair, measure: Callable[..., float], place: complex, gap: float) -> Contact:
    if abs(gap) < SNAP:
        return Contact(pair, measure, place)
    return Contact(pair, measure, place, gap, is_essential=False)


def _are_concentric_circles(arc: Arc, other: Arc) -> bool:
    return arc.a == arc.b and other.a == other.b and abs(arc.center - other.center) < COINCIDENT


def _about_one_centre(pair: Pair, arc: Curve, other: Curve) -> Iterator[Contact]:
    """Arcs that nearly coincide are to do so, and a coating is to stay even."""
    if isinstance(arc, Segment) or isinstance(other, Segment):
        return
    if share_carrier(arc, other, SNAP):
        for phase in np.linspace(0, TURN, 8, endpoint=False).tolist():
            yield Contact(pair, partial(gaps.gap_at_phase, phase), point_at_phase(arc, phase))
    elif abs(arc.center - other.center) < COINCIDENT:
        for direction in _DIRECTIONS:
            measure = partial(gaps.eccentricity, direction)
            yield Contact(pair, measure, arc.center, measure(arc, other), is_essential=False)
        if _are_concentric_circles(arc, other) and abs(arc.a - other.a) < HELD:
            yield _closed_or_held(pair, partial(gaps.gap_at_phase, 0), point_at_phase(arc, 0), arc.a - other.a)


def _at_tangency(tangency: _Tangency, curves: Sequence[Curve]) -> Iterator[Contact]:
    """The contact itself, and those that move it onto a corner close by."""
    pair, phase, place, gap = tangency.pair, tangency.phase, tangency.place, tangency.gap
    arc, other = curves[pair[0]], curves[pair[1]]
    normal = offset(other, place)[1]
    yield _closed_or_held(pair, partial(gaps.narrowest_gap, phase), place, gap)
    for which, (curve, facing) in enumerate([(arc, other), (other, arc)]):
        for end, corner in enumerate(ends(curve)):
            is_near = abs(corner - place) < 2 * SNAP and abs(cross(normal, corner - place)) < SNAP
            is_indistinct = abs(abs(offset(facing, corner)[0]) - abs(gap)) < _LEAST_LIFT and abs(corner - place) < HELD
            if abs(gap) < SNAP and (is_near or is_indistinct):
                yield Contact(
                    pair, partial(gaps.from_tangency_to_corner, phase, which, end), corner, is_essential=False
                )


def _at_corners(pair: Pair, curves: Sequence[Curve], spared: list[complex]) -> Iterator[Contact]:
    """The contacts of the first curve's ends with the second curve."""
    curve, other = curves[pair[0]], curves[pair[1]]
    for end, corner in enumerate(ends(curve)):
        gap = offset(other, corner)[0]
        if abs(gap) >= HELD:
            continue
        if near := [number for number, point in enumerate(ends(other)) if abs(point - corner) < SNAP]:
            for number, direction in product(near, _DIRECTIONS):
                yield Contact(pair, partial(gaps.between_corners, end, number, direction), corner)
        elif foot(other, corner) is not None and all(abs(point - corner) > COINCIDENT for point in spared):
            yield _closed_or_held(pair, partial(gaps.gap_at_corner, end), corner, gap)


def _with_third_curves(pair: Pair, curves: Sequence[Curve], owners: Sequence[int], extents: Array) -> Iterator[Contact]:
    """A curve that nearly passes through the point where two others meet is to pass through it."""
    first, second = curves[pair[0]], curves[pair[1]]
    for place in gaps.meeting_points(first, second):
        if foot(first, place) is None or foot(second, place) is None:
            continue
        point = np.array([place.real, place.imag])
        is_near = ((extents[:, :2] < point + SNAP) & (extents[:, 2:] > point - SNAP)).all(axis=1)
        for index in np.flatnonzero(is_near).tolist():
            third = curves[index]
            gap, normal = offset(third, place)
            if owners[index] in (owners[pair[0]], owners[pair[1]]) or abs(gap) >= SNAP or foot(third, place) is None:
                continue
            at_corner = any(abs(corner - place) < SNAP for curve in (first, second, third) for corner in ends(curve))
            sines = [abs(cross(normal, offset(curve, place)[1])) for curve in (first, second)]
            if min(sines) > gaps.LEAST_SINE and not at_corner:
                yield Contact((*pair, index), partial(gaps.gap_at_meeting, place), place, is_essential=False)
