"""Direct solvers for a sequence of complex matrices that share one pattern.

A `symmetric` matrix is given by the entries of its upper triangle, and any other by all its entries. Entries at the
same place add up. A solver may leave out the search for pivots unless `pivoted` asks for it. Its `megabytes` are those
of the last factorisation.
"""

import ctypes
import inspect
import os
import tempfile
from functools import cache
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, InputError, TooLargeError
from hdgnano.linalg.distributed import DistributedMumps, binding
from hdgnano.machine import ranks
from hdgnano.machine.progress import tick

# SuperLU guesses the factors at 30 times the entries of the matrix, and counts them in 32 bits.
SUPERLU_MOST_NONZEROS = 2**31 // 30
_FEWEST_FOR_SCOTCH = 100_000  # unknowns; from here on nested dissection needs fewer operations than minimum fill
_DENSE_ROWS = 65  # entries; with more, as between tetrahedra, it does at any size
OUT_OF_CORE = "mumps_out_of_core"
_DISK_ERROR = -90
_MUMPS_REMEDY = (
    'install libmumps-seq-dev and libopenblas-dev, then the extra: pip install ".[mumps]" (scripts/setup does both)'
)


class Mumps:
    """LDLᵀ or LU by MUMPS. The first matrix is analysed, and the analysis serves all that follow."""

    def __init__(
        self, size: int, rows: Array, columns: Array, symmetric: bool = True, is_out_of_core: bool = False
    ) -> None:
        self._pattern, self._size, self._symmetric = (rows, columns), size, symmetric
        self._is_out_of_core = is_out_of_core
        self._context: Any = None
        self.megabytes = 0.0

    def factorize(self, values: Array, pivoted: bool = True) -> None:
        import mumps
        from scipy.sparse import coo_array

        try:
            if self._context is None:
                # Not a `with` block: leaving one overwrites solutions that were already returned.
                self._context = _mumps_context()
                matrix = coo_array((values, self._pattern), (self._size,) * 2, dtype=complex)
                self._context.set_matrix(matrix, symmetric=self._symmetric)
                controls = self._context.mumps_instance.icntl
                controls[6], controls[12] = 0, 1  # no matching: the diagonal blocks are strong
                controls[8] = 1  # or the analysis would fix a scaling from the first matrix
                controls[14] = 10  # percent of spare memory; python-mumps doubles it when needed
                self._context.analyze(ordering=_ordering(self._size, len(values)))
            self._context.mumps_instance.icntl[8] = int(pivoted)  # scale by the diagonal, to compare pivots
            self._context.data[:] = values
            self._context.factor(reuse_analysis=True, ooc=self._is_out_of_core, pivot_tol=1e-4 if pivoted else 0.0)
        except mumps.MUMPSError as error:
            if error.error == _DISK_ERROR:
                raise ComputationError(
                    f"MUMPS could not write its factors into {tempfile.gettempdir()}. Point TMPDIR to a disk with room."
                ) from None
            raise ComputationError(f"MUMPS could not factorise the system: {error}") from None
        self.megabytes = float(self._context.factor_stats.memory)
        tick()

    def solve(self, columns: Array) -> Array:
        return self._context.solve(np.array(columns, dtype=complex, order="F"), overwrite_b=True)


class SuperLU:
    """LU by SciPy's SuperLU, scaled and ordered symmetrically."""

    def __init__(self, size: int, rows: Array, columns: Array, symmetric: bool = True) -> None:
        self._pattern, self._size, self._symmetric = (rows, columns), size, symmetric
        self._factors: Any = None
        self.megabytes = 0.0

    def factorize(self, values: Array, pivoted: bool = True) -> None:
        from scipy.sparse import coo_array, diags_array, triu
        from scipy.sparse.linalg import splu

        self._factors = None
        matrix = coo_array((values, self._pattern), (self._size,) * 2, dtype=complex).tocsc()
        if self._symmetric:
            matrix = matrix + triu(matrix, 1).T
        require_superlu_room(matrix.nnz)
        diagonal = abs(matrix.diagonal())
        self._scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
        matrix = diags_array(self._scale) @ matrix @ diags_array(self._scale)
        try:
            self._factors = splu(
                matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            raise ComputationError(f"SuperLU could not factorise the system: {error}") from None
        self.megabytes = self._factors.nnz * 20e-6
        tick()

    def solve(self, columns: Array) -> Array:
        return self._scale[:, None] * self._factors.solve(self._scale[:, None] * columns.astype(complex))


SOLVERS: dict[str, type[Mumps] | type[SuperLU]] = {"mumps": Mumps, "superlu": SuperLU}


def new_solver(
    wanted: str, size: int, rows: Array, columns: Array, symmetric: bool
) -> Mumps | SuperLU | DistributedMumps:
    """For the case key `numerics.solver`."""
    name = choose_solver(wanted)
    if ranks.parts() > 1:
        return DistributedMumps(size, rows, columns, symmetric, name == OUT_OF_CORE)
    if name == OUT_OF_CORE:
        return Mumps(size, rows, columns, symmetric, is_out_of_core=True)
    return SOLVERS[name](size, rows, columns, symmetric)


@cache
def _folder_for_factors() -> Any:
    """It goes when the command ends, with all that its workers have left in it."""
    folder = tempfile.TemporaryDirectory(prefix="hdgnano-factors-")
    os.environ["MUMPS_OOC_TMPDIR"] = folder.name
    return folder


@cache
def mumps_problem() -> str | None:
    """Why MUMPS cannot be used, or None if it can."""
    try:
        _mumps_context()
    except (ImportError, AttributeError, RuntimeError) as error:  # no package, another of that name, or a broken MPI
        return str(error).partition("\n")[0] or type(error).__name__
    return None


def _ordering(size: int, entries: int) -> str:
    """SCOTCH draws random numbers and races its threads. Without both, every process gets the same rounding."""
    import mumps

    if (size < _FEWEST_FOR_SCOTCH and entries < _DENSE_ROWS * size) or "scotch" not in mumps.possible_orderings():
        return "amf"
    os.environ["SCOTCH_PTHREAD_NUMBER"] = "1"
    reset = getattr(ctypes.CDLL(mumps._mumps.__file__), "SCOTCH_randomReset", None)
    if reset is None:
        return "amf"
    reset()
    return "scotch"


def _mumps_context() -> Any:
    """One for this process alone. Left to itself, python-mumps 0.0.6 waits for all ranks of an MPI job."""
    import mumps

    if "comm" not in inspect.signature(mumps.Context).parameters:
        return mumps.Context()
    try:
        from mpi4py import MPI
    except ImportError:
        return mumps.Context()
    return mumps.Context(comm=MPI.COMM_SELF)


def require_superlu_room(nonzeros: float) -> None:
    if nonzeros > SUPERLU_MOST_NONZEROS:
        remedy = _MUMPS_REMEDY if mumps_problem() else 'set numerics.solver = "mumps"'
        raise TooLargeError(
            f"the matrix has about {nonzeros / 1e6:.0f} million nonzeros, and SciPy's SuperLU can take "
            f"{SUPERLU_MOST_NONZEROS // 10**6} million, whatever the memory. MUMPS has no such limit: {remedy}."
        )


def choose_solver(wanted: str) -> str:
    """The name of the solver to use for the case key `numerics.solver`."""
    if wanted == OUT_OF_CORE:
        _folder_for_factors()
    if ranks.parts() > 1:
        if wanted == "superlu":
            raise InputError('numerics.solver: with --mpi only MUMPS can factorise solids. Use solver = "auto".')
        binding()
        return "mumps" if wanted == "auto" else wanted
    if wanted == "auto":
        return "superlu" if mumps_problem() else "mumps"
    if wanted != "superlu" and mumps_problem():
        raise InputError(
            f'numerics.solver: MUMPS cannot be loaded ({mumps_problem()}). Use solver = "auto", or {_MUMPS_REMEDY}.'
        )
    return wanted
