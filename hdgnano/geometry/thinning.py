"""Put a few arcs in place of the many sides of a polygon that samples a curve."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.geometry.biarcs import arc_between
from hdgnano.geometry.curves import COINCIDENT, Curve, Segment, crossing_segments, distance_to
from hdgnano.geometry.shapes import Outline, enclosing_circle

MANY_VERTICES = 150  # fewer are cheap to follow
_WIDEST_TURN = math.pi / 3  # of one arc


def thinned(outline: Outline, clearance: Callable[[Array], Array], share: float, kink: float, halvings: int) -> Outline:
    """With arcs in place of the stretches that have no greater `kink`, and stray little from them.

    Little is a `share` of the loop's width, or of the `clearance` of the vertices if that is less. Each stretch is then
    halved so many times, which leads back to the polygon. A mirror line along either axis stays one.
    """
    curves: list[Curve] = []
    for loop in _loops(outline):
        if len(loop) < MANY_VERTICES or not all(isinstance(curve, Segment) for curve in loop):
            curves += loop
            continue
        points = np.array([complex(curve.at(np.zeros(()))) for curve in loop])
        offsets, sides = points - points[0], np.roll(points, -1) - points
        width = abs(cross(offsets, sides).sum()) / abs(sides).sum()
        arcs = _arcs(points, share * np.minimum(clearance(points), width), kink, halvings)
        samples = np.concatenate([arc.at(np.arange(4) / 4) for arc in arcs])
        curves += loop if crossing_segments(samples, np.roll(samples, -1)) else arcs
    return tuple(curves)


def _loops(outline: Outline) -> Iterator[Outline]:
    first = 0
    for last, curve in enumerate(outline):
        if abs(curve.at(np.ones(())) - outline[first].at(np.zeros(()))) < COINCIDENT or last == len(outline) - 1:
            yield outline[first : last + 1]
            first = last + 1


def _arcs(points: Array, allowed: Array, kink: float, halvings: int) -> list[Curve]:
    count, sides = len(points), np.roll(points, -1) - points
    kinks = np.angle(sides / np.roll(sides, 1))
    offsets = (points - enclosing_circle(points).center).round(9)
    anchors = np.flatnonzero((abs(kinks) > kink) | _at_crossings(offsets.real) | _at_crossings(offsets.imag)).tolist()

    def is_close(indices: Array) -> bool:
        if np.ptp(np.append(0, kinks[indices[1:-1]].cumsum())) > _WIDEST_TURN:
            return False
        arc, middles = _arc_along(points[indices]), (points[indices[1:]] + points[indices[:-1]]) / 2
        return bool(distance_to(arc, np.append(points[indices], middles)).max() < allowed[indices].min())

    def between(first: int, last: int, left: int) -> list[Curve]:
        """With `left` halvings to go once it is close."""
        indices = np.arange(first, last + 1) % count
        if len(indices) == 2:
            return [Segment(*points[indices].tolist())]
        if left < halvings or is_close(indices):
            if not left:
                return [_arc_along(points[indices])]
            left -= 1
        # Of two middles, the choice must not depend on the sense in which the stretch is run through.
        middles = (first + last) // 2, (first + last + 1) // 2
        cut = max(middles, key=lambda index: (abs(offsets[index % count].real), abs(offsets[index % count].imag)))
        return between(first, cut, left) + between(cut, last, left)

    stretches = zip(anchors, [*anchors[1:], anchors[0] + count])
    return [curve for first, last in stretches for curve in between(first, last, halvings)]


def _arc_along(points: Array) -> Curve:
    """From the first to the last, around the same area. Then what the vertices add is of second order."""
    offsets = points - points[0]
    area, turn = cross(offsets[:-1], offsets[1:]).sum() / 2 / abs(offsets[-1]) ** 2, 0.0
    for _ in range(8):
        turn = 12 * area / (1 + turn**2 / 30 + turn**4 / 840 + turn**6 / 25200)  # the series of a segment's area
    return arc_between(complex(points[0]), complex(points[-1]), float(turn))


def _at_crossings(heights: Array) -> Array:
    """A mask of the nearer end of each side that meets the line of height zero, or of both if they are as near."""
    beside = np.array([np.roll(heights, 1), np.roll(heights, -1)])
    return ((heights * beside <= 0) & (abs(heights) <= abs(beside))).any(axis=0)
