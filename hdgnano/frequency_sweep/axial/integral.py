"""The shares of one channel of a point source: one reduced model in (ω, q), integrated over q at each frequency."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.discretization.axial import AxialObserver
from hdgnano.discretization.discretization import Channel
from hdgnano.discretization.resolution import design_order
from hdgnano.frequency_sweep.axial.guided_power import GuidedPower
from hdgnano.frequency_sweep.axial.quadrature import Integrals, integrate
from hdgnano.frequency_sweep.axial.training import Training
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.frequency_sweep.interpolation import adaptively_interpolated
from hdgnano.hdg.axial import axial_of
from hdgnano.outputs import RESPONSE, Quantities, added, concatenate

_ERROR_SHARE = 0.1  # of the tolerance, for the model; the quadrature and the guided modes get half as much again
_GAIN_PER_ORDER = 0.5  # so that refining also mends what they leave
_ROWS_AT_ONCE = 32
_STRIDE, _FEWEST_FIRST = 4, 12  # of the frequencies at which a dense spectrum is integrated first
_MOST_VECTORS = 450
_FIELD_ERROR = 0.1  # over that of the powers, since a field errs by the root of theirs
COORDINATES, MOMENTS, INCIDENT = "coordinates", "moments", "incident"


class AxialSpectrum(NamedTuple):
    shares: Quantities
    error: float
    basis_size: int


def integrated_sweep(
    channel: Channel, omega: Array, norm: ErrorNorm, most_vectors: int = _MOST_VECTORS
) -> AxialSpectrum:
    """At the ascending frequencies. A range that needs more vectors is halved."""
    training = _training(channel, omega, norm, 1.0)
    if not training.run(most_vectors) and len(omega) > 1:
        del training
        halves = slice(0, len(omega) // 2), slice(len(omega) // 2, None)
        spectra, doubts, sizes = zip(*(integrated_sweep(channel, omega[n], norm[n], most_vectors) for n in halves))
        return AxialSpectrum(concatenate(list(spectra)), max(doubts), max(sizes))
    errors = [0.0]

    def compute(rows: Array) -> Quantities:
        parts = [_integrated(training, rows[part], most_vectors) for part in batches(len(rows), _ROWS_AT_ONCE)]
        errors.extend(error for _, error in parts)
        return concatenate([shares for shares, _ in parts])

    if len(omega) < _STRIDE * _FEWEST_FIRST:
        shares = compute(np.arange(len(omega)))
    else:
        shares = adaptively_interpolated(
            compute, omega, _band_edges(training), training.allowed, _STRIDE, _FEWEST_FIRST
        )
    return AxialSpectrum(shares, math.hypot(training.error, max(errors)), training.growth.basis.size)


def integrated_solution(channel: Channel, omega: float) -> Array:
    """(unknown, 3·drive): the integrals of the solutions, of the same as the source's zone sees them, and times q."""
    frequency, problem = np.array([omega]), channel.level.problem
    training = _training(channel, frequency, ErrorNorm(problem.outputs, problem.bare_shares(frequency)), _FIELD_ERROR)
    training.run(_MOST_VECTORS)
    shares, inlet = _quadrature(training, np.zeros(1, dtype=int), with_solutions=True).shares, channel.system.inlet
    assert inlet
    total, moments = (training.growth.expand(shares[name]) for name in (COORDINATES, MOMENTS))
    return np.hstack([total, inlet.scattered(total, shares[INCIDENT][0]), moments])


def _training(channel: Channel, omega: Array, norm: ErrorNorm, share: float) -> Training:
    assert isinstance(channel.observer, AxialObserver)
    gain = _GAIN_PER_ORDER ** max(channel.resolution.order - design_order(channel.case) - 2, 0)
    norm = replace(norm, rest=norm.only_measured(norm.rest))
    return Training(
        channel.observer, channel.condensation, omega, norm, share * gain * _ERROR_SHARE * channel.case.tolerance
    )


def _quadrature(training: Training, rows: Array, with_solutions: bool = False) -> Integrals:
    model = training.growth.model

    def densities(owners: Array, q: Array) -> Quantities:
        weights = training.growth.system.weights_at(training.omega[owners], q)
        coordinates = model.solve(weights)[0]
        shares = training.shares(model, weights, coordinates, is_draft=with_solutions)
        if not with_solutions:
            return shares
        moments = axial_of(weights.volume)[:, None, None] * coordinates
        return shares | {COORDINATES: coordinates, MOMENTS: moments, INCIDENT: weights.incident}

    return integrate(training.path, rows, densities, training.size, training.allowed / 2)


def _integrated(training: Training, rows: Array, most_vectors: int) -> tuple[Quantities, float]:
    observer, (integrals, errors, (owners, q, response)) = training.observer, _quadrature(training, rows)
    shares, norm = observer.named(integrals), training.norm[rows]
    if (slowest := observer.slowest_waves(training.omega[rows])) is None:
        return shares, float(errors.max())
    scale = norm.outputs.scale(added(norm.rest, norm.only_measured(shares)))
    power = GuidedPower(training, rows, slowest, training.allowed * scale / 2)
    guided, in_layers, doubts = power.found(
        [(q[owners == row], response[owners == row]) for row in rows], 2 * most_vectors
    )
    return observer.with_guided(shares, guided, in_layers), float(np.hypot(errors, doubts / scale).max())


def _band_edges(training: Training) -> Quantities:
    """The response at q = 0. The integral has its narrow features where a band of modes starts there."""
    model, found = training.growth.model, []
    for part in batches(len(training.omega), 8 * _ROWS_AT_ONCE):
        weights = training.growth.system.weights_at(training.omega[part], np.zeros(part.stop - part.start))
        found.append(training.shares(model, weights, model.solve(weights)[0], is_draft=True)[RESPONSE].imag)
    # Its poles are sharper than what they leave in the integral.
    return {
        RESPONSE: np.concatenate(found),
        "scale": np.full(len(training.omega), 100 * abs(np.concatenate(found)).max()),
    }
