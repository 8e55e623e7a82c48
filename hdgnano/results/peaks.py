"""The peaks of a sampled spectrum: their places between the samples, and their full widths at half maximum."""

from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np
from numpy.polynomial import Polynomial

from hdgnano.arrays import Array
from hdgnano.outputs import MOST_PEAKS

FEWEST_FOR_PEAKS = 6  # samples; fewer make no curve, and are all listed
_RIPPLE = 0.99  # a dip that keeps more than this share of the height parts no peaks
_MOST_SHIFT = 0.1  # of a step, by which the places from three and from five samples may differ
_MOST_EXCESS = 0.01  # likewise for their heights, relative
_LEAST_BESIDE = 0.65  # of the height, for the samples beside the highest: the width is then three steps or more
_SUBSTEPS = 2001  # at which an interpolant is searched
_FORMS = ((np.reciprocal, np.reciprocal), (np.log, np.exp), (np.positive, np.positive))  # each with its inverse


class Status(IntEnum):
    NONE = -1  # fills the rows of a sweep's points that have fewer peaks
    RESOLVED = 0
    COARSE = 1  # too few samples: the place and the height are those of the highest, and there is no width
    NEIGHBOUR = 2  # the spectrum rises again before it has fallen to half the height
    RANGE = 3  # the frequencies end before that


@dataclass(frozen=True, eq=False)
class Peaks:
    """Of the quantity `name`, by rising frequency, with a sweep's axes in front. Frequencies are in rad/s.

    `lower` and `upper` are where it has fallen to half its `height`. What is unknown is NaN, and `status` says why.
    """

    name: str
    omega: Array
    height: Array
    lower: Array
    upper: Array
    status: Array

    @property
    def width(self) -> Array:
        """The full width at half maximum."""
        return self.upper - self.lower

    @property
    def quality(self) -> Array:
        return self.omega / self.width

    def at(self, point: tuple[int, ...]) -> "Peaks":
        """Those of one point of a sweep."""
        found = self.status[point] != Status.NONE
        return Peaks(self.name, *(getattr(self, field.name)[point][found] for field in fields(self)[1:]))


def find_peaks(values: Array) -> Array:
    """The highest inner maxima that stand at least 1% above the dips that part them from higher ground."""
    maxima = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    peaks: list[int] = []
    for index in maxima[np.argsort(-values[maxima])][: 20 * MOST_PEAKS]:
        dips = [
            side[: np.append(side > values[index], True).argmax()].min() for side in (values[index::-1], values[index:])
        ]
        if max(dips) < _RIPPLE * values[index]:
            peaks.append(index)
    return np.sort(np.array(peaks[:MOST_PEAKS], dtype=int))


def refine_peaks(name: str, omega: Array, values: Array) -> Peaks:
    """From (…, frequency) values in any order. A spectrum with a gap in it has none."""
    shape, omega = values.shape[:-1], np.broadcast_to(omega, values.shape)
    table = np.full((*shape, MOST_PEAKS, 5), np.nan)
    table[..., -1], most = Status.NONE, 0
    for point in np.ndindex(shape):
        ascending, order = np.unique(omega[point], return_index=True)
        spectrum = values[point][order]
        if np.isfinite(spectrum).all():
            for number, index in enumerate(find_peaks(spectrum)):
                table[point][number] = _peak(ascending, spectrum, index)
                most = max(most, number + 1)
    centre, height, lower, upper, status = np.moveaxis(table[..., :most, :], -1, 0)
    return Peaks(name, centre, height, lower, upper, status.astype(int))


def _peak(omega: Array, values: Array, index: int) -> tuple[float, float, float, float, Status]:
    top = _top(omega, values, index)
    if top is None:
        return omega[index], values[index], np.nan, np.nan, Status.COARSE
    lower, below = _half_way(omega[::-1], values[::-1], len(omega) - 1 - index, top[1] / 2)
    upper, above = _half_way(omega, values, index, top[1] / 2)
    return *top, lower, upper, max(below, above)


def _top(omega: Array, values: Array, index: int) -> tuple[float, float] | None:
    """(place, height), if three samples lie near the peak's top and two more confirm what they say."""
    three, five = slice(index - 1, index + 2), slice(max(index - 2, 0), index + 3)
    if len(omega[five]) < 4 or values[five].min() <= 0:
        return None
    steps = np.linspace(omega[index - 1], omega[index + 1], _SUBSTEPS)
    curves = [_interpolated(omega[window], values[window], steps) for window in (three, five)]
    if np.min(curves) <= 0:
        return None
    (rough_place, rough_height), (place, height) = ((steps[curve.argmax()], curve.max()) for curve in curves)
    # A narrow line on a high background shows as one sample that stands out, with the curve bent back beside it.
    bends = np.diff(np.diff(1 / values[five]) / np.diff(omega[five]))
    is_confirmed = abs(place - rough_place) <= _MOST_SHIFT * np.ptp(steps) / 2
    is_confirmed &= abs(height - rough_height) <= _MOST_EXCESS * height and (bends > 0).all()
    is_confirmed |= values[five].min() > _RIPPLE * height  # so near the top, noise or a table's kink decides the bends
    return (place, height) if is_confirmed and values[three].min() > _LEAST_BESIDE * height else None


def _half_way(omega: Array, values: Array, index: int, half: float) -> tuple[float, Status]:
    """Where the values after `index` first fall to `half`."""
    flank = values[index:]
    count = int(np.append(flank <= half, True).argmax())
    if (_RIPPLE * flank[:count] > np.minimum.accumulate(flank[:count])).any():
        return np.nan, Status.NEIGHBOUR
    if count == len(flank):
        return np.nan, Status.RANGE
    after = index + count
    near, steps = slice(after - 3, after + 2), np.linspace(omega[after - 1], omega[after], _SUBSTEPS)
    misses = _interpolated(omega[near], values[near], steps) - half
    return steps[abs(misses).argmin()], Status.RESOLVED


def _interpolated(omega: Array, values: Array, steps: Array) -> Array:
    """By a polynomial through whichever is nearest to a parabola: the inverse, as for a Lorentzian, the logarithm,
    as for a Gaussian, or the values themselves, as beside a Fano line's zero."""
    forms = _FORMS if values.min() > 0 else _FORMS[-1:]
    curves = [(Polynomial.fit(omega, there(values), len(omega) - 1), back) for there, back in forms]
    curve, back = min(curves, key=lambda fit: np.abs(fit[0].coef[3:]).sum() / np.abs(fit[0].coef[1:]).sum())
    return back(curve(steps))
