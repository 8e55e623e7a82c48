"""A reduced model of one symmetry class, which grows until its poles are those of the full system.

Rough factors at one frequency are only a preconditioner. Applied to the residual of a reduced eigenvector, they give
the next vector of the basis: the nonlinear Arnoldi method (Voss, 2004).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel
from hdgnano.errors import ComputationError
from hdgnano.hdg.condensation import Condensation
from hdgnano.machine.progress import tick
from hdgnano.reduction.basis import ReducedBasis
from hdgnano.reduction.model import SKETCH
from hdgnano.studies.modes.eigen import linearized, reduced_eigenpairs

_ABOVE = 1 + 0.03j  # no pole lies above the real axis, so factors there are never singular
_ROOM, _MOST_VECTORS = 60, 300
_RESPONSE_RESIDUAL, _BANDS = 3e-3, 2  # each band gives the residual at its worst frequency
_ROUNDS_PER_FACTORIZATION = 12  # the worst frequency then gets factors of its own
_MOST_ROUNDS = 20
_KRYLOV_STEPS = 8
_ONE_LINEARIZATION = 3e-3  # relative distance within which poles share one
_DIFFERENCE = 1e-5  # relative step for A′
_FARTHEST = 0.1  # relative; a guess that moves farther was none


class Pairs(NamedTuple):
    """Poles, their (r, pole) coordinates, and the number of the guess that each came from."""

    omega: Array
    coordinates: Array
    numbers: Array

    def chosen(self, which: Array) -> "Pairs":
        return Pairs(self.omega[which], self.coordinates[:, which], self.numbers[which])


class Subspace:
    """It starts from what the (unknown, column) `loads` cause near the real `frequency`."""

    def __init__(self, channel: Channel, frequency: float, loads: Array) -> None:
        self.channel, self.system = channel, channel.system
        self._factors = Condensation(self.system, channel.case.numerics.solver, is_preconditioner=True)
        self._factorize(frequency)
        self.basis = ReducedBasis(channel.observer, self._factors, _ROOM)
        self._extend(self._factors.apply_inverse(loads))
        self._first_weights = self._factors.weights

    def response_to(self, loads: Array) -> Array:
        """(r, column): the coordinates of what the loads cause at the first frequency. It is for a small basis."""
        projected = self.basis.expand(np.eye(self.basis.size)).T @ loads
        return np.linalg.solve(self.model.matrix(self._first_weights)[0], projected)

    def add_spectrum(self, omega: Array) -> None:
        """Until it holds the source's field at these frequencies, and with that the bright modes."""
        system, weights = self.system, self.system.weights(omega)
        for rounds in range(1, _MOST_VECTORS):
            coordinates, residuals = self.model.solve(weights)
            bands = np.array_split(np.arange(len(omega)), _BANDS)
            worst = [place for band in bands if residuals[place := band[residuals[band].argmax()]] > _RESPONSE_RESIDUAL]
            if not worst:
                return
            if self.basis.size > _MOST_VECTORS:
                break
            if not rounds % _ROUNDS_PER_FACTORIZATION:
                self._factorize(omega[residuals.argmax()])
            images = system.apply(weights[worst].by_column(), self.basis.expand(coordinates[worst]))
            self._extend(self._factors.apply_inverse(system.load(weights[worst]) - images))
        raise ComputationError(
            f"the search for modes needs a reduced model, and it had not converged with {self.basis.size} vectors. "
            "Narrow the frequencies, add damping, or round the edges of a local metal."
        )

    def add_neighbours(self, frequency: float, loads: Array) -> None:
        """The modes around a frequency, by block Arnoldi from the loads. The effort is fixed, as modes accumulate."""
        if frequency * _ABOVE != self._factors.weights.omega[0]:
            self._factorize(frequency)
        scale, slope = self.system.scale, linearized(self.system, frequency * _ABOVE)[1]
        earlier = loads[:, :0]
        for _ in range(_KRYLOV_STEPS):
            block = scale * self._factors.apply_inverse(loads)
            for _ in range(2):
                block = np.linalg.qr(block - earlier @ (earlier.conj().T @ block))[0]
            earlier, loads = np.hstack([earlier, block]), self.system.apply(slope, block / scale)
            self._extend(block / scale)

    def converged(self, guesses: Pairs, allowed: Callable[[Array], Array]) -> Pairs:
        """Those that lead to a pole whose residual is within what is `allowed` at its frequency."""
        pairs = guesses
        for rounds in range(1, _MOST_ROUNDS + 1):
            if not len(pairs.omega):
                break
            pairs = self._nearest(pairs)
            pairs = pairs.chosen(abs(pairs.omega / guesses.omega[pairs.numbers] - 1) < _FARTHEST)
            excess = self.residuals(pairs) / allowed(pairs.omega)
            if (excess <= 1).all() or rounds == _MOST_ROUNDS:
                return pairs.chosen(excess <= 1)
            if not rounds % _ROUNDS_PER_FACTORIZATION:
                self._factorize(np.median(pairs.omega[excess > 1].real))
            rough = pairs.chosen(excess > 1)
            images = self.system.apply(self.system.matrix_weights(rough.omega), self.vectors(rough))
            self._extend(self._factors.apply_inverse(images))
        return pairs

    def vectors(self, pairs: Pairs) -> Array:
        """(unknown, pole)."""
        return self.basis.expand(pairs.coordinates.T)

    def residuals(self, pairs: Pairs) -> Array:
        """In the full system, as relative shifts of the poles."""
        if not len(pairs.omega):
            return np.zeros(0)
        values, slopes = (np.linalg.norm(part[:SKETCH], axis=0) for part in self._images(pairs))
        return values / slopes / abs(pairs.omega)

    def norms(self, pairs: Pairs) -> Array:
        """vᵀA′v. A change δA of the matrix moves the pole by −vᵀδAv over this."""
        return (pairs.coordinates * self._images(pairs)[1][SKETCH:]).sum(axis=0)

    def _images(self, pairs: Pairs) -> tuple[Array, Array]:
        """(row of the model, pole) each: Av and A′v."""
        value, above, below = (
            self.model.apply(self.system.matrix_weights(pairs.omega * (1 + step)), pairs.coordinates)
            for step in (0, _DIFFERENCE, -_DIFFERENCE)
        )
        return value, (above - below) / (2 * _DIFFERENCE * pairs.omega)

    def _nearest(self, pairs: Pairs) -> Pairs:
        """The model's eigenpairs that are most like these. No two get the same, however close their poles are."""
        from scipy.optimize import linear_sum_assignment

        shifts: list[complex] = []
        for omega in pairs.omega.tolist():
            shifts += [omega] if all(abs(omega / shift - 1) > _ONE_LINEARIZATION for shift in shifts) else []
        found = []
        for number, shift in enumerate(shifts):
            values, vectors = reduced_eigenpairs(self.system, self.model, shift)
            is_own = abs(values[:, None] - shifts).argmin(axis=1) == number
            is_own &= abs(values / shift - 1) < 3 * _FARTHEST
            found.append((values[is_own], vectors[:, is_own]))
        values, vectors = (np.concatenate(parts, axis=-1) for parts in zip(*found))
        if not len(values):
            return pairs.chosen(np.zeros(0, dtype=int))
        earlier = pairs.coordinates / np.linalg.norm(pairs.coordinates, axis=0)
        rows, columns = linear_sum_assignment(-(abs(earlier.conj().T @ vectors[: len(earlier)]) ** 2))
        nearest = Pairs(values[columns], vectors[:, columns], pairs.numbers[rows])
        value, rate = ((nearest.coordinates * part[SKETCH:]).sum(axis=0) for part in self._images(nearest))
        return nearest._replace(omega=nearest.omega - value / rate)  # Newton's step mends the linearisation

    def _factorize(self, frequency: float) -> None:
        self._factors.factorize(self.system.matrix_weights(np.array([frequency * _ABOVE])), pivoted=False)

    def _extend(self, vectors: Array) -> None:
        self.basis.extend([vectors])
        self.model = self.basis.model()
        tick()
