"""The derivatives of a solution in frequency, from the factors that gave it."""

from dataclasses import fields

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.system import System, Weights

_STEP = 1e-3  # of the frequency: within the width of most resonances, and far above rounding
_SPARE_NODES = 3


def taylor_terms(condensation: Condensation, solution: Array, count: int, band: tuple[float, float]) -> list[Array]:
    """The (unknown, drive) solution and the next `count` terms of its Taylor series, at a small step.

    The weights are differentiated numerically, within the `band`. Where they have a kink, as tables do, the terms
    are only those of a smooth curve nearby.
    """
    system, terms = condensation.system, [solution]
    slopes = _series(system, float(condensation.weights.omega[0]), count, *band)
    for order in range(1, count + 1):
        images = system.apply(slopes[:order].by_column(), np.hstack(terms[::-1]))
        known = images.reshape(len(images), order, -1).sum(axis=1)
        terms.append(condensation.apply_inverse(system.load(slopes[[order - 1]]) - known))
    return terms


def _series(system: System, omega: float, count: int, low: float, high: float) -> Weights:
    """The terms after the first, in place of the frequencies."""
    step, size = min(_STEP * omega, (high - low) / 2), count + _SPARE_NODES
    nodes = np.clip(omega, low + step, high - step) + step * np.cos(np.pi * (np.arange(size) + 0.5) / size)
    to_terms, weights = np.linalg.inv(np.vander((nodes - omega) / step, increasing=True)), system.weights(nodes)
    return Weights(
        *(np.tensordot(to_terms[1 : count + 1], getattr(weights, field.name), 1) for field in fields(weights))
    )
