"""Standard errors and correlations, and what the user should know before trusting them."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from hdgnano.arrays import Array
from hdgnano.results.fit import Fit
from hdgnano.studies.fit.trials import Trial, Trials

_COVERED = 3  # standard errors, which then hold the bound on the error of the discretisation
_SINGULAR = 1e-10
_LOOSE = 0.25  # of its range; the standard error of a value about which nothing is known is 0.29
_TIED = 0.99  # a correlation
_POOR = 0.5  # of the data's variance


def deviation(trials: Trials, trial: Trial) -> float:
    """Of one weighted point. Errors that the file states are raised if the residual is larger, and never lowered."""
    variance = trial.cost / trials.freedom
    if trials.data.errors is not None:
        variance = max(variance, 1)
    return math.sqrt(variance + (trial.scale * trial.noise / _COVERED) ** 2)


def explained(trials: Trials, trial: Trial) -> float:
    """The share of the data's variance that the trial explains. Products of neighbours leave the noise out."""
    weights, values, residual = trials.weights, trials.data.values, trial.residual
    data = weights * (values - np.average(values, weights=weights**2))
    if data[1:] @ data[:-1] < 0.2 * (data @ data):  # too sparse to tell lines from noise
        return 1 - trial.cost / float(data @ data)
    return 1 - float(abs(residual[1:] @ residual[:-1]) / (data[1:] @ data[:-1]))


def is_noise(trials: Trials, trial: Trial) -> bool:
    """Whether no other values could do better: the residual is uncorrelated, or as small as the model's error."""
    residual = trial.residual
    if math.sqrt(trial.cost) <= trial.scale * trial.noise + 1e-6 * np.linalg.norm(trial.scale * trial.model):
        return True
    likeness = residual[1:] @ residual[:-1] / trial.cost
    return bool(likeness < np.clip(3 / math.sqrt(len(residual)), 0.3, 0.6) and explained(trials, trial) > _POOR)


def standard_errors(trials: Trials, trial: Trial, slopes: Array) -> tuple[Array, Array]:
    """(errors, correlations) of the keys' values, and then of the scale and the offset where those are free."""
    per_value = slopes / [key.slope(place) for key, place in zip(trials.keys, trial.places)]
    jacobian = np.column_stack([trial.scale * per_value, trials.linear_columns(trial.model)])
    sizes = np.linalg.norm(jacobian, axis=0)
    _, singular, directions = np.linalg.svd(jacobian / np.where(sizes, sizes, 1), full_matrices=False)
    root = directions.T / np.maximum(singular, _SINGULAR)
    lengths = np.linalg.norm(root, axis=1)
    correlation = np.clip(root @ root.T / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlation, 1)
    return np.where(sizes, deviation(trials, trial) * lengths / np.where(sizes, sizes, 1), np.inf), correlation


def doubts(trials: Trials, trial: Trial, fit: Fit) -> Iterator[str]:
    keys, loose = trials.keys, set()
    for key, place, error in zip(keys, trial.places, fit.standard_error):
        if not error < _LOOSE * min(key.high - key.low, 2 * key.slope(place)):
            loose.add(key.name)
            yield (
                f"the data do not fix {key.name}: its standard error of {error:.2g} spans much of its range. "
                "Fix it, or another key, the scale or the offset, by what you know."
            )
        if min(place, 1 - place) < 1e-6:
            yield (
                f"{key.name} is at its {'lower' if place < 0.5 else 'upper'} bound of {key.value(place):g}, so the "
                "best value may lie beyond, and its standard error does not hold. Widen the range."
            )
    for (a, first), (b, second) in combinations(enumerate(keys), 2):
        if abs(fit.correlation[a, b]) > _TIED and not {first.name, second.name} <= loose:
            yield (
                f"{first.name} and {second.name} have a correlation of {fit.correlation[a, b]:.4f}: the data fix a "
                "combination far better than either. Fix one of them if you know it."
            )
    if (share := explained(trials, trial)) <= _POOR:
        yield (
            f"the fit explains only {max(share, 0):.0%} of the variation of the data, so its values mean little. "
            "Check --quantity, the ranges and the unit of the file."
        )
    elif not is_noise(trials, trial):
        yield (
            "the residual is not noise: the model misses something, or the data were smoothed. The standard errors "
            "assume independent noise, and so are too small."
        )
    if trials.failures:
        places = min(trials.failures, key=lambda places: math.dist(places, trial.places))
        yield (
            f"{len(trials.failures)} of the steps failed, so better values may lie there. The nearest was at "
            f"{trials.describe(places)}: {str(trials.failures[places]).splitlines()[0]}"
        )
