"""The power that a dipole gives to guided modes: the residues of its response at their poles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import GuidedWindow
from hdgnano.frequency_sweep.axial.quadrature import NARROWEST
from hdgnano.frequency_sweep.axial.training import Training
from hdgnano.reduction.axial.poles import Pencil, Pole
from hdgnano.units import wave_number

_WINDOW = GuidedWindow()
_MARGIN = 1.15  # of the window; a mode within it may yet turn out to lie inside
_NEGLIGIBLE = 0.02  # of the allowed error
_BOUND_SLOPE = 2  # of q² from the slowest wave of the layers. The PML's own modes lie straight above that
_CROWD, _IN_CROWD = 6, 0.02  # among more modes some get lost, so the sum is only sought to this share
_MOST_ROUNDS, _MODES_PER_ROUND = 20, 8


class Taken(NamedTuple):
    pole: Pole
    power: float
    in_layers: float
    error: float  # of the power


class GuidedPower:
    """At the `rows` of a training's frequencies. `allowed` holds the error that the power may have at each."""

    def __init__(self, training: Training, rows: Array, slowest: Array, allowed: Array) -> None:
        self._training, self._omega, self._slowest, self._allowed = training, training.omega[rows], slowest, allowed
        self._lights = np.sqrt(slowest.real)

    def found(self, samples: list[tuple[Array, Array]], most_vectors: int) -> tuple[Array, Array, Array]:
        """(the power, its part that heats no shape, its error), from (q, RESPONSE) at each row."""
        growth, modes = self._training.growth, [self._first(row, *sampled) for row, sampled in enumerate(samples)]
        is_crowded = np.array([len(taken) > _CROWD for taken in modes])
        rough = [_IN_CROWD * abs(sum(mode.power for mode in taken)) for taken in modes]
        self._allowed = np.maximum(self._allowed, is_crowded * rough)
        for _ in range(_MOST_ROUNDS):
            rows = [row for row, taken in enumerate(modes) if sum(m.error for m in taken) > self._allowed[row]]
            if not rows or growth.basis.size > most_vectors:
                break
            worst = sorted(
                ((row, mode) for row in rows for mode in modes[row]), key=lambda m: -m[1].error / self._allowed[m[0]]
            )
            poles = [
                (self._omega[row], mode.pole)
                for row, mode in worst[:_MODES_PER_ROUND]
                if mode.error > _NEGLIGIBLE * self._allowed[row]
            ]
            poles = poles or [(self._omega[row], mode.pole) for row, mode in worst[:1]]
            growth.add(np.hstack([growth.modes_near(w, p.q, growth.expand(p.vector)) for w, p in poles]), 1e-4)
            for row in rows:
                pencil, guesses = self._pencil(row), [mode.pole.q for mode in modes[row]]
                modes[row] = self._taken(row, pencil, pencil.poles_near(guesses, self._is_near(row), spreads=False))
        sums = [np.reshape([mode[1:] for mode in taken], (-1, 3)).sum(axis=0) for taken in modes]
        power, in_layers, errors = np.transpose(sums)
        return power, in_layers, errors * ~is_crowded

    def _pencil(self, row: int) -> Pencil:
        return Pencil(self._training.growth.model, self._omega[row], self._lights[row])

    def _first(self, row: int, q: Array, response: Array) -> list[Taken]:
        pencil, is_bound = self._pencil(row), q > self._lights[row] * (1 + 1e-7)
        if is_bound.sum() < 4:
            return []
        poles = pencil.poles_of(q[is_bound], response[is_bound], self._is_near(row), _NEGLIGIBLE * self._allowed[row])
        return self._taken(row, pencil, poles)

    def _is_near(self, row: int) -> Callable[[complex], bool]:
        return lambda q: self._holds(row, q, _MARGIN)

    def _holds(self, row: int, q: complex, margin: float) -> bool:
        beyond, highest = q**2 - self._slowest[row], _WINDOW.max_index * wave_number(self._omega[row])
        is_bound = beyond.real > 0 and (
            self._training.growth.system.ports or abs(beyond.imag) < _BOUND_SLOPE * beyond.real
        )
        return bool(is_bound and abs(q.imag) < margin * _WINDOW.max_damping * q.real and abs(q) < margin * highest)

    def _taken(self, row: int, pencil: Pencil, poles: list[Pole]) -> list[Taken]:
        """Without those that are too weak to matter."""
        observer, system, model, found = self._training.observer, pencil.system, pencil.model, []
        for pole in poles:
            weights = system.weights_at(pencil.omega, np.array([pole.q]))
            residue = np.pi * observer.mode_power(weights, model.load(weights)[0] @ pole.vector)
            if abs(residue) < _NEGLIGIBLE * self._allowed[row]:
                continue
            is_lossless = abs(pole.q.imag) < NARROWEST * pole.q.real / 3
            power = abs(residue.real) if is_lossless else residue.real * np.sign(pole.q.imag)
            heat = model.heat(system.matrix_weights_at(pencil.omega, np.array([pole.q.real])), pole.vector[None, None])
            share = 0.0 if is_lossless else observer.share_in_shapes(heat[0, 0])
            is_inside, doubt = self._holds(row, pole.q, 1), min(pole.residual, 1) ** 2
            may_cross = any(self._holds(row, pole.q, 1 + side * 5 * doubt) != is_inside for side in (-1, 1))
            error = abs(residue) * (1 if may_cross else is_inside * doubt**0.75)
            found.append(Taken(pole, is_inside * power, is_inside * power * (1 - share), error))
        return found
