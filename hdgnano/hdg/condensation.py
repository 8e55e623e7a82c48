"""Static condensation: eliminate each triangle's inner unknowns, and solve for the traces alone."""

import time
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError
from hdgnano.hdg.elements import Operators
from hdgnano.hdg.media import MASS, PENALTY, STIFFNESS, TWIST
from hdgnano.hdg.space import Assembly, Batch
from hdgnano.hdg.system import System, Weights
from hdgnano.linalg.solvers import SOLVERS

_GOOD_RESIDUAL = 1e-10  # relative; a larger one gets iterative refinement
_SLIVER = 200  # length over thickness
_PIN = 1e60  # on the diagonal, it holds an unknown at zero
_WORST_RESIDUAL = 1e-3  # a larger one, after refinement, fails the run


@dataclass
class Costs:
    """Totals over the factorisations of one discretisation."""

    factorizations: int = 0
    construction_seconds: float = 0.0
    factorization_seconds: float = 0.0
    solver_megabytes: float = 0.0
    residual: float = 0.0

    def add(self, other: "Costs") -> None:
        self.factorizations += other.factorizations
        self.construction_seconds += other.construction_seconds
        self.factorization_seconds += other.factorization_seconds
        self.solver_megabytes = max(self.solver_megabytes, other.solver_megabytes)
        self.residual = max(self.residual, other.residual)


class Condensation:
    """The inverse of A(ω), for one frequency at a time.

    Each port mode joins the skeleton as one more unknown. That borders the matrix with a few rows where
    eliminating them would couple every pair of unknowns on the circle.
    """

    def __init__(self, system: System, solver: str) -> None:
        self.system, self.costs = system, Costs()
        space, rows, columns = system.space, [], []
        for batch in space.batches:
            batch.prepare()
            traces = _merge_fields(batch.unknowns[:, :, space.inner_size :, None])[..., 0].astype(np.int32)
            first, second = (traces[:, index].ravel() for index in np.triu_indices(traces.shape[1]))
            rows.append(np.minimum(first, second))
            columns.append(np.maximum(first, second))
        self._ends = np.cumsum([0, *map(len, rows)])
        extra = space.skeleton_size + np.arange(system.mode_count, dtype=np.int32)
        for (unknowns, matrix), modes in zip(system.projections, system.port_modes):
            rows.append(np.tile(unknowns.astype(np.int32), len(matrix)))
            columns.append(np.repeat(extra[modes], len(unknowns)))
        diagonal = np.concatenate([space.pinned.astype(np.int32), extra])
        pattern = np.concatenate([*rows, diagonal]), np.concatenate([*columns, diagonal])
        self._solver = SOLVERS[solver](space.skeleton_size + system.mode_count, *pattern)
        border = np.concatenate([np.zeros(0), *(matrix.ravel() for _, matrix in system.projections)])
        self._values = np.full(len(pattern[0]), _PIN, dtype=complex)
        self._values[self._ends[-1] : self._ends[-1] + len(border)] = border
        self._local: list[tuple[Array, Array] | None] = []

    def factorize(self, weights: Weights) -> None:
        """Prepare to solve at the single frequency of `weights`."""
        started = time.perf_counter()
        self.weights, self._local = weights, []
        for batch, start, end in zip(self.system.space.batches, self._ends, self._ends[1:]):
            inverse, lift, schur = self._eliminate(batch)
            first, second = np.triu_indices(schur.shape[1])
            out = self._values[start:end].reshape(len(schur), -1)
            np.take(schur.reshape(len(schur), -1), first * schur.shape[1] + second, axis=1, out=out, mode="clip")
            self._local.append((inverse, lift) if batch.keeps_operators else None)
        self._values[len(self._values) - self.system.mode_count :] = -1 / weights.admittance[0]
        built = time.perf_counter()
        self._solver.factorize(self._values)
        self.costs.add(Costs(1, built - started, time.perf_counter() - built, self._solver.megabytes))

    def apply_inverse(self, loads: Array) -> Array:
        """A⁻¹ times the (unknown, column) loads, unchecked."""
        space, inner = self.system.space, self.system.space.inner_size
        size, columns = space.skeleton_size, loads.shape[1]
        condensed = np.zeros((size + self.system.mode_count, columns), dtype=complex)
        condensed[:size] = loads[:size]
        vectors = np.zeros(loads.shape, dtype=complex)
        if loads[size:].any():
            moved = Assembly(space, columns)
            for index, batch in enumerate(space.batches):
                inverse, lift = self._local[index] or self._eliminate(batch)[:2]
                load = _merge_fields(loads[batch.unknowns[:, :, :inner]])
                vectors[batch.unknowns[:, :, :inner]] = _split_fields(inverse @ load, batch)
                moved.add_traces(batch, _split_fields(lift.mT @ load, batch))
            condensed[:size] -= moved.total()[:size]
        vectors[:size] = self._solver.solve(condensed)[:size]
        vectors[space.pinned] = 0
        for index, batch in enumerate(space.batches):
            _, lift = self._local[index] or self._eliminate(batch)[:2]
            traces = _merge_fields(vectors[batch.unknowns[:, :, inner:]])
            vectors[batch.unknowns[:, :, :inner]] -= _split_fields(lift @ traces, batch)
        return vectors

    def solve(self, load: Array) -> Array:
        """A⁻¹ times one column, refined until the residual of the uncondensed system stops falling."""
        scale = self.system.scale
        vector, previous = self.apply_inverse(load), np.inf
        while True:
            remainder = load - self.system.apply(self.weights, vector)
            residual = float(np.linalg.norm(remainder / scale) / np.linalg.norm(load / scale))
            if not _GOOD_RESIDUAL < residual < previous / 4:
                break
            vector, previous = vector + self.apply_inverse(remainder), residual
        if not residual < _WORST_RESIDUAL:
            raise ComputationError(
                f"the solve at ω = {self.weights.omega[0]:.6g} rad/s left a relative residual of {residual:.1e}, so "
                "the system is singular there. Give the metal some damping, or widen the narrowest gap."
            )
        self.costs.add(Costs(residual=residual))
        return vector

    def _eliminate(self, batch: Batch) -> tuple[Array, Array, Array]:
        """(A_ii⁻¹, A_ii⁻¹A_it, the Schur complement) for inner unknowns i and traces t."""
        inner, coupling, traces = _local_blocks(batch.operators, self.weights.volume[0, batch.region], batch.fields)
        try:
            inverse = np.linalg.inv(inner)
        except np.linalg.LinAlgError:
            raise ComputationError(
                "a triangle's own equations are singular; give numerics.tau_lambda and tau_eta a positive real part"
            ) from None
        lift = inverse @ coupling
        # A product with the inverse loses digits that a sliver cannot spare.
        slivers = self.system.space.mesh.slenderness[batch.elements] > _SLIVER
        lift[slivers] = np.linalg.solve(inner[slivers], coupling[slivers])
        traces -= coupling.mT @ lift
        return inverse, lift, traces


def _local_blocks(operators: Operators, coefficients: Array, fields: int) -> tuple[Array, Array, Array]:
    """The blocks (inner, inner), (inner, trace) and (trace, trace) of the local matrices."""
    count, sides, size = operators.trace.shape
    inner, trace = slice(0, size), slice(size, None)
    blocks = []
    for rows, columns, shape in [
        (inner, inner, (size, size)),
        (inner, trace, (size, sides)),
        (trace, trace, (sides, sides)),
    ]:
        block = np.empty((count, fields, shape[0], fields, shape[1]), dtype=complex)
        for field in range(fields):
            own, penalty = block[:, field, :, field], coefficients[PENALTY][field]
            np.multiply(operators.stiffness[:, rows, columns], coefficients[STIFFNESS][field], out=own)
            if columns is inner:
                own += penalty * operators.surface_mass
                np.einsum("tii->ti", own)[...] += coefficients[MASS][field]
            elif rows is inner:
                own -= penalty * operators.trace.mT
            else:
                np.einsum("tii->ti", own)[...] += penalty
        if fields == 2:
            np.multiply(operators.twist[:, rows, columns], coefficients[TWIST], out=block[:, 0, :, 1])
            np.negative(block[:, 0, :, 1], out=block[:, 1, :, 0])
        blocks.append(block.reshape(count, fields * shape[0], -1))
    return blocks[0], blocks[1], blocks[2]


def _merge_fields(local: Array) -> Array:
    """(field, t, i, column) to (t, field·i, column)."""
    return local.transpose(1, 0, 2, 3).reshape(local.shape[1], -1, local.shape[3])


def _split_fields(local: Array, batch: Batch) -> Array:
    return local.reshape(len(local), batch.fields, -1, local.shape[2]).transpose(1, 0, 2, 3)
