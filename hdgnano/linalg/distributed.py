"""MUMPS on all ranks of an MPI job, through PyMUMPS. Each rank gives its own entries, and entries add up."""

import importlib.util
import itertools
import os
import sys
import weakref
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, InputError
from hdgnano.machine import ranks
from hdgnano.machine.progress import tick

_START, _END, _ANALYZE, _FACTORIZE, _SOLVE = -1, -2, 1, 2, 3  # MUMPS's jobs
_SCOTCH = 3
_TOO_LITTLE_ROOM, _NO_MEMORY = (-8, -9, -11, -12, -14, -15, -17, -20), (-5, -7, -13, -19)  # its errors
_MOST_SPARE = 1000  # percent

_serials = itertools.count()
_abandoned: dict[int, Any] = {}


def binding_folder() -> Path:
    """PyMUMPS calls itself `mumps`, as python-mumps does, so it is kept off the path."""
    return Path(os.environ.get("HDGNANO_PYMUMPS") or Path(sys.prefix, "pymumps"))


@cache
def binding() -> Any:
    """Its extension for complex doubles."""
    try:
        path = next(binding_folder().glob("mumps/_zmumps.*so"))
        spec = importlib.util.spec_from_file_location("_zmumps", path)
        assert spec and spec.loader
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    except (StopIteration, ImportError) as error:
        why = f"cannot be loaded ({error})" if str(error) else f"is not in {binding_folder()}"
        raise InputError(
            f"--mpi: one mesh on many ranks needs the parallel MUMPS through PyMUMPS, which {why}. Run scripts/setup "
            "mpi, or see docs/clusters.md for a cluster's own MUMPS."
        ) from None
    return module


class DistributedMumps:
    """As `solvers.Mumps`. The columns to solve for, and their solutions, are whole on every rank."""

    def __init__(self, size: int, rows: Array, columns: Array, symmetric: bool, is_out_of_core: bool) -> None:
        self._world, self._places, self.megabytes = ranks.communicator(), (rows + 1, columns + 1), 0.0
        _end_abandoned()
        self._state = state = binding().ZMUMPS_STRUC_C()
        state.par, state.sym, state.comm_fortran = 1, 2 * symmetric, self._world.py2f()
        self._run(_START)
        weakref.finalize(self, _abandoned.__setitem__, next(_serials), state)
        self._set({1: -1, 2: -1, 3: -1, 4: 0})  # silent
        self._set({6: 0, 7: _SCOTCH, 8: 1, 12: 1, 14: 10, 18: 3, 22: int(is_out_of_core)})
        state.n, state.nz_loc = size, len(rows)
        state.irn_loc, state.jcn_loc = (places.ctypes.data for places in self._places)
        self._is_analyzed = False

    def factorize(self, values: Array, pivoted: bool = True) -> None:
        state = self._state
        state.a_loc, state.cntl[0] = values.ctypes.data, 1e-4 if pivoted else 0.0
        if not self._is_analyzed:
            os.environ["SCOTCH_PTHREAD_NUMBER"] = "1"
            self._run(_ANALYZE)
        self._is_analyzed = True
        self._set({8: int(pivoted)})
        while self._run(_FACTORIZE, _TOO_LITTLE_ROOM if state.icntl[13] < _MOST_SPARE else ()):
            state.icntl[13] *= 2
        self.megabytes = float(state.infog[20])
        tick()

    def solve(self, columns: Array) -> Array:
        state, solved = self._state, np.array(columns.T, dtype=complex, order="C")
        state.rhs, (state.nrhs, state.lrhs) = solved.ctypes.data, solved.shape
        self._run(_SOLVE)
        self._world.Bcast(solved)
        return solved.T

    def _set(self, controls: dict[int, int]) -> None:
        """By their numbers in MUMPS's manual."""
        for number, value in controls.items():
            self._state.icntl[number - 1] = value

    def _run(self, job: int, expected: tuple[int, ...] = ()) -> bool:
        """Whether it ended with one of the `expected` errors. All ranks get the same."""
        self._state.job = job
        binding().zmumps_c(self._state)
        if (error := self._state.infog[0]) in _NO_MEMORY:
            raise ComputationError("MUMPS ran out of memory. Use more ranks, or more memory for each.")
        if error < 0 and error not in expected:
            raise ComputationError(f"MUMPS could not factorise the system: error {error} ({self._state.infog[1]})")
        return bool(error < 0)


def _end_abandoned() -> None:
    """All ranks must free their factors together, and Python may collect a solver at another time on each."""
    for serial in sorted(set.intersection(*ranks.of_all_parts(set(_abandoned)))):
        state = _abandoned.pop(serial)
        state.job = _END
        binding().zmumps_c(state)
