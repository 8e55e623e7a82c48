"""Quadrature over the directions of a half-space, adapted to the bare layers.

What shapes radiate is smooth in the angle but for the layers' own response, which has kinks at critical angles and
peaks at leaky modes. So the panels are split until that response is resolved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.legendre import line_basis, line_quadrature
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import TRANSMITTED, Stack
from hdgnano.units import wave_number

_POINTS = 16
_PANEL_PHASE = 3.0  # radians of k·size that one panel may cover
_MOST_SPLITS = 42
_FAINTEST = 2e-6  # amplitude behind the layers; the peak of a mode that leaks less is too narrow for double precision
_ROUGH = 3e-3
_HORIZON = np.pi / 2 - 1e-6  # at the horizon itself the incoming and the reflected wave coincide


class Directions(NamedTuple):
    """Panels of angles from the pole, each at the frequency with the index `rows`.

    `waves` has, for each polarisation, the light that comes from each (panel·point) direction.
    """

    rows: Array
    angles: Array
    weights: Array
    waves: list[PlaneWaves]


def cone(stack: Stack, omega: Array, is_below: bool, axial: Array | None) -> tuple[Array, Array]:
    """`Stack.half_space` as it looks in the drawing plane to light with these wave numbers along the wires."""
    index, is_open = stack.half_space(omega, is_below)
    if axial is None:
        return index, is_open
    index = _in_plane(index, omega, axial)
    return index, is_open & (index > 0)


def _in_plane(index: Array | float, omega: Array, axial: Array) -> Array:
    return np.sqrt(np.maximum(index**2 - (axial / wave_number(omega)) ** 2, 0))


def from_angles(
    stack: Stack,
    omega: Array,
    is_below: bool,
    polarizations: Sequence[bool],
    rows: Array,
    angles: Array,
    weights: Array,
    axial: Array | None = None,
) -> Directions:
    """`polarizations` says of each whether it is TE. On a cone the waves are left to be turned from +x."""
    frequencies = omega[rows]
    light = cone(stack, omega, is_below, axial)[0][rows] * wave_number(frequencies)
    along = -light[:, None] * np.sin(np.clip(angles, -_HORIZON, _HORIZON))
    if axial is not None:
        along = np.hypot(along, axial[rows, None])
    waves = [stack.lit(frequencies, along, is_te, is_below) for is_te in polarizations]
    return Directions(rows, angles, weights, waves)


def evenly(
    stack: Stack, omega: Array, is_below: bool, polarizations: Sequence[bool], angles: Array, axial: Array | None = None
) -> Directions:
    """The same angles at each frequency where the half-space is open, with equal weights."""
    rows = np.flatnonzero(cone(stack, omega, is_below, axial)[1])
    tiled = np.tile(angles, (len(rows), 1))
    return from_angles(
        stack,
        omega,
        is_below,
        polarizations,
        rows,
        tiled,
        np.full(tiled.shape, np.ptp(angles) / (len(angles) - 1)),
        axial,
    )


def adapted(
    stack: Stack,
    omega: Array,
    is_below: bool,
    polarizations: Sequence[bool],
    aperture: float | None,
    size: float,
    tolerance: float,
    axial: Array | None = None,
) -> Directions:
    """From the pole to the horizon. No panel straddles the aperture, and `size` is that of what radiates."""
    (index, is_open), (other, is_other_open) = (cone(stack, omega, side, axial) for side in (is_below, not is_below))
    index = np.where(is_open, index, 1)
    sines = [np.zeros(len(omega)), np.ones(len(omega)), other / index * is_other_open]
    if aperture and not is_below:
        sines.append((aperture if axial is None else _in_plane(aperture, omega, axial)) / index)
    breaks = np.sort(np.arcsin(np.minimum(sines, 1)), axis=0).T
    rows, interval = np.nonzero((np.diff(breaks, axis=1) > 1e-9) & is_open[:, None])
    low, high = breaks[rows, interval], breaks[rows, interval + 1]
    pieces = np.ceil(index[rows] * wave_number(omega[rows]) * size * (high - low) / _PANEL_PHASE + 1e-9).astype(int)
    owner = np.repeat(np.arange(len(rows)), pieces)
    widths = 1 / pieces[owner]
    starts = (np.arange(len(owner)) - np.repeat(np.cumsum(pieces) - pieces, pieces)) * widths

    t, weights = line_quadrature(_POINTS)
    highest_modes = (line_basis(_POINTS - 1, t) * weights[:, None])[:, -2:]
    found = []
    for splits in range(_MOST_SPLITS + 1):
        # The cosine takes the square roots out of both ends of an interval.
        u, span = np.pi * (starts[:, None] + widths[:, None] * t), (high - low)[owner, None]
        angles, measure = low[owner, None] + span * (1 - np.cos(u)) / 2, span * np.sin(u) * np.pi / 2 * widths[:, None]
        panels = from_angles(stack, omega, is_below, polarizations, rows[owner], angles, measure * weights, axial)
        response = np.concatenate(
            [waves.amplitudes[..., :3].reshape(len(owner), _POINTS, -1) for waves in panels.waves], 2
        )
        # Gauss's rule errs by about the square of what the highest polynomials hold.
        errors = abs(response.mT @ highest_modes).max(axis=(1, 2)) ** 2 * measure.max(axis=1)
        is_resolved = errors < tolerance / 1000
        for waves in panels.waves:
            is_resolved &= ~_may_hide_peak(waves, highest_modes)
        is_done = is_resolved | (splits == _MOST_SPLITS)
        found.append(_chosen(panels, is_done))
        if is_done.all():
            break
        owner, widths = np.repeat(owner[~is_done], 2), np.repeat(widths[~is_done] / 2, 2)
        starts = np.repeat(starts[~is_done], 2) + widths * (np.arange(len(owner)) % 2)
    return _joined(found)


def _may_hide_peak(waves: PlaneWaves, highest_modes: Array) -> Array:
    """For each panel. A mode that leaks through a thick barrier is faint between the points, but not smooth."""
    field = waves.amplitudes[:, TRANSMITTED, :3].reshape(-1, _POINTS, 3)
    size, roughness = abs(field).max(axis=(1, 2)), abs(field.mT @ highest_modes).max(axis=(1, 2))
    return np.asarray((size > _FAINTEST) & (roughness > _ROUGH * size))


def _chosen(panels: Directions, is_chosen: Array) -> Directions:
    if is_chosen.all():
        return panels
    waves = [polarized[np.repeat(is_chosen, _POINTS)] for polarized in panels.waves]
    return Directions(panels.rows[is_chosen], panels.angles[is_chosen], panels.weights[is_chosen], waves)


def _joined(parts: list[Directions]) -> Directions:
    rows, angles, weights, waves = zip(*parts)
    joined = [PlaneWaves.joined(polarized) for polarized in zip(*waves)]
    return Directions(np.concatenate(rows), np.concatenate(angles), np.concatenate(weights), joined)
