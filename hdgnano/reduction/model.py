"""Galerkin projection of the uncondensed system onto a few real vectors.

A real basis keeps the matrix symmetric and the materials passive, and no smoothness in frequency is assumed,
so measured tables work. Residuals are measured through a few random test vectors (Balabanov and Nouy, 2019).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.hdg.media import TERMS
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.system import Weights
from hdgnano.linalg import kernel
from hdgnano.machine.threads import map_threads

SKETCH = 8  # real test vectors
_FEWEST_PACKED = 8  # frequencies, for which it pays to lay the terms out for the kernel
_BATCH_ENTRIES = 2**18
_MANY_TERMS_BATCH = 32  # along a wire there are so many terms that reading them would else take most of the time


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """Rows are the sketch's test vectors followed by the r basis vectors; columns are the basis vectors.

    `terms` (term, row, r) holds the projected matrices: those of the volume, of the couplings, and of each kind of
    mode of each port. `volume_terms` and `port_terms` say where their coefficients stand in `Weights`.
    """

    observer: Observer
    terms: Array
    volume_terms: Array
    port_terms: Array
    taps: Array  # (tap, row)
    samples: Array  # (sample, r)
    is_symmetric: bool

    @property
    def size(self) -> int:
        return self.terms.shape[2]

    @property
    def uses_kernel(self) -> bool:
        return self.is_symmetric and not kernel.why_missing()

    def _coefficients(self, weights: Weights) -> Array:
        volume = weights.volume.reshape(len(weights), -1)[:, self.volume_terms]
        return np.hstack([volume, weights.surface, weights.admittance[:, self.port_terms]])

    def _loads(self, weights: Weights) -> Array:
        """(frequency, row, drive)."""
        flat = weights.load.reshape(-1, weights.load.shape[2]) @ self.taps.conj()
        return flat.reshape(len(weights), weights.drives, -1).mT

    def solve(self, weights: Weights) -> tuple[Array, Array]:
        """(frequency, drive, r) coordinates, and per frequency the relative residual of the full system."""
        coefficients, loads = self._coefficients(weights), self._loads(weights)
        is_packed = self.uses_kernel and len(weights) >= _FEWEST_PACKED
        solver = self._solve_packed if is_packed else self._solve_pivoted
        least = _MANY_TERMS_BATCH if self.observer.system.media.axial else 1
        parts = batches(len(weights), max(_BATCH_ENTRIES // self.size**2, least))
        found = np.concatenate(map_threads(lambda part: solver(coefficients[part], loads[part, SKETCH:]), parts))
        remainder = loads[:, :SKETCH] - _weighted(coefficients, self.terms[:, :SKETCH]) @ found
        scale = np.maximum(np.linalg.norm(loads[:, :SKETCH], axis=(1, 2)), 1e-300)
        return np.ascontiguousarray(found.mT), np.linalg.norm(remainder, axis=(1, 2)) / scale

    def _solve_pivoted(self, coefficients: Array, loads: Array) -> Array:
        return np.linalg.solve(_weighted(coefficients, self.terms[:, SKETCH:]), loads)

    def _solve_packed(self, coefficients: Array, loads: Array) -> Array:
        """What a small pivot may spoil shows in the residual."""
        if np.iscomplexobj(self.terms):
            coefficients = np.hstack([coefficients, 1j * coefficients])
        parts = np.stack([coefficients.real, coefficients.imag], axis=1).reshape(2 * len(loads), -1) @ self._packed
        found = kernel.solve(parts.reshape(len(loads), 2, -1), loads)
        return found if np.isfinite(found).all() else self._solve_pivoted(coefficients[:, : len(self.terms)], loads)

    @cached_property
    def _packed(self) -> Array:
        """(term, entry). Complex terms have their imaginary parts after all the real ones."""
        spare = (0, kernel.padded(self.size) - self.size)
        packed = kernel.packed(np.pad(self.terms[:, SKETCH:], ((0, 0), spare, spare)))
        return np.concatenate([packed.real, packed.imag]) if np.iscomplexobj(packed) else packed

    def matrix(self, weights: Weights) -> Array:
        """(frequency, r, r): the projected A(ω)."""
        return _weighted(self._coefficients(weights), self.terms[:, SKETCH:])

    def tested(self, weights: Weights) -> Array:
        """(frequency, row, r): the same, as the sketch and the basis test it."""
        return _weighted(self._coefficients(weights), self.terms)

    def apply(self, weights: Weights, coordinates: Array) -> Array:
        """(row, frequency): A(ω) times the (r, frequency) coordinates, as the sketch and the basis test it."""
        return np.einsum("ft,trf->rf", self._coefficients(weights), real_times(self.terms, coordinates))

    def load(self, weights: Weights) -> Array:
        """(frequency, drive, r): the projected b(ω)."""
        return self._loads(weights)[:, SKETCH:].mT

    def read(self, weights: Weights, coordinates: Array) -> Readings:
        return Readings(*self.sample(coordinates), self.heat(weights, coordinates))

    def sample(self, coordinates: Array) -> tuple[Array, Array]:
        """(frequency, drive, …) each: the modes on the ports, and the observer's rows."""
        flat, modes = coordinates.reshape(-1, self.size), self.taps[: self.observer.system.mode_count, SKETCH:]
        shape = (*coordinates.shape[:2], -1)
        return (flat @ modes.T).reshape(shape), real_times(self.samples, flat.T).T.reshape(shape)

    def heat(self, weights: Weights, coordinates: Array) -> Array:
        """(frequency, drive, region)."""
        system, (volume, surface) = self.observer.system, self.observer.losses(weights)
        losses = np.hstack([volume.reshape(len(weights), -1)[:, self.volume_terms], surface])
        regions = [*(self.volume_terms // TERMS), *(coupling.region for coupling in system.couplings)]
        columns, heat = coordinates.reshape(-1, self.size).T.copy(), np.zeros((*coordinates.shape[:2], volume.shape[1]))
        for term in np.flatnonzero(losses.any(axis=0)):
            images = real_times(self.terms[term, SKETCH:], columns)
            forms = np.einsum("rc,rc->c", columns.conj(), images).reshape(heat.shape[:2])
            heat[..., regions[term]] += (losses[:, term, None] * forms).real
        return heat

    def restricted(self, basis: Array, middle: Weights) -> "ReducedModel":
        """The still smaller model on an orthonormal basis of a few solutions, for the frequencies between.

        Its sketch tests the residual of this model, preconditioned at the frequency of `middle`. It has no samples.
        """
        columns = real_times(self.terms[:, SKETCH:], basis)
        noise = np.random.default_rng(0).standard_normal((self.size, SKETCH))
        tests = np.hstack([np.linalg.solve(self.matrix(middle)[0].T, noise).conj(), basis])
        taps = real_times(self.taps[:, SKETCH:], tests)
        terms, samples = tests.conj().T @ columns, self.samples[:0, : basis.shape[1]]
        return replace(self, terms=terms, taps=taps, samples=samples, is_symmetric=False)


def _weighted(coefficients: Array, terms: Array) -> Array:
    """(frequency, row, column): the sums of the terms, of which real ones are not copied into complex."""
    flat = terms.reshape(len(terms), -1)
    if np.iscomplexobj(flat):
        return (coefficients @ flat).reshape(-1, *terms.shape[1:])
    sums = np.empty((len(coefficients), flat.shape[1]), dtype=complex)
    sums.real, sums.imag = np.split(np.concatenate([coefficients.real, coefficients.imag]) @ flat, 2)
    return sums.reshape(-1, *terms.shape[1:])
