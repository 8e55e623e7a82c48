"""Validate, mesh and size a case without solving it."""

import math
from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.estimate import orders_of_check
from hdgnano.adaptivity.singular import SAMPLE_WORK, SINGULAR_WORK
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.frequency_sweep.sweeper import FAST_SWEEP_SOLVES, FEWEST_FOR_FAST, worker_bytes
from hdgnano.linalg import kernel
from hdgnano.machine.resources import affordable_workers
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.discretization.output_size import Meshed, output_bytes, require_output_room
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.problems.film import is_film
from hdgnano.record import Forecast
from hdgnano.results.model import Result
from hdgnano.studies.bare_dipole import check_bare_dipole
from hdgnano.studies.film import check_film
from hdgnano.studies.hierarchies import require_followed_quantity
from hdgnano.studies.provenance import recorded

_CHECK_FACTOR = 1.55  # the cost of one more order
_START_SECONDS = 0.9  # to load the libraries
_MESH_SECONDS = 1.2e-4  # for each triangle
_SETUP_SOLVES = 3.0  # to build a system's operators and to order its unknowns
_REBUILT_SOLVES = 3.0  # what a solve costs where the operators are too many to keep
_MAIN_SYSTEMS, _FURTHER_MODEL = 4, 0.4  # the models of further systems have few resonances, and cost this share
_STAGE_TASKS = 4  # reduced models that a stage of azimuthal orders usually has
_SINGULAR_OVERHEAD = 3  # the many small meshes of a singular case each take longer to set up than to solve
_KERNEL_SHARE = 0.77  # of the time by LAPACK


def check(case: Case, workers: int | None = None, memory_per_rank: float | None = None) -> Result:
    """A result with the first mesh, and in its provenance the time and memory to expect."""
    if case.guided:
        from hdgnano.studies.guided.dry_run import check_guided

        return check_guided(case, workers)
    require_followed_quantity(case)
    if case.geometry.is_costly:
        from hdgnano.studies.solid_dry_run import check_solids

        return check_solids(case, workers, memory_per_rank)
    if memory_per_rank:
        raise InputError(
            "--memory-per-rank: only a mesh of tetrahedra is divided among ranks. Leave it out, and give each rank "
            "the memory of one worker."
        ).within(case.origin.name)
    require_output_room(case, len(case.omega))
    if is_film(case):
        return check_film(case) if case.dipole_position is None else check_bare_dipole(case)
    with recorded("check", case) as record:
        hierarchy, omega = PlaneHierarchy(case), np.unique(case.omega)
        level, count = hierarchy.at(hierarchy.initial()), len(omega)
        level.require_output_room(len(case.omega))
        hierarchy.estimate_cost(replace(level.resolution, order=level.resolution.order + 1))  # the check must fit too
        usual = hierarchy.at(hierarchy.a_priori())  # a coarser start is often refined, so this tells the cost better
        processes = affordable_workers(workers, worker_bytes(usual.cost))
        memory = math.sqrt(worker_bytes(usual.cost) * worker_bytes(level.cost))  # it is seldom refined all the way
        memory += output_bytes(case, len(case.omega), Meshed(level.problem, level.cost))
        is_reduced = count >= FEWEST_FOR_FAST[case.numerics.sweep] or case.is_axial_integral
        share = 1.0 if kernel.why_missing() else _KERNEL_SHARE
        check_cost = _CHECK_FACTOR ** orders_of_check(hierarchy, usual.resolution, count)
        seconds = _solves(usual, check_cost, share, count, processes) * usual.work
        singularities = hierarchy.singularities(omega)
        if singularities.diverges.any():
            is_reduced, seconds = False, share * _SINGULAR_OVERHEAD * (SAMPLE_WORK + SINGULAR_WORK) / processes
        seconds += _START_SECONDS + _MESH_SECONDS * usual.cost.triangles
        record.sizes, foreseen = level.sizes, singularities.warnings(omega)
        record.method.sweep = "fast" if is_reduced and case.numerics.sweep != "direct" else "direct"
        record.forecast = Forecast(seconds, memory / 1e6, processes, False, foreseen)
        record.verdict.warnings = [*record.verdict.warnings, *foreseen]
    return Result(case.origin, record.provenance(), mesh=level.problem.whole_mesh)


def _solves(level: PlaneDiscretization, check_cost: float, share: float, count: int, processes: int) -> float:
    """The time of a spectrum and its check, in solves by LAPACK of all systems of the discretisation.

    A solve of the check takes `check_cost` times as long, and any solve this `share` of LAPACK's time.
    """
    case, kept, systems = level.case, level.cost.kept_share, level.problem.expected_systems()
    each = share * kept + _REBUILT_SOLVES * (1 - kept)
    pair, longest = 1 + check_cost, check_cost / max(systems, 1)
    staged = max(pair / min(processes, _STAGE_TASKS), longest)
    if case.is_axial_integral:  # its systems count the work of the integrals
        solves = count * staged
    elif count < FEWEST_FOR_FAST[case.numerics.sweep]:
        solves = max(pair * count / processes, longest)
    else:
        further = max(systems - _MAIN_SYSTEMS, 0) / systems
        solves = FAST_SWEEP_SOLVES * (1 - further * (1 - _FURTHER_MODEL)) * staged
        if case.numerics.sweep == "direct":
            solves += count / processes
    return _SETUP_SOLVES * staged + each * solves
