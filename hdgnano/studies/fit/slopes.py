"""How the spectrum changes with each free key, by differences over steps that a change of mesh cannot spoil."""

import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.studies.fit.trials import Trial, Trials

_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.02, 1e-5, 0.3  # of the range
_CLEAR = 8.0  # times the bound on the error of the discretisation, which a difference must exceed
_STRAIGHT = 0.06  # of the spectrum; over a larger change, a line has moved by much of its width
_SLACK = 2.5  # by which a step may differ from the one that is wanted
_ATTEMPTS = 3


class Slopes:
    """Every trial has its own mesh, so the spectrum jumps by up to its error. SciPy's steps of 1e-8 would see only
    that. Each key's step is set by the change that it causes, and is kept for the next time."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.steps = trials, np.full(len(trials.keys), _FIRST_STEP)
        self._is_lost = np.zeros(len(trials.keys), dtype=bool)
        self._is_central = False
        self._last: tuple[Trial, Array] | None = None

    def at(self, trial: Trial) -> Array:
        """(point, key): of the model against the places. Within half a step, the last ones serve again."""
        if not self._last or (abs(np.subtract(trial.places, self._last[0].places)) > self.steps / 2).any():
            slopes = np.column_stack([self._slope(trial, key) for key in range(len(self.steps))])
            self._last = trial, self._centred(trial, slopes) if self._is_central else slopes
        return self._last[1]

    def make_central(self) -> None:
        """From now on. The error of one-sided differences can exceed what tells two keys' effects apart."""
        self._is_central, self._last = True, None

    def _centred(self, trial: Trial, slopes: Array) -> Array:
        for key, step in enumerate(self.steps):
            taken = self._neighbour(trial, key)  # which then serves as one of the two
            reach = abs(taken.places[key] - trial.places[key]) if taken else step
            reach = min(reach, trial.places[key], 1 - trial.places[key])
            if reach > step / _SLACK and not self._is_lost[key]:
                below, above = (self.trials.at(_moved(trial, key, side * reach)) for side in (-1, 1))
                if below and above:
                    slopes[:, key] = (above.model - below.model) / (2 * reach)
        return slopes

    def _slope(self, trial: Trial, key: int) -> Array:
        slope = np.zeros(len(trial.model))
        for _ in range(_ATTEMPTS):
            if not (other := self._neighbour(trial, key)):
                self.steps[key] = max(self.steps[key] / 4, _LEAST_STEP)
                continue
            step = other.places[key] - trial.places[key]
            slope = (other.model - trial.model) / step
            change = float(np.linalg.norm(self.trials.in_shape(other.model - trial.model, trial.model)))
            least, size = (
                _CLEAR * max(trial.noise, other.noise),
                float(np.linalg.norm(trial.model - trial.model.mean())),
            )
            self._is_lost[key] = change <= least / _CLEAR
            if self._is_lost[key]:  # what scale and offset cannot make up for may all be due to the meshes
                slope -= self.trials.in_shape(slope, trial.model)
            straight = _STRAIGHT * size
            if len(self.steps) > 1:  # there the error of a long step counts as much as that of the meshes
                straight = min(straight, math.sqrt(least * size))
            wanted = max(_SLACK * least, min(straight, change))
            better = float(np.clip(abs(step) * wanted / max(change, 1e-3 * wanted), _LEAST_STEP, _MOST_STEP))
            self.steps[key] = better
            if better / _SLACK <= abs(step) <= better * _SLACK:
                break
        return slope

    def _neighbour(self, trial: Trial, key: int) -> Trial | None:
        """An earlier trial if one lies about a step away, as it often does with a single key."""
        step = self.steps[key]
        for other in reversed(self.trials.solved):
            apart = abs(np.subtract(other.places, trial.places))
            if not other.is_rough and apart.sum() == apart[key] and step / 2 <= apart[key] <= 2 * step:
                return other
        for side in (1, -1) if trial.places[key] < 0.5 else (-1, 1):
            if 0 <= trial.places[key] + side * step <= 1 and (found := self.trials.at(_moved(trial, key, side * step))):
                return found
        return None


def _moved(trial: Trial, key: int, step: float) -> Array:
    return np.array(trial.places) + step * np.eye(len(trial.places))[key]
