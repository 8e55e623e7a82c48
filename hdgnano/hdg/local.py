"""The matrices of single elements, and the elimination of their inner unknowns."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Protocol

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError
from hdgnano.hdg.media import ANTISYMMETRIC, DISCRETE, MASS, PENALTY, PIECE_PAIRS, Pieces, both_ways, pair_term
from hdgnano.hdg.operators import Operators
from hdgnano.linalg import kernel

INNER, TRACES = True, False


def local_block(operators: Operators, coefficients: Array, inner_rows: bool, inner_columns: bool) -> Array:
    """A block of the local matrices for one region's coefficients, with h before ψ along both axes."""

    def ranges(inner: bool) -> list[tuple[slice, slice]]:
        """For each field, (its place in the block, the same among its own unknowns)."""
        found, start = [], 0
        for field in operators.fields:
            size = field.trace.shape[2 if inner else 1]
            found.append((slice(start, start + size), slice(0, size) if inner else slice(field.inner, None)))
            start += size
        return found

    rows, columns = ranges(inner_rows), ranges(inner_columns)
    block = np.empty((len(operators.basis), rows[-1][0].stop, columns[-1][0].stop), dtype=complex)
    for first, (down, field_rows) in enumerate(rows):
        for second, (across, field_columns) in enumerate(columns):
            target, product = block[:, down, across], operators.product(first, second)
            np.multiply(product[:, field_rows, field_columns], coefficients[pair_term(first, second)], out=target)
            for pieces in PIECE_PAIRS:
                if factor := coefficients[pair_term(first, second, pieces)]:
                    target += factor * operators.piece_product(first, second, pieces)[:, field_rows, field_columns]
        field, diagonal = operators.fields[first], block[:, down, columns[first][0]]
        penalty = coefficients[PENALTY.start + first]
        if inner_rows and inner_columns:
            diagonal += penalty * field.surface_mass
            np.einsum("tii->ti", diagonal)[...] += coefficients[MASS.start + first]
        elif inner_rows or inner_columns:
            diagonal -= penalty * (field.trace.mT if inner_rows else field.trace)
        else:
            np.einsum("tii->ti", diagonal)[...] += penalty
    return block


class Elimination(Protocol):
    """Of the inner unknowns i of a batch, which leaves its traces t."""

    def factorize(self, coefficients: Array, schur: Array) -> None:
        """Write the `schur_entries` of each element's A_tt − A_ti A_ii⁻¹ A_it."""

    def forward(self, loads: Array) -> tuple[Array, Array]:
        """For (t, inner, column) loads: (their part of the solution, A_ti A_ii⁻¹ times them)."""

    def backward(self, part: Array, traces: Array) -> Array:
        """The inner unknowns, from that part and the (t, trace, column) traces."""


@cache
def schur_entries(size: int, is_symmetric: bool) -> tuple[Array, ...]:
    """The rows and columns of a local matrix that the sparse solver wants."""
    return np.triu_indices(size) if is_symmetric else tuple(np.indices((size, size)).reshape(2, -1))


class Pivoted:
    """By LAPACK's LU. An inverse would take three times as long, and lose digits that slivers and a particle's
    static fields need. NumPy has no batched LU, and LAPACK's own overhead is small beside one element's work."""

    def __init__(self, operators: Operators, is_symmetric: bool, keeps_terms: bool = True) -> None:
        self._operators, self._is_symmetric, self._keeps_terms = operators, is_symmetric, keeps_terms

    def factorize(self, coefficients: Array, schur: Array) -> None:
        from scipy.linalg.lapack import zgetrf, zgetrs

        operators = self._operators if self._keeps_terms else self._operators.without_products()
        # LAPACK reads by columns, so it is given the transposed blocks, in which the drift has the other sign.
        transposed = np.where(np.arange(len(coefficients)) < ANTISYMMETRIC.start, coefficients, -coefficients)
        self._factors = local_block(operators, transposed, INNER, INNER)
        lifted = local_block(operators, transposed, TRACES, INNER)
        lower = lifted.copy() if self._is_symmetric else local_block(operators, coefficients, TRACES, INNER)
        self._pivots = []
        for factors, columns in zip(self._factors.mT, lifted.mT):
            _, pivots, is_singular = zgetrf(factors, overwrite_a=True)
            if is_singular:
                raise ComputationError(
                    "an element's own equations are singular; give numerics.tau_lambda and tau_eta a positive real part"
                )
            zgetrs(factors, pivots, columns, overwrite_b=True)
            self._pivots.append(pivots)
        self._lift, self._lower = lifted.mT, None if self._is_symmetric else lower
        whole = local_block(operators, coefficients, TRACES, TRACES)
        whole -= lower @ self._lift
        rows, columns = schur_entries(whole.shape[1], self._is_symmetric)
        np.take(whole.reshape(len(whole), -1), rows * whole.shape[1] + columns, axis=1, out=schur, mode="clip")

    def forward(self, loads: Array) -> tuple[Array, Array]:
        from scipy.linalg.lapack import zgetrs

        solved = np.array(loads.mT, dtype=complex, order="C").mT
        for factors, pivots, columns in zip(self._factors.mT, self._pivots, solved):
            zgetrs(factors, pivots, columns, overwrite_b=True)
        return solved, self._lift.mT @ loads if self._lower is None else self._lower @ solved

    def backward(self, part: Array, traces: Array) -> Array:
        return part - self._lift @ traces


class Unpivoted:
    """By the compiled kernel. It is several times as fast, but needs symmetric matrices and a check of its result."""

    def __init__(self, operators: Operators, keeps_terms: bool = True, pairs: Sequence[Pieces] = ()) -> None:
        """Without its terms, which take more memory than the factors, it can factorise only once."""
        self._keeps_terms, self._pairs = keeps_terms, [(DISCRETE, DISCRETE), *pairs]
        fields, count = operators.fields, len(operators.basis)
        inner, traces = ([field.trace.shape[axis] for field in fields] for axis in (2, 1))
        first_trace = kernel.padded(sum(inner))
        size, kind = first_trace + kernel.padded(sum(traces)), fields[0].derivative.dtype
        numbers = {piece for pair in self._pairs for piece in pair}
        pieces = {piece: np.zeros((*fields[0].derivative.shape[:2], size), dtype=kind) for piece in numbers}
        jump = np.zeros((count, sum(traces), size), dtype=kind)
        self._fields, self._is_inner = np.zeros(size, dtype=int), np.arange(size) < sum(inner)
        for number, field in enumerate(fields):
            inside = slice(sum(inner[:number]), sum(inner[: number + 1]))
            rows = slice(sum(traces[:number]), sum(traces[: number + 1]))
            outer = slice(first_trace + rows.start, first_trace + rows.stop)
            pieces[DISCRETE][..., outer] = field.derivative[..., field.inner :]
            for piece, matrix in pieces.items():
                matrix[..., inside] = field.piece(piece)[..., : field.inner]
            jump[:, rows, inside], jump[:, rows, outer] = field.trace, -np.eye(traces[number])
            self._fields[inside] = self._fields[outer] = number
        penalty = jump.mT @ jump
        if (gauge := fields[0].gauge) is not None:
            penalty[:, : inner[0], : inner[0]] += gauge.mT @ gauge
        products = ((pieces[a].mT @ pieces[b] for a, b, _ in both_ways(pair)) for pair in self._pairs)
        terms = [*(reduce(np.add, map(kernel.packed, ways)) for ways in products), kernel.packed(penalty)]
        if np.iscomplexobj(penalty):
            terms = [*(term.real for term in terms), *(term.imag for term in terms)]
        self._terms, self._factors = np.stack(terms, axis=1), kernel.Factors(count, sum(inner), sum(traces))

    def factorize(self, coefficients: Array, schur: Array) -> None:
        places = [[[pair_term(first, second, pair) for second in (0, 1)] for first in (0, 1)] for pair in self._pairs]
        weights = np.array([*coefficients[places], np.diag(coefficients[PENALTY])])
        weights = np.concatenate([weights, 1j * weights])[: self._terms.shape[1]]
        mass = np.where(self._is_inner, coefficients[MASS][self._fields], 0)
        self._factors.factorize(self._terms, weights, self._fields, mass, schur)
        if not self._keeps_terms:
            del self._terms

    def forward(self, loads: Array) -> tuple[Array, Array]:
        return self._factors.forward(loads)

    def backward(self, part: Array, traces: Array) -> Array:
        return self._factors.backward(part, traces)
