"""Evaluate a reduced model at many frequencies, and at none of them twice."""

from collections.abc import Iterator

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.frequency_sweep.interpolation import adaptively_interpolated
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.outputs import Quantities, concatenate, select
from hdgnano.reduction.model import ReducedModel

_ANCHORS = 14
_EVEN_SIZE = 45  # of a model that the kernel solves as quickly as LAPACK does the smaller one
_SLOWER_BY_LAPACK = 1.6  # as a factor on the size
_WINDOW_COST = 230  # of making the smaller model, in solves of it
_COSTLY_BATCH = 192  # frequencies, whose arrays over all angles then stay in the cache
_KEPT_ENTRIES = 2**21  # of the loads at all frequencies; more are computed again when they are needed
SAMPLED_ENTRIES = 2**23  # that an observer reads at once, at its probes and its other rows


class Frequencies:
    """The weights at the frequencies of a sweep. Those on `grid` are asked for again and again."""

    def __init__(self, system: System, omega: Array, grid: Array, rows: int) -> None:
        self.system, self.omega = system, omega
        load = system.weights(omega[:1]).load
        self.batch = max(min(_KEPT_ENTRIES // load.size, SAMPLED_ENTRIES // (load.shape[1] * rows + 1)), len(grid))
        self._kept = np.arange(len(omega)) if len(omega) <= self.batch else grid
        self._weights = system.weights(omega[self._kept])

    def weights(self, positions: Array) -> Weights:
        if not np.isin(positions, self._kept).all():
            return self.system.weights(self.omega[positions])
        return (
            self._weights
            if np.array_equal(positions, self._kept)
            else self._weights[np.searchsorted(self._kept, positions)]
        )


class ReducedSolutions:
    """One model, evaluated at more and more of the frequencies as they are asked for."""

    def __init__(self, model: ReducedModel, frequencies: Frequencies, threshold: float) -> None:
        self._model, self._frequencies, self._threshold = model, frequencies, threshold
        self._positions = np.zeros(0, dtype=int)
        self._pieces: list[Quantities] = []

    def at(self, positions: Array) -> Quantities:
        """The draft of the shares there, with the model's "residual" and "coordinates" among them."""
        missing = np.setdiff1d(positions, self._positions)
        for part in batches(len(missing), self._frequencies.batch):
            weights = self._frequencies.weights(missing[part])
            coordinates, residuals, readings = self._solved(weights)
            shares = self._model.observer.shares(weights, readings, is_draft=True)
            self._pieces.append(shares | {"residual": residuals, "coordinates": coordinates, "heat": readings.heat})
        if len(missing):
            self._positions, self._pieces = np.concatenate([self._positions, missing]), [concatenate(self._pieces)]
        order = np.argsort(self._positions)
        return select(self._pieces[0], order[np.searchsorted(self._positions, positions, sorter=order)])

    def final(self, allowed: float) -> Quantities:
        """The shares at all frequencies. Costly ones may be interpolated, within a relative error."""
        model, omega = self._model, self._frequencies.omega
        drafts = self.at(np.arange(len(omega)))
        coordinates, heat, _ = (drafts.pop(name) for name in ("coordinates", "heat", "residual"))

        def shares(positions: Array) -> Quantities:
            readings = Readings(*model.sample(coordinates[positions]), heat[positions])
            return model.observer.shares(self._frequencies.weights(positions), readings)

        def in_batches(positions: Array) -> Quantities:
            size = _COSTLY_BATCH if model.observer.is_costly else self._frequencies.batch
            return concatenate([shares(positions[part]) for part in batches(len(positions), size)])

        if model.observer.is_costly:
            return adaptively_interpolated(in_batches, omega, drafts, allowed)
        return in_batches(np.arange(len(omega)))

    def _solved(self, weights: Weights) -> tuple[Array, Array, Readings]:
        model = self._model
        coordinates = np.empty((len(weights), weights.drives, model.size), dtype=complex)
        residuals, heat = np.empty(len(weights)), np.empty((*coordinates.shape[:2], weights.volume.shape[1]))
        for window, in_window, used, basis, small, defects in self._windows(weights):
            coordinates[window], residuals[window] = small if basis is None else small @ basis.T, defects
            heat[window] = used.heat(in_window, small)
        return coordinates, residuals, Readings(*model.sample(coordinates), heat)

    def _shortest_window(self, weights: Weights) -> int:
        """The frequencies up to which a smaller model saves less than it costs to make."""
        size = self._model.size / weights.drives * (1 if self._model.uses_kernel else _SLOWER_BY_LAPACK)
        saving = (size / _EVEN_SIZE) ** 2.5 - 1
        return max(int(_WINDOW_COST / saving), 3 * _ANCHORS * weights.drives) if saving > 0 else len(weights)

    def _windows(self, weights: Weights) -> Iterator[tuple[slice, Weights, ReducedModel, Array | None, Array, Array]]:
        """(a window, its weights, the model used, that model's basis, coordinates, residuals), covering them all.

        On a dense grid a few solutions span nearly all others near them, so most frequencies are solved in a
        model of `_ANCHORS` vectors. A window is halved until that reproduces the model at every frequency in it.
        """
        model, shortest = self._model, self._shortest_window(weights)
        pending = list(batches(len(weights), max(len(weights) * 8 // model.size, shortest)))
        while pending:
            window = pending.pop()
            in_window = weights[window]
            if len(in_window) <= shortest:
                yield window, in_window, model, None, *model.solve(in_window)
                continue
            clustered = (1 - np.cos(np.linspace(0, np.pi, _ANCHORS))) / 2
            anchors = np.unique(np.rint(clustered * (len(in_window) - 1)).astype(int))
            solutions, residuals = model.solve(in_window[anchors])
            basis = np.linalg.qr(solutions.reshape(-1, model.size).T)[0]
            small = model.restricted(basis, in_window[[len(in_window) // 2]])
            coordinates, defects = small.solve(in_window)
            if defects.max() <= 1e-3 * self._threshold:
                yield (
                    window,
                    in_window,
                    small,
                    basis,
                    coordinates,
                    np.interp(np.arange(len(in_window)), anchors, residuals),
                )
            else:
                middle = window.start + (len(in_window) + 1) // 2
                pending += [slice(window.start, middle), slice(middle, window.stop)]
