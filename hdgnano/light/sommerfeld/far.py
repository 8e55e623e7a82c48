"""What a dipole in flat layers radiates. By reciprocity it is the field at the dipole of light from far away."""

from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.light import directions
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.sommerfeld.emitter import Emitter
from hdgnano.light.sommerfeld.kinds import PointEmitter
from hdgnano.light.sommerfeld.panels import (
    HIGHEST_MODES,
    NARROWEST,
    WEIGHTS,
    Panels,
    Sums,
    by_row,
    graded,
    joined,
    refined,
)
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_FAINTEST = 2e-6  # amplitude at the dipole; the peak of a mode that leaks less is too narrow for double precision
_ROUGH = 1e-3
_LEAST = 1e-9  # of the power in the unbounded background; the error of less is measured against this
_ENTRIES = 2**12  # of panels times slabs, in one step


def radiated(
    emitter: Emitter, omega: Array, is_below: bool, aperture: float | None, tolerance: float
) -> tuple[Array, Array]:
    """((frequency, 2): the Purcell factor into a half-space and its part within the aperture; their common error)."""
    stack, k = emitter.stack, wave_number(omega)
    (index, is_open), (other, is_other_open) = (stack.half_space(omega, side) for side in (is_below, not is_below))
    if not is_open.any():
        return np.zeros((len(omega), 2)), np.zeros(len(omega))
    sines = np.array([0 * k, index, other * is_other_open, 0 * k + (aperture or 0)]) / np.where(is_open, index, 1)
    breaks = np.arcsin(np.minimum(sines, 1))
    first = joined(
        Panels.through(row, low, high - low, graded(index[row] * k[row] * emitter.extent))
        for row in np.flatnonzero(is_open).tolist()
        for low, high in pairwise(np.unique(breaks[:, row]))
    )
    is_point = isinstance(emitter, PointEmitter)
    # The squares of the moment's parts along the stack's axes, summed over the azimuths of the light or its two sides.
    x, y, z = (emitter.moments**2).sum(axis=0)
    parts = np.pi * np.array([x + y, x + y, 2 * z]) if is_point else 2 * np.array([x, z, y])

    def integrate(panels: Panels) -> Sums:
        angles, slopes = (values.real for values in panels.nodes())
        lit = directions.from_angles(stack, omega, is_below, emitter.polarizations, panels.rows, angles, slopes)
        cases, place = np.repeat(omega[panels.rows], angles.shape[1]), np.array([[0, 0, emitter.height]])
        electric, density = np.zeros((len(cases), 3), dtype=complex), np.zeros(len(cases))
        for is_te, waves in zip(emitter.polarizations, lit.waves):
            seen = waves.at(place, np.array([emitter.host.region])).E[:, 0]
            electric += seen
            density += abs(seen) ** 2 @ parts * _strength(emitter, cases, waves, is_te, is_below) ** 2
        density = density.reshape(angles.shape) * slopes * (np.sin(angles) if is_point else 1)
        # A mode that leaks through a thick barrier is faint between the nodes, but not smooth.
        electric = electric.reshape(*angles.shape, 3).mT
        size, roughness = abs(electric).max(axis=2), abs(electric @ HIGHEST_MODES).max(axis=2)
        rough = np.maximum(min(_ROUGH, 10 * tolerance), 10 * NARROWEST / abs(panels.end - panels.start))
        is_rough = ((size > _FAINTEST) & (roughness > rough[:, None] * size) & (parts > 0)).any(axis=1)
        is_collected = panels.low < breaks[-1, panels.rows]
        values = (density @ WEIGHTS)[:, None] * np.column_stack([np.ones(len(size)), is_collected])
        errors = abs(density @ HIGHEST_MODES).sum(axis=1, keepdims=True)
        return Sums(values, errors, density.max(axis=1, keepdims=True), is_rough)

    def allowed(totals: Array) -> Array:
        return tolerance * np.maximum(totals[:, :1], _LEAST)

    panels, sums = refined(first, integrate, allowed, emitter.phases(omega), _ENTRIES // len(stack.slabs))
    return by_row(panels, sums.values, len(omega)), by_row(panels, sums.errors[:, 0], len(omega))


def amplitudes(emitter: Emitter, omega: Array, angles: Array) -> Array:
    """(frequency, pattern, polarisation, up or down, angle from the pole): the far field.

    A point has the patterns of unit moments, which are those of `PointEmitter`. A line has its own field.
    """
    is_point, regions = isinstance(emitter, PointEmitter), np.array([emitter.host.region])
    found = np.zeros((len(omega), 1 + is_point, len(emitter.polarizations), 2, len(angles)), dtype=complex)
    for side, is_below in enumerate((False, True)):
        if not emitter.stack.half_space(omega, is_below)[1].any():
            continue
        lit = directions.evenly(emitter.stack, omega, is_below, emitter.polarizations, angles)
        cases = np.repeat(omega[lit.rows], len(angles))
        for number, (is_te, waves) in enumerate(zip(emitter.polarizations, lit.waves)):
            if is_point:
                upright, level = (
                    waves.pattern(m, is_te, np.array([emitter.position]), regions).E[:, 0] for m in (0, 1)
                )
                seen = np.column_stack([upright[:, 2], level[:, 0]]) * (-1 if is_te else 1)
            else:
                place = np.array([[emitter.position.real, emitter.height]])
                seen = waves.for_wires(is_te).at(place, regions).E @ emitter.moments[0] * np.exp(0.25j * np.pi)
            seen = seen * _strength(emitter, cases, waves, is_te, is_below)[:, None]
            found[lit.rows, :, number, side] = seen.reshape(len(lit.rows), len(angles), -1).mT
    return found


def _strength(emitter: Emitter, omega: Array, waves: PlaneWaves, is_te: bool, is_below: bool) -> Array:
    """From |p·E| to the amplitude whose square is the Purcell factor for each radian or steradian."""
    stack, k = emitter.stack, wave_number(omega)
    spreading = stack.half_space(omega, is_below)[0] / (2 * np.pi) if isinstance(emitter, PointEmitter) else 1 / k
    entering = stack.entering(omega, waves.along, is_te, 0.0) if is_below else 1
    power = emitter.power(omega, stack.media.index(BACKGROUND, omega))
    return np.asarray(k**2 * np.sqrt(spreading * entering / (8 * np.pi * power)))
