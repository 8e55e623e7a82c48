"""Where two curves cross or touch. A curve's *carrier* is the whole line or ellipse that it is a part of."""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from hdgnano.arrays import Array, cross, dot
from hdgnano.geometry.curves import COINCIDENT, TURN, Arc, Curve, Segment

_BISECTIONS = 56  # narrow a whole turn to the last digit


def boxes(curves: Sequence[Curve]) -> Array:
    """(curve, 4): the left, bottom, right and top of a box that holds each curve."""
    found = []
    for curve in curves:
        if isinstance(curve, Segment):
            points, bulge = [curve.start, curve.end], 0.0
        else:
            points = curve.at(np.linspace(0, 1, 17)).tolist()
            bulge = max(curve.a, curve.b) * (curve.sweep / 16) ** 2 / 8
        x, y = [z.real for z in points], [z.imag for z in points]
        found.append([min(x) - bulge, min(y) - bulge, max(x) + bulge, max(y) + bulge])
    return np.reshape(found, (-1, 4))


def neighbours(extents: Array, reach: float) -> Iterator[tuple[int, int]]:
    """The pairs of `boxes`, the lower number first, that come within `reach` of each other."""
    order = np.argsort(extents[:, 0], kind="stable")
    left, bottom, right, top = extents[order].T
    for index, stop in enumerate(np.searchsorted(left, right + reach, "right").tolist()):
        rest = slice(index + 1, stop)
        near = (bottom[rest] <= top[index] + reach) & (top[rest] >= bottom[index] - reach)
        number = int(order[index])
        for other in order[rest][near].tolist():
            yield min(number, other), max(number, other)


def point_at_phase(arc: Arc, phase: float) -> complex:
    return arc.center + arc.axis * complex(arc.a * math.cos(phase), arc.b * math.sin(phase))


def ends(curve: Curve) -> tuple[complex, ...]:
    """The start and the end, or nothing for a closed curve."""
    if isinstance(curve, Segment):
        return curve.start, curve.end
    if curve.is_closed:
        return ()
    return point_at_phase(curve, curve.phase), point_at_phase(curve, curve.phase + curve.sweep)


def _on_unit_circle(arc: Arc, vector: complex) -> complex:
    """The vector in the coordinates that make the arc's carrier a circle of radius 1."""
    local = vector / arc.axis
    return complex(local.real / arc.a, local.imag / arc.b)


def offset(curve: Curve, point: complex) -> tuple[float, complex]:
    """(the signed distance from the carrier, the unit vector along which it grows); to first order for an ellipse."""
    if isinstance(curve, Segment):
        normal = -1j * (curve.end - curve.start) / curve.length
        return dot(normal, point - curve.start), normal
    scaled = _on_unit_circle(curve, point - curve.center)
    if not scaled:
        return -min(curve.a, curve.b), curve.axis
    slope = complex(scaled.real / curve.a, scaled.imag / curve.b) / abs(scaled)
    return (abs(scaled) - 1) / abs(slope), curve.axis * slope / abs(slope)


def foot(curve: Curve, point: complex, slack: float = COINCIDENT) -> float | None:
    """The parameter beside a point near the carrier, or None if that lies more than `slack` beyond an end."""
    if isinstance(curve, Segment):
        t = ((point - curve.start) / (curve.end - curve.start)).real
    else:
        distance, normal = offset(curve, point)
        phase = cmath.phase(_on_unit_circle(curve, point - distance * normal - curve.center))
        t = 0.5 + ((phase - curve.phase - curve.sweep / 2 + math.pi) % TURN - math.pi) / curve.sweep
    return min(max(t, 0.0), 1.0) if (abs(t - 0.5) - 0.5) * curve.length <= slack else None


def lies_on(curve: Curve, point: complex) -> bool:
    return abs(offset(curve, point)[0]) < COINCIDENT and foot(curve, point) is not None


def turning_phases(arc: Arc, other: Curve) -> list[float]:
    """The ascending phases at which the arc's carrier turns towards or away from the other's carrier.

    Between two of them the carriers cross once at most, and they can touch nowhere else.
    """
    if isinstance(other, Segment):
        normal = offset(other, arc.center)[1] / arc.axis
        first, second = complex(arc.a * normal.real, arc.b * normal.imag), 0j
    else:
        # |middle + p cos φ + q sin φ|² is a constant plus Re(conj(first) exp(iφ) + conj(second) exp(2iφ)).
        middle, p, q = (
            _on_unit_circle(other, vector)
            for vector in (arc.center - other.center, arc.axis * arc.a, 1j * arc.axis * arc.b)
        )
        first = 2 * complex(dot(middle, p), dot(middle, q))
        second = complex(dot(p, p) - dot(q, q), 2 * dot(p, q)) / 2
        if abs(second) < 1e-12 * (abs(first) + dot(p, p)):
            second = 0j
    if not second:
        return sorted([cmath.phase(first), cmath.phase(-first)])
    roots = np.roots([2 * second.conjugate(), first.conjugate(), 0, -first, -2 * second])
    # A triple root, where the curvatures match as well, strays from the unit circle by the cube root of rounding.
    return sorted(np.angle(roots[abs(abs(roots) - 1) < 1e-4]).tolist())


def share_carrier(first: Arc, second: Arc, within: float = COINCIDENT) -> bool:
    if abs(first.center - second.center) > within:
        return False
    return all(abs(offset(second, point_at_phase(first, p))[0]) < within for p in turning_phases(first, second))


def carrier_crossings(first: Curve, second: Curve, touching: float = COINCIDENT) -> tuple[list[complex], list[complex]]:
    """(where the carriers cross, where they come within `touching` of each other and turn back)."""
    if isinstance(first, Segment):
        if isinstance(second, Arc):
            return carrier_crossings(second, first, touching)
        along, other = first.end - first.start, second.end - second.start
        if not cross(along, other):
            return [], []
        return [first.start + along * cross(second.start - first.start, other) / cross(along, other)], []
    phases = turning_phases(first, second)
    points = [point_at_phase(first, phase) for phase in phases]
    gaps = [offset(second, point)[0] for point in points]
    if all(abs(gap) < touching for gap in gaps):
        return [], []
    crossings = [
        _crossing_between(first, second, low, high)
        for low, high, before, after in zip(phases, [*phases[1:], phases[0] + TURN], gaps, [*gaps[1:], gaps[0]])
        if before * after < 0 and min(abs(before), abs(after)) >= touching
    ]
    return crossings, _touches(points, [abs(gap) < touching for gap in gaps])


def _touches(points: list[complex], is_near: list[bool]) -> list[complex]:
    """One point for each run of near turning points: the carriers do not part in between."""
    start, runs = is_near.index(False), list[list[complex]]()
    for index in range(start - len(points) + 1, start):
        if is_near[index] and is_near[index - 1]:
            runs[-1].append(points[index])
        elif is_near[index]:
            runs.append([points[index]])
    return [run[len(run) // 2] for run in runs]


def _crossing_between(arc: Arc, other: Curve, low: float, high: float) -> complex:
    starts_outside = offset(other, point_at_phase(arc, low))[0] > 0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (offset(other, point_at_phase(arc, middle))[0] > 0) == starts_outside:
            low = middle
        else:
            high = middle
    return point_at_phase(arc, low)


def meetings(first: Curve, second: Curve) -> list[complex]:
    """The points at which the curves cross or touch, or one ends on the other."""
    found = [end for curve, other in ((first, second), (second, first)) for end in ends(curve) if lies_on(other, end)]
    if found and isinstance(first, Segment) and isinstance(second, Segment):
        return found
    crossings, touches = carrier_crossings(first, second)
    return found + [z for z in crossings + touches if foot(first, z) is not None and foot(second, z) is not None]
