"""Fit a Drude term and Lorentz oscillators to a measured permittivity.

Oscillators join one at a time: the best of a fixed set of candidates, by non-negative least squares, after which all
parameters move together. Nothing is random, and positive strengths and widths keep every model passive and causal.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.oscillators import DROWNED, Fit, Oscillator
from hdgnano.physics.table import Table
from hdgnano.units import RAD_PER_S_PER_EV

_MOST_OSCILLATORS = 14
_GOOD_ENOUGH = 5e-4  # root mean square of the relative misfit; no measurement is better
_WORTHWHILE = 0.97  # a further oscillator must shrink the misfit to this share
_MOST_STEPS = 25
_DRUDE_LIKE = 0.1  # with a larger misfit a lone Drude term would stray to imitate the missing oscillators
_SAMPLES = 60  # twice: once evenly in the logarithm of frequency, and once as densely as the rows
_OPTICAL = (0.1 * RAD_PER_S_PER_EV, 20 * RAD_PER_S_PER_EV)  # where the split into free and bound is decided
_OUTSIDE_WEIGHT = 0.02  # rows beyond the range only keep the terms meaningful
_LEAST_LOSS = 0.01  # of |ε|: a smaller Im ε gets no more weight
_METALLIC = -5  # Re ε
_LEAST_BOUND = 0.9  # a bound part with both Re ε and Im ε below this would carry barely damped longitudinal waves


class Misfit(NamedTuple):
    """|fit − table| over the larger of |ε| and 1, and its imaginary part over Im ε, or 1% of that size."""

    typical: float
    largest: float
    typical_in_loss: float


@lru_cache(maxsize=32)
def fit_table(table: Table, span: tuple[float, float] | None = None, drude: Oscillator | None = None) -> Fit:
    """The fit that is best over `span` (rad/s; by default the table's optical part). A given Drude term is held."""
    optical = optical_part(table)
    low, high = _with_enough_rows(table, span or optical)
    inside = _samples(table, low, high, _SAMPLES)
    around = _samples(table, min(low, optical[0]), max(high, optical[1]), _SAMPLES // 3)
    omega = np.union1d(inside, around[(around < low) | (around > high)])
    values, unit = table(omega), float(np.sqrt(low * high))
    weights = np.where((omega >= low) & (omega <= high), 1, _OUTSIDE_WEIGHT) / np.sqrt(len(inside))
    problem = _Problem(omega / unit, values, weights, drude and Oscillator(*(part / unit for part in drude)))
    constant, rows = problem.solve()
    terms = [Oscillator(float(np.sqrt(s)) * unit, float(w) * unit, float(g) * unit) for s, w, g in rows]
    return _sorted_into_free_and_bound(constant, [drude, *terms] if drude else terms, omega, values)


def misfit(fit: Fit, table: Table, low: float, high: float) -> Misfit:
    """Over the rows from `low` to `high`, and evenly spaced points of the table's interpolation."""
    omega = np.union1d(np.geomspace(low, high, 200), table.omega[(table.omega >= low) & (table.omega <= high)])
    values = table(omega)
    error, size = fit(omega) - values, np.maximum(abs(values), 1)
    in_loss = error.imag / np.maximum(values.imag, _LEAST_LOSS * size)
    return Misfit(_root_mean_square(abs(error) / size), float((abs(error) / size).max()), _root_mean_square(in_loss))


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def optical_part(table: Table) -> tuple[float, float]:
    """The table's range without far infrared and X-rays, unless it has little else."""
    first, last = float(table.omega[0]), float(table.omega[-1])
    low, high = max(first, _OPTICAL[0]), min(last, _OPTICAL[1])
    return (low, high) if high > 3 * low else (first, last)


def _with_enough_rows(table: Table, span: tuple[float, float]) -> tuple[float, float]:
    """Out to the second row on either side, so that a single frequency has a slope too."""
    first, last = np.searchsorted(table.omega, span)
    return float(table.omega[max(first - 2, 0)]), float(table.omega[min(last + 1, len(table.omega) - 1)])


def _samples(table: Table, low: float, high: float, count: int) -> Array:
    """Points between the rows count too, so that no narrow oscillator can hide there."""
    rows = table.omega[(table.omega >= low) & (table.omega <= high)]
    like_rows = np.interp(np.linspace(0, len(rows) - 1, count), np.arange(len(rows)), rows)
    return np.union1d(np.geomspace(low, high, count)[1:-1], like_rows)


def _sorted_into_free_and_bound(constant: float, terms: list[Oscillator], omega: Array, values: Array) -> Fit:
    """A resonance counts as free if the free electrons drown it, or if it would turn the bound part into a metal.

    Such terms stand for a damping that varies with frequency, or for transitions as low as aluminium's at 1.5 eV.
    Taken as bound, they would give bulk plasmons far below the plasma edge.
    """
    terms = sorted(terms, key=lambda term: term.resonance)
    if not terms or (terms[0].resonance and values.real[0] >= 0):
        return Fit(constant, tuple(terms))
    metallic = omega[values.real < _METALLIC]
    count = 1 + sum(np.interp(term.resonance, omega, values.real, right=0) < DROWNED for term in terms[1:])
    while _acts_like_a_metal(Fit(constant, tuple(terms[count:])).bound_permittivity(metallic)):
        count += 1
    return Fit(constant, tuple(terms[count:]), tuple(terms[:count]))


def _acts_like_a_metal(bound: Array) -> bool:
    return bool((np.maximum(bound.real, bound.imag) < _LEAST_BOUND).any() or (bound.real < _METALLIC).any())


class _Problem:
    """The least squares, in a unit of frequency near the middle. A term is a row (plasma², resonance, damping)."""

    def __init__(self, omega: Array, values: Array, weights: Array, held: Oscillator | None) -> None:
        self.omega, size = omega, np.maximum(abs(values), 1)
        # Im ε sets the absorption even where it is a small part of ε, so it weighs more there.
        loss = np.maximum(values.imag, _LEAST_LOSS * size)
        self.weights = np.concatenate([weights / size, weights / np.sqrt(size * loss)])
        self.lowest_value, self.is_metal = values[0], bool(values.real[0] < 0)
        self.needs_drude = self.is_metal and not held
        self.is_lossless = not held and not values.imag.any()
        known = 1 + (Fit(0, (held,))(omega) if held else 0)
        self.target = self._weighed((values - known)[:, None])[:, 0]

    def solve(self) -> tuple[float, Array]:
        """(ε at infinite frequency, the terms)."""
        if not self.needs_drude:
            return self._grown(np.zeros((0, 2)))[1:]
        # A Drude term that fits the whole range can be a dead end, and so can one that fits its lowest frequency.
        lowest = self.omega[0] * self.lowest_value.imag / (1 - self.lowest_value.real)
        fits = [self._with_best_strengths(np.array([[0, lowest * factor]])) for factor in np.geomspace(0.03, 10, 12)]
        widest = min(fits, key=lambda found: found[0])[2][:, 1:]
        return min(self._grown(np.array([[0, lowest]])), self._grown(widest), key=lambda found: found[0])[1:]

    def _grown(self, places: Array) -> tuple[float, float, Array]:
        """(the misfit, ε∞, the terms), after oscillators have joined these for as long as they help."""
        error, excess, terms = self._with_best_strengths(places)
        if not self.needs_drude or error < _DRUDE_LIKE:
            error, excess, terms = self._refined(error, excess, terms)
        candidates = self._candidates()
        columns = self._weighed(self._shapes(candidates))
        for _ in range(_MOST_OSCILLATORS):
            if error < _GOOD_ENOUGH:
                break
            choices = candidates[self._most_promising(columns, excess, terms)]
            fits = [self._with_best_strengths(np.vstack([terms[:, 1:], choice])) for choice in choices]
            larger = self._refined(*min(fits, key=lambda found: found[0]))
            if larger[0] > _WORTHWHILE * error:
                break
            error, excess, terms = larger
        return error, 1 + excess, terms

    def _weighed(self, columns: Array) -> Array:
        return np.concatenate([columns.real, columns.imag]) * self.weights[:, None]

    def _shapes(self, places: Array) -> Array:
        """(frequency, term) for unit strengths, from rows of (resonance, damping)."""
        omega = self.omega[:, None]
        return 1 / (places[:, 0] ** 2 - omega * (omega + 1j * places[:, 1]))

    def _linear_part(self, places: Array) -> Array:
        return self._weighed(np.column_stack([np.ones(len(self.omega)), self._shapes(places)]))

    def _residual(self, excess: float, terms: Array) -> Array:
        return self._linear_part(terms[:, 1:]) @ np.append(excess, terms[:, 0]) - self.target

    def _candidates(self) -> Array:
        steps = np.array([1.05, 1.15, 1.4, 2, 4])
        centres = np.concatenate([self.omega[0] / steps, self.omega[-1] * steps])
        if self.is_lossless:
            return np.column_stack([centres, np.zeros(len(centres))])
        centres = np.concatenate([centres, self.omega[::2]])
        return self._allowed(np.array([(c, c * width) for c in centres for width in (0.005, 0.03, 0.1, 0.3, 1)]))

    def _allowed(self, places: Array) -> Array:
        """A resonance is no narrower than the samples' spacing, and not overdamped. Without loss it stays outside."""
        centre, width = places.T
        if self.is_lossless:
            is_above = centre > np.sqrt(self.omega[0] * self.omega[-1])
            centre = np.where(is_above, centre.clip(min=1.01 * self.omega[-1]), centre.clip(max=0.99 * self.omega[0]))
            return np.column_stack([centre, width])
        if self.is_metal:  # below the table it would only take the Drude term's place
            centre = np.where(centre > 0, centre.clip(min=self.omega[0]), 0)
        spacing = np.interp(centre, self.omega[1:], np.diff(self.omega), left=0, right=0)
        return np.column_stack([centre, np.where(centre > 0, np.minimum(width.clip(min=spacing), 2 * centre), width)])

    def _most_promising(self, columns: Array, excess: float, terms: Array) -> Array:
        """The candidates that would lower the misfit most if the present strengths could take any sign."""
        basis = np.linalg.qr(self._linear_part(terms[:, 1:])[:, int(excess <= 0) :])[0]
        new = columns - basis @ (basis.T @ columns)
        slopes = self._residual(excess, terms) @ new / np.maximum(np.linalg.norm(new, axis=0), 1e-300)
        plain = self._residual(excess, terms) @ columns / np.linalg.norm(columns, axis=0)
        return np.concatenate([np.argsort(slopes, kind="stable")[:12], np.argsort(plain, kind="stable")[:6]])

    def _with_best_strengths(self, places: Array) -> tuple[float, float, Array]:
        """(the misfit, ε∞ − 1, the terms that have any strength)."""
        from scipy.optimize import nnls

        matrix = self._linear_part(places)
        norms = np.linalg.norm(matrix, axis=0)
        scaled, error = nnls(matrix / norms, self.target, maxiter=1000)
        strengths = scaled / norms
        return error, float(strengths[0]), np.column_stack([strengths[1:], places])[strengths[1:] > 0]

    def _refined(self, error: float, excess: float, terms: Array) -> tuple[float, float, Array]:
        """Levenberg–Marquardt steps in the logarithms of the places, each with the best strengths."""
        marquardt = 1e-3
        for _ in range(_MOST_STEPS):
            if not len(terms):
                break
            strength, centre, width = terms.T
            slope = strength * self._shapes(terms[:, 1:]) ** 2
            jacobian = self._weighed(np.hstack([-2 * centre**2 * slope, 1j * self.omega[:, None] * width * slope]))
            basis = np.linalg.qr(self._linear_part(terms[:, 1:])[:, int(excess <= 0) :])[0]
            jacobian -= basis @ (basis.T @ jacobian)
            normal, gradient = jacobian.T @ jacobian, jacobian.T @ self._residual(excess, terms)
            for _ in range(8):
                regularization = (marquardt * error**2 + 1e-14 * normal.max() + 1e-300) * np.eye(len(normal))
                step = np.linalg.solve(normal + regularization, -gradient).clip(-1, 1).reshape(2, -1).T
                stepped = self._with_best_strengths(self._allowed(terms[:, 1:] * np.exp(step)))
                if stepped[0] < error:
                    break
                marquardt *= 8
            else:
                break
            has_settled = stepped[0] > 0.998 * error
            error, excess, terms = stepped
            marquardt /= 5
            if has_settled:
                break
        return error, excess, terms
