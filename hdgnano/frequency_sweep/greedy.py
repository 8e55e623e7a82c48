"""The shares of one channel by the weak greedy algorithm (Hesthaven, Rozza and Stamm, 2016).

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
from hdgnano.frequency_sweep.evaluation import Frequencies, ReducedSolutions
from hdgnano.outputs import Quantities
from hdgnano.reduction.basis import ReducedBasis
from hdgnano.reduction.taylor import taylor_terms

ERROR_SHARE = 0.1  # of the tolerance, for the model's own error
_TRAINING_SIZE = 200  # the most frequencies that steer the basis; all of them are checked at the end
_LEAST_TRAINING_SIZE = 30
_SMALL_BASIS = 40  # below this, evaluating the model on the whole training set costs little
_NEGLIGIBLE = 0.4  # a frequency with lesser indicators leaves the training set
_FAR = 1000  # times the allowed error: a model that misses by more is worth a second derivative
_PROBE_WEIGHT = 0.2  # of the probes' indicator against the residual's, while that is too large
_LEAST_SENSITIVITY = 0.03  # of a frequency where the last extension changed nothing, against the most sensitive
_FINAL_SLACK = (3, 1, 2)  # the largest of the three indicators outside the training set
_LARGEST_RESIDUAL = 0.03  # however small the channel's share
_REMEMBERED_GAINS = 3
_INTERPOLATION_SHARE = 0.1  # of the allowed error, for an interpolation on twice the spacing that is then used


class NotReducible(Exception):
    """The reduced model did not converge within its budget."""


@dataclass(frozen=True, eq=False)
class ReducedSpectrum:
    shares: Quantities
    error: float  # of the model against the full system
    basis: ReducedBasis


class _Indicators(NamedTuple):
    """Per frequency, and each over what is allowed: the residual, the change by the last extension, and the likely
    error of the probes. That is linear in the residual, and largest where their field is weak."""

    residual: Array
    change: Array
    probes: Array


def fast_sweep(
    channel: Channel, omega: Array, most_solves: int, most_vectors: int, norm: ErrorNorm | None = None
) -> ReducedSpectrum:
    """The shares at the ascending frequencies `omega`. Without a norm they are measured by themselves."""
    return _Greedy(channel, omega, norm or ErrorNorm(channel.level.problem.outputs, {})).run(most_solves, most_vectors)


class _Greedy:
    def __init__(self, channel: Channel, omega: Array, norm: ErrorNorm) -> None:
        self.channel, self.omega = channel, omega
        self.norm = replace(norm, is_across_axis=channel.key.m == 1)
        self.allowed = ERROR_SHARE * channel.case.tolerance / max(channel.key.m, 1)  # many orders share it
        self.grid = spread(len(omega), _TRAINING_SIZE)
        self.frequencies = Frequencies(channel.system, omega, self.grid, channel.observer.rows.shape[0])
        # Powers err by the square of the residual, but a sharp mode that the basis lacks magnifies it.
        self.threshold = math.sqrt(self.allowed * min(1.0, 100 * least_loss(channel, omega[self.grid])))
        # Neighbouring orders start apart, so that comparing them also shows the errors of their models.
        self.sampled = [int(self.grid[len(self.grid) * (2 + channel.resolution.order % 2) // 4])]
        self.earlier: ReducedSolutions | None = None
        self.gains: list[Array] = []  # for the last tests by a full solve, each probe's error over the residual

    def run(self, most_solves: int, most_vectors: int) -> ReducedSpectrum:
        """The model is accepted when no indicator exceeds 1, and the full solves before and after its last
        extension both confirmed it."""
        channel, everywhere = self.channel, np.arange(len(self.omega))
        vectors = channel.vectors(self.omega[self.sampled[0]])
        basis = ReducedBasis(channel.observer, channel.condensation, most_vectors)
        training, true_error = self.grid, math.inf
        while True:
            derivatives = 2 if true_error > _FAR * self.allowed else 1
            basis.extend(taylor_terms(channel.condensation, vectors, derivatives, (self.omega[0], self.omega[-1])))
            reduced = ReducedSolutions(basis.model(), self.frequencies, self.threshold)
            indicators = self._indicators(reduced, training)
            has_converged = true_error <= self.allowed and np.max(indicators) <= 1
            if has_converged:
                training, indicators = everywhere, self._indicators(reduced, everywhere)
                has_converged = bool((np.max(indicators, axis=1) <= _FINAL_SLACK).all())
            is_spent = len(self.sampled) >= most_solves or basis.size > most_vectors
            if np.isin(training, self.sampled).all() or (is_spent and not has_converged):
                raise NotReducible(f"it had not converged after {len(self.sampled)} solves")
            self.sampled.append(self._next_sample(training, indicators, has_converged))
            vectors, true_error = self._validated(reduced)
            if has_converged and true_error <= self.allowed:
                error = max(true_error, 0.1 * self.allowed * indicators.change.max())
                return ReducedSpectrum(reduced.final(_INTERPOLATION_SHARE * self.allowed), error, basis)
            self.earlier = reduced
            if basis.size > _SMALL_BASIS:
                training = _pruned(training, np.max(indicators, axis=0), self.sampled[:-1])

    def _indicators(self, reduced: ReducedSolutions, positions: Array) -> _Indicators:
        found, norm, nothing = reduced.at(positions), self.norm[positions], np.zeros(len(positions))
        residual, threshold = found["residual"], self.threshold
        if self.channel.key.m > 1:  # a small share needs fewer digits
            share = max(float(norm.size(found, found).max()), 1e-300)
            threshold = max(threshold, min(threshold / math.sqrt(share), _LARGEST_RESIDUAL))
        change = norm.error(self.earlier.at(positions), found) if self.earlier else nothing
        probes = norm.probe_error(residual[:, None] * np.max(self.gains, axis=0), found) if self.gains else nothing
        return _Indicators(residual / threshold, change / self.allowed, probes / self.allowed)

    def _next_sample(self, training: Array, indicators: _Indicators, has_converged: bool) -> int:
        is_sampled = np.isin(training, self.sampled)
        of_probes = np.where(is_sampled, 0, indicators.probes)
        if not has_converged and indicators.residual.max() <= 1 < of_probes.max():
            return int(training[of_probes.argmax()])
        if has_converged or indicators.residual.max() <= 1:
            # The last change shows where the outputs are sensitive, which the residual alone cannot.
            sensitivity = indicators.change + _LEAST_SENSITIVITY * indicators.change.max() + 1e-300
            score = np.where(is_sampled, -1, indicators.probes + indicators.residual * sensitivity)
        else:
            score = np.where(is_sampled, -1, indicators.residual + _PROBE_WEIGHT * indicators.probes)
        return int(training[score.argmax()])

    def _validated(self, reduced: ReducedSolutions) -> tuple[Array, float]:
        """(the full solution at the last sample, by how much the model misses it)."""
        position = np.array(self.sampled[-1:])
        (vectors, exact), predicted = self.channel.solve(self.omega[position[0]], is_draft=True), reduced.at(position)
        if "probes" in exact:
            deviations = np.linalg.norm(predicted["probes"] - exact["probes"], axis=-1)[0]
            self.gains = [*self.gains, deviations / (predicted["residual"][0] + 1e-12)][-_REMEMBERED_GAINS:]
        return vectors, float(self.norm[position].error(predicted, exact)[0])


def _pruned(positions: Array, indicator: Array, in_basis: list[int]) -> Array:
    """The next training set. The other frequencies wait for the check of them all."""
    fresh = np.argsort(np.where(np.isin(positions, in_basis), 0, indicator))[-_LEAST_TRAINING_SIZE:]
    large = np.flatnonzero(indicator > _NEGLIGIBLE)
    return positions[np.union1d(fresh, large[spread(len(large), _TRAINING_SIZE)])]


def least_loss(channel: Channel, omega: Array) -> float:
    """About 1/Q of the sharpest resonance that the materials allow."""
    losses = [1.0]
    for region, material in enumerate(channel.case.materials[1:], 1):
        permittivity = channel.system.media.permittivity(region, omega)
        loss = float((permittivity.imag / (1 + abs(permittivity - 1))).min())
        losses.append(loss if material.plasma_frequency or permittivity.real.min() < 0 else max(loss, 1e-3))
    return max(min(losses), 1e-5)
