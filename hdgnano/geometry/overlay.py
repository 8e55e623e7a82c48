"""Cut the outlines where they meet, and find which body is seen on either side of each piece."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.geometry.crossings import boxes, ends, foot, lies_on, meetings, neighbours, share_carrier
from hdgnano.geometry.curves import COINCIDENT, Arc, Curve, Segment
from hdgnano.geometry.shapes import Body

UNCOVERED = -1  # in place of a body's number
_INSPECTED = np.array(0.4321)  # off-centre, because symmetric shapes like to touch in the middle of a curve
_SAMPLED_CURVES = 16
_PARALLEL = 1e-3  # the sine of an angle; it only spares the test of sides that plainly cross


@dataclass(frozen=True)
class Piece:
    """A part of an outline that nothing crosses, with the numbers of the topmost bodies to its left and right."""

    curve: Curve
    left: int
    right: int


def overlay(bodies: Sequence[Body]) -> list[Piece]:
    """The pieces of all outlines in their order. A stretch that several outlines share is listed once."""
    curves = [curve for body in bodies for curve in body.outline]
    if not curves:
        return []
    owners, extents = np.repeat(np.arange(len(bodies)), [len(body.outline) for body in bodies]), boxes(curves)
    cuts: list[list[complex]] = [[] for _ in curves]
    twins: list[list[int]] = [[] for _ in curves]
    for first, second in neighbours(extents, COINCIDENT):
        points = meetings(curves[first], curves[second])
        cuts[first] += points
        cuts[second] += points
        if _may_coincide(curves[first], curves[second]):
            twins[first].append(second)
            twins[second].append(first)

    pieces: list[Curve] = []
    carried: list[list[int]] = [[] for _ in curves]  # the pieces that lie on each curve
    for index, curve in enumerate(curves):
        for piece in _split(curve, cuts[index]):
            marks = [*ends(piece), complex(piece.at(_INSPECTED))]
            shared = [twin for twin in twins[index] if all(lies_on(curves[twin], mark) for mark in marks)]
            if all(twin > index for twin in shared):
                for carrier in (index, *shared):
                    carried[carrier].append(len(pieces))
                pieces.append(piece)
    left, right = _topmost(pieces, curves, owners, extents, carried).tolist()
    return list(map(Piece, pieces, left, right))


def hidden_bodies(bodies: Sequence[Body]) -> dict[int, int]:
    """The number of each body that later ones cover entirely, with that of the last one over its outline."""
    if len(bodies) < 2:
        return {}
    samples = [np.array([curve.at(_INSPECTED) for curve in body.outline[:_SAMPLED_CURVES]]) for body in bodies]
    extents, points = [boxes(body.outline) for body in bodies], np.concatenate(samples)
    covers = np.full(len(points), UNCOVERED)
    for number, extent in enumerate(extents):
        covers[_in_box(points, extent)] = number
    # Most bodies stick out of the boxes of all later ones, which spares the overlay.
    covers_of = np.split(covers, np.cumsum([len(sampled) for sampled in samples])[:-1])
    suspects = [number for number, above in enumerate(covers_of) if (above > number).all()]
    seen = {side for piece in overlay(bodies) for side in (piece.left, piece.right)} if suspects else set()
    return {number: _last_over(samples[number], bodies) for number in suspects if number not in seen}


def _last_over(points: Array, bodies: Sequence[Body]) -> int:
    return next(
        number
        for number, body in reversed(list(enumerate(bodies)))
        if (body.contains(points) | (body.distance(points) < COINCIDENT)).any()
    )


def _in_box(points: Array, extents: Array) -> Array:
    """Which points lie in the one box around all of `extents`."""
    (left, bottom), (right, top) = extents[:, :2].min(axis=0) - COINCIDENT, extents[:, 2:].max(axis=0) + COINCIDENT
    return (points.real > left) & (points.real < right) & (points.imag > bottom) & (points.imag < top)


def _may_coincide(first: Curve, second: Curve) -> bool:
    if isinstance(first, Segment) and isinstance(second, Segment):
        return abs(cross(first.end - first.start, second.end - second.start)) < _PARALLEL * first.length * second.length
    return isinstance(first, Arc) and isinstance(second, Arc) and share_carrier(first, second)


def _split(curve: Curve, points: Sequence[complex]) -> list[Curve]:
    cuts = sorted(t for point in points if (t := foot(curve, point)) is not None)
    least = 2 * COINCIDENT / curve.length
    if not curve.is_closed:
        cuts = [0, *(t for t in cuts if least < t < 1 - least), 1]
    elif cuts:
        cuts = sorted(0 if t > 1 - 1e-12 else t for t in cuts)
        cuts.append(cuts[0] + 1)
    else:
        return [curve]
    kept = [cuts[0], *(t for before, t in pairwise(cuts) if t - before > least)]
    kept[-1] = cuts[-1]
    return [curve.piece(first, last) for first, last in pairwise(kept)]


def _topmost(
    pieces: list[Curve], curves: list[Curve], owners: Array, extents: Array, carried: list[list[int]]
) -> Array:
    """(side, piece): the last body that winds around each side.

    Only the curves that carry a piece are seen from beside it. All others are seen from the piece itself, since
    in a cusp any step aside would pass them.
    """
    points = np.array([piece.at(_INSPECTED) for piece in pieces])
    tangents = np.array([piece.velocity(_INSPECTED) for piece in pieces])
    beside = points + np.array([[2j], [-2j]]) * COINCIDENT * tangents / abs(tangents)
    topmost = np.full(beside.shape, UNCOVERED)
    for owner in np.unique(owners).tolist():
        outline = np.flatnonzero(owners == owner)
        near = _in_box(points, extents[outline])
        inspected, rank = points[near], np.cumsum(near) - 1
        angles = np.zeros((2, len(inspected)))
        for index in outline:
            seen = np.tile(curves[index].angle_seen_from(inspected), (2, 1))
            seen[:, rank[carried[index]]] = curves[index].angle_seen_from(beside[:, carried[index]])
            angles += seen
        topmost[:, near] = np.where(abs(angles) > math.pi, owner, topmost[:, near])
    return topmost
