"""The spectrum of one case, with its error estimate and fields."""

from functools import lru_cache
from typing import Any

import numpy as np

from hdgnano.adaptivity.control import control_accuracy
from hdgnano.adaptivity.estimate import Controlled
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.frequency_sweep.azimuthal_sum import Job
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.linalg import kernel
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, granted_cores
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import BY_MATERIAL, select
from hdgnano.plane.diagnosis.singularities import describe_frequencies, find_singularities
from hdgnano.plane.discretization.output_size import require_output_room
from hdgnano.plane.problems.base import Solution
from hdgnano.plane.problems.film import is_film
from hdgnano.record import Method, Sizes, Usage, Verdict
from hdgnano.results.model import AnyFields, Result, Spectrum
from hdgnano.studies.film import run_film
from hdgnano.studies.provenance import recorded


def run(case: Case, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """Solve a case at all its frequencies. `workers` defaults to the cores that the process may use."""
    return run_at(case, case.omega, case.fields, workers, reporter)


def run_at(
    case: Case, omega: Array, fields: tuple[float, ...] | str, workers: int | None, reporter: Reporter
) -> Result:
    """Solve at some of the case's frequencies, on the meshes that all of them would get."""
    require_output_room(case, len(omega))
    if is_film(case):
        return run_film(case, omega, fields)
    with recorded("run", case) as provenance:
        ascending, positions = np.unique(omega, return_inverse=True)
        sweeper = Sweeper(case, ascending, workers, reporter)
        singularities = find_singularities(case, ascending)
        for warning in singularities.warnings(ascending):
            reporter.note(f"warning: {warning}")
            provenance["warnings"].append(warning)
        if singularities.probes.any():
            provenance["singular_probes"] = np.flatnonzero(singularities.singular_probes).tolist()
        found = control_accuracy(sweeper, singularities)
        level = Discretization(case, found.sweep.resolution)
        problem, quantities = (
            level.problem,
            select(found.sweep.quantities | {"error_estimate": found.estimate}, positions),
        )
        shadow, shapes = problem.shadow(), problem.quantity_shapes(case)
        quantities |= {name: quantities[name[2:]] / shadow for name in shapes if name.startswith("q_")}
        quantities |= problem.absorbers.summing_to(problem.outputs.absorbed(quantities), quantities.get(BY_MATERIAL))
        named = {name: quantities[name] for name in shapes}
        spectrum = Spectrum(omega, named, np.array(shadow), case.probe_points, labels=problem.labels(case))
        wanted = spectrum.peak_frequencies() if isinstance(fields, str) else np.array(fields)
        stored = _solve_fields(level, found.sweep.jobs, wanted, workers, reporter)
        provenance |= _account(level, sweeper, found)
    return Result(case.origin, provenance, spectrum, problem.far_field(quantities), problem.whole_mesh, stored)


def _solve_fields(
    level: Discretization, jobs: tuple[Job, ...], omega: Array, workers: int | None, reporter: Reporter
) -> tuple[AnyFields, ...]:
    channel_of = lru_cache(maxsize=1)(level.channel)  # a wire's only one serves all its frequencies

    def solve(index: int) -> AnyFields:
        channels = (channel_of(*job) for job in jobs)
        solutions = (Solution(own.key, own.observer, own.vectors(omega[index])) for own in channels)
        return level.problem.fields(omega[index], solutions, level.resolution.order)

    found, processes = {}, min(len(omega), affordable_workers(workers, level.size.bytes))
    for index, fields in map_tasks(solve, range(len(omega)), processes, granted_cores(workers)):
        found[index] = fields.on(level.problem.whole_mesh)
        reporter.progress("fields", len(found), len(omega))
    return tuple(found[index] for index in range(len(omega)))


def _account(level: Discretization, sweeper: Sweeper, found: Controlled) -> dict[str, Any]:
    case, sweep, costs = level.case, found.sweep, found.sweep.costs
    method = Method(
        sweep="fast" if sweep.basis_size else "direct",
        why_direct="" if case.numerics.sweep == "direct" else sweeper.why_direct,
        check_order=found.check.order,
        basis_size=sweep.basis_size,
        factorizations=costs.factorizations,
        kernel_factorizations=costs.by_kernel,
        why_no_kernel=kernel.why_missing(),
        residual=costs.residual,
    )
    usage = Usage(
        construction_seconds=costs.construction_seconds / costs.factorizations,
        factorization_seconds=costs.factorization_seconds / costs.factorizations,
        solver_megabytes=costs.solver_megabytes,
    )
    sizes = Sizes(azimuthal_orders=sorted({job.key.m for job in sweep.jobs}) if case.revolved else ())
    return level.account() | sizes.entries() | method.entries() | usage.entries() | _verdict(sweeper, found).entries()


def _verdict(sweeper: Sweeper, found: Controlled) -> Verdict:
    case, shortfall = sweeper.case, ""
    if found.shortfall:
        missed = describe_frequencies(sweeper.omega, found.estimate > case.tolerance)
        shortfall = (
            f"the estimated error reaches {found.error:.1e}, above the tolerance of {case.tolerance:g}, "
            f"{missed}: {found.shortfall}."
        )
    return Verdict(error_estimate=found.error, must_meet_tolerance=case.must_meet_tolerance, shortfall=shortfall)
