"""The shares of one channel from a single factorisation, for systems in which that is the main cost.

Each new vector of the basis is those factors applied to the model's residual, at the frequency where that is largest.
So the factors are only a preconditioner. Single precision would not do even so, where elements are small.
"""

import math
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.discretization.discretization import Channel
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.frequency_sweep.evaluation import Frequencies, ReducedSolutions
from hdgnano.frequency_sweep.greedy import ERROR_SHARE, NotReducible, least_loss
from hdgnano.hdg.condensation import Condensation, Tally
from hdgnano.hdg.system import Weights
from hdgnano.machine import ranks
from hdgnano.machine.progress import tick
from hdgnano.outputs import Quantities
from hdgnano.reduction.basis import ReducedBasis

_TRAINING_SIZE = 40  # frequencies that steer the basis; all of them are checked at the end
_BANDS, _NEIGHBOURS = 4, 3  # of frequencies; each gives the residual at its worst, since blocks cost less
_NEGLIGIBLE = 0.5  # of the largest indicator, for a frequency that is within its bounds
_RESIDUAL_SHARE = 0.3  # of the root of the allowed error
_ROUNDS_PER_FACTORIZATION = 25  # a frequency that is then still far off gets factors of its own
_ROUNDS_FOR_FEW = 8  # sooner, if it is nearly the only one
_SMALL_SYSTEM = 15_000  # traces; beyond it a factorisation costs more rounds, as the power 2/3
_FAR = 10
_STIFF = 1.3  # times the usual largest admittance
_SNAPSHOT_ERROR = 0.02  # where they only steer refinement


class Snapshots(NamedTuple):
    """The solutions at all frequencies: (unknown, r) vectors, and (frequency, drive, r) coordinates."""

    vectors: Array
    coordinates: Array

    def at(self, position: int) -> Array:
        return np.asarray(self.vectors @ self.coordinates[position].T.astype(self.vectors.dtype), dtype=complex)


class RecycledSpectrum(NamedTuple):
    shares: Quantities
    error: float
    basis_size: int
    tally: Tally
    snapshots: Snapshots


def recycled_sweep(
    channel: Channel, omega: Array, most_vectors: int, norm: ErrorNorm, slack: float = 1.0
) -> RecycledSpectrum:
    """At the ascending frequencies. It ends when the residual is small, and the last vectors changed nothing.

    A spectrum that serves only to be compared with may have `slack` times the usual error.
    """
    system, allowed, everywhere = channel.system, ERROR_SHARE * slack * channel.case.tolerance, np.arange(len(omega))
    training = spread(len(omega), _TRAINING_SIZE)
    frequencies = Frequencies(system, omega, training, channel.observer.rows.shape[0])
    threshold = _RESIDUAL_SHARE * math.sqrt(allowed * min(1.0, 100 * least_loss(channel, omega[training])))
    condensation, weights = Condensation(system, channel.case.numerics.solver, True), _central(frequencies, training)
    condensation.factorize(weights, pivoted=False)
    basis = ReducedBasis(channel.observer, condensation, most_vectors + 2 * _BANDS * weights.drives, sees_pml=False)
    basis.extend([condensation.apply_inverse(system.load(weights))])
    earlier, rounds = None, 0
    while True:
        model, checked = basis.model(), training
        reduced, (coordinates, residuals) = (
            ReducedSolutions(model, frequencies, threshold),
            model.solve(frequencies.weights(training)),
        )
        excess = np.nan_to_num(residuals / threshold, nan=np.inf)
        for checked in (training, everywhere) if excess.max() <= 1 else ():  # only then are the outputs worth reading
            found = reduced.at(checked)
            change = norm[checked].error(earlier.at(checked), found) if earlier else np.full(len(checked), 2 * allowed)
            excess = np.nan_to_num(np.maximum(found["residual"] / threshold, np.sqrt(change / allowed)), nan=np.inf)
            coordinates = found["coordinates"]
            if excess.max() > 1:
                break
        if excess.max() <= 1:
            are_stored = channel.case.fields and channel.observer.is_reported
            snapshots = _snapshots(basis, coordinates, allowed if are_stored else _SNAPSHOT_ERROR)
            shares = reduced.final(0.1 * allowed)
            return RecycledSpectrum(shares, float(change.max()), basis.size, condensation.tally, snapshots)
        pending = np.flatnonzero(excess >= min(_NEGLIGIBLE * excess.max(), 1))
        bands = np.array_split(pending, min(1 + len(pending) // _NEIGHBOURS, _BANDS, 2 + rounds // 2))
        worst = [band[excess[band].argmax()] for band in bands]
        if basis.size > most_vectors or rounds > most_vectors:
            raise NotReducible(f"it had not converged with {basis.size} vectors")
        earlier, rounds, training = reduced, rounds + 1, np.union1d(training, checked[worst])
        period = _ROUNDS_FOR_FEW if len(pending) <= _NEIGHBOURS else _ROUNDS_PER_FACTORIZATION
        if (
            not rounds % round(period * max(system.space.skeleton_size / _SMALL_SYSTEM, 1) ** (2 / 3))
            and excess.max() > _FAR
        ):
            condensation.factorize(frequencies.weights(checked[[excess.argmax()]]), pivoted=False)
        weights = frequencies.weights(checked[worst])
        residuals = system.load(weights) - system.apply(weights.by_column(), basis.expand(coordinates[worst]))
        basis.extend([condensation.apply_inverse(residuals)])
        tick()


def _central(frequencies: Frequencies, training: Array) -> Weights:
    """Of the frequency nearest to the middle at which no port is stiff.

    At a Rayleigh anomaly a port holds one wave at zero. Those factors would neither add it to the basis nor miss it.
    """
    weights = frequencies.weights(training)
    stiffness = abs(weights.admittance).max(axis=1, initial=0)
    usual = np.flatnonzero(stiffness <= _STIFF * np.quantile(stiffness, 0.5, method="lower"))
    return weights[usual[[abs(usual - len(training) // 2).argmin()]]]


def _snapshots(basis: ReducedBasis, coordinates: Array, error: float) -> Snapshots:
    flat = coordinates.reshape(-1, basis.size)
    scaled = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300)
    _, sizes, directions = ranks.from_first(lambda: np.linalg.svd(np.linalg.qr(scaled, "r"), full_matrices=False))
    directions = directions[: max((sizes > error).sum(), 1)]
    vectors = np.empty((basis.system.space.size, len(directions)), dtype=np.complex64)
    for start in range(0, len(directions), 8):
        vectors[:, start : start + 8] = basis.expand(directions[start : start + 8])
    return Snapshots(vectors, coordinates @ directions.conj().T)
