"""The closed outlines of the shapes that a case can name."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hdgnano.arrays import Array, dot
from hdgnano.errors import InputError, describe_point
from hdgnano.geometry.curves import COINCIDENT, SNAP, Arc, Curve, Segment, circle, distance_to
from hdgnano.geometry.loops import simple_loops
from hdgnano.regions import BACKGROUND, Layer

_NUDGE = COINCIDENT * (0.083 + 0.056j)  # a point on the side that two bodies share must not slip between them
_SLIGHT_STRETCH = 0.01  # of a rounded corner; it turns the arc's ends by a quarter of a degree at most

Outline = tuple[Curve, ...]  # one loop after another, each with the inside to its left


@dataclass(frozen=True)
class Body:
    """The inside of an anticlockwise outline, filled with the material of `region`."""

    outline: Outline
    region: int
    name: str = field(default="", compare=False, repr=False)  # the key of its shape, for messages

    def contains(self, points: Array) -> Array:
        return abs(sum(curve.angle_seen_from(points) for curve in self.outline)) > np.array(math.pi)

    def shifted(self, shift: complex) -> "Body":
        return replace(self, outline=tuple(curve.moved(1, shift) for curve in self.outline))

    def samples(self) -> Array:
        """Points of the outline, close enough to measure its extent to 1e-4."""
        return np.concatenate(
            [curve.at(np.linspace(0, 1, 2 if isinstance(curve, Segment) else 257)) for curve in self.outline]
        )

    def distance(self, points: Array) -> Array:
        return np.min([distance_to(curve, points) for curve in self.outline], axis=0)


def regions_at(bodies: Sequence[Body], points: Array) -> Array:
    """The region at each point. A later body covers an earlier one."""
    regions = np.full(np.shape(points), BACKGROUND)
    for body in bodies:
        regions[body.contains(points + _NUDGE)] = body.region
    return regions


def enclosing_circle(points: Array) -> Arc:
    """The circle about the middle of the points' bounding box that just holds them."""
    center = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    return circle(center, float(abs(points - center).max()))


def extent_along(curves: Iterable[Curve], direction: complex) -> tuple[float, float]:
    """The least and the most that the curves reach along a unit vector, without the error of sampling."""
    far = np.array([-1e15, 1e15]) * direction
    reached = dot(np.concatenate([curve.at(curve.closest(curve.at(np.zeros(1)) + far)) for curve in curves]), direction)
    return float(reached.min()), float(reached.max())


def check_clearance(held: Arc, radius: float) -> None:
    """The boundary circle must keep clear of the circle that holds the scatterer."""
    least = 1.02 * held.a
    if radius < least:
        raise InputError(
            f"a boundary of {radius:g} nm cuts or touches what it must hold, which reaches {held.a:.6g} nm from its "
            f"middle. Use more than {least:.4g} nm, or remove the key to have it chosen."
        )


def dimer(radius: float, gap: float, along: complex = 1) -> list[Outline]:
    return [(circle(side * along * (radius + gap / 2), radius),) for side in (-1, 1)]


def rectangle(width: float, height: float, corner_radius: float) -> Outline:
    corners = [complex(x * width, y * height) / 2 for x, y in [(1, -1), (1, 1), (-1, 1), (-1, -1)]]
    return polygon(corners, corner_radius)


def bowtie(length: float, width: float, gap: float, corner_radius: float) -> list[Outline]:
    """Two triangles of height `length` and base `width` before rounding, their rounded tips `gap` apart."""
    lost_to_rounding = corner_radius * (math.hypot(length, width / 2) / (width / 2) - 1)
    tip = gap / 2 - lost_to_rounding
    right = polygon([complex(tip), complex(tip + length, -width / 2), complex(tip + length, width / 2)], corner_radius)
    return [tuple(curve.moved(-1, 0) for curve in right), right]


def polygon(vertices: Sequence[complex], corner_radius: float) -> Outline:
    """The polygon with each corner replaced by an arc tangent to both sides. A keyhole gives several loops."""
    loops = simple_loops(np.array(vertices, dtype=complex))
    return tuple(curve for corners in loops for curve in _rounded(corners, corner_radius))


def _rounded(corners: Array, corner_radius: float) -> list[Curve]:
    sides = np.roll(corners, -1) - corners
    leaving = sides / abs(sides)
    arriving = np.roll(leaving, 1)
    turns = np.angle(leaving / arriving)
    setbacks = np.where(abs(turns) > 1e-6, corner_radius * np.tan(abs(turns) / 2), 0)
    taken = setbacks + np.roll(setbacks, -1)
    left_over = abs(sides) - taken
    # Arcs that all but meet are made to, as long as that leaves no kink to speak of.
    shorter = np.minimum(setbacks, np.roll(setbacks, -1)).clip(max=corner_radius)
    is_used_up = abs(left_over) < np.maximum(np.minimum(SNAP, _SLIGHT_STRETCH * shorter), 1e-9 * abs(sides))
    if (left_over[~is_used_up] < 0).any():
        used = taken / abs(sides)
        raise ValueError(
            f"corner_radius = {corner_radius:g} nm does not fit the side that starts at "
            f"{describe_point(corners[used.argmax()])}; use at most {corner_radius / used.max():.6g} nm"
        )
    starts, ends = corners + setbacks * leaving, np.roll(corners - setbacks * arriving, -1)
    is_stretched = is_used_up & (abs(left_over) > 1e-9 * abs(sides))
    arc_ends, arc_starts = (np.where(is_stretched, (starts + ends) / 2, tips) for tips in (starts, ends))
    curves: list[Curve] = []
    for index, turn in enumerate(turns.tolist()):
        if setbacks[index]:
            inward = 1j * math.copysign(1, turn)
            center = complex(starts[index] + corner_radius * inward * leaving[index])
            arc = Arc(center, corner_radius, corner_radius, float(np.angle(-inward * arriving[index])), turn)
            if is_stretched[index - 1] or is_stretched[index]:
                arc = arc.between(complex(arc_starts[index - 1]), complex(arc_ends[index]))
            curves.append(arc)
        if not is_used_up[index]:
            curves.append(Segment(complex(starts[index]), complex(ends[index])))
    return curves


def slab(layer: Layer, reach: float) -> Body:
    """The layer out to `reach` on either side. The lowest one ends that far below its top."""
    top, bottom = 1j * layer.top, 1j * (layer.bottom if layer.bottom > -math.inf else layer.top - reach)
    return Body(polygon([bottom - reach, bottom + reach, top + reach, top - reach], 0), layer.region)
