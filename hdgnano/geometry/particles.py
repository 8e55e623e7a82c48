"""The sections of bodies of revolution in the plane x + iz: whole, and symmetric about the axis x = 0."""

import math
from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import cross
from hdgnano.errors import describe_point
from hdgnano.geometry.curves import SNAP, Arc, Segment, circle
from hdgnano.geometry.loops import simple_loops
from hdgnano.geometry.shapes import Outline, polygon


def faceted_sphere(radius: float, facet: float, corner_radius: float) -> Outline:
    """A sphere about the origin, cut flat below where its diameter is `facet`. The rim is rounded afterwards."""
    if facet > 2 * radius:
        raise ValueError(f"facet = {facet:g} nm is wider than the sphere. It is a diameter, at most {2 * radius:g} nm.")
    depth = math.sqrt(radius**2 - facet**2 / 4)
    if corner_radius >= (radius + depth) / 2:
        raise ValueError(
            f"corner_radius = {corner_radius:g} nm leaves nothing of the facet. "
            f"Use less than {(radius + depth) / 2:.6g} nm."
        )
    rim_height = corner_radius - depth
    latitude = math.asin(rim_height / (radius - corner_radius))  # where the rim meets the sphere
    half_flat = (radius - corner_radius) * math.cos(latitude)
    flat = Segment(complex(-half_flat, -depth), complex(half_flat, -depth))
    dome = Arc(0, radius, radius, latitude, math.pi - 2 * latitude)
    if not corner_radius:
        return flat, dome
    turn = latitude + math.pi / 2
    right = Arc(complex(half_flat, rim_height), corner_radius, corner_radius, -math.pi / 2, turn)
    left = Arc(complex(-half_flat, rim_height), corner_radius, corner_radius, math.pi - latitude, turn)
    return flat, right, dome, left


def cone(radius: float, top_radius: float, height: float, corner_radius: float) -> Outline:
    """Before rounding it reaches from −height/2 to height/2."""
    right = [complex(radius, -height / 2), complex(top_radius, height / 2)]
    return polygon(right + _mirrored(right), corner_radius)


def torus(radius: float, tube_radius: float) -> list[Outline]:
    if tube_radius >= radius:
        raise ValueError(
            f"tube_radius = {tube_radius:g} nm reaches the axis. Make it less than radius = {radius:g} nm, "
            'which is that of the centre line, or use type = "revolved".'
        )
    return [(circle(side * radius, tube_radius),) for side in (-1, 1)]


def revolved(vertices: Sequence[complex], corner_radius: float) -> list[Outline]:
    """What a polygon in ρ ≥ 0 sweeps out: the two sections of a ring, or one outline with a loop for each cavity."""
    if stray := [vertex for vertex in vertices if vertex.real <= -SNAP]:
        raise ValueError(
            f"the vertex {describe_point(stray[0])} lies across the axis. Give [ρ, z] with ρ ≥ 0: half of the section."
        )
    loops = [_snapped(loop.tolist()) for loop in simple_loops(np.array(_snapped(vertices), dtype=complex))]
    rings = [loop for loop in loops if all(corner.real for corner in loop)]
    across = [closed_by_mirror(stretch) for loop in loops for stretch in stretches_off_axis(loop)]
    left = [_mirrored(ring) for ring in rings]
    sections = [across + left + rings] if across else [left, rings]
    return [tuple(curve for loop in section for curve in _rounded(loop, corner_radius)) for section in sections]


def _snapped(points: Sequence[complex]) -> list[complex]:
    """Computed vertices, such as r·cos(π/2), miss the axis by rounding."""
    return [point if point.real >= SNAP else complex(0, point.imag) for point in points]


def _rounded(corners: list[complex], corner_radius: float) -> Outline:
    """The loop in its own sense, which is clockwise around a cavity."""
    loop, offsets = polygon(corners, corner_radius), np.array(corners) - corners[0]
    if cross(offsets, np.roll(offsets, -1)).sum() > 0:
        return loop
    return tuple(curve.piece(1, 0) for curve in reversed(loop))


def _mirrored(points: list[complex]) -> list[complex]:
    """The images across the axis, in the order that keeps the sense of an outline."""
    return [-point.conjugate() for point in reversed(points)]


def stretches_off_axis(corners: list[complex]) -> list[list[complex]]:
    """Each run of corners from where the polygon leaves the axis to where it returns."""
    stretches = []
    for index, corner in enumerate(corners):
        onward = corners[index + 1 :] + corners[: index + 1]
        if corner.real or not onward[0].real:
            continue
        if corners[index - 1].real:
            raise ValueError(
                f"the outline meets the axis in the single point {describe_point(corner)}, where the body has no "
                "thickness. Let a side lie on the axis there, or move the vertex off it."
            )
        back = next(place for place, other in enumerate(onward) if not other.real)
        stretches.append([corner, *onward[: back + 1]])
    return stretches


def closed_by_mirror(stretch: list[complex]) -> list[complex]:
    """A side that meets the axis at right angles runs straight on into its image, so it is left unrounded."""
    return stretch + _mirrored(stretch[1:-1])
