"""The spectrum of one case, with its error estimate and fields."""

from functools import lru_cache

import numpy as np

from hdgnano.adaptivity.control import control_accuracy
from hdgnano.adaptivity.estimate import Estimate
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import Problem, Solution
from hdgnano.frequency_sweep.axial.integral import integrated_solution
from hdgnano.frequency_sweep.axial.sweeper import AxialSweeper
from hdgnano.frequency_sweep.azimuthal_sum import Job
from hdgnano.frequency_sweep.sweeper import Sweep, Sweeper
from hdgnano.linalg import kernel
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, granted_cores
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import BY_MATERIAL, select
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.problems.film import is_film
from hdgnano.record import Method, Record, Usage
from hdgnano.results.model import AnyFields, Result, Spectrum
from hdgnano.studies.bare_dipole import run_bare_dipole
from hdgnano.studies.film import run_film
from hdgnano.studies.hierarchies import hierarchy_of, require_followed_quantity
from hdgnano.studies.polarization_mean import run_both_polarizations
from hdgnano.studies.provenance import record_verdict, recorded


def run(case: Case, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """Solve a case at all its frequencies. `workers` defaults to the cores that the process may use."""
    return run_at(case, case.omega, case.fields, workers, reporter)


def run_at(
    case: Case, omega: Array, fields: tuple[float, ...] | str, workers: int | None, reporter: Reporter
) -> Result:
    """Solve at some of the case's frequencies, on the meshes that all of them would get."""
    require_followed_quantity(case)
    if case.ensemble:
        from hdgnano.studies.ensemble.study import run_ensemble  # which runs each member through here

        return run_ensemble(case, omega, fields, workers, reporter)
    if case.is_mean_of_two_runs:
        return run_both_polarizations(case, fields, lambda one, stored: run_at(one, omega, stored, workers, reporter))
    if is_film(case):
        hierarchy_of(case).require_output_room(len(omega))
        return (run_film if isinstance(case.source, PlaneWave) else run_bare_dipole)(case, omega, fields)
    return solve_on_meshes(case, omega, fields, workers, reporter)[0]


def solve_on_meshes(
    case: Case, omega: Array, fields: tuple[float, ...] | str, workers: int | None, reporter: Reporter
) -> tuple[Result, Problem]:
    """With the problem that met the tolerance."""
    hierarchy = hierarchy_of(case)
    hierarchy.require_output_room(len(omega))
    with recorded("run", case) as record:
        # Where solving again would cost too much, the sweep gives the stored fields too.
        ascending = np.union1d(omega, fields if case.geometry.is_costly and not isinstance(fields, str) else [])
        positions = np.searchsorted(ascending, omega)
        sweeper = (AxialSweeper if case.is_axial_integral else Sweeper)(hierarchy, ascending, workers, reporter)
        singularities = sweeper.hierarchy.singularities(ascending)
        for warning in singularities.warnings(ascending):
            reporter.note(f"warning: {warning}")
            record.verdict.warnings = [*record.verdict.warnings, warning]
        if singularities.probes.any():
            record.verdict.singular_probes = np.flatnonzero(singularities.singular_probes).tolist()
        found = control_accuracy(sweeper, singularities)
        level = sweeper.hierarchy.at(found.sweep.resolution)
        problem = level.problem
        quantities = select(found.sweep.quantities | {"error_estimate": found.errors}, positions)
        shadow, shapes = problem.shadow(), problem.quantity_shapes(case)
        quantities |= {name: quantities[name[2:]] / shadow for name in shapes if name.startswith("q_")}
        quantities |= problem.absorbers.summing_to(problem.outputs.absorbed(quantities), quantities.get(BY_MATERIAL))
        named = {name: quantities[name] for name in shapes}
        spectrum = Spectrum(
            omega, named, np.array(shadow), case.probe_points, labels=problem.labels(case), followed=case.peak_quantity
        )
        wanted = spectrum.peak_frequencies() if isinstance(fields, str) else np.array(fields)
        far_field = problem.far_field(quantities) if case.keeps_far_field else None
        stored = _solve_fields(level, found.sweep, ascending, wanted, workers, reporter)
        _record_work(record, level, sweeper, found)
        record_verdict(record, case, ascending, found.errors, found.shortfall)
    return Result(case.origin, record.provenance(), spectrum, far_field, problem.whole_mesh, stored), problem


def _solve_fields(
    level: Discretization, sweep: Sweep, swept: Array, omega: Array, workers: int | None, reporter: Reporter
) -> tuple[AnyFields, ...]:
    # A wire's only channel serves all its frequencies, and those that hold no factors take little memory.
    channel_of = lru_cache(maxsize=None if sweep.snapshots else 1)(level.channel)

    def solution(job: Job, frequency: float) -> Solution:
        channel = channel_of(*job)
        if level.case.is_axial_integral:
            return Solution(channel.key, channel.observer, integrated_solution(channel, frequency))
        return Solution(channel.key, channel.observer, sweep.solution(channel, job, swept, frequency))

    def solve(index: int) -> AnyFields:
        solutions = (solution(job, omega[index]) for job in sweep.jobs)
        return level.problem.fields(omega[index], solutions, level.resolution.order)

    found, processes = {}, min(len(omega), affordable_workers(workers, level.cost.bytes))
    for index, fields in map_tasks(solve, range(len(omega)), processes, granted_cores(workers)):
        found[index] = fields.on(level.problem.whole_mesh)
        reporter.progress("fields", len(found), len(omega))
    return tuple(found[index] for index in range(len(omega)))


def _record_work(record: Record, level: Discretization, sweeper: Sweeper, found: Estimate) -> None:
    case, sweep, tally = level.case, found.sweep, found.sweep.tally
    record.sizes = level.sizes
    if case.geometry.has_azimuthal_orders:
        record.sizes.azimuthal_orders = sorted({job.key.m for job in sweep.jobs})
    record.method = Method(
        solver=record.method.solver,
        sweep="fast" if sweep.basis_size else "direct",
        why_direct="" if case.numerics.sweep == "direct" else sweeper.why_direct,
        check_order=found.check.order,
        basis_size=sweep.basis_size,
        factorizations=tally.factorizations,
        kernel_factorizations=0,
        why_no_kernel=kernel.why_missing(),
        residual=tally.residual,
    )
    record.usage = Usage(
        construction_seconds=tally.construction_seconds / tally.factorizations,
        factorization_seconds=tally.factorization_seconds / tally.factorizations,
        solver_megabytes=tally.solver_megabytes,
    )
