"""Adaptive Gauss quadrature along the real axis of q, for many frequencies at once.

A path in the complex plane would need fewer points, but would cross the poles of backward modes.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.legendre import line_basis, line_quadrature
from hdgnano.outputs import RESPONSE, Quantities, concatenate

_POINTS = 12  # of a panel
_WIDEST = 1.0  # in the path's parameter
_BY_LIGHT_LINE = 0.25  # the width of the first panels on either side of one
NARROWEST = 1e-6  # a panel that is still rough then holds the pole of a mode without loss
_TAIL_SHARE = 0.3  # of the last Legendre coefficients, as the error; that holds for a weak pole between the points
_MOST_PANELS = 400  # of one frequency in one round
_BATCH = 24  # panels


class Path:
    """q ≥ 0 by a parameter u, for each row. Each unit of u leads to the next light line, and slows down at it, which
    smooths square roots and logarithms. Beyond the last line q grows as cosh u."""

    def __init__(self, lines: Array, highest: Array) -> None:
        self._ends, self.count = np.pad(lines, ((0, 0), (1, 0))), lines.shape[1]
        self.last = self.count + np.arccosh(np.maximum(highest / lines[:, -1], 2))

    def at(self, rows: Array, u: Array) -> tuple[Array, Array]:
        """(q, dq/du)."""
        piece = np.minimum(u.astype(int), self.count - 1)
        low, high, t, beyond = self._ends[rows, piece], self._ends[rows, piece + 1], np.pi * (u - piece), u - self.count
        share = np.where(piece, (1 - np.cos(t)) / 2, np.sin(t / 2))
        rate = np.pi / 2 * np.where(piece, np.sin(t), np.cos(t / 2))
        q = np.where(beyond < 0, low + (high - low) * share, high * np.cosh(beyond))
        return q, np.where(beyond < 0, (high - low) * rate, high * np.sinh(beyond))

    def panels(self, rows: Array) -> tuple[Array, Array, Array]:
        """(row, start, width) of the first ones."""
        found, lines = [], np.arange(1, self.count + 1)
        for row in rows.tolist():
            start = self.count + _BY_LIGHT_LINE
            beyond = np.linspace(start, self.last[row], 2 + int((self.last[row] - start) / _WIDEST))
            edges = np.unique([0, *lines, *(lines - _BY_LIGHT_LINE), *beyond])
            found.append((np.full(len(edges) - 1, row), edges[:-1], np.diff(edges)))
        owners, starts, widths = map(np.concatenate, zip(*found))
        is_open = self.at(owners, starts + widths / 2)[1] > 0  # two light lines may be one
        return owners[is_open], starts[is_open], widths[is_open]


class Integrals(NamedTuple):
    """By row: the shares, their error, and the points (row, q, RESPONSE) of the first panels."""

    shares: Quantities
    errors: Array
    samples: tuple[Array, Array, Array]


def integrate(
    path: Path,
    rows: Array,
    densities: Callable[[Array, Array], Quantities],
    size: Callable[[Array, Quantities, Quantities], Array],
    allowed: float,
) -> Integrals:
    """`densities` takes (row, q) pairs. `size` measures parts at some of the ascending rows against their totals."""
    t, weights = line_quadrature(_POINTS)
    last_modes = (line_basis(_POINTS - 1, t) * weights[:, None])[:, -2:].T
    (owners, starts, widths), errors, samples = path.panels(rows), np.zeros(len(rows)), None
    done: Quantities = {}
    while len(owners):
        q, slope = path.at(owners[:, None], starts[:, None] + widths[:, None] * t)
        parts = batches(len(q), _BATCH)
        found = concatenate([densities(owners[part].repeat(_POINTS), q[part].ravel()) for part in parts])
        samples = samples or (owners.repeat(_POINTS), q.ravel(), found[RESPONSE])
        measure, places = (slope * widths[:, None])[..., None], np.searchsorted(rows, owners)
        values = {name: share.reshape(len(q), _POINTS, -1) * measure for name, share in found.items()}
        shapes = {name: (len(q), *share.shape[1:]) for name, share in found.items()}
        sums = {name: (weights @ share).reshape(shapes[name]) for name, share in values.items()}
        tails = {name: abs(last_modes @ share).max(axis=1).reshape(shapes[name]) for name, share in values.items()}
        totals = _summed(sums, places, len(rows), done)
        tails[RESPONSE] = 1j * tails[RESPONSE]
        rough = _TAIL_SHARE * size(owners, tails, {name: total[places] for name, total in totals.items()})
        is_rough = rough > allowed / 2
        for panel in np.flatnonzero(is_rough & (widths < NARROWEST)).tolist():
            if (rule := _around_poles(t, values[RESPONSE][panel, :, 0])) is not None:
                for name in (name for name, share in values.items() if np.iscomplexobj(share)):
                    sums[name][panel] = (rule @ values[name][panel]).reshape(shapes[name][1:])
                rough[panel] = 0
        is_rough &= (widths >= NARROWEST) & (np.bincount(places)[places] < _MOST_PANELS)
        done = _summed({name: share[~is_rough] for name, share in sums.items()}, places[~is_rough], len(rows), done)
        errors = np.maximum(errors, np.bincount(places, np.where(is_rough, 0, rough**2), len(rows)) ** 0.5)
        owners, widths = owners[is_rough].repeat(2), widths[is_rough].repeat(2) / 2
        starts = starts[is_rough].repeat(2) + widths * (np.arange(len(widths)) % 2)
    assert samples
    return Integrals(done, errors, samples)


def _summed(parts: Quantities, places: Array, count: int, start: Quantities) -> Quantities:
    totals = {name: np.zeros((count, *part.shape[1:]), part.dtype) + start.get(name, 0) for name, part in parts.items()}
    for name, part in parts.items():
        np.add.at(totals[name], places, part)
    return totals


def _around_poles(t: Array, response: Array) -> Array | None:
    """Weights for a panel that are exact for its poles, on the side of the axis where their modes take power.

    Rounding would else decide on which side the pole of a mode without loss lies.
    """
    from scipy.interpolate import AAA

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = AAA(t, response, rtol=1e-6, max_terms=4, clean_up=False)
    is_near = abs(fit.poles() - 0.5) < 4
    poles, residues = fit.poles()[is_near], fit.residues()[is_near]
    if not len(poles):
        return None
    sided = poles.real + 1j * np.copysign(np.maximum(abs(poles.imag), 1e-300), residues.real)
    shapes = np.column_stack([1 / (t[:, None] - poles), np.ones(len(t)), t - 0.5])
    return np.append(np.log(1 - sided) - np.log(-sided), [1, 0]) @ np.linalg.pinv(shapes)
