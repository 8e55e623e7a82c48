"""The matrices of a batch of elements that do not depend on frequency.

On an element each component of a field has N coefficients, in a basis that is orthonormal there. Axis t is the element.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import Pieces, both_ways


@dataclass(frozen=True, eq=False)
class FieldOperators:
    """For one field, whose n local unknowns are the inner ones followed by the traces.

    `derivative` (t, components·N, n) is the discrete curl of h or gradient of ψ, which sees the traces.
    `trace` (t, traces, inner) gives the traces of the inner polynomial, so the jump is trace·u − û.
    `drift` ([t,] components·N, inner) is what a factor exp(iκx) adds to the derivative, over iκ.
    `axial` is likewise what a wave number q along a wire adds, over q.
    `gauge` (t, N, inner) gives what the exact field annuls, which is penalised like the jump.
    """

    derivative: Array
    trace: Array
    drift: Array | None = None
    gauge: Array | None = None
    twin: "FieldOperators | None" = None  # one with the same stiffness and surface mass
    axial: Array | None = None

    def piece(self, number: int) -> Array:
        """([t,] components·N, the first so many unknowns)."""
        piece = (self.derivative, self.drift, self.axial)[number]
        assert piece is not None
        return piece

    @property
    def inner(self) -> int:
        return self.trace.shape[2]

    @cached_property
    def stiffness(self) -> Array:
        return self.twin.stiffness if self.twin else self.derivative.mT @ self.derivative

    @cached_property
    def surface_mass(self) -> Array:
        """⟨u, w⟩ over the element's boundary, for the inner polynomials, with the gauge."""
        if self.twin:
            return self.twin.surface_mass
        return self.trace.mT @ self.trace + (0 if self.gauge is None else self.gauge.mT @ self.gauge)


@dataclass(frozen=True, eq=False)
class Operators:
    """Those of h and, in a nonlocal metal, of ψ. `basis` (t, function, coefficient) holds each element's basis in
    terms of the reference basis."""

    fields: tuple[FieldOperators, ...]
    basis: Array

    @cached_property
    def twist(self) -> Array:
        """(curl w, ∇ψ), which couples transverse and longitudinal waves."""
        return self.fields[0].derivative.mT @ self.fields[1].derivative

    def product(self, first: int, second: int) -> Array:
        """(t, n, n): the derivative of one field times that of another."""
        if first == second:
            return self.fields[first].stiffness
        return self.twist if first < second else self.twist.mT

    def piece_product(self, first: int, second: int, pieces: Pieces) -> Array:
        """Likewise the term of a pair of pieces."""
        if (key := (first, second, pieces)) not in self._piece_products:
            test, trial = self.fields[first], self.fields[second]
            shape = len(self.basis), test.derivative.shape[2], trial.derivative.shape[2]
            product = np.zeros(shape, dtype=test.derivative.dtype)
            for tested, tried, sign in both_ways(pieces):
                block = test.piece(tested).mT @ trial.piece(tried)
                product[:, : block.shape[-2], : block.shape[-1]] += sign * block
            self._piece_products[key] = product
        return self._piece_products[key]

    def without_products(self) -> "Operators":
        """The same, so that the products which are then asked for go when this copy goes."""
        return Operators(tuple(replace(field) for field in self.fields), self.basis)

    @cached_property
    def _piece_products(self) -> dict[tuple[int, int, Pieces], Array]:
        return {}
