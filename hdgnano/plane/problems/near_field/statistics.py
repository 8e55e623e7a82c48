"""The largest enhancement and the means of |E|² and |E|⁴ on an offset surface, and how far its panels may err."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.legendre import line_basis, line_quadrature
from hdgnano.outputs import SURFACE_QUADRATURE_ERROR, SURFACE_QUANTITIES, Quantities

_SEARCHED_PANELS = 4  # the brightest by their nodes and ends, in which the largest value is sought
_ALONG, _AROUND = 101, 12  # points of that search: along a panel, and for each step in azimuth
_TINY = 1e-300


def surface_statistics(squares: Array, weights: Array, is_even: bool = True) -> Quantities:
    """From |E|² (frequency, azimuth, panel, node) at even steps from 0 to π, or at the one azimuth of wires.

    Unless it `is_even` in the azimuth, they go on to 2π. They resolve all its harmonics, so only the panels leave an
    error. Their last Legendre coefficients stand for it: for the largest value as they are, and for a Gauss sum
    squared.
    """
    nodes, rule = line_quadrature(weights.shape[1])
    around = np.ones(squares.shape[1])
    around[[0, -1]] = 0.5
    shares = around[:, None, None] * weights / around.sum()
    second, fourth = (np.einsum("fapn,apn->f", values, shares) for values in (squares, squares**2))

    degree = len(nodes) - 1
    coefficients = squares @ (rule[:, None] * line_basis(degree, nodes))
    tails = abs(coefficients[..., -2:]).sum(axis=-1)
    rough = (coefficients @ line_basis(degree, np.linspace(0, 1, 2 * degree + 1)).T).max(axis=-1)
    brightest = np.argsort(rough.max(axis=1))[:, None, -_SEARCHED_PANELS:, None]
    fine = np.take_along_axis(coefficients, brightest, 2) @ line_basis(degree, np.linspace(0, 1, _ALONG)).T
    finer = (_cosine_interpolation if is_even else _periodic_interpolation)(len(around))
    largest = (finer @ fine.reshape(*fine.shape[:2], -1)).max(axis=(1, 2))

    # The largest value is known to lie between these two, as far as the tails tell.
    uncertainty = ((rough + tails).max(axis=(1, 2)) - (rough - tails).max(axis=(1, 2))) / 2
    spread = np.einsum("fap,ap->f", tails**2, shares.sum(axis=-1))
    error = np.maximum(uncertainty / (2 * largest + _TINY), spread / (fourth + _TINY))
    return dict(zip(SURFACE_QUANTITIES, (np.sqrt(largest), second, fourth))) | {SURFACE_QUADRATURE_ERROR: error}


def _cosine_interpolation(count: int) -> Array:
    """From even steps between 0 and π to finer ones."""
    coarse, fine = (np.linspace(0, np.pi, points) for points in (count, _AROUND * (count - 1) + 1))
    return np.cos(np.outer(fine, np.arange(count))) @ np.linalg.inv(np.cos(np.outer(coarse, np.arange(count))))


def _periodic_interpolation(count: int) -> Array:
    """From even steps between 0 and 2π to finer ones. The last repeats the first, and is not used."""
    steps = count - 1
    return _AROUND * np.fft.irfft(np.fft.rfft(np.eye(steps, count), axis=0), _AROUND * steps, axis=0)
