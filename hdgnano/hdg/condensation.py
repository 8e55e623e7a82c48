"""Static condensation: eliminate each element's inner unknowns, and solve for the traces alone."""

import time
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError
from hdgnano.hdg.local import Elimination, Pivoted, Unpivoted, schur_entries
from hdgnano.hdg.space import Assembly, Batch
from hdgnano.hdg.system import System, Weights
from hdgnano.linalg import kernel
from hdgnano.linalg.solvers import new_solver
from hdgnano.machine import ranks
from hdgnano.machine.threads import map_threads
from hdgnano.units import wave_number

_GOOD_RESIDUAL = 1e-10  # relative; a larger one gets iterative refinement
_SOUND_RESIDUAL = 1e-4  # a larger one may come from a small pivot
_SMALL_SCATTERER = 10  # 1/kr, beyond which a good residual is not good enough
_PIN = 1e30  # on the diagonal, it holds an unknown at zero
_UNSEEN = 1e-12  # of a mode's projection, against the strongest
_WORST_RESIDUAL = 1e-3  # a larger one, after refinement, fails the run


@dataclass
class Tally:
    """Totals over the factorisations of one discretisation."""

    factorizations: int = 0
    construction_seconds: float = 0.0
    factorization_seconds: float = 0.0
    solver_megabytes: float = 0.0
    residual: float = 0.0

    def add(self, other: "Tally") -> None:
        self.factorizations += other.factorizations
        self.construction_seconds += other.construction_seconds
        self.factorization_seconds += other.factorization_seconds
        self.solver_megabytes = max(self.solver_megabytes, other.solver_megabytes)
        self.residual = max(self.residual, other.residual)


class Condensation:
    """The inverse of A(ω), for one frequency at a time.

    Each port mode joins the skeleton as one more unknown. That borders the matrix with a few rows where
    eliminating them would couple every pair of unknowns on the boundary. The border holds the root of the
    admittance, which may be zero.
    """

    def __init__(self, system: System, solver: str, is_preconditioner: bool = False) -> None:
        """`solver` is the case key `numerics.solver`. A preconditioner keeps nothing for a further factorisation."""
        self.system, self.tally, self._is_preconditioner = system, Tally(), is_preconditioner
        space, places, own = system.space, [], ranks.own_items()
        for batch in space.batches:
            entries = schur_entries(batch.traces.shape[1], system.is_symmetric)
            places.append([batch.traces.astype(np.int32)[:, index].ravel() for index in entries])
        self._couplings = []
        for matrix in (coupling.matrix.tocoo() for coupling in system.couplings):
            kept = np.flatnonzero((matrix.row <= matrix.col) | (not system.is_symmetric))[own]
            places.append([matrix.row[kept], matrix.col[kept]])
            self._couplings.append(matrix.data[kept])
        extra = space.skeleton_size + np.arange(system.mode_count)
        for (unknowns, matrix), modes in zip(system.projections, system.port_modes):
            places.append([np.tile(unknowns, len(matrix[own])), np.repeat(extra[modes][own], len(unknowns))])
            if not system.is_symmetric:
                places.append(places[-1][::-1])
        places += [[space.pinned[own]] * 2, [extra[own]] * 2]
        ends = np.cumsum([len(rows) for rows, _ in places])
        rows, columns = (np.concatenate(indices, dtype=np.int32, casting="unsafe") for indices in zip(*places))
        size = space.skeleton_size + system.mode_count
        del places
        # What would join an idle unknown to others is moved onto its own diagonal, and then causes no fill.
        is_idle = np.isin(np.arange(size), [*space.pinned, *extra[_unseen_modes(system)]])
        rows = np.where(is_idle[columns], columns, rows)
        columns = np.where(is_idle[rows], rows, columns)
        if system.is_symmetric:
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        self._solver = new_solver(solver, size, rows, columns, system.is_symmetric)
        self._values = np.empty(len(rows), dtype=complex)
        *self._pieces, pins, corner = np.split(self._values, ends[:-1])
        pins[:], corner[:] = _PIN, -1
        self._schur = {
            batch: piece.reshape(len(batch.elements), -1) for batch, piece in zip(space.batches, self._pieces)
        }
        self._is_pivoted = False
        self._kept: dict[Batch, Elimination] = {}

    def factorize(self, weights: Weights, pivoted: bool = True) -> None:
        """Prepare to solve at the single frequency of `weights`.

        Without pivoting that is much quicker and nearly always as good. `solve` notices where it is not.
        """
        system, pieces = self.system, iter(self._pieces[len(self._schur) :])
        if pivoted != self._is_pivoted or self._is_preconditioner:
            self._kept.clear()
        self.weights, self._is_pivoted = weights, pivoted
        if not self._is_preconditioner:
            missing = [batch for batch in self._schur if batch.keeps_operators and batch not in self._kept]
            self._kept |= zip(missing, map_threads(self._elimination, missing))
        started = time.perf_counter()

        def eliminate(batch: Batch) -> None:
            local = self._factorized(self._kept.get(batch) or self._elimination(batch), batch)
            if batch.keeps_operators:
                self._kept[batch] = local

        map_threads(eliminate, system.space.batches)
        for entries, coefficient in zip(self._couplings, weights.surface[0]):
            next(pieces)[:] = coefficient * entries
        for (_, matrix), modes in zip(system.projections, system.port_modes):
            roots, matrix = np.sqrt(weights.admittance[0, modes, None])[ranks.own_items()], matrix[ranks.own_items()]
            next(pieces)[:] = (roots * matrix.conj()).ravel()
            if not system.is_symmetric:
                next(pieces)[:] = (roots * matrix).ravel()
        built = time.perf_counter()
        try:
            self._solver.factorize(self._values, pivoted)
        except ComputationError:
            if pivoted:
                raise
            self.factorize(weights)
        else:
            seconds = built - started, time.perf_counter() - built
            self.tally.add(Tally(1, *seconds, self._solver.megabytes))

    def apply_inverse(self, loads: Array) -> Array:
        """A⁻¹ times the (unknown, column) loads, unchecked."""
        space, loads = self.system.space, np.ascontiguousarray(loads)
        size, columns = space.skeleton_size, loads.shape[1]
        condensed = np.zeros((size + self.system.mode_count, columns), dtype=complex)
        condensed[:size] = loads[:size]
        vectors = np.zeros(loads.shape, dtype=complex)

        def forward(batch: Batch) -> None:
            batch.inner(vectors)[:], on_traces = self._factors(batch).forward(batch.inner(loads))
            moved.add_traces(batch, on_traces)

        def backward(batch: Batch) -> None:
            batch.inner(vectors)[:] = self._factors(batch).backward(batch.inner(vectors), vectors[batch.traces])

        if ranks.parts() > 1 or loads[size:].any():
            moved = Assembly(space, columns)
            map_threads(forward, space.batches)
            condensed[:size] -= moved.total()[:size]
        vectors[:size] = self._solver.solve(condensed)[:size]
        vectors[space.pinned] = 0
        map_threads(backward, space.batches)
        return vectors

    def solve(self, load: Array) -> Array:
        """A⁻¹ times the columns, refined until the residual of the uncondensed system stops falling."""
        scale, norms, good = self.system.scale, self.system.space.norms, _GOOD_RESIDUAL
        if self.system.inlet:  # then most of the load is a static field, and only a part (kr)² of it scatters
            phase = abs(wave_number(self.weights.omega[0])) * self.system.space.width
            good *= min(1.0, (_SMALL_SCATTERER * phase) ** 2)
        vector, previous = self.apply_inverse(load), np.inf
        while True:
            remainder = load - self.system.apply(self.weights, vector)
            residual = float(np.linalg.norm(norms(remainder / scale)) / (np.linalg.norm(norms(load / scale)) or 1))
            if not (self._is_pivoted or residual < _SOUND_RESIDUAL):
                self.factorize(self.weights)
                return self.solve(load)
            if not good < residual < previous / 4:
                break
            vector, previous = vector + self.apply_inverse(remainder), residual
        if not residual < _WORST_RESIDUAL:
            raise ComputationError(
                f"the solve at ω = {self.weights.omega[0]:.6g} rad/s left a relative residual of {residual:.1e}, so "
                "the system is singular there. Give the metal some damping, or widen the narrowest gap."
            )
        self.tally.add(Tally(residual=residual))
        return vector

    def _elimination(self, batch: Batch) -> Elimination:
        if self._is_pivoted or not self.system.is_symmetric or kernel.why_missing():
            return Pivoted(batch.operators, self.system.is_symmetric, not self._is_preconditioner)
        return Unpivoted(batch.operators, not self._is_preconditioner, self.system.media.piece_pairs)

    def _factorized(self, local: Elimination, batch: Batch) -> Elimination:
        local.factorize(self.weights.volume[0, batch.region], self._schur[batch])
        return local

    def _factors(self, batch: Batch) -> Elimination:
        return self._kept.get(batch) or self._factorized(self._elimination(batch), batch)


def _unseen_modes(system: System) -> Array:
    """A mask of the port modes that a mirror cancels."""
    sizes = [abs(matrix).max(axis=1) for _, matrix in system.projections]
    return np.concatenate([np.zeros(0, dtype=bool), *(size < _UNSEEN * size.max() for size in sizes)])
