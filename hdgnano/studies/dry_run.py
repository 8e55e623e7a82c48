"""Validate, mesh and size a case without solving it."""

import math

import numpy as np

from hdgnano.case.model import Case
from hdgnano.linalg import kernel
from hdgnano.linalg.frontal import is_for_kernel
from hdgnano.machine.resources import affordable_workers
from hdgnano.problems.film import is_film
from hdgnano.results.model import Result
from hdgnano.solving.accuracy import HOPELESS_SECONDS, TRIAL_SECONDS
from hdgnano.solving.discretization import Discretization
from hdgnano.solving.ladder import opening
from hdgnano.solving.meshing import first_resolution
from hdgnano.solving.singularities import find_singularities
from hdgnano.solving.size import Size
from hdgnano.solving.sweeper import FAST_SWEEP_SOLVES, FEWEST_FOR_FAST, worker_bytes
from hdgnano.studies.film import check_film
from hdgnano.studies.provenance import recorded

_CHECK_FACTOR = 1.55  # the cost of one more order
_START_SECONDS = 1.0  # to load the libraries and to mesh
_MAIN_SYSTEMS, _FURTHER_MODEL = 4, 0.4  # the models of further systems have few resonances, and cost this share
_STAGE_TASKS = 4  # reduced models that a stage of azimuthal orders usually has
_HOPELESS_OVERHEAD = 3  # its many small meshes each take longer to set up than to solve
_KERNEL_SHARES = {False: 0.7, True: 0.45}  # of the time by LAPACK, for wires and for particles


def check(case: Case, workers: int | None = None) -> Result:
    """A result with the first mesh, and in its provenance the time and memory to expect."""
    if is_film(case):
        return check_film(case)
    with recorded("check", case) as record:
        level = Discretization(case, opening(case))
        omega, uneased = np.unique(case.omega), first_resolution(case)
        # An eased mesh is often refined, so the uneased one tells the cost better.
        size, count = (level if level.resolution == uneased else Discretization(case, uneased)).size, len(omega)
        processes = affordable_workers(workers, worker_bytes(size))
        memory = math.sqrt(worker_bytes(size) * worker_bytes(level.size))  # it is seldom refined all the way
        is_reduced = count >= FEWEST_FOR_FAST[case.numerics.sweep]
        seconds = _solves(case, size, count, processes) * size.seconds
        singularities = find_singularities(case, omega)
        if singularities.hopeless.any():
            is_reduced, seconds = False, _HOPELESS_OVERHEAD * (TRIAL_SECONDS + HOPELESS_SECONDS) / processes
        if not kernel.why_missing():
            seconds *= _KERNEL_SHARES[case.revolved]
        record["foreseen"] = singularities.warnings(omega)
        record["warnings"] += record["foreseen"]
        record |= level.account() | {
            "sweep": "fast" if is_reduced and case.numerics.sweep != "direct" else "direct",
            "workers": processes,
            "expects_kernel": not case.period and is_for_kernel(case.numerics.solver, level.unknowns),
            "expected_seconds": _START_SECONDS + seconds,
            "expected_megabytes": memory / 1e6,
        }
    return Result(case.origin, record, mesh=level.problem.whole_mesh)


def _solves(case: Case, size: Size, count: int, processes: int) -> float:
    """The time of a spectrum and its check, in solves of all systems at the first resolution."""
    pair, longest = 1 + _CHECK_FACTOR, _CHECK_FACTOR / max(size.systems, 1)
    if count < FEWEST_FOR_FAST[case.numerics.sweep]:
        return max(pair * count / processes, longest)
    further = max(size.systems - _MAIN_SYSTEMS, 0) / size.systems
    per_model = FAST_SWEEP_SOLVES * (1 - further * (1 - _FURTHER_MODEL))
    solves = per_model * max(pair / min(processes, _STAGE_TASKS), longest)
    return solves + count / processes if case.numerics.sweep == "direct" else solves
