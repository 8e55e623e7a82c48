"""Round the hollow corners in which shapes meet each other or a layer, by filling them with patches."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, dot
from hdgnano.errors import InputError, describe_point
from hdgnano.geometry.biarcs import arc_between
from hdgnano.geometry.crossings import boxes, meetings
from hdgnano.geometry.curves import COINCIDENT, Curve, distance_to
from hdgnano.geometry.overlay import UNCOVERED, overlay
from hdgnano.geometry.shapes import Body, slab
from hdgnano.regions import BACKGROUND, Layer

_JOINED = 10 * COINCIDENT
_CORNER = 0.02  # radians; a lesser turn needs no rounding
_STEP = 1e-3  # of the shorter of two sides; at a cusp only a step along them shows which way the outline turns
_SEARCHED = np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-7, 1, 57))  # along a side, from its end
_BISECTIONS = 60
_TOUCHING = 0.01  # nm; an arc may meet other sides this near its ends, where it runs into its own


class _Fillet(NamedTuple):
    arc: Curve
    covered: list[Curve]  # the boundary that it replaces, in its direction

    @property
    def outline(self) -> tuple[Curve, ...]:
        return self.arc, *(curve.piece(1, 0) for curve in reversed(self.covered))


def filleted(
    bodies: Sequence[Body],
    radii: Mapping[str, float],
    layers: Sequence[Layer],
    twins: Sequence[int],
    period: float | None,
) -> tuple[list[Body], set[str]]:
    """(the bodies with a patch after each pair that meets, the names of those that were rounded).

    `radii` holds the fillets by the bodies' names, and `twins` for each region the first one of its material.
    A patch is made of the material of the shape that asks for it, so a hole's patch cuts the corner away.
    """
    shifts = (0, -period, period) if period else (0,)
    margin = 4 * (period or 0) + 100 * max(radii.values())
    reach = margin + 2 * float(abs(boxes([curve for body in bodies for curve in body.outline])).max())
    slabs = [slab(layer, reach) for layer in layers]
    drawn = slabs + [body.shifted(shift) for body in bodies for shift in shifts]
    materials = {UNCOVERED: twins[BACKGROUND]} | {number: twins[body.region] for number, body in enumerate(drawn)}
    pieces, patches, rounded = overlay(drawn), [list[Body]() for _ in bodies], set[str]()
    for material in sorted({twins[body.region] for body in bodies if body.name in radii}):
        boundary = _Boundary(
            [
                piece.curve if materials[piece.left] == material else piece.curve.piece(1, 0)
                for piece in pieces
                if (materials[piece.left] == material) != (materials[piece.right] == material)
            ]
        )
        made: list[tuple[complex, _Fillet]] = []
        for side, corner in boundary.hollow_corners():
            met = [number for number, body in enumerate(drawn) if body.distance(np.array(corner)) < _JOINED]
            asking = [drawn[n] for n in met if drawn[n].name in radii and materials[n] == material]
            originals = [n for n in met if n >= len(slabs) and not (n - len(slabs)) % len(shifts)]
            is_repeat = any(abs(corner + shift - other) < _JOINED for other, _ in made for shift in shifts[1:])
            if len(met) < 2 or not asking or not originals or is_repeat:
                continue
            owner = max(asking, key=lambda body: radii[body.name])
            fillet = boundary.fillet(side, radii[owner.name])
            if not fillet or any(_overlap(fillet, other, shift) for _, other in made for shift in shifts):
                raise InputError(
                    f"{owner.name}.fillet: {radii[owner.name]:g} nm does not fit the corner at "
                    f"{describe_point(corner)}. Use a smaller radius."
                )
            made.append((corner, fillet))
            patches[(met[-1] - len(slabs)) // len(shifts)].append(Body(fillet.outline, owner.region, owner.name))
            rounded |= {body.name for body in asking}
    return [part for body, added in zip(bodies, patches) for part in (body, *added)], rounded


def _overlap(first: _Fillet, second: _Fillet, shift: float) -> bool:
    """Whether they replace a common stretch of the boundary."""
    tips = first.arc.at(np.array([0.0, 1.0])) + shift
    is_covered = np.min([distance_to(curve, tips) for curve in second.covered], axis=0) < _JOINED
    return bool((is_covered & (distance_to(second.arc, tips) > COINCIDENT)).any())


class _Boundary:
    """The sides of one material, each with that material to its left."""

    def __init__(self, sides: list[Curve]) -> None:
        self.sides = sides
        self._ends = np.array([side.at(np.array([0.0, 1.0])) for side in sides]).reshape(-1, 2)
        # Where the material touches itself, the sharpest turn to the right stays beside the same hollow.
        self._onward = [min(self._exits(side), default=(math.pi, side)) for side in range(len(sides))]
        self._next = {side: after for side, (turn, after) in enumerate(self._onward) if abs(turn) < _CORNER}
        self._previous = {after: side for side, after in self._next.items()}

    def hollow_corners(self) -> list[tuple[int, complex]]:
        """Each with the side that ends in it."""
        return [(side, complex(self._ends[side, 1])) for side, (turn, _) in enumerate(self._onward) if turn < -_CORNER]

    def fillet(self, side: int, radius: float) -> _Fillet | None:
        """Roll a circle back from the corner at the side's end, until it is clear of what follows that corner."""
        ahead, passed = list(self._run(self._onward[side][1], self._next)), list[Curve]()

        def center(curve: Curve, t: Array) -> Array:
            return curve.at(t) - 1j * radius * curve.velocity(t) / abs(curve.velocity(t))

        def is_clear(curve: Curve, t: Array) -> Array:
            return np.min([distance_to(other, center(curve, t)) for other in ahead], axis=0) >= radius

        for curve in self._run(side, self._previous):
            samples = 1 - _SEARCHED
            if len(found := np.flatnonzero(is_clear(curve, samples[1:]))):
                blocked, clear = samples[found[0] : found[0] + 2]
                for _ in range(_BISECTIONS):
                    middle = (clear + blocked) / 2
                    clear, blocked = (middle, blocked) if is_clear(curve, middle) else (clear, middle)
                return self._closed(complex(center(curve, clear)), [curve.piece(clear, 1), *passed], ahead)
            passed.insert(0, curve)
        return None

    def _closed(self, center: complex, behind: list[Curve], ahead: list[Curve]) -> _Fillet | None:
        """None if the circle rests on the end of a side, or its arc runs into another."""
        last = int(np.argmin([distance_to(curve, np.array(center)) for curve in ahead]))
        t = ahead[last].closest(np.array(center))
        start, end = complex(behind[0].at(np.zeros(()))), complex(ahead[last].at(t))
        direction = complex(ahead[last].velocity(t))
        if abs(dot(direction / abs(direction), end - center)) > _JOINED or abs(end - start) < _JOINED:
            return None
        arc = arc_between(start, end, -(cmath.phase((start - center) / (end - center)) % (2 * math.pi)))
        met = (point for side in self.sides for point in meetings(arc, side))
        if any(min(abs(point - start), abs(point - end)) > _TOUCHING for point in met):
            return None
        covered = [*behind, *ahead[:last], ahead[last].piece(0, float(t))]
        return _Fillet(arc, [curve for curve in covered if curve.length > COINCIDENT])

    def _run(self, first: int, links: Mapping[int, int]) -> Iterator[Curve]:
        """The sides up to the next corner."""
        side = first
        yield self.sides[side]
        while (side := links.get(side, first)) != first:
            yield self.sides[side]

    def _exits(self, side: int) -> Iterator[tuple[float, int]]:
        """(the turn to the left, the side) for each that starts at this one's end."""
        before = self.sides[side]
        for other in np.flatnonzero(abs(self._ends[:, 0] - self._ends[side, 1]) < _JOINED).tolist():
            after = self.sides[other]
            step = _STEP * min(before.length, after.length)
            arriving = self._ends[side, 1] - before.at(np.array(1 - step / before.length))
            leaving = after.at(np.array(step / after.length)) - self._ends[other, 0]
            yield cmath.phase(leaving / arriving), other
