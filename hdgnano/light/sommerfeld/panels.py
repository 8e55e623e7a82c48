"""Adaptive Gauss quadrature along a path in the complex plane, for many frequencies at once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.legendre import line_basis, line_quadrature

POINTS = 16
NODES, WEIGHTS = line_quadrature(POINTS)
# The two highest polynomials of the interpolant bound its error. They also show a pole between the nodes by its
# residue, however narrow its peak, and the factor covers what Gauss's rule makes of that pole.
HIGHEST_MODES = 4 * (line_basis(POINTS - 1, NODES) * WEIGHTS[:, None])[:, -2:]
_FEW_PANELS, _PANELS_PER_RADIAN, _MOST_PANELS = 3000, 30, 40_000  # what one frequency may spend
NARROWEST = 1e-14
_NOISE = 1e-7  # of the integrand; an error below this that halving does not lessen is rounding


class Panels(NamedTuple):
    """Straight pieces from u = `start` to `end`, each at the frequency with the index `rows`.

    The variable is `low` + `span`·sin²(πu/2), which takes the square roots out of both ends. Without a span it is u.
    """

    rows: Array
    low: Array
    span: Array
    start: Array
    end: Array

    @classmethod
    def through(cls, row: int, low: float, span: float, corners: Array) -> "Panels":
        rows, lows, spans = (np.full(len(corners) - 1, value) for value in (row, low, span))
        return cls(rows, lows, spans, corners[:-1] + 0j, corners[1:] + 0j)

    def nodes(self) -> tuple[Array, Array]:
        """(the variable, its derivative along a panel of length 1), each (panel, point)."""
        width, span = (self.end - self.start)[:, None], self.span[:, None]
        u = self.start[:, None] + width * NODES
        angle = np.where(span > 0, np.pi * u, 0)
        value = np.where(span > 0, self.low[:, None] + span * np.sin(angle / 2) ** 2, u)
        return value, width * np.where(span > 0, span * np.pi / 2 * np.sin(angle), 1)

    def noise(self) -> Array:
        """The most that rounding may do to the integrand, over its size. By an end, the square root loses digits."""
        to_end = np.minimum(abs(self.start + self.end), abs(2 - self.start - self.end)) / 2
        return np.maximum(_NOISE, NARROWEST / np.where(self.span > 0, to_end, 1) ** 2)

    def halves(self) -> "Panels":
        """All the first halves, and then the second ones."""
        middle = (self.start + self.end) / 2
        return joined([self._replace(end=middle), self._replace(start=middle)])


class Sums(NamedTuple):
    """Each (panel, component): the integral, its error, and the integrand's size. A rough panel must be halved."""

    values: Array
    errors: Array
    sizes: Array
    is_rough: Array


T = TypeVar("T", Panels, Sums)


def joined(parts: Iterable[T]) -> T:
    first, *others = parts
    return type(first)(*map(np.concatenate, zip(first, *others)))


def chosen(whole: T, which: Array | slice) -> T:
    return type(whole)(*(values[which] for values in whole))


def by_row(panels: Panels, values: Array, count: int) -> Array:
    total = np.zeros((count, *values.shape[1:]), dtype=values.dtype)
    np.add.at(total, panels.rows, values)
    return total


def graded(phase: float) -> Array:
    """Corners in u that crowd towards both ends, where a wave with that phase over the whole range may live."""
    steps = 0.25 ** np.arange(max(np.log(phase) / np.log(4), 1), dtype=float)[::-1] / 4
    return np.concatenate([[0], steps, [0.5], 1 - steps[::-1], [1]])


def refined(
    panels: Panels, integrate: Callable[[Panels], Sums], allowed: Callable[[Array], Array], phases: Array, batch: int
) -> tuple[Panels, Sums]:
    """Halve until each row errs by less than is `allowed` for its totals, or nothing more helps.

    Each row has one of the `phases`: the radians that its waves run, by which its oscillations and poles multiply.
    """
    count, most = len(phases), np.minimum(_FEW_PANELS + _PANELS_PER_RADIAN * phases, _MOST_PANELS)

    def summed(some: Panels) -> Sums:
        return joined(integrate(chosen(some, part)) for part in batches(len(some.rows), batch))

    sums = summed(panels)
    is_noise = np.zeros(sums.errors.shape, dtype=bool)
    while True:
        errors, rows = np.where(is_noise, 0, sums.errors), panels.rows
        limit, sizes = allowed(by_row(panels, sums.values, count)), np.bincount(rows, minlength=count)
        is_short = by_row(panels, errors, count) > limit
        is_split = (is_short[rows] & (errors > (limit / np.maximum(sizes, 1)[:, None])[rows])).any(axis=1)
        is_split |= sums.is_rough
        is_split &= (sizes < most)[rows] & (
            abs(panels.end - panels.start) > NARROWEST * np.where(panels.span > 0, 1, abs(panels.end))
        )
        if not is_split.any():
            return panels, sums
        halves = chosen(panels, is_split).halves()
        found, before = summed(halves), np.tile(sums.errors[is_split], (2, 1))
        is_stalled = (found.errors > before / 4) | np.tile(is_noise[is_split], (2, 1))
        is_stalled &= found.errors < halves.noise()[:, None] * found.sizes
        panels, sums = joined([chosen(panels, ~is_split), halves]), joined([chosen(sums, ~is_split), found])
        is_noise = np.concatenate([is_noise[~is_split], is_stalled])
