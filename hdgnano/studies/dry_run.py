"""Validate, mesh and size a case without solving it."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.control import HOPELESS_SECONDS, TRIAL_SECONDS
from hdgnano.adaptivity.refinement import opening, orders_of_check
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.frequency_sweep.sweeper import FAST_SWEEP_SOLVES, FEWEST_FOR_FAST, worker_bytes
from hdgnano.linalg import kernel
from hdgnano.linalg.frontal import is_for_kernel
from hdgnano.machine.resources import affordable_workers
from hdgnano.plane.diagnosis.singularities import find_singularities
from hdgnano.plane.discretization.meshing import estimate_size, first_resolution
from hdgnano.plane.discretization.output_size import output_bytes, require_output_room
from hdgnano.plane.discretization.size import Size
from hdgnano.plane.problems.film import is_film
from hdgnano.results.model import Result
from hdgnano.studies.film import check_film
from hdgnano.studies.provenance import recorded

_CHECK_FACTOR = 1.55  # the cost of one more order
_START_SECONDS = 0.9  # to load the libraries
_MESH_SECONDS = 1.2e-4  # for each triangle
_SETUP_SOLVES = 3.0  # to build a system's operators and to order its unknowns
_REBUILT_SOLVES = 3.0  # what a solve costs where the operators are too many to keep
_MAIN_SYSTEMS, _FURTHER_MODEL = 4, 0.4  # the models of further systems have few resonances, and cost this share
_STAGE_TASKS = 4  # reduced models that a stage of azimuthal orders usually has
_HOPELESS_OVERHEAD = 3  # its many small meshes each take longer to set up than to solve
_KERNEL_SHARES = {False: 0.7, True: 0.45}  # of the time by LAPACK, for wires and for particles


def check(case: Case, workers: int | None = None) -> Result:
    """A result with the first mesh, and in its provenance the time and memory to expect."""
    require_output_room(case, len(case.omega))
    if is_film(case):
        return check_film(case)
    with recorded("check", case) as record:
        level = Discretization(case, opening(case))
        require_output_room(case, len(case.omega), level)
        estimate_size(case, replace(level.resolution, order=level.resolution.order + 1))  # the check must fit too
        omega, uneased = np.unique(case.omega), first_resolution(case)
        # An eased mesh is often refined, so the uneased one tells the cost better.
        size, count = (level if level.resolution == uneased else Discretization(case, uneased)).size, len(omega)
        processes = affordable_workers(workers, worker_bytes(size))
        memory = math.sqrt(worker_bytes(size) * worker_bytes(level.size))  # it is seldom refined all the way
        memory += output_bytes(case, len(case.omega), level)
        is_reduced = count >= FEWEST_FOR_FAST[case.numerics.sweep]
        share = 1.0 if kernel.why_missing() else _KERNEL_SHARES[case.revolved]
        check_cost = _CHECK_FACTOR ** orders_of_check(case, uneased, count)
        seconds = _solves(case, size, check_cost, share, count, processes) * size.seconds
        singularities = find_singularities(case, omega)
        if singularities.hopeless.any():
            is_reduced, seconds = False, share * _HOPELESS_OVERHEAD * (TRIAL_SECONDS + HOPELESS_SECONDS) / processes
        record["foreseen"] = singularities.warnings(omega)
        record["warnings"] += record["foreseen"]
        record |= level.account() | {
            "sweep": "fast" if is_reduced and case.numerics.sweep != "direct" else "direct",
            "workers": processes,
            "expects_kernel": not case.period and is_for_kernel(case.numerics.solver, level.unknowns),
            "expected_seconds": _START_SECONDS + _MESH_SECONDS * size.triangles + seconds,
            "expected_megabytes": memory / 1e6,
        }
    return Result(case.origin, record, mesh=level.problem.whole_mesh)


def _solves(case: Case, size: Size, check_cost: float, share: float, count: int, processes: int) -> float:
    """The time of a spectrum and its check, in solves by LAPACK of all systems at the first resolution.

    A solve of the check takes `check_cost` times as long, and any solve this `share` of LAPACK's time.
    """
    each = share * size.kept_share + _REBUILT_SOLVES * (1 - size.kept_share)
    pair, longest = 1 + check_cost, check_cost / max(size.systems, 1)
    staged = max(pair / min(processes, _STAGE_TASKS), longest)
    if count < FEWEST_FOR_FAST[case.numerics.sweep]:
        solves = max(pair * count / processes, longest)
    else:
        further = max(size.systems - _MAIN_SYSTEMS, 0) / size.systems
        solves = FAST_SWEEP_SOLVES * (1 - further * (1 - _FURTHER_MODEL)) * staged
        if case.numerics.sweep == "direct":
            solves += count / processes
    return _SETUP_SOLVES * staged + each * solves
