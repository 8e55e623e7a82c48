"""The shares of one channel from a few factorisations and a reduced model.

Each round factorises at the frequency where the model looks worst, which first tests the model there.
The solution then joins the basis with its first derivatives in frequency, which the same factors give at a
fraction of their cost. That takes about half the factorisations.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.discretization.discretization import Channel
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.frequency_sweep.evaluation import Frequencies, Trial
from hdgnano.outputs import Quantities
from hdgnano.reduction.basis import ReducedBasis
from hdgnano.reduction.taylor import taylor_terms

ERROR_SHARE = 0.1  # of the tolerance, for the model's own error
_WATCHED = 200  # the most frequencies followed while the basis grows; all of them are checked at the end
_FEWEST_WATCHED = 30
_SMALL_BASIS = 40  # below this, evaluating the model at all that are watched tally little
_UNSETTLED = 0.4  # a frequency with a lesser doubt is no longer followed
_FAR = 1000  # times the allowed error: a model that misses by more is worth a second derivative
_PROBE_WEIGHT = 0.2  # of the probes' doubt against the residual's, while that is too large
_LEAST_SENSITIVITY = 0.03  # of a frequency where the last extension changed nothing, against the most sensitive
_FINAL_SLACK = (3, 1, 2)  # by which the three doubts may be exceeded at frequencies that were not watched
_LARGEST_RESIDUAL = 0.03  # however small the channel's share
_REMEMBERED_GAINS = 3
_INFILL_SHARE = 0.1  # of the allowed error, for an interpolation on twice the spacing that is then used


class NotReducible(Exception):
    """The reduced model did not converge within its budget."""


@dataclass(frozen=True, eq=False)
class ReducedSpectrum:
    shares: Quantities
    error: float  # of the model against the full system
    basis: ReducedBasis


class _Doubts(NamedTuple):
    """Per frequency, and each over what is allowed: the residual, the change by the last extension, and the likely
    error of the probes. That is linear in the residual, and largest where their field is weak."""

    residual: Array
    change: Array
    probes: Array


def fast_sweep(
    channel: Channel, omega: Array, most_solves: int, most_vectors: int, norm: ErrorNorm | None = None
) -> ReducedSpectrum:
    """The shares at the ascending frequencies `omega`. Without a norm they are measured by themselves."""
    return _Search(channel, omega, norm or ErrorNorm(channel.level.problem.outputs, {})).run(most_solves, most_vectors)


class _Search:
    def __init__(self, channel: Channel, omega: Array, norm: ErrorNorm) -> None:
        self.channel, self.omega = channel, omega
        self.norm = replace(norm, is_across_axis=channel.key.m == 1)
        self.allowed = ERROR_SHARE * channel.case.tolerance / max(channel.key.m, 1)  # many orders share it
        self.grid = spread(len(omega), _WATCHED)
        self.frequencies = Frequencies(channel.system, omega, self.grid, channel.observer.rows.shape[0])
        # Powers err by the square of the residual, but a sharp mode that the basis lacks magnifies it.
        self.threshold = math.sqrt(self.allowed * min(1.0, 100 * _least_loss(channel, omega[self.grid])))
        # Neighbouring orders start apart, so that comparing them also shows the errors of their models.
        self.sampled = [int(self.grid[len(self.grid) * (2 + channel.resolution.order % 2) // 4])]
        self.earlier: Trial | None = None
        self.gains: list[Array] = []  # for the last tests by a full solve, each probe's error over the residual

    def run(self, most_solves: int, most_vectors: int) -> ReducedSpectrum:
        """The model is accepted when no frequency is in doubt, and the full solves before and after its last
        extension both confirmed it."""
        channel, everywhere = self.channel, np.arange(len(self.omega))
        vectors = channel.vectors(self.omega[self.sampled[0]])
        basis = ReducedBasis(channel.observer, channel.condensation, most_vectors)
        watched, miss = self.grid, math.inf
        while True:
            derivatives = 2 if miss > _FAR * self.allowed else 1
            basis.extend(taylor_terms(channel.condensation, vectors, derivatives, (self.omega[0], self.omega[-1])))
            trial = Trial(basis.model(), self.frequencies, self.threshold)
            doubts = self._doubts(trial, watched)
            settled = miss <= self.allowed and np.max(doubts) <= 1
            if settled:
                watched, doubts = everywhere, self._doubts(trial, everywhere)
                settled = bool((np.max(doubts, axis=1) <= _FINAL_SLACK).all())
            is_spent = len(self.sampled) >= most_solves or basis.size > most_vectors
            if np.isin(watched, self.sampled).all() or (is_spent and not settled):
                raise NotReducible(f"it had not converged after {len(self.sampled)} solves")
            self.sampled.append(self._next_sample(watched, doubts, settled))
            vectors, miss = self._tested(trial)
            if settled and miss <= self.allowed:
                error = max(miss, 0.1 * self.allowed * doubts.change.max())
                return ReducedSpectrum(trial.final(_INFILL_SHARE * self.allowed), error, basis)
            self.earlier = trial
            if basis.size > _SMALL_BASIS:
                watched = _most_doubtful(watched, np.max(doubts, axis=0), self.sampled[:-1])

    def _doubts(self, trial: Trial, positions: Array) -> _Doubts:
        found, norm, nothing = trial.at(positions), self.norm[positions], np.zeros(len(positions))
        residual, threshold = found["residual"], self.threshold
        if self.channel.key.m > 1:  # a small share needs fewer digits
            share = max(float(norm.size(found, found).max()), 1e-300)
            threshold = max(threshold, min(threshold / math.sqrt(share), _LARGEST_RESIDUAL))
        change = norm.error(self.earlier.at(positions), found) if self.earlier else nothing
        probes = norm.probe_error(residual[:, None] * np.max(self.gains, axis=0), found) if self.gains else nothing
        return _Doubts(residual / threshold, change / self.allowed, probes / self.allowed)

    def _next_sample(self, watched: Array, doubts: _Doubts, settled: bool) -> int:
        is_sampled = np.isin(watched, self.sampled)
        rough = np.where(is_sampled, 0, doubts.probes)
        if not settled and doubts.residual.max() <= 1 < rough.max():
            return int(watched[rough.argmax()])
        if settled or doubts.residual.max() <= 1:
            # The last change shows where the outputs are sensitive, which the residual alone cannot.
            sensitivity = doubts.change + _LEAST_SENSITIVITY * doubts.change.max() + 1e-300
            score = np.where(is_sampled, -1, doubts.probes + doubts.residual * sensitivity)
        else:
            score = np.where(is_sampled, -1, doubts.residual + _PROBE_WEIGHT * doubts.probes)
        return int(watched[score.argmax()])

    def _tested(self, trial: Trial) -> tuple[Array, float]:
        """(the full solution at the last sample, by how much the model misses it)."""
        position = np.array(self.sampled[-1:])
        (vectors, exact), predicted = self.channel.solve(self.omega[position[0]], is_draft=True), trial.at(position)
        if "probes" in exact:
            deviations = np.linalg.norm(predicted["probes"] - exact["probes"], axis=-1)[0]
            self.gains = [*self.gains, deviations / (predicted["residual"][0] + 1e-12)][-_REMEMBERED_GAINS:]
        return vectors, float(self.norm[position].error(predicted, exact)[0])


def _most_doubtful(positions: Array, doubt: Array, in_basis: list[int]) -> Array:
    """The frequencies to go on following. The others wait for the check of them all."""
    fresh = np.argsort(np.where(np.isin(positions, in_basis), 0, doubt))[-_FEWEST_WATCHED:]
    unsettled = np.flatnonzero(doubt > _UNSETTLED)
    return positions[np.union1d(fresh, unsettled[spread(len(unsettled), _WATCHED)])]


def _least_loss(channel: Channel, omega: Array) -> float:
    """About 1/Q of the sharpest resonance that the materials allow."""
    losses = [1.0]
    for region, material in enumerate(channel.case.materials[1:], 1):
        permittivity = channel.system.media.permittivity(region, omega)
        loss = float((permittivity.imag / (1 + abs(permittivity - 1))).min())
        losses.append(loss if material.plasma_frequency or permittivity.real.min() < 0 else max(loss, 1e-3))
    return max(min(losses), 1e-5)
