"""Bodies that can be moved and bent a little, as a function of one vector of small lengths."""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.crossings import ends, offset
from hdgnano.geometry.curves import COINCIDENT, Arc, Curve, Segment
from hdgnano.geometry.near_contacts import Contact
from hdgnano.geometry.shapes import Body

_SMOOTH = 1e-2  # radians; an arc that joins its neighbour with less of a kink is a rounding


class Motion(IntEnum):
    SHIFT_X = 0  # of a whole body
    SHIFT_Y = 1
    CORNER_X = 2
    CORNER_Y = 3
    BULGE = 4  # of an arc between its ends
    FIRST_AXIS = 5  # the growth of a closed curve's semi-axis, or of its radius
    SECOND_AXIS = 6
    TURN = 7  # of an ellipse


@dataclass(frozen=True)
class Freedom:
    """One entry of the vector. `anchor` and the body's `perimeter` identify it, to find its mirror image."""

    motion: Motion
    anchor: complex
    perimeter: float


class Deformable:
    """The curves of the bodies, followed by `fixed` ones. `freedoms_of[n]` numbers the entries that move curve n."""

    def __init__(self, bodies: Sequence[Body], fixed: Sequence[Curve]) -> None:
        self.curves: list[Curve] = []
        self.freedoms: list[Freedom] = []
        self.freedoms_of: list[list[int]] = []
        self.joints: list[tuple[int, int]] = []
        for body in bodies:
            self._add(body)
        self.curves += fixed
        self.freedoms_of += [[] for _ in fixed]
        self.is_shift = np.array([freedom.motion <= Motion.SHIFT_Y for freedom in self.freedoms])

    def _add(self, body: Body) -> None:
        perimeter, first = sum(curve.length for curve in body.outline), len(self.curves)

        def free(anchor: complex, *motions: Motion) -> list[int]:
            self.freedoms += [Freedom(motion, anchor, perimeter) for motion in motions]
            return list(range(len(self.freedoms) - len(motions), len(self.freedoms)))

        middles = [_middle(curve) for curve in body.outline]
        shift = free(sum(middles) / len(middles), Motion.SHIFT_X, Motion.SHIFT_Y)
        starts = np.array([ends(curve)[0] if ends(curve) else np.inf for curve in body.outline])
        corners = [free(z, Motion.CORNER_X, Motion.CORNER_Y) if cmath.isfinite(z) else [] for z in starts.tolist()]
        for index, (curve, middle) in enumerate(zip(body.outline, middles)):
            if isinstance(curve, Arc) and curve.is_circle:
                bending = free(middle, Motion.FIRST_AXIS)
            elif curve.is_closed:
                bending = free(middle, Motion.FIRST_AXIS, Motion.SECOND_AXIS, Motion.TURN)
            else:
                following = (index + 1) % len(starts)
                if abs(starts[following] - ends(curve)[1]) > COINCIDENT:  # the end of a loop
                    following = int(abs(starts - ends(curve)[1]).argmin())
                self.joints.append((first + index, first + following))
                bending = corners[index] + corners[following]
                if isinstance(curve, Arc):
                    bending += free(middle, Motion.BULGE)
            self.curves.append(curve)
            self.freedoms_of.append(shift + bending)

    def curve(self, index: int, values: Sequence[float]) -> Curve:
        """Curve `index` with these values of its own freedoms."""
        curve = self.curves[index]
        if not any(values):
            return curve
        shift, bending = complex(*values[:2]), values[2:]
        return (_bent(curve, bending) if any(bending) else curve).moved(1, shift)

    def smooth_joints(self) -> Iterator[Contact]:
        """The equations that keep rounded corners tangent to their sides."""
        for pair in self.joints:
            before, after = (self.curves[index] for index in pair)
            if (isinstance(before, Arc) or isinstance(after, Arc)) and abs(_kink(1, before, after)) < _SMOOTH:
                measure = partial(_kink, min(before.length, after.length))
                yield Contact(pair, measure, ends(after)[0], measure(before, after))

    def mirrored(self, values: Array) -> Array:
        """The motion's image in x = 0, for bodies that are symmetric about it."""
        from scipy.spatial import KDTree

        keys = np.array([[f.anchor.real, f.anchor.imag, f.perimeter, f.motion] for f in self.freedoms])
        misses, partners = KDTree(keys).query(keys * [-1, 1, 1, 1])
        signs = np.where(np.isin(keys[:, 3], [Motion.SHIFT_X, Motion.CORNER_X, Motion.TURN]), -1, 1)
        return np.where(misses < COINCIDENT, signs * values[partners], values)


def _middle(curve: Curve) -> complex:
    return curve.center if isinstance(curve, Arc) and curve.is_closed else complex(curve.at(np.array(0.5)))


def _bent(curve: Curve, values: Sequence[float]) -> Curve:
    if isinstance(curve, Arc) and curve.is_circle:
        return replace(curve, a=curve.a + values[0], b=curve.a + values[0])
    if isinstance(curve, Arc) and curve.is_closed:
        turn = cmath.rect(1, values[2] / max(curve.a, curve.b))
        return replace(curve, a=curve.a + values[0], b=curve.b + values[1], axis=curve.axis * turn)
    start, end = ends(curve)
    start, end = start + complex(*values[:2]), end + complex(*values[2:4])
    if isinstance(curve, Segment):
        return Segment(start, end)
    longer = values[4] / curve.length
    return curve.piece(-longer, 1 + longer).between(start, end)


def _kink(lever: float, before: Curve, after: Curve) -> float:
    """The angle by which the outline turns between the curves, times `lever`."""
    normals = []
    for curve, end in ((before, 1), (after, 0)):
        normal = offset(curve, ends(curve)[end])[1]
        normals.append(-normal if isinstance(curve, Arc) and curve.sweep < 0 else normal)
    return lever * cmath.phase(normals[1] / normals[0])
