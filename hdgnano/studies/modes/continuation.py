"""Modes that feed a backward wave of the layers, from the response at real frequencies.

At the complex frequency of such a mode the backward wave grows outwards, as the light does. They need opposite
coordinate stretching, so no PML absorbs both, and the system's own poles are wrong there. At real frequencies it is
right. So a rational function is fitted to it, by AAA (Nakatsukasa, Sète and Trefethen, 2018), and continued.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel, Discretization
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import raised
from hdgnano.frequency_sweep.sweeper import worker_bytes
from hdgnano.machine.progress import Reporter
from hdgnano.machine.resources import affordable_workers
from hdgnano.machine.workers import gather
from hdgnano.plane.discretization.guided_waves import guided_waves, guides_of
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.modes.bounds import Bounds
from hdgnano.studies.modes.brightness import Backdrop, own_power, probe_frequency
from hdgnano.studies.modes.refinement import Mode, normalized_fields

SEARCHED = 200  # frequencies at which backward waves are sought
_KEPT_DAMPING = 0.9  # a wave that keeps this share of its damping at a complex frequency is still spent by the PML
_STEEP = 1.5  # Im q over −Re q, from which on the usual PML absorbs a backward wave
_SAMPLES, _MOST_TERMS = 48, 20  # of one fit
_FIRST_FIT, _TIGHTENING = 1e-5, 15  # its relative error, and the factor at each step; a false pole moves with it
_SMOOTH_DEGREE = 4
_MOST_STEPS = 3
_STILL = 0.1  # of |Im ω|: a pole with a larger error stands for a branch cut
_LEAST_SHARE = 0.1  # of the least brightness; a fit says little of fainter poles
_SAFETY = 2


@dataclass(frozen=True, eq=False)
class BackwardBand:
    """The part of the complex plane in which the PML cannot absorb a backward wave."""

    bounds: Bounds

    @cached_property
    def _waves(self) -> tuple[Array, Array]:
        """(frequency, q) of those that the shapes excite."""
        waves = guided_waves(self.bounds.case, np.linspace(self.bounds.low, self.bounds.high, SEARCHED))
        is_backward = -waves.q.real > waves.q.imag / (2 * _STEEP)
        return waves.omega[is_backward], waves.q[is_backward]

    @property
    def span(self) -> tuple[float, float] | None:
        omega = self._waves[0]
        return (float(omega.min()), float(omega.max())) if len(omega) else None

    def holds(self, pole: complex) -> bool:
        omega, q = self._waves
        low, high = self.bounds.low, self.bounds.high
        is_near = abs(omega - np.clip(pole.real, low, high)) < (high - low) / (SEARCHED - 1)
        if not is_near.any():
            return False
        guide = guides_of(self.bounds.case)[0]
        before, after = q[is_near], guide.followed(omega[is_near], q[is_near], pole)
        damping = np.minimum(_KEPT_DAMPING * before.imag / -before.real, _STEEP)
        return bool((~(after.imag > damping * -after.real)).any())  # a wave that was lost on the way counts too

    def samples(self) -> Array:
        """Chebyshev's points, on the band and as far again to each side as the case's range allows."""
        assert self.span
        first, last = self.span
        pad = max(last - first, 0.02 * last) / 2
        low, high = max(first - pad, self.bounds.low), min(last + pad, self.bounds.high)
        return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _SAMPLES))) / 2


class Continued(NamedTuple):
    """Modes, and the bright poles of the fits that did not settle."""

    modes: list[Mode]
    unsettled: list[complex]


def continued_modes(
    level: Discretization,
    band: BackwardBand,
    backdrop: Backdrop,
    tolerance: float,
    workers: int | None,
    reporter: Reporter,
) -> Continued:
    """Those in the band that the source excites. `tolerance` is the user's."""
    orders = level.case.modes.azimuthal_orders
    keys = [key for key in backdrop.by_key if not orders or key.m in orders]

    def continued(key: Key) -> Continued:
        return _modes_of(level.channel(key), band, backdrop, tolerance)

    processes = affordable_workers(workers, 2 * worker_bytes(level.cost))
    found = gather(continued, keys, processes, reporter, "modes among backward waves").values()
    return Continued([mode for one in found for mode in one.modes], [pole for one in found for pole in one.unsettled])


def _modes_of(channel: Channel, band: BackwardBand, backdrop: Backdrop, tolerance: float) -> Continued:
    """Their fields are those of the channel, and their frequencies those of the first finer one that settles them."""
    case, omega = channel.case, band.samples()
    solutions = np.array([channel.vectors(frequency) for frequency in omega])
    values, error = [_reaction(channel, *sample) for sample in zip(omega, solutions)], _FIRST_FIT
    poles = _poles(omega, values, error)
    modes = [
        _mode(channel, pole, residue, backdrop)
        for pole, residue in zip(poles.tolist(), _residues(omega, solutions, poles))
        if band.bounds.may_hold(pole) and band.holds(pole)
    ]
    modes = [mode for mode in modes if mode.brightness >= _LEAST_SHARE * case.modes.min_brightness]
    hierarchy, resolution = hierarchy_of(case), channel.level.resolution
    for step in range(1 if case.numerics.order else _MOST_STEPS):
        judged = [mode for mode in modes if not step or mode.brightness >= case.modes.min_brightness]
        if all(mode.error <= tolerance for mode in judged):
            break
        resolution = raised(case, resolution, resolution.order + 1)
        finer = hierarchy.at(hierarchy.with_check_rings(resolution)).channel(channel.key)
        values = [_reaction(finer, frequency, finer.vectors(frequency)) for frequency in omega]
        error /= _TIGHTENING
        earlier, poles = poles, _poles(omega, values, error)
        modes = _moved(modes, poles, earlier, _poles(omega, values, 0, terms=len(poles)))
    settled = [mode for mode in modes if mode.error * abs(mode.omega) < _STILL * abs(mode.omega.imag)]
    unsettled = [mode for mode in modes if mode not in settled and mode.brightness >= case.modes.min_brightness]
    return Continued(settled, [mode.omega for mode in unsettled])


def _moved(modes: list[Mode], poles: Array, *others: Array) -> list[Mode]:
    """Each to its nearest pole, unless that is far or another mode is nearer. Other fits show the pole's error."""
    moved = []
    for mode in modes:
        pole = min(poles.tolist(), key=lambda other: abs(other - mode.omega), default=0j)
        if abs(pole - mode.omega) > min(abs(mode.omega.imag), *(abs(pole - other.omega) for other in modes)):
            moved.append(replace(mode, error=np.inf))
        else:
            shift = max(float(abs(fitted / pole - 1).min(initial=np.inf)) for fitted in others)
            moved.append(replace(mode, omega=pole, error=_SAFETY * shift, fields=replace(mode.fields, omega=pole)))
    return moved


def _residues(omega: Array, solutions: Array, poles: Array) -> Array:
    """(pole, unknown, drive), by least squares. A polynomial takes up what the fields have and the reaction lacks."""
    widths = abs(omega[:, None] - poles).min(axis=0)
    smooth = np.polynomial.chebyshev.chebvander(2 * (omega - omega[0]) / np.ptp(omega) - 1, _SMOOTH_DEGREE)
    terms = np.hstack([widths / (omega[:, None] - poles), smooth])
    return np.tensordot(widths[:, None] * np.linalg.pinv(terms)[: len(poles)], solutions, axes=1)


def _reaction(channel: Channel, omega: float, vectors: Array) -> complex:
    """The load times the solution. It has every pole that the source excites, and errs by the square of the field."""
    return complex((channel.system.load(channel.system.weights(np.array([omega]))) * vectors).sum())


def _poles(omega: Array, values: list[complex], error: float, terms: int = _MOST_TERMS) -> Array:
    """Of the fit that reaches the relative error, or has that many terms. It has one pole fewer than terms."""
    from scipy.interpolate import AAA

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a fit that falls short shows in poles that move
        fit = AAA(omega / omega[-1], values, rtol=error, max_terms=max(terms, 1), clean_up=False)
        return np.asarray(omega[-1] * fit.poles())


def _mode(channel: Channel, pole: complex, residue: Array, backdrop: Backdrop) -> Mode:
    frequency = probe_frequency(pole)
    weights, whole = channel.system.weights(np.array([frequency])), channel.solve(frequency)[1]
    part = channel.observer.read(weights, residue / (frequency - pole))
    power = own_power(channel.observer, backdrop.outputs, weights, part, is_draft=False)
    fields = normalized_fields(channel, pole, residue[:, [np.linalg.norm(residue, axis=0).argmax()]])
    return Mode(channel.key, pole, power / backdrop.whole(channel.key, frequency, whole), np.nan, np.inf, fields)
