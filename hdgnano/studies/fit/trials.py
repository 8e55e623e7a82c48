"""The case at trial values of its free keys, each solved once and set against the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.errors import HdgnanoError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.results.model import Result
from hdgnano.studies.fit.data import Data
from hdgnano.studies.fit.free_keys import FreeKey, case_at
from hdgnano.studies.spectrum import run_at

Places = tuple[float, ...]  # of each free key within its range, from 0 to 1

_ROUGH = 1e-2  # the tolerance of a look at a distant place
_FEWEST_SOLVED = 200  # of many measured frequencies; a spline gives those between
_SPLINE_GAIN = 8  # at least, from twice as many nodes
_ROUNDING = 1e-9  # relative; no step should be judged by less


@dataclass(frozen=True, eq=False)
class Trial:
    """Its arrays are per point, over the point's error. `noise` bounds the norm of the error of `model`."""

    places: Places
    model: Array
    noise: float
    scale: float
    offset: float
    residual: Array
    is_rough: bool

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


class Trials:
    """Scale and offset enter linearly, so each trial has its own best ones, unless they are fixed.

    `on_best` hears of each trial that is better than all before it.
    """

    def __init__(
        self,
        case: Case,
        keys: Sequence[FreeKey],
        data: Data,
        fixed: tuple[float | None, float | None],
        workers: int | None,
        reporter: Reporter,
    ) -> None:
        self.case, self.keys, self.data, self.workers, self.reporter = case, keys, data, workers, reporter
        self.scale, self.offset = fixed
        self.weights = np.ones(len(data.values)) if data.errors is None else 1 / data.errors
        self.on_best: Callable[[Trial, Result], None] = lambda trial, result: None
        self.solved: list[Trial] = []
        self.failures: dict[Places, HdgnanoError] = {}
        self._omega, self._nodes = np.unique(data.omega), max(len(case.omega), _FEWEST_SOLVED)

    @property
    def freedom(self) -> int:
        return len(self.weights) - len(self.keys) - (self.scale is None) - (self.offset is None)

    def at(self, places: Sequence[float] | Array, is_rough: bool = False) -> Trial | None:
        """None if the case is impossible there, or cannot be solved."""
        where = tuple(np.clip(places, 0, 1).round(12).tolist())
        is_rough = is_rough and self.case.tolerance < _ROUGH
        known = [trial for trial in self.solved if trial.places == where and trial.is_rough <= is_rough]
        if known or where in self.failures:
            return known[-1] if known else None
        label = f"step {len(self.solved) + len(self.failures) + 1}: {self.describe(where)}"
        try:
            result, values, errors = self._solve(where, is_rough)
        except HdgnanoError as error:
            self.failures[where] = error
            self.reporter.note(f"{label}: failed ({str(error).splitlines()[0].rstrip('.')})")
            return None
        model = self.weights * values
        noise = float(np.linalg.norm(self.weights * errors) + _ROUNDING * np.linalg.norm(model))
        scale, offset = self._scale_and_offset(model)
        residual = self.weights * (self.data.values - offset) - scale * model
        trial = Trial(where, model, noise, scale, offset, residual, is_rough)
        self.reporter.note(f"{label}: rms residual {np.sqrt(np.mean((residual / self.weights) ** 2)):.4g}")
        self.solved.append(trial)
        if trial is min(self.solved, key=lambda other: other.cost):
            self.on_best(trial, result)
        return trial

    def describe(self, places: Places) -> str:
        return ", ".join(f"{key.name} = {key.value(p):.6g} {key.unit}".strip() for key, p in zip(self.keys, places))

    def linear_columns(self, model: Array) -> Array:
        """(point, 0 to 2): how the fitted curve changes with the scale and the offset, where those are free."""
        return np.column_stack([model, self.weights])[:, [self.scale is None, self.offset is None]]

    def in_shape(self, changes: Array, model: Array) -> Array:
        """The part of changes (point, …) of the model that scale and offset cannot make up for."""
        columns = self.linear_columns(model)
        basis = np.linalg.qr(columns)[0] if columns.size else columns
        return changes - basis @ (basis.T @ changes)

    def _scale_and_offset(self, model: Array) -> tuple[float, float]:
        """A free scale is not negative, or a dip could stand in for a peak."""
        weights, target = self.weights, self.weights * (self.data.values - (self.offset or 0))
        scale = self.scale
        if scale is None:
            shape = model - weights * (weights @ model) / (weights @ weights) if self.offset is None else model
            is_flat = np.linalg.norm(shape) <= _ROUNDING * np.linalg.norm(model)
            scale = 0.0 if is_flat else max(float(shape @ target / (shape @ shape)), 0.0)
        if self.offset is not None:
            return scale, self.offset
        return scale, float(weights @ (target - scale * model) / (weights @ weights))

    def _solve(self, places: Places, is_rough: bool) -> tuple[Result, Array, Array]:
        """With the quantity and its error at the measured frequencies."""
        from scipy.interpolate import CubicSpline

        case = replace(case_at(self.case.origin, self.keys, places), frequencies=self.case.frequencies)
        if is_rough:
            case = replace(case, numerics=replace(case.numerics, tolerance=_ROUGH))
        while True:
            is_thinned = len(self._omega) > 2 * self._nodes
            omega = self._omega[spread(len(self._omega), self._nodes | 1)] if is_thinned else self._omega
            result = run_at(case, omega, (), self.workers, SILENT)
            assert result.spectrum
            values, errors = self.data.computed(result.spectrum)
            errors = np.interp(self.data.omega, omega, errors)
            if not is_thinned:
                return result, values[np.searchsorted(omega, self.data.omega)], errors
            fine, coarse = (CubicSpline(omega[::n], values[::n])(self.data.omega) for n in (1, 2))
            if abs(fine - coarse).max() <= _SPLINE_GAIN * case.tolerance * abs(values).max():
                return result, fine, errors + abs(fine - coarse) / _SPLINE_GAIN
            self._nodes *= 3
