"""Grow a reduced model until it gives the integrals over q, by greedy sampling among pairs (ω, q)."""

import numpy as np

from hdgnano.arrays import Array, batches, spread
from hdgnano.discretization.axial import AxialObserver
from hdgnano.frequency_sweep.axial.quadrature import Path
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.system import Weights
from hdgnano.outputs import RESPONSE, Quantities, added
from hdgnano.reduction.axial.growth import Growth, worst_pairs
from hdgnano.reduction.model import ReducedModel

_FIRST_ROWS = 10  # frequencies that steer the basis; all are checked at the end
_STEP = 0.4  # of the path's parameter, between pairs
_GOLDEN = 0.618  # staggers the pairs of neighbouring frequencies
_ROWS_AT_ONCE, _MOST_ADDED, _PAIRS_PER_ROUND = 12, 8, 2
_REMEMBERED_GAINS, _LEAST_ROUNDS = 2, 3
_LARGEST_RESIDUAL = 0.05  # the root mean square; with more, a mode may be missing that no change has shown
_SPARE = 1.5  # times the allowed error, at frequencies that did not steer


class Pairs:
    """A rough rule for the integral at some rows of the spectrum, and the model's solutions at its points."""

    def __init__(self, training: "Training", rows: Array) -> None:
        path, self.rows = training.path, rows
        steps = [np.arange((0.1 + _GOLDEN * row) % 0.8 + 0.1, path.last[row] / _STEP) * _STEP for row in rows.tolist()]
        owners = np.repeat(np.arange(len(rows)), [len(u) for u in steps])
        q, slope = path.at(rows[owners], np.concatenate(steps))
        self.owners: Array = owners[slope > 0]
        self.q, self.measure = q[slope > 0], _STEP * slope[slope > 0]
        self._training, self.omega = training, training.omega[rows[self.owners]]
        self.weights = training.growth.system.weights_at(self.omega, self.q)

    def solve(self, model: ReducedModel) -> None:
        self.coordinates, self.residuals = model.solve(self.weights)
        found = self._training.shares(model, self.weights, self.coordinates, is_draft=True)
        self.parts = {name: (share.T * self.measure).T for name, share in found.items()}
        self._totals = {name: self.by_row(part)[self.owners] for name, part in self.parts.items()}

    def by_row(self, values: Array) -> Array:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))

    def sizes(self, parts: Quantities) -> Array:
        """(2, pair): of the response, which errs by the square of the residual, and of all that errs by itself."""
        others, size = parts | {RESPONSE: 0 * parts[RESPONSE]}, self._training.size
        alone = {name: 0 * part for name, part in parts.items()} | {RESPONSE: parts[RESPONSE]}
        return np.array([size(self.rows[self.owners], part, self._totals) for part in (alone, others)])

    def indicators(self) -> Array:
        """Likewise what their errors are in proportion to."""
        sizes = self.sizes(self.parts | {RESPONSE: 1j * abs(self.parts[RESPONSE])})
        return sizes * np.minimum(self.residuals, 1) ** [[2], [1]]


class Training:
    """`error` is the estimate for the model, at the worst frequency."""

    def __init__(
        self, observer: AxialObserver, condensation: Condensation, omega: Array, norm: ErrorNorm, allowed: float
    ) -> None:
        self.observer, self.omega, self.norm, self.allowed, self.error = observer, omega, norm, allowed, np.inf
        self.path = Path(observer.light_lines(omega), observer.highest(omega))
        self.growth = Growth(observer, condensation, float(omega[0]))
        assert observer.system.media.axial
        typical = float(observer.system.media.axial(omega[-1:])[0])
        self.growth.add(self.growth.errors_at(omega[-1:], typical, typical))
        self._gains: list[Array] = []  # for the last rounds, the change over that of the indicators

    def shares(self, model: ReducedModel, weights: Weights, coordinates: Array, is_draft: bool) -> Quantities:
        return self.observer.shares(weights, model.read(weights, coordinates), is_draft)

    def size(self, rows: Array, parts: Quantities, totals: Quantities) -> Array:
        return self.norm[rows].size(self.observer.named(parts), self.observer.named(totals))

    def run(self, most_vectors: int) -> bool:
        """Whether it converged within so many."""
        rows, everywhere = spread(len(self.omega), _FIRST_ROWS), np.arange(len(self.omega))
        while self._train(Pairs(self, rows), most_vectors):
            others, model, errors = np.setdiff1d(everywhere, rows), self.growth.model, [np.zeros(0)]
            for part in batches(len(others), _ROWS_AT_ONCE):
                pairs = Pairs(self, others[part])
                pairs.solve(model)
                errors.append(pairs.by_row(self._foretold(pairs.indicators())))
            if not len(failed := np.flatnonzero(np.concatenate(errors) > _SPARE * self.allowed)):
                self.error = max(self.error, np.concatenate(errors).max(initial=0))
                return True
            rows = np.union1d(rows, others[failed[spread(len(failed), _MOST_ADDED)]])
        return False

    def _foretold(self, indicators: Array) -> Array:
        return np.max(self._gains[-_REMEMBERED_GAINS:] or [np.ones(2)], axis=0) @ indicators

    def _train(self, pairs: Pairs, most_vectors: int) -> bool:
        pairs.solve(self.growth.model)
        indicators, light = pairs.indicators(), self.observer.light_lines(pairs.omega)[:, 0]
        errors = self._foretold(indicators)
        for _ in range(most_vectors):
            sizes = np.hypot(pairs.q, light)
            chosen = worst_pairs(errors + 1e-300, pairs.omega, sizes, _PAIRS_PER_ROUND)
            self.growth.add(np.hstack([self.growth.errors_at(omega, pairs.q[n], sizes[n]) for n, omega in chosen]))
            before, earlier = pairs.parts, indicators
            pairs.solve(self.growth.model)
            changes = pairs.sizes(added(pairs.parts, {name: -part for name, part in before.items()}))
            indicators = pairs.indicators()
            self._gains.append(changes.sum(axis=1) / (np.maximum(earlier, indicators).sum(axis=1) + 1e-300))
            errors = self._foretold(indicators)
            self.error = float(pairs.by_row(errors).max())
            weights = abs(pairs.parts[RESPONSE]) + 1e-300
            residual = np.sqrt(
                pairs.by_row(weights * np.minimum(pairs.residuals, 1) ** 2) / pairs.by_row(weights)
            ).max()
            is_settled = len(self._gains) >= _LEAST_ROUNDS and residual < _LARGEST_RESIDUAL
            if is_settled and self.error < self.allowed and pairs.by_row(changes.sum(axis=0)).max() < 3 * self.allowed:
                return True
            if self.growth.basis.size > most_vectors:
                break
        return False
