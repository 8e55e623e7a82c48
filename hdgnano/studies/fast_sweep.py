"""A spectrum from a few factorisations and a reduced model.

Each round factorises at the frequency where the model looks worst, which first tests the model there.
The factors then precondition the model's residuals at nearby frequencies, and those corrections join
the basis with the solution (a Davidson method). That takes about half the factorisations.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array, batches, spread
from hdgnano.hdg.observables import Quantities, Readings, concatenate, relative_error, select
from hdgnano.hdg.reduced import ReducedBasis, ReducedModel
from hdgnano.hdg.system import Weights
from hdgnano.studies.discretization import Discretization

ERROR_SHARE = 0.1  # of the tolerance, for the model's own error
_WATCHED = 200  # frequencies followed while the basis grows; all of them are checked at the end
_CORRECTION_ROUNDS = 4
_ANCHORS = 14


class NotReducible(Exception):
    """The reduced model did not converge within its budget."""


@dataclass(frozen=True, eq=False)
class ReducedSpectrum:
    quantities: Quantities
    error: float  # of the model against the full system
    basis: ReducedBasis


def fast_sweep(discretization: Discretization, omega: Array, most_solves: int, most_vectors: int) -> ReducedSpectrum:
    """The spectrum at the ascending frequencies `omega`.

    The model is accepted when its residual is small at every frequency, its last extension changed little,
    and the full solves before and after that extension both confirmed it.
    """
    system, allowed = discretization.system, ERROR_SHARE * discretization.case.tolerance
    watched = spread(len(omega), _WATCHED)
    weights = system.weights(omega[watched])
    # Cross sections err by the square of the residual, but a sharp mode that the basis lacks magnifies it.
    threshold = math.sqrt(allowed * min(1.0, 100 * _least_loss(discretization, weights)))

    # Neighbouring orders start apart, so that comparing them also shows the errors of their models.
    sampled = [int(watched[len(watched) * (2 + discretization.resolution.order % 2) // 4])]
    used = np.zeros(len(omega), dtype=bool)
    vector, _ = discretization.solve(omega[sampled[0]])
    basis = ReducedBasis(discretization.observer, discretization.condensation)
    earlier: tuple[ReducedModel, Quantities] | None = None
    miss, residuals = math.inf, np.full(1, math.inf)
    while True:
        basis.extend(vector, 1e-12)
        is_far = miss > allowed or residuals.max() > 3 * threshold
        nearby = _either_side(watched, sampled) if is_far else np.zeros(0, dtype=int)
        used[[sampled[-1], *watched[nearby]]] = True
        model = _correct(discretization, basis, weights[nearby])
        residuals, quantities = _evaluate(discretization, model, weights, threshold)
        change = relative_error(earlier[1], quantities) if earlier else np.zeros(len(watched))
        settled = max(miss, change.max()) <= allowed and residuals.max() <= threshold
        if settled and earlier:
            everywhere, spectrum = _evaluate_all(discretization, model, omega, threshold)
            changes = relative_error(_evaluate_all(discretization, earlier[0], omega, threshold)[1], spectrum)
            doubt = np.maximum(everywhere / (3 * threshold), changes / allowed)
            settled, watched = doubt.max() <= 1, np.union1d(watched, np.argsort(doubt)[-8:])
            weights, change = system.weights(omega[watched]), changes[watched]
            residuals, quantities = everywhere[watched], select(spectrum, watched)
        if used[watched].all() or (not settled and (len(sampled) >= most_solves or basis.size > most_vectors)):
            raise NotReducible(f"it had not converged after {len(sampled)} solves")

        # The last change shows where the outputs are sensitive, which the residual alone cannot.
        if residuals.max() <= threshold:
            worst = int(np.where(used[watched], -1, residuals * (change + 0.03 * change.max() + 1e-300)).argmax())
        else:
            worst = int(np.where(np.isin(watched, sampled), -1, residuals).argmax())
        sampled.append(int(watched[worst]))
        vector, exact = discretization.solve(omega[sampled[-1]])
        miss, earlier = float(relative_error(select(quantities, [worst]), exact)[0]), (model, quantities)
        if settled and miss <= allowed:
            return ReducedSpectrum(spectrum, max(miss, 0.1 * change.max()), basis)


def _least_loss(discretization: Discretization, weights: Weights) -> float:
    """About 1/Q of the sharpest resonance that the materials allow."""
    losses = [1.0]
    for region, material in enumerate(discretization.case.materials[1:], 1):
        permittivity = discretization.media.permittivity(region, weights.omega)
        loss = float((permittivity.imag / (1 + abs(permittivity - 1))).min())
        losses.append(loss if material.plasma_frequency or permittivity.real.min() < 0 else max(loss, 1e-3))
    return max(min(losses), 1e-5)


def _either_side(watched: Array, sampled: list[int]) -> Array:
    """Positions in `watched` a little way from the last sample towards its neighbours."""
    last = sampled[-1]
    low = max((index for index in sampled if index < last), default=2 * watched[0] - last)
    high = min((index for index in sampled if index > last), default=2 * watched[-1] - last)
    wanted = last + 0.15 * (np.array([low, high]) - last)
    others = np.flatnonzero(watched != last)
    return np.unique(others[abs(watched[others, None] - wanted).argmin(axis=0)])


def _correct(discretization: Discretization, basis: ReducedBasis, weights: Weights) -> ReducedModel:
    system, model = discretization.system, basis.model()
    for _ in range(_CORRECTION_ROUNDS if len(weights) else 0):
        coordinates, residuals = model.solve(weights)
        if residuals.max() < 1e-9:
            break
        remainder = system.load(weights) - system.apply(weights, basis.expand(coordinates))
        basis.extend(discretization.condensation.apply_inverse(remainder), 0.2)
        model = basis.model()
    return model


def _evaluate_all(
    discretization: Discretization, model: ReducedModel, omega: Array, threshold: float
) -> tuple[Array, Quantities]:
    parts = [
        _evaluate(discretization, model, discretization.system.weights(omega[part]), threshold)
        for part in batches(len(omega), 20_000)
    ]
    return np.concatenate([residuals for residuals, _ in parts]), concatenate([quantities for _, quantities in parts])


def _evaluate(
    discretization: Discretization, model: ReducedModel, weights: Weights, threshold: float
) -> tuple[Array, Quantities]:
    """(residuals, quantities) at each frequency."""
    positions, residuals, readings = [], [], []
    for window, used, coordinates, found in _windows(model, weights, threshold):
        positions.append(window)
        residuals.append(found)
        readings.append(used.read(weights[window], coordinates))
    order = np.argsort(np.concatenate(positions))
    joined = Readings(*(np.concatenate(parts)[order] for parts in zip(*readings)))
    return np.concatenate(residuals)[order], discretization.observer.quantities(weights, joined)


def _windows(
    model: ReducedModel, weights: Weights, threshold: float
) -> Iterator[tuple[Array, ReducedModel, Array, Array]]:
    """(positions, the model used, coordinates, residuals), covering all the frequencies.

    On a dense grid a few solutions span nearly all others near them, so most frequencies are solved in a
    model of `_ANCHORS` vectors. A window is halved until that reproduces the model at every frequency in it.
    """
    width = len(weights) * 5 // model.size
    pending = [np.arange(len(weights))[part] for part in batches(len(weights), max(width, 3 * _ANCHORS))]
    while pending:
        window = pending.pop()
        if len(window) <= 3 * _ANCHORS or model.size < 2 * _ANCHORS:
            yield window, model, *model.solve(weights[window])
            continue
        clustered = (1 - np.cos(np.linspace(0, np.pi, _ANCHORS))) / 2
        anchors = window[np.unique(np.rint(clustered * (len(window) - 1)).astype(int))]
        solutions, residuals = model.solve(weights[anchors])
        small = model.restricted(solutions, weights[[window[len(window) // 2]]])
        coordinates, defects = small.solve(weights[window])
        if defects.max() <= 1e-3 * threshold:
            yield window, small, coordinates, np.interp(window, anchors, residuals)
        else:
            pending += np.array_split(window, 2)
