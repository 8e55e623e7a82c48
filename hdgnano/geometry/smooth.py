"""Smooth closed outlines through traced points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array, cross, dot
from hdgnano.errors import describe_point
from hdgnano.geometry.biarcs import arc_between, arc_chain
from hdgnano.geometry.curves import SNAP, Curve, Segment, crossing_segments
from hdgnano.geometry.particles import closed_by_mirror, stretches_off_axis
from hdgnano.geometry.shapes import Outline

_SAME = 1e-5  # of the outline's extent: points this near are one
_FAITHFUL = 1e-4  # of that extent: how far arcs may miss points that are not smoothed
_LOOSEST = 1e-3  # of that extent: the most that the rounding of typed numbers is taken to be
_COARSEST = 3e-3  # of that extent: arcs that stray further would distort what the filter has kept
_FEW_ARCS = 64  # so many cost little, and no detail is given up to have fewer
_ARC_SHARE = 0.25  # of the smoothing distance, for the arcs; the filter has the rest
_LOWEST_CUT = 6.0  # harmonics; a lower one would shrink even a circle
_CUT_STEP = 1.15
_SAMPLES = 4096
_MARGIN = 0.98  # of the smoothing distance; the rest is for what lies between the samples
_USED_UP, _SLIVER = 1e-10, 0.1  # of a side: what rounded corners leave is nothing, or else long enough to mesh


def smooth_loop(vertices: Sequence[complex], smoothing: float) -> Outline:
    """The anticlockwise outline through the vertices, or a plain one within `smoothing` of their polygon."""
    return _checked(_arcs(_anticlockwise(np.array(vertices)), smoothing, is_mirrored=False))


def smooth_section(vertices: Sequence[complex], smoothing: float) -> list[Outline]:
    """The same for a body of revolution, from vertices with ρ ≥ 0. It meets the axis at right angles."""
    points, reach = np.array(vertices), max(SNAP, smoothing)
    if (points.real <= -reach).any():
        raise ValueError(
            f"the vertex {describe_point(points[points.real.argmin()])} lies across the axis. "
            "Give [ρ, z] with ρ ≥ 0: half of the section."
        )
    is_end = np.isin(np.arange(len(points)), [0, len(points) - 1])
    is_on_axis = points.real < np.where(is_end, reach, SNAP)  # a noisy trace misses it
    points = _anticlockwise(np.where(is_on_axis, 1j * points.imag, points))
    if stretches := stretches_off_axis(points.tolist()):
        halves = [_arcs(np.array(closed_by_mirror(run)), smoothing, is_mirrored=True) for run in stretches]
        return [_checked([curve for half in halves for curve in half + _image(half)])]
    ring = _arcs(points, smoothing, is_mirrored=False)
    _checked(ring + _image(ring))
    return [tuple(_image(ring)), tuple(ring)]


def _anticlockwise(points: Array) -> Array:
    """Without repeated points, and with the same first one."""
    extent = float(abs(points - points[0]).max()) if len(points) else 0
    points = points[abs(points - np.roll(points, -1)) > _SAME * extent]
    area = cross(points - points[:1], np.roll(points, -1) - points[:1]).sum() / 2
    if abs(area) <= _SAME * extent**2:
        raise ValueError("a smooth outline needs at least three vertices, in order around a shape that has an area.")
    return points if area > 0 else np.roll(points[::-1], 1)


def _arcs(points: Array, smoothing: float, is_mirrored: bool) -> list[Curve]:
    """Around the closed loop; or if its second half mirrors the first, from the axis to the axis."""
    closed, extent = np.append(points, points[0]), float(max(np.ptp(points.real), np.ptp(points.imag)))
    along = np.concatenate([[0], np.cumsum(abs(np.diff(closed)))])
    along, even = along / along[-1], np.arange(_SAMPLES) / _SAMPLES

    def chain(places: Array, directions: Array, tolerance: float) -> list[Curve]:
        if not is_mirrored:
            return arc_chain(np.append(places, places[0]), np.append(directions, directions[0]), tolerance)
        half = slice(len(places) // 2 + 1)
        return arc_chain(places[half], directions[half], tolerance)

    def within(distance: float, path: Callable[[Array], Array]) -> list[Curve] | None:
        """Of the path through the points."""
        for_arcs = min(_ARC_SHARE * distance, _COARSEST * extent)
        found = _filtered(path(even), path(np.union1d(even, along[:-1])), _MARGIN * (distance - for_arcs))
        return chain(*found, for_arcs) if found else None

    if smoothing:
        # A filter cannot turn a sharp corner between long sides, or only with many arcs.
        rounded = _rounded(points, _MARGIN * smoothing, is_mirrored)
        return min(within(smoothing, lambda t: np.interp(t, along, closed)) or rounded, rounded, key=len)

    from scipy.interpolate import CubicSpline  # slow to import, and few cases need it

    spline = CubicSpline(along, closed, bc_type="periodic")
    exact = chain(points, spline(along[:-1], 1), _FAITHFUL * extent)
    if len(exact) <= _FEW_ARCS:
        return exact
    return min(exact, within(min(2 * SNAP, _LOOSEST * extent), spline) or exact, key=len)


def _filtered(samples: Array, path: Array, distance: float) -> tuple[Array, Array] | None:
    """(places, directions) of the evenly sampled loop, with the fewest harmonics that keep it that near the path."""
    spectrum, harmonics = np.fft.fft(samples), np.fft.fftfreq(len(samples), 1 / len(samples))
    cut = _LOWEST_CUT
    while cut < len(samples) / 8:
        kept = spectrum / (1 + (harmonics / cut) ** 6)  # a sharper edge would ring
        places = np.fft.ifft(kept)
        if _is_near(path, places, distance) and _is_near(places, path, distance):
            return places, np.fft.ifft(1j * harmonics * kept)
        cut *= _CUT_STEP
    return None


def _is_near(points: Array, loop: Array, distance: float) -> bool:
    """Whether each point is that near to the closed polygon, judged by the sides at its nearest vertex."""
    from scipy.spatial import KDTree

    nearest = KDTree(np.column_stack([loop.real, loop.imag])).query(np.column_stack([points.real, points.imag]))[1]
    offsets, sides = points - loop[nearest], loop[(nearest + [[-1], [1]]) % len(loop)] - loop[nearest]
    feet = sides * np.clip(dot(offsets, sides) / np.maximum(abs(sides) ** 2, 1e-300), 0, 1)
    return bool((abs(offsets - feet).min(axis=0) <= distance).all())


def _rounded(points: Array, distance: float, is_mirrored: bool) -> list[Curve]:
    """The polygon with the widest arc in each corner that passes that near to it, and takes at most half a side."""
    sides = np.roll(points, -1) - points
    lengths, leaving = abs(sides), sides / abs(sides)
    arriving = np.roll(leaving, 1)
    turns = np.angle(leaving / arriving)
    widest = distance / np.maximum(np.tan(abs(turns) / 4), 1e-300)
    setbacks = np.minimum(widest, np.minimum(lengths, np.roll(lengths, 1)) / 2)
    left_over = 1 - (setbacks + np.roll(setbacks, -1)) / lengths
    is_sliver = (left_over > _USED_UP) & (left_over < _SLIVER)
    setbacks[is_sliver | np.roll(is_sliver, 1)] *= 1 - 2 * _SLIVER
    starts, ends = (points - setbacks * arriving).tolist(), (points + setbacks * leaving).tolist()
    count = len(points) // 2 if is_mirrored else len(points)
    curves: list[Curve] = []
    for index in range(count):
        curves.append(arc_between(starts[index], ends[index], float(turns[index])))
        if abs((onward := starts[(index + 1) % len(points)]) - ends[index]) > _USED_UP * lengths[index]:
            curves.append(Segment(ends[index], onward))
    if is_mirrored:
        curves[0] = curves[0].piece(0.5, 1)
        curves.append(arc_between(starts[count], ends[count], float(turns[count])).piece(0, 0.5))
    return _straightened(curves)


def _straightened(curves: list[Curve]) -> list[Curve]:
    """With one segment for each run of them, since the chain has no kinks."""
    joined = curves[:1]
    for curve in curves[1:]:
        if isinstance(curve, Segment) and isinstance(last := joined[-1], Segment):
            joined[-1] = Segment(last.start, curve.end)
        else:
            joined.append(curve)
    return joined


def _image(curves: list[Curve]) -> list[Curve]:
    """Across the axis, in the order that keeps the sense of an outline."""
    return [
        Segment(-curve.end.conjugate(), -curve.start.conjugate())
        if isinstance(curve, Segment)
        else replace(curve, center=-curve.center.conjugate(), phase=math.pi - curve.phase - curve.sweep)
        for curve in reversed(curves)
    ]


def _checked(curves: list[Curve]) -> Outline:
    points = np.array([curve.at(np.linspace(0, 1, 9 if len(curves) < 500 else 2)) for curve in curves])
    starts, ends = points[:, :-1].ravel(), points[:, 1:].ravel()
    # Shortened, so that neighbours which rounding makes overlap do not count.
    if crossing := crossing_segments(starts, ends - 1e-4 * (ends - starts)):
        raise ValueError(
            f"the smooth outline crosses itself near {describe_point(starts[crossing[0]])}. List the vertices in "
            "order, add some there, or give a noisy trace a larger smoothing."
        )
    return tuple(curves)
