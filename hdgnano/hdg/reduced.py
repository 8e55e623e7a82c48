"""Galerkin projection of the uncondensed system onto a few real vectors.

A real basis keeps the matrix symmetric and the materials passive, and no smoothness in frequency is assumed,
so measured tables work. Residuals are measured through a few random test vectors (Balabanov and Nouy, 2019).
"""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array, batches, real_times
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.media import MASS, PENALTY, STIFFNESS, TERMS, TWIST
from hdgnano.hdg.observables import Observer, Readings, loss_coefficients
from hdgnano.hdg.space import Assembly, Parts, rotate
from hdgnano.hdg.system import Weights

_SKETCH = 8  # real test vectors


@dataclass(frozen=True, eq=False)
class ReducedModel:
    """Rows are the sketch's test vectors followed by the r basis vectors; columns are the basis vectors.

    `terms` (term, row, r) holds the projected matrices: first those of the volume, then one for each order of
    each port. `volume_terms` and `port_terms` say where their coefficients stand in `Weights`.
    """

    terms: Array
    volume_terms: Array
    port_terms: Array
    modes: Array  # (mode, row)
    probes: Array  # (r, probe, field, 3)

    @property
    def size(self) -> int:
        return self.terms.shape[2]

    def _coefficients(self, weights: Weights) -> Array:
        volume = weights.volume.reshape(len(weights), -1)[:, self.volume_terms]
        return np.hstack([volume, weights.admittance[:, self.port_terms]])

    def solve(self, weights: Weights) -> tuple[Array, Array]:
        """(frequency, r) coordinates, and per frequency the relative residual of the full system."""
        coefficients, loads = self._coefficients(weights), weights.load @ self.modes.conj()
        coordinates, residuals = np.empty((len(weights), self.size), dtype=complex), np.empty(len(weights))
        flat = self.terms.reshape(len(self.terms), -1).astype(complex, copy=False)
        for part in batches(len(weights), 2**19 // flat.shape[1]):
            matrices = (coefficients[part] @ flat).reshape(-1, *self.terms.shape[1:])
            found = np.linalg.solve(matrices[:, _SKETCH:], loads[part, _SKETCH:, None])
            remainder = loads[part, :_SKETCH] - (matrices[:, :_SKETCH] @ found)[..., 0]
            coordinates[part] = found[..., 0]
            residuals[part] = np.linalg.norm(remainder, axis=1) / np.linalg.norm(loads[part, :_SKETCH], axis=1)
        return coordinates, residuals

    def matrix(self, weights: Weights) -> Array:
        """(frequency, r, r): the projected A(ω)."""
        return np.tensordot(self._coefficients(weights), self.terms[:, _SKETCH:], 1)

    def load(self, weights: Weights) -> Array:
        """(frequency, r): the projected b(ω)."""
        return weights.load @ self.modes[:, _SKETCH:].conj()

    def read(self, weights: Weights, coordinates: Array) -> Readings:
        losses = loss_coefficients(weights).reshape(len(weights), -1)[:, self.volume_terms]
        heat = np.zeros(len(weights))
        for term in np.flatnonzero(losses.any(axis=0)):
            heat += losses[:, term] * (coordinates.conj() * (coordinates @ self.terms[term, _SKETCH:].T)).real.sum(
                axis=1
            )
        return Readings(coordinates @ self.modes[:, _SKETCH:].T, np.tensordot(coordinates, self.probes, 1), heat)

    def restricted(self, coordinates: Array, middle: Weights) -> "ReducedModel":
        """The still smaller model on the span of the given solutions, for the frequencies between them.

        Its sketch tests the residual of this model, preconditioned at the single frequency of `middle`.
        """
        basis = np.linalg.qr(coordinates.T)[0]
        columns = real_times(self.terms[:, _SKETCH:], basis)
        noise = np.random.default_rng(0).standard_normal((self.size, _SKETCH))
        tests = np.hstack([np.linalg.solve(self.matrix(middle)[0], noise).conj(), basis])
        return ReducedModel(
            tests.conj().T @ columns,
            self.volume_terms,
            self.port_terms,
            self.modes[:, _SKETCH:] @ tests,
            np.tensordot(basis.T, self.probes, 1),
        )


class ReducedBasis:
    """Grows an orthonormal real basis, and the model on it. `condensation` must hold a factorisation."""

    def __init__(self, observer: Observer, condensation: Condensation) -> None:
        self.observer, self.system = observer, observer.system
        self._vectors = self._sketch(condensation)  # (unknown, row), with spare columns
        self._rows = _SKETCH
        fields = {batch.region: batch.fields for batch in self.system.space.batches}
        self._volume_terms = np.array(
            [
                region * TERMS + term
                for region in fields
                for term in range(TERMS)
                if fields[region] == 2 or term in (0, 2, 4)
            ]
        )
        self._projected = np.zeros((len(self.system.media.materials), TERMS, _SKETCH, 0))

    @property
    def size(self) -> int:
        return self._rows - _SKETCH

    def expand(self, coordinates: Array) -> Array:
        """The full vectors, as columns, for (frequency, r) coordinates."""
        return real_times(self._vectors[:, _SKETCH : self._rows], coordinates.T)

    def extend(self, vectors: Array, negligible: float) -> int:
        """Add what the columns' real and imaginary parts hold beyond the basis, and return how many vectors that is.

        A direction below `negligible` times the norm of its column is left out.
        """
        scale, old = self.system.scale, self._vectors[:, _SKETCH : self._rows]
        new = np.ascontiguousarray(vectors / np.linalg.norm(vectors * scale, axis=0)).view(float)
        for floor in (negligible, 1e-2)[: 1 + (negligible < 0.1)]:  # a second pass mends a first that cancelled much
            new = new - old @ (old.T @ (new * scale**2))
            scaled = new * scale
            squares, directions = np.linalg.eigh(scaled.T @ scaled)
            keep = squares > max(floor**2, 1e-14 * squares.max(initial=0))
            new = new @ (directions[:, keep] / np.sqrt(squares[keep]))
        count = new.shape[1]
        if self._rows + count > self._vectors.shape[1]:
            self._vectors = np.hstack(
                [self._vectors[:, : self._rows], np.empty((len(new), count + 32 + self._rows // 4))]
            )
        self._vectors[:, self._rows : self._rows + count] = new
        self._rows += count
        columns = self._project(new)
        projected = np.pad(self._projected, ((0, 0), (0, 0), (0, count), (0, count)))
        first_new = self.size - count
        projected[..., first_new:] = columns
        projected[:, :, _SKETCH + first_new :] = columns[:, :, _SKETCH:].mT
        self._projected = projected
        return count

    def model(self) -> ReducedModel:
        vectors = self._vectors[:, : self._rows]
        modes = self.system.modes(vectors)
        products = modes[:, :, None] * modes[:, None, _SKETCH:]
        port_terms: list[int] = []
        sums = []
        for port, own in zip(self.system.ports, self.system.port_modes):
            # The cosine and the sine of one order share their coefficient.
            cosines, sines = np.split(products[own], [port.highest + 1])
            cosines[1:] += sines
            sums.append(cosines)
            port_terms += range(own.start, own.start + port.highest + 1)
        volume = self._projected.reshape(-1, self._rows, self.size)[self._volume_terms]
        probes = self.observer.at_probes(vectors[:, _SKETCH:])
        return ReducedModel(np.concatenate([volume, *sums]), self._volume_terms, np.array(port_terms), modes, probes)

    def _project(self, new: Array) -> Array:
        """(region, term, row, column): every fixed matrix between all vectors so far and the new ones."""
        inner, count = self.system.space.inner_size, new.shape[1]
        projected = np.zeros((*self._projected.shape[:2], self._rows, count))
        for batch in self.system.space.batches if count else ():
            operators, own = batch.operators, projected[batch.region]
            parts = batch.parts(new, operators)
            images = np.zeros((*batch.unknowns.shape, 2 + batch.fields, count))
            images[..., 0, :] = operators.gradient.mT @ parts.gradient
            images[:, :, :inner, 1] = parts.value
            images[:, :, :inner, 2], images[:, :, inner:, 2] = operators.trace.mT @ parts.jump, -parts.jump
            if batch.fields == 2:
                images[..., 3, :] = operators.gradient.mT @ rotate(parts.gradient[::-1])
                images[0, ..., 3, :] *= -1
            for field, unknowns in enumerate(batch.unknowns):
                local = self._vectors[unknowns.ravel(), : self._rows]
                sums = (local.T @ images[field].reshape(len(local), -1)).reshape(self._rows, -1, count)
                terms = [STIFFNESS.start + field, MASS.start + field, PENALTY.start + field, TWIST]
                own[terms[: sums.shape[1]]] += sums.transpose(1, 0, 2)
        return projected

    def _sketch(self, condensation: Condensation) -> Array:
        """Test vectors z with E|z·r|² ∝ |∇A⁻¹r|², so a residual is measured by the field that it would cause."""
        random, assembly = np.random.default_rng(0), Assembly(self.system.space, _SKETCH // 2, float)
        for batch in self.system.space.batches:
            operators = batch.operators
            noise = random.standard_normal((batch.fields, *operators.gradient.shape[:2], _SKETCH // 2))
            nothing = np.zeros((*noise.shape[:2], self.system.space.inner_size, _SKETCH // 2))
            assembly.add(batch, batch.test(Parts(noise, nothing, operators.trace @ nothing), operators))
        return condensation.apply_inverse(assembly.total()).view(float)
