"""The wave numbers q at which a reduced model is singular at one frequency: its guided modes."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hdgnano.arrays import Array
from hdgnano.hdg.axial import AxialPort, AxialSystem
from hdgnano.hdg.media import PENALTY
from hdgnano.reduction.model import SKETCH, ReducedModel

_BLOCK = 6  # vectors iterated together; it grows for a mode that is more degenerate
_NEWTON_STEPS, _INVERSE_STEPS = 9, 3
_LONGEST_STEP, _LAST_STEP, _CLUSTER, _SAME, _NEIGHBOUR = 0.5, 1e-6, 1e-4, 3e-7, 0.05  # all relative
_RATIONAL_ERROR, _MOST_TERMS = 1e-7, 50
_CONFIRMED = 3e-3  # a guess of the rational function that is further off stands for a crowd of poles
_SHIFT_STEP = 0.05


class Pole(NamedTuple):
    """`vector` x has xᵀA′x = 1. `residual` is that of the full system, relative to the change of A with q.

    `numerical` is the share of q that is due to the penalty. A mesh's own modes owe it all their damping.
    """

    q: complex
    vector: Array
    residual: float
    numerical: float


class Pencil:
    """A(q) at one frequency: a quadratic, but for its port, which has a branch point at the wave number `light`."""

    def __init__(self, model: ReducedModel, omega: float, light: float) -> None:
        assert isinstance(model.observer.system, AxialSystem)
        self.model, self.system, self.omega, self.light = model, model.observer.system, np.array([omega]), light
        unit = 5 * light
        weights = self.system.matrix_weights_at(self.omega.repeat(3), unit * np.array([0.0, 1, -1]))
        weights = replace(weights, admittance=0 * weights.admittance)
        penalty = np.zeros_like(weights.volume[:1])
        penalty[..., PENALTY.start] = weights.volume[:1, :, PENALTY.start]
        (middle, up, down), first = model.tested(weights), weights[:1]
        self._terms = middle, (up - down) / (2 * unit), ((up + down) / 2 - middle) / unit**2
        self._penalty = model.matrix(replace(first, volume=penalty, surface=0 * first.surface))[0]
        self._modes = model.taps[: self.system.mode_count] + 0j

    def linearized(self, q: complex) -> tuple[Array, Array]:
        """(row, r) each: A and A′, with the sketch's rows first."""
        constant, linear, square = self._terms
        matrix, slope, step = constant + q * (linear + q * square), linear + 2 * q * square, 1e-4 * self._scale(q)
        for port in self.system.ports:
            assert isinstance(port, AxialPort)
            at, up, down = port.admittance_at(self.omega.repeat(3), q + step * np.array([0, 1, -1]))
            matrix += (self._modes.T * at) @ self._modes[:, SKETCH:]
            slope += (self._modes.T * (up - down) / (2 * step)) @ self._modes[:, SKETCH:]
        return matrix, slope

    def poles_near(
        self, guesses: Iterable[complex], is_wanted: Callable[[complex], bool], spreads: bool = True
    ) -> list[Pole]:
        """Those that Newton's method reaches from the guesses, and if it `spreads` their neighbours, once each."""
        found: list[Pole] = []
        waiting = [(complex(guess), True) for guess in guesses]
        while waiting:
            guess, may_spread = waiting.pop(0)
            if not may_spread and any(abs(guess - pole.q) < 0.02 * _NEIGHBOUR * abs(guess) for pole in found):
                continue
            cluster, neighbours = self._converged(guess)
            known = np.array([pole.q for pole in found])
            new = [pole for pole in cluster if not (abs(known - pole.q) < _SAME * self._scale(pole.q)).any()]
            found += filter(lambda pole: is_wanted(pole.q), new)
            if spreads and new and is_wanted(new[0].q):
                waiting += [(q, abs(q - new[0].q) < 0.04 * _NEIGHBOUR * abs(q)) for q in neighbours if is_wanted(q)]
        return found

    def poles_of(self, q: Array, response: Array, is_wanted: Callable[[complex], bool], least: float) -> list[Pole]:
        """Those of a response that is sampled at q, whose residues are above `least`."""
        from scipy.interpolate import AAA

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of too many terms, for which the fallback below serves
            fit = AAA(np.log(q**2 - self.light**2 + 0j) / 2, response, rtol=_RATIONAL_ERROR, max_terms=_MOST_TERMS)
            places = fit.poles()
            guesses = np.sqrt(self.light**2 + np.exp(2 * places))
            is_strong = (abs(places.imag) < np.pi / 2) & (abs(fit.residues() * np.exp(2 * places) / guesses) > least)
        guesses = [guess for guess in guesses[is_strong].tolist() if np.isfinite(guess) and is_wanted(guess)]
        found = self.poles_near(guesses, is_wanted, spreads=False)
        known = np.array([np.inf, *(pole.q for pole in found)])
        if unconfirmed := [guess for guess in guesses if abs(known - guess).min() > _CONFIRMED * abs(guess)]:
            crowd = self._eigenvalues(complex(np.median(np.real(unconfirmed))))
            return self.poles_near([*known[1:], *filter(is_wanted, crowd.tolist())], is_wanted, spreads=False)
        return found

    def _eigenvalues(self, near: complex) -> Array:
        """All of them, with the port as a quadratic about this wave number."""
        shift = near * (1 + _SHIFT_STEP)
        step = _SHIFT_STEP * self._scale(shift)
        (matrix, slope), (_, further) = ([m[SKETCH:] for m in self.linearized(q)] for q in (shift, shift + step))
        top = -np.linalg.solve(matrix, np.hstack([slope * step, (further - slope) * step / 2]))
        inverses = np.linalg.eigvals(np.vstack([top, np.eye(len(top), 2 * len(top))]))
        return shift + step / inverses[inverses != 0]

    def _scale(self, q: complex) -> float:
        """Of a change of q. Near a port's light line, that is the distance from it."""
        return max(abs(q**2 - self.light**2) / abs(q), 1e-7 * abs(q)) if self.system.ports else abs(q)

    def _converged(self, q: complex, block: int = _BLOCK) -> tuple[list[Pole], list[complex]]:
        """(the poles of the nearest cluster, guesses for others near it), by successive linear problems."""
        vectors = np.random.default_rng(0).standard_normal((self.model.size, min(block, self.model.size))) + 0j
        for _ in range(_NEWTON_STEPS):
            shift, scale = q + 0.3 * _LAST_STEP * self._scale(q), self._scale(q)
            matrix, slope = self.linearized(shift)
            if not np.isfinite(matrix).all():
                break
            factors = scipy.linalg.lu_factor(matrix[SKETCH:], check_finite=False)
            for _ in range(_INVERSE_STEPS):
                basis = np.linalg.qr(vectors)[0]
                vectors = scipy.linalg.lu_solve(factors, -slope[SKETCH:] @ basis, check_finite=False)
            inverses, mixtures = np.linalg.eig(basis.conj().T @ vectors)
            order = np.argsort(-abs(inverses))
            steps, modes = 1 / np.where(inverses == 0, 1e-300, inverses)[order], (vectors @ mixtures)[:, order]
            if abs(steps[0]) > _LONGEST_STEP * abs(q):
                break
            q = shift + steps[0]
            if abs(steps[0]) < _LAST_STEP * scale:
                together = abs(steps) < _CLUSTER * scale
                if together.sum() > block - 2 and block < self.model.size:
                    return self._converged(q, 2 * block)
                cluster = self._described(shift, steps[together], modes[:, together], matrix, slope)
                return cluster, (shift + steps[~together & (abs(steps) < _NEIGHBOUR * abs(q))]).tolist()
        return [], []

    def _described(self, shift: complex, steps: Array, modes: Array, matrix: Array, slope: Array) -> list[Pole]:
        found: list[Pole] = []
        for step, vector in zip(steps.tolist(), modes.T):
            for other in found:  # degenerate modes are not orthogonal by themselves
                vector = vector - other.vector * (other.vector @ slope[SKETCH:] @ vector)
            vector = vector / np.sqrt(vector @ slope[SKETCH:] @ vector)
            rate = slope[:SKETCH] @ vector
            residual = np.linalg.norm(matrix[:SKETCH] @ vector + step * rate) / np.linalg.norm(shift * rate)
            found.append(Pole(shift + step, vector, float(residual), abs(vector @ self._penalty @ vector / shift)))
        return found
