"""On a dense grid, compute costly shares at some frequencies and interpolate them at the others."""

from collections.abc import Callable

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.outputs import Quantities, largest_by_frequency, select

_NODES = 8  # of each interpolating polynomial
_FIRST_STRIDE, _FEWEST_FIRST = 16, 40


def adaptively_interpolated(
    compute: Callable[[Array], Quantities],
    omega: Array,
    drafts: Quantities,
    allowed: float,
    stride: int = _FIRST_STRIDE,
    fewest: int = _FEWEST_FIRST,
) -> Quantities:
    """The shares at the ascending `omega`, from those that `compute` gives for positions in it.

    A gap between computed frequencies is halved until its middle was foretold within the relative error `allowed`.
    A line that is too narrow to show there shows in the `drafts`, which are known everywhere: where they cannot be
    interpolated as well, the shares are computed.
    """
    everywhere = np.arange(len(omega))
    if len(omega) < stride * fewest:
        return compute(everywhere)
    known = spread(len(omega), len(omega) // stride)
    first = compute(known)
    found = {name: np.zeros((len(omega), *share.shape[1:]), dtype=share.dtype) for name, share in first.items()}
    _put(found, known, first)
    starts, stops = known[:-1], known[1:]
    while (is_wide := stops - starts > 1).any():
        starts, stops = starts[is_wide], stops[is_wide]
        middles = (starts + stops) // 2
        exact = compute(middles)
        is_open = ~(_relative_error(_interpolated(found, omega, known, middles), exact) <= allowed)
        _put(found, middles, exact)
        known = np.union1d(known, middles)
        starts, stops = (np.column_stack(ends)[is_open].ravel() for ends in ((starts, middles), (middles, stops)))
    if len(rest := np.setdiff1d(everywhere, known)):
        _put(found, rest, _interpolated(found, omega, known, rest))
        is_rough = ~(_relative_error(_interpolated(drafts, omega, known, rest), select(drafts, rest)) <= allowed)
        if is_rough.any():
            _put(found, rest[is_rough], compute(rest[is_rough]))
    return found


def _put(target: Quantities, positions: Array, values: Quantities) -> None:
    for name, share in values.items():
        target[name][positions] = share


def _interpolated(values: Quantities, omega: Array, known: Array, wanted: Array) -> Quantities:
    """By Lagrange's polynomial through the known positions on either side."""
    first = np.clip(np.searchsorted(known, wanted) - _NODES // 2, 0, len(known) - _NODES)
    nodes = known[first[:, None] + np.arange(_NODES)]
    found = {name: np.zeros_like(share[wanted]) for name, share in values.items()}
    for number, node in enumerate(nodes.T):
        others = omega[np.delete(nodes, number, axis=1)]
        weights = ((omega[wanted, None] - others) / (omega[node, None] - others)).prod(axis=1)
        for name, share in values.items():
            found[name] += weights.reshape(-1, *[1] * (share.ndim - 1)) * share[node]
    return found


def _relative_error(guess: Quantities, exact: Quantities) -> Array:
    """Per frequency. A power is measured by the largest of them, and anything else by itself."""
    power = np.max([abs(share) for share in exact.values() if share.ndim == 1], axis=0)
    scales = {name: power if share.ndim == 1 else largest_by_frequency(share) for name, share in exact.items()}
    errors = {name: largest_by_frequency(guess[name] - share) for name, share in exact.items()}
    return np.max([errors[name] / np.maximum(scales[name], 1e-300) for name in exact], axis=0)
