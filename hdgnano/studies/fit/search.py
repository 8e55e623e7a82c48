"""Find the best values: least squares from the case's own, and from a look over the ranges if those are far off."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hdgnano.arrays import Array
from hdgnano.studies.fit.slopes import Slopes
from hdgnano.studies.fit.survey import is_dense, surveys, valleys
from hdgnano.studies.fit.trials import Places, Trial, Trials
from hdgnano.studies.fit.uncertainty import deviation, explained, is_noise

_PROMISING, _FOUND = 0.8, 0.5  # of the data's variance; with less, a trial may lie in the wrong valley
_CLEARLY = 0.7  # of the cost of the worst look; a better one has a line on a measured line
_MOST_DESCENTS = 2  # after each survey
_FIRST_REACH = 0.25  # of the ranges
_SETTLED = 0.1  # standard errors; a shorter step is not worth a run
_MOST_STEPS = 30


class Minimum(NamedTuple):
    trial: Trial
    slopes: Slopes
    has_settled: bool


class _Settled(Exception):
    """SciPy's own tests know nothing of standard errors, or of the noise of meshes."""


def search(trials: Trials, start: Places) -> Minimum:
    found = _deepest(trials, start)
    if len(trials.keys) == 1:
        return found
    found.slopes.make_central()
    return _descend(trials, found.trial, found.slopes)


def _deepest(trials: Trials, start: Places) -> Minimum:
    """It ends once the residual is noise, or no valley can have been missed."""
    first, minima = trials.at(start), dict[Places, Minimum]()  # by where each descent began

    def best() -> Minimum:
        return min(minima.values(), key=lambda minimum: minimum.trial.cost)

    if first and explained(trials, first) > _PROMISING:
        minima[first.places] = _descend(trials, first)
        if is_noise(trials, best().trial):
            return best()
    looks: list[Trial] = []
    for looks in surveys(trials, first):
        is_complete, worst = is_dense(trials, looks), max(look.cost for look in looks)
        for look in valleys(looks, [minimum.trial for minimum in minima.values()])[:_MOST_DESCENTS]:
            is_deep = not minima or look.cost < (worst + best().trial.cost) / 2
            is_due = explained(trials, look) > (_FOUND if is_complete else _PROMISING) or look.cost < _CLEARLY * worst
            if is_deep and is_due and look.places not in minima and (exact := trials.at(look.places)):
                minima[look.places] = _descend(trials, exact)
                if is_noise(trials, best().trial):
                    return best()
        if minima and is_complete:
            return best()
    for look in sorted(looks, key=lambda look: look.cost):  # none is near the data, so take the least bad
        if minima and look.cost >= best().trial.cost:
            break
        if exact := trials.at(look.places):
            minima[look.places] = _descend(trials, exact)
            break
    if not minima:
        raise next(iter(trials.failures.values()))
    return best()


def _descend(trials: Trials, first: Trial, earlier: Slopes | None = None) -> Minimum:
    slopes, start = earlier or Slopes(trials), np.array(first.places)
    current, jacobian, unit = first, np.zeros(0), math.sqrt(first.cost) or 1.0

    def residual(shift: Array) -> Array:
        if jacobian.size:
            gain = np.linalg.norm(jacobian @ (start + shift - current.places))
            if gain < _SETTLED * deviation(trials, current):
                raise _Settled
        trial = trials.at(start + shift)
        return trial.residual / unit if trial else np.full(len(first.residual), np.inf)  # SciPy then steps back

    def derivative(shift: Array) -> Array:
        nonlocal current, jacobian
        current = trials.at(start + shift) or current
        jacobian = -current.scale * trials.in_shape(slopes.at(current), current.model)
        return jacobian / unit

    with suppress(_Settled):
        # From zero, this method takes `x_scale` as its first reach. It also lands on a bound, where others creep.
        found = least_squares(
            residual, 0 * start, derivative, (-start, 1 - start), "dogbox", x_scale=_FIRST_REACH, max_nfev=_MOST_STEPS
        )
        return Minimum(current, slopes, found.status > 0)
    return Minimum(current, slopes, True)
