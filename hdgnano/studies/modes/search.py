"""Guesses for the modes of a case: the bright ones from its reduced models, and all from the full systems."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.discretization.discretization import Channel, Discretization
from hdgnano.discretization.problem import Key
from hdgnano.errors import ComputationError
from hdgnano.frequency_sweep.azimuthal_sum import AzimuthalSum, Drops, Job
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.frequency_sweep.greedy import NotReducible, fast_sweep
from hdgnano.frequency_sweep.sweeper import worker_bytes
from hdgnano.machine.progress import Reporter
from hdgnano.machine.resources import affordable_workers
from hdgnano.machine.workers import gather
from hdgnano.outputs import Quantities, concatenate
from hdgnano.reduction.model import ReducedModel
from hdgnano.results.peaks import find_peaks
from hdgnano.studies.modes.bounds import GUESS_MARGIN, Bounds, dark_keys
from hdgnano.studies.modes.brightness import Backdrop, own_power, probe_frequency, whole_power
from hdgnano.studies.modes.eigen import is_physical, linearized, nearest_eigenvalues, polish_reduced, reduced_eigenpairs

SAME = 3e-6  # relative distance within which two guesses are one

_SAMPLES = 400  # of the spectrum
_DIRECT_SAMPLES = 12  # of a band without a reduced model, which then serve only as the backdrop
_SHORTEST_BAND = 100  # samples; a longer band is halved if one model cannot cover it
_MOST_SOLVES, _MOST_VECTORS = 80, 260  # of one model
_FAINT_ORDERS = 0.02  # of the spectrum, for the azimuthal orders left out; the least brightness if that is less
SPLIT_SHARE = 1 / 8  # of the least brightness: the members of a degenerate pole split their amplitude
_SHIFT_STEP = 0.025  # relative, between the linearisations of a reduced model
_FARTHEST_LINEAR = 0.4  # relative distance from a shift beyond which its linearisation says nothing

_MOST_SHIFTS = 60
_DEPTH = 0.45  # of the damping: most modes lie at half of it, and the shifts run just above them
_OVERLAP = 0.7  # of a shift's radius that is relied on, and of its reach that the next one steps
_REACH = (3e-4, 0.05)  # relative: modes accumulate, and the linearisation holds only so far
_KEPT_REACH = 1.5  # reaches within which a shift's guesses are kept
_CLUSTER = 1e-3  # relative distance within which guesses may all lead to one pole
_GUESSES_PER_MODE = 6  # the most that are gathered, however they cluster
_DEEP = (0.08, 0.2)  # −Im ω/Re ω of the shifts for broad modes, and their spacing
_DEEP_REACH = 0.8  # of that


class Candidate(NamedTuple):
    key: Key
    omega: complex


class Excited(NamedTuple):
    """A pole of a reduced model, with its own power and the shares of its system there."""

    candidate: Candidate
    power: float
    shares: Quantities


def distinct(candidates: Iterable[Candidate], apart: float) -> list[Candidate]:
    """The first of any in one system that lie within a relative distance."""
    kept: list[Candidate] = []
    for key, omega in candidates:
        if all(key != other.key or abs(omega / other.omega - 1) > apart for other in kept):
            kept.append(Candidate(key, omega))
    return kept


def bright_guesses(
    level: Discretization, bounds: Bounds, workers: int | None, reporter: Reporter
) -> tuple[list[Candidate], Backdrop]:
    """The poles that the source excites, and the spectrum that they are a part of."""
    omega, search, outputs = np.linspace(bounds.low, bounds.high, _SAMPLES), level.case.modes, level.problem.outputs
    summed = AzimuthalSum(level, omega, Drops())
    by_key: dict[Key, Quantities] = {}
    excited: dict[Key, list[Excited]] = {}

    def explore(job: Job) -> tuple[Quantities, list[Excited]]:
        return _explore(level.channel(*job), bounds, omega, summed.norm)

    while jobs := summed.next_stage():
        stage = gather(explore, jobs, affordable_workers(workers, worker_bytes(level.cost)), reporter, "bright modes")
        summed.add({job: stage[job][0] for job in jobs})
        by_key |= {job.key: stage[job][0] for job in jobs}
        excited |= {job.key: stage[job][1] for job in jobs}
        if _has_all_bright_orders(summed):
            break
    backdrop = Backdrop(outputs, omega, {name: summed.shares[name] for name in outputs.main}, by_key)
    least, guesses = SPLIT_SHARE * search.min_brightness, []
    for candidate, power, shares in chain.from_iterable(excited.values()):
        if power > least * backdrop.whole(candidate.key, candidate.omega.real, shares):
            guesses.append(candidate)
    return distinct(guesses, SAME / 3), backdrop


def _has_all_bright_orders(summed: AzimuthalSum) -> bool:
    problem = summed.level.problem
    # The tail is measured as the tolerance is, which is more lenient with Purcell factors.
    leniency = (problem.outputs.scale(summed.shares) / whole_power(problem.outputs, summed.shares)).max()
    is_faint = leniency * summed.tail < min(_FAINT_ORDERS, problem.case.modes.min_brightness)
    return bool(is_faint) and not summed.is_waiting and summed.jobs[-1].key.m >= problem.azimuthal_orders[0]


def _explore(channel: Channel, bounds: Bounds, omega: Array, norm: ErrorNorm) -> tuple[Quantities, list[Excited]]:
    """(the shares of one system in a band, the poles of its reduced model). The model holds little but bright ones."""
    try:
        found = fast_sweep(channel, omega, _MOST_SOLVES, _MOST_VECTORS, norm)
    except NotReducible as failure:
        if len(omega) > _SHORTEST_BAND:
            halves = slice(len(omega) // 2), slice(len(omega) // 2, None)
            parts, poles = zip(*(_explore(channel, bounds, omega[half], norm[half]) for half in halves))
            return concatenate(list(parts)), [*poles[0], *poles[1]]
        if channel.case.modes.bright_only:
            raise ComputationError(
                f"the search for bright modes needs a reduced model, and {failure}. Narrow the frequencies, add "
                "damping, or search with modes.near and modes.bright_only = false."
            ) from None
        return _interpolated(channel, omega), []
    outputs, orders, model = norm.outputs, channel.case.modes.azimuthal_orders, found.basis.model()
    shares, excited = {name: found.shares[name] for name in outputs.main}, []
    if not orders or channel.key.m in orders:
        for pole, vector in reduced_poles(model, bounds, omega, shares):
            if is_physical(channel.system, found.basis.expand(vector)):
                excited.append(excitation(channel, model, pole, vector))
    return shares, excited


def _interpolated(channel: Channel, omega: Array) -> Quantities:
    solved = omega[spread(len(omega), _DIRECT_SAMPLES)]
    shares = concatenate([channel.solve(frequency)[1] for frequency in solved])
    return {name: np.interp(omega, solved, shares[name]) for name in channel.level.problem.outputs.main}


def reduced_poles(
    model: ReducedModel,
    bounds: Bounds,
    omega: Array,
    shares: Quantities,
    step: float = _SHIFT_STEP,
    margin: float = GUESS_MARGIN,
) -> Iterator[tuple[complex, Array]]:
    """From linearisations all along the band, and at each peak."""
    system = model.observer.system
    seen: list[complex] = []
    steps = int(np.log(omega[-1] / omega[0]) / np.log1p(step)) + 2
    peaks = [peak for values in shares.values() for peak in omega[find_peaks(values)]]
    for shift in np.union1d(np.geomspace(omega[0], omega[-1], steps), peaks):
        values, vectors = reduced_eigenpairs(system, model, shift)
        offsets = values / shift - 1
        is_near = (abs(offsets.real) < step + abs(offsets.imag) / 2) & (abs(offsets) < _FARTHEST_LINEAR)
        for value, vector in zip(values[is_near], vectors.T[is_near]):
            pair = polish_reduced(system, model, value, vector)
            if pair and bounds.may_hold(pair[0], margin) and all(abs(pair[0] / old - 1) > SAME / 3 for old in seen):
                seen.append(pair[0])
                yield pair


def excitation(channel: Channel, model: ReducedModel, pole: complex, vector: Array) -> Excited:
    system, observer, frequency = channel.system, channel.observer, probe_frequency(pole)
    weights, slope = system.weights(np.array([frequency])), model.matrix(linearized(system, pole)[1])[0]
    amplitudes = model.load(weights) @ vector / (vector @ slope @ vector * (frequency - pole))
    part = model.read(weights, amplitudes[..., None] * vector)
    power = own_power(observer, channel.level.problem.outputs, weights, part, is_draft=True)
    shares = observer.shares(weights, model.read(weights, model.solve(weights)[0]), is_draft=True)
    return Excited(Candidate(channel.key, pole), power, shares)


def all_guesses(
    level: Discretization, bounds: Bounds, workers: int | None, reporter: Reporter
) -> tuple[list[Candidate], tuple[float, float]]:
    """(guesses, the ends of the interval that was searched in every system)."""
    keys, processes = dark_keys(level.problem), affordable_workers(workers, worker_bytes(level.cost))
    found = gather(lambda key: _guesses_in(level.channel(key), bounds), keys[::-1], processes, reporter, "dark modes")
    _, firsts, lasts = zip(*found.values())
    return [guess for key in keys for guess in found[key][0]], (max(firsts), min(lasts))


def _guesses_in(channel: Channel, bounds: Bounds) -> tuple[list[Candidate], float, float]:
    """(guesses, the ends of the interval that was searched). It grows from the start until it holds enough."""
    low, high, start = bounds.low, bounds.high, bounds.start
    depth = _DEPTH * min((metal.damping for metal in channel.case.materials if metal.plasma_frequency), default=0.0)
    guesses: list[Candidate] = []
    below = above = shift = start
    for _ in range(_MOST_SHIFTS):
        values, radius = nearest_eigenvalues(channel.condensation, shift - 1j * depth)
        reach = float(np.clip(_OVERLAP * radius / shift, *_REACH)) * shift
        is_near = abs(values.real - shift) < _KEPT_REACH * reach + abs(values.imag + depth) / 2
        near = (Candidate(channel.key, value) for value in values[is_near] if bounds.may_hold(value))
        guesses = distinct([*guesses, *near], SAME)
        if below <= shift + reach and shift - reach <= above:  # else a cluster of modes may lie in between
            below, above = max(min(below, shift - reach), low), min(max(above, shift + reach), high)
        else:
            reach = min(reach, max(below - shift, shift - above))
        if (below, above) == (low, high) or _are_enough(guesses, start, channel.case.modes.count):
            break
        goes_down = below > low and (above >= high or start - below < above - start)
        shift = max(below - _OVERLAP * reach, low) if goes_down else min(above + _OVERLAP * reach, high)
    broad = (Candidate(channel.key, value) for value in _broad_guesses(channel, below, above) if bounds.may_hold(value))
    return distinct([*guesses, *broad], SAME), below, above


def _broad_guesses(channel: Channel, low: float, high: float) -> Iterator[complex]:
    """Sharp modes hide the broad ones below them from shifts near the real axis."""
    for deep in _DEEP:
        if 2 * deep * channel.case.modes.min_quality < 1:
            for shift in np.geomspace(low, high, int(np.log(high / low) / deep) + 2) * (1 - 1j * deep):
                values = nearest_eigenvalues(channel.condensation, shift)[0]
                yield from values[abs(values / shift - 1) < _DEEP_REACH * deep]


def _are_enough(guesses: list[Candidate], start: float, count: int) -> bool:
    clusters = (np.diff(np.sort([guess.omega.real for guess in guesses]), prepend=0) > _CLUSTER * start).sum()
    return bool(clusters > count or len(guesses) > _GUESSES_PER_MODE * count)
