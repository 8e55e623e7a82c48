"""Find the best values: least squares from the case's own, and from a look over the ranges if those are far off."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hdgnano.arrays import Array
from hdgnano.studies.fit.slopes import Slopes
from hdgnano.studies.fit.trials import Places, Trial, Trials
from hdgnano.studies.fit.uncertainty import deviation, explained, is_noise

_PROMISING, _FOUND = 0.8, 0.5  # of the data's variance; with less, a trial may lie in the wrong valley
_ALIKE = 0.7  # the correlation of two spectra whose lines overlap
_FIRST_LOOKS, _MOST_LOOKS, _MOST_COSTLY_LOOKS = 3, 31, 7  # for each key
_MOST_DESCENTS = 3
_FIRST_REACH = 0.25  # of the ranges
_SETTLED = 0.1  # standard errors; a shorter step is not worth a run
_MOST_STEPS = 30
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


class Minimum(NamedTuple):
    trial: Trial
    slopes: Slopes
    has_settled: bool


class _Settled(Exception):
    """SciPy's own tests know nothing of standard errors, or of the noise of meshes."""


def search(trials: Trials, start: Places) -> Minimum:
    first, minima, begun = trials.at(start), list[Minimum](), list[Trial]()
    if first and explained(trials, first) > _PROMISING:
        minima, begun = [_descend(trials, first)], [first]
        if is_noise(trials, minima[0].trial):
            return minima[0]
    for look in sorted(_look_around(trials, [first] if first else []), key=lambda trial: trial.cost):
        if minima:
            best = min((minimum.trial for minimum in minima), key=lambda trial: trial.cost)
            if is_noise(trials, best) or len(minima) == _MOST_DESCENTS:
                break
            is_known = any(_likeness(look, other) > _ALIKE for other in (*begun, *(found.trial for found in minima)))
            if look.cost >= best.cost and (is_known or explained(trials, look) <= explained(trials, best) / 2):
                continue
        if exact := trials.at(look.places):
            minima.append(_descend(trials, exact))
            begun.append(exact)
    if not minima:
        raise next(iter(trials.failures.values()))
    return min(minima, key=lambda minimum: minimum.trial.cost)


def _descend(trials: Trials, first: Trial) -> Minimum:
    slopes, start = Slopes(trials), np.array(first.places)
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


def _look_around(trials: Trials, looks: list[Trial]) -> list[Trial]:
    """Ever denser, until one look is near the data, or some are and no line can hide between the looks."""
    keys, done = len(trials.keys), 0
    wanted, most = _FIRST_LOOKS * keys, keys * (_MOST_COSTLY_LOOKS if trials.case.geometry.is_costly else _MOST_LOOKS)
    while done < most:
        done += 1
        if look := trials.at([_radical_inverse(done, base) for base in _PRIMES[:keys]], is_rough=True):
            looks += [look] * (look not in looks)
        if done == wanted:
            best = max((explained(trials, look) for look in looks), default=0)
            is_dense = all(any(_likeness(a, b) > _ALIKE for b in looks if b is not a) for a in looks)
            if best > (_FOUND if is_dense else _PROMISING):
                break
            wanted = 2 * wanted + keys
    return looks


def _radical_inverse(number: int, base: int) -> float:
    """Halton's sequence: 1/2, 1/4, 3/4, 1/8 and so on. SciPy's takes longer to import than a run."""
    return (number % base + _radical_inverse(number // base, base)) / base if number else 0.0


def _likeness(first: Trial, second: Trial) -> float:
    a, b = first.model - first.model.mean(), second.model - second.model.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))
