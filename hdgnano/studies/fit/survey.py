"""A rough look over the whole ranges, for the valleys that least squares cannot see from afar."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from hdgnano.studies.fit.trials import Trial, Trials

_FIRST_LOOKS, _MOST_LOOKS, _MOST_COSTLY_LOOKS = 3, 31, 7  # for each key
_ALIKE = 0.35  # the correlation of two spectra whose lines lie about their width apart
_BASELINE_DEGREE = 6
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)


def surveys(trials: Trials, first: Trial | None) -> Iterator[list[Trial]]:
    """All looks so far, each time twice as dense."""
    looks, keys = [first] if first else [], len(trials.keys)
    wanted, most = _FIRST_LOOKS * keys, keys * (_MOST_COSTLY_LOOKS if trials.case.geometry.is_costly else _MOST_LOOKS)
    for number in range(1, most + 1):
        look = trials.at([_radical_inverse(number, base) for base in _PRIMES[:keys]], is_rough=True)
        if look and look not in looks:
            looks.append(look)
        if number == wanted:
            wanted = 2 * wanted + keys
            if looks:
                yield looks


def is_dense(trials: Trials, looks: list[Trial]) -> bool:
    """Whether the lines of each look overlap those of a next, so that no valley can hide between them.

    A background that they share would make all alike, so that is taken out.
    """
    models = np.array([look.model / trials.weights for look in looks]).T
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(models)), _BASELINE_DEGREE + 1))[0]
    lines = models - basis @ (basis.T @ models)
    sizes = np.linalg.norm(lines, axis=0)
    return bool(connected_components(lines.T @ lines >= _ALIKE * np.outer(sizes, sizes))[0] == 1)


def valleys(looks: list[Trial], minima: list[Trial]) -> list[Trial]:
    """The looks that are better than the looks and minima nearest to them, the best first."""

    def is_lowest(look: Trial) -> bool:
        others = [other for other in (*looks, *minima) if other is not look]
        if len(look.places) == 1:  # the nearest on each side
            sides = ([other for other in others if side * (other.places[0] - look.places[0]) > 0] for side in (-1, 1))
            near = [min(side, key=lambda other: math.dist(other.places, look.places)) for side in sides if side]
        else:
            near = sorted(others, key=lambda other: math.dist(other.places, look.places))[: 2 * len(look.places)]
        return all(look.cost <= other.cost for other in near)

    return sorted(filter(is_lowest, looks), key=lambda look: look.cost)


def _radical_inverse(number: int, base: int) -> float:
    """Halton's sequence: 1/2, 1/4, 3/4, 1/8 and so on. SciPy's takes longer to import than a run."""
    return (number % base + _radical_inverse(number // base, base)) / base if number else 0.0
