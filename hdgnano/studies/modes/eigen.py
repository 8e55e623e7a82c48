"""Complex frequencies at which A(ω) is singular.

A(ω) is linearised about a shift σ: a solution of A(σ)x = −μA′(σ)x puts a mode near σ + μ, and repeating that
is Newton's method (Ruhe's successive linear problems, 1973).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from hdgnano.arrays import Array
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import PENALTY
from hdgnano.hdg.system import System, Weights
from hdgnano.physics.materials import Material
from hdgnano.reduction.model import ReducedModel

SHORTEST_SURFACE_WAVE = 0.25  # k|d|: Feibelman's conditions are of first order in it, and have a false wave near 1

_BLOCK = 4  # vectors iterated together, and so the highest degeneracy found
_KRYLOV_STEPS = 12
_ROUGHEST_GUESS, _ROUGHEST_MODE = 0.1, 0.01
_MOST_IN_PML = 0.6  # of the energy; a mode that radiates with Q = 1 has about half of it in the PML
_DIFFERENCE = 1e-6  # relative step for A′
_RAYLEIGH_STEPS, _NEWTON_STEPS, _INVERSE_STEPS = 12, 7, 3
_LONGEST_STEP, _LONGEST_NEWTON_STEP = 0.3, 0.2  # relative: the linearisation holds no farther
_LAST_RAYLEIGH_STEP, _LAST_NEWTON_STEP = 1e-7, 1e-5  # relative; the error that they leave is about their square
_RITZ_RESIDUAL = 0.02  # relative, of a Ritz pair that counts as converged
_CONTRACTION = 0.4  # the most of its distance from the shift by which Newton's step corrects a true eigenvalue
_BESIDE = 2e-6  # relative distance of a shift from the pole, where the matrix is singular


@dataclass(frozen=True, eq=False)
class Pole:
    """An eigenvalue with one column of `vectors` for each of its degenerate modes."""

    omega: complex
    vectors: Array
    residual: float


def linearized(system: System, shift: complex) -> tuple[Weights, Weights]:
    """The weights of A(σ) and of A′(σ)."""
    step = _DIFFERENCE * abs(shift)
    weights = system.matrix_weights(shift + step * np.array([0, 1, -1], dtype=complex))
    volume, admittance, surface = (
        (values[1:2] - values[2:]) / (2 * step) for values in (weights.volume, weights.admittance, weights.surface)
    )
    return weights[[0]], replace(weights[[0]], volume=volume, admittance=admittance, surface=surface)


def reduced_eigenpairs(system: System, model: ReducedModel, shift: complex) -> tuple[Array, Array]:
    """(σ + μ, coordinates as columns) for all eigenvalues of the linearised reduced model."""
    matrix, slope = (model.matrix(weights)[0] for weights in linearized(system, shift))
    inverses, vectors = np.linalg.eig(np.linalg.solve(matrix, -slope))
    return shift + 1 / np.where(inverses == 0, 1e-300, inverses), vectors


def polish_reduced(system: System, model: ReducedModel, omega: complex, vector: Array) -> tuple[complex, Array] | None:
    """The eigenpair of the reduced model that Rayleigh iteration reaches from a guess, if it converges."""
    for _ in range(_RAYLEIGH_STEPS):
        matrix, slope = (model.matrix(weights)[0] for weights in linearized(system, omega))
        vector = np.linalg.solve(matrix, slope @ vector)
        vector /= np.linalg.norm(vector)
        step = -(vector @ matrix @ vector) / (vector @ slope @ vector)
        if not abs(step) < _LONGEST_STEP * abs(omega):
            break
        omega += step
        if abs(step) < _LAST_RAYLEIGH_STEP * abs(omega):
            return omega, vector
    return None


def nearest_eigenvalues(condensation: Condensation, shift: complex) -> tuple[Array, float]:
    """(guesses for modes, the distance from the shift within which none is missing), by block Arnoldi.

    The effort is fixed. Modes accumulate, so an iteration that waits for a set number of them may never end.
    """
    system, scale = condensation.system, condensation.system.scale
    weights, slope = linearized(system, shift)
    condensation.factorize(weights)

    def iterate(block: Array) -> Array:
        return scale * condensation.apply_inverse(system.apply(slope, -block / scale))

    block = iterate(np.random.default_rng(0).standard_normal((system.space.size, _BLOCK)) + 0j)
    basis, images = block[:, :0], block[:, :0]
    for _ in range(_KRYLOV_STEPS):
        for _ in range(2):
            block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
        basis, block = np.hstack([basis, block]), iterate(block)
        images = np.hstack([images, block])
    inverses, mixtures = np.linalg.eig(basis.conj().T @ images)
    vectors, steps = basis @ mixtures, 1 / inverses
    converged = np.linalg.norm(images @ mixtures * steps - vectors, axis=0) < _RITZ_RESIDUAL
    guesses = []
    for step, vector in zip(steps[converged], (vectors[:, converged] / scale).T[..., None]):
        # Where the linearisation has made up an eigenvalue, Newton's step from it is not small.
        if abs(step) < _LONGEST_STEP * abs(shift) and is_physical(system, vector):
            value, rate = ((vector * system.apply(part, vector)).sum() for part in linearized(system, shift + step))
            if abs(value / rate) < _CONTRACTION * abs(step):
                guesses.append(shift + step - value / rate)
    return np.array(guesses, dtype=complex), float(abs(steps[~converged]).min(initial=abs(shift)))


def is_physical(system: System, vector: Array, roughest: float = _ROUGHEST_GUESS) -> bool:
    """Judged by the energy of the derivatives. A mesh's own modes have much of it in the polynomials of the highest
    degree, and those of the PML have most of it there. A surface wave has 2k² times that of h."""
    space, in_pml, of_h = system.space, 0.0, 0.0
    energies = np.zeros((2, space.basis_size))  # (field, polynomial)
    for batch in space.batches:
        parts = batch.parts(vector, batch.operators)
        energy = np.array([(abs(part.derivative) ** 2).reshape(-1, space.basis_size).sum(axis=0) for part in parts])
        if space.in_pml[batch.elements[0]]:
            in_pml += energy.sum()
        else:
            energies[: len(energy)] += energy
            of_h += (abs(parts[0].value) ** 2).sum()
    is_smooth = energies[:, space.basis_sizes[-2] :].sum() < roughest * energies.sum()
    is_inside = in_pml < _MOST_IN_PML * (in_pml + energies.sum())
    is_long = energies[0].sum() * response_length(system.media.materials) ** 2 <= 2 * SHORTEST_SURFACE_WAVE**2 * of_h
    return bool(is_smooth and is_inside and is_long)


def response_length(materials: Iterable[Material]) -> float:
    """The largest of Feibelman's lengths, which must be constants."""
    surfaces, anywhere = [material.surface for material in materials if material.surface], np.ones(())
    return max((float(abs(d(anywhere))) for surface in surfaces for d in (surface.perp, surface.parallel)), default=0.0)


def numerical_loss(system: System, pole: Pole) -> float:
    """The relative shift of the pole that the stabilisation of h causes."""
    weights, slope = linearized(system, pole.omega)
    volume = np.zeros_like(weights.volume)
    volume[..., PENALTY.start] = weights.volume[..., PENALTY.start]
    penalty = replace(weights, volume=volume, admittance=0 * weights.admittance, surface=0 * weights.surface)
    moved, rate = (pole.vectors.T @ system.apply(part, pole.vectors) for part in (penalty, slope))
    return float(abs(scipy.linalg.eigvals(moved, rate)).min() / abs(pole.omega))


def refine_pole(condensation: Condensation, guess: complex, splitting: float) -> Pole | None:
    """The pole of the full system nearest to the guess. Eigenvalues within `splitting` of it count as degenerate."""
    system, scale = condensation.system, condensation.system.scale
    vectors = np.random.default_rng(0).standard_normal((system.space.size, _BLOCK)) / scale + 0j
    for _ in range(_NEWTON_STEPS):
        shift = guess * (1 + _BESIDE)
        weights, slope = linearized(system, shift)
        condensation.factorize(weights)
        for _ in range(_INVERSE_STEPS):
            vectors = np.linalg.qr(scale * condensation.apply_inverse(system.apply(slope, vectors)))[0] / scale
        steps, mixtures = scipy.linalg.eig(*(vectors.T @ system.apply(part, vectors) for part in (weights, slope)))
        # A vector that has not converged can have any Ritz value, but not a small residual.
        modes, steps = vectors @ mixtures, np.nan_to_num(-steps, nan=abs(shift))
        images = scale * condensation.apply_inverse(system.apply(slope, modes))
        distances = np.maximum(abs(steps), 0.5 * np.linalg.norm(scale * modes, axis=0) / np.linalg.norm(images, axis=0))
        step = steps[distances.argmin()]
        if not abs(step) < _LONGEST_NEWTON_STEP * abs(shift):
            break
        guess = shift + step
        if distances.min() < _LAST_NEWTON_STEP * abs(shift):
            together = (abs(steps - step) <= splitting * abs(shift)) & (
                distances <= (splitting + _LAST_NEWTON_STEP) * abs(shift)
            )
            together &= [is_physical(system, image[:, None] / scale, _ROUGHEST_MODE) for image in images.T]
            if not together.any():
                break
            modes, omega = images[:, together] / scale, shift + steps[together]
            remainders = np.linalg.norm(system.apply(system.matrix_weights(omega), modes) / scale, axis=0)
            sizes = np.linalg.norm(system.apply(slope, modes) / scale, axis=0) * abs(shift)
            return Pole(complex(omega.mean()), modes, float((remainders / sizes).max()))
    return None
