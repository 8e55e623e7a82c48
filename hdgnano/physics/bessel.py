"""Cylinder functions of all orders 0 … n at once, as ratios, which stay finite where the functions overflow.

Every function takes an array of arguments x and appends one axis for the order. Orders are raised by any
`offset`, which is half an odd number for spherical waves.
"""

import numpy as np
from scipy.special import hankel1e, jve

from hdgnano.arrays import Array


def hankel_steps(x: Array, highest: int, offset: float = 0) -> Array:
    """H_{n+1}(x)/H_n(x), by the upward recurrence, which is stable for H."""
    steps = np.empty((highest + 1, *np.shape(x)), dtype=complex)
    steps[0] = hankel1e(offset + 1, x) / hankel1e(offset, x)
    for n in range(1, highest + 1):
        steps[n] = 2 * (n + offset) / x - 1 / steps[n - 1]
    return np.moveaxis(steps, 0, -1)


def bessel_steps(x: Array, highest: int, offset: float = 0) -> Array:
    """J_{n+1}(x)/J_n(x), by the downward recurrence, which is stable for J."""
    largest = float(np.max(abs(x), initial=0))
    steps = np.empty((highest + 1, *np.shape(x)), dtype=np.result_type(x, float))
    step = np.zeros_like(steps[0])
    for n in range(int(max(highest, largest) + 8 * largest ** (1 / 3)) + 12, -1, -1):
        step = x / (2 * (n + offset + 1) - x * step)
        if n <= highest:
            steps[n] = step
    return np.moveaxis(steps, 0, -1)


def log_derivative(x: Array, steps: Array) -> Array:
    """f_n′(x)/f_n(x) from the steps f_{n+1}/f_n of either kind of function."""
    return np.arange(steps.shape[-1]) / x[..., None] - steps


def accumulate(first: Array, steps: Array) -> Array:
    """The sequence that starts with `first` and is multiplied by each step in turn."""
    return np.cumprod(np.concatenate([first[..., None], steps[..., :-1]], axis=-1), axis=-1)


def inverse_hankel(x: Array, steps: Array, offset: float = 0) -> Array:
    """1/H_n(x), from `hankel_steps`."""
    return accumulate(np.exp(-1j * x) / hankel1e(offset, x), 1 / steps)


def hankel_ratio(x: Array, reference: Array, highest: int, offset: float = 0) -> Array:
    """H_n(x)/H_n(reference)."""
    first = hankel1e(offset, x) / hankel1e(offset, reference) * np.exp(1j * (x - reference))
    return accumulate(first, hankel_steps(x, highest, offset) / hankel_steps(reference, highest, offset))


def bessel_ratio(x: Array, reference: Array, highest: int, offset: float = 0) -> Array:
    """J_n(x)/J_n(reference), for Im x ≥ 0."""
    first = jve(offset, x) / jve(offset, reference) * np.exp(abs(np.imag(x)) - abs(np.imag(reference)))
    return accumulate(first, bessel_steps(x, highest, offset) / bessel_steps(reference, highest, offset))
