"""Run a case over a grid of values, keeping each finished unit so that the same call can go on later."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.batch.guided_tables import assemble_guided
from hdgnano.batch.plan import Plan, Study, Unit, plan_study
from hdgnano.batch.verdict import record_errors
from hdgnano.case.model import Case, Origin
from hdgnano.errors import ComputationError, HdgnanoError, InputError
from hdgnano.geometry.kinds import Geometry
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, usable_cores, usable_memory
from hdgnano.machine.workers import WorkerDied, attempt_tasks
from hdgnano.outputs import QUANTITIES
from hdgnano.plane.fields.far import AnyFarField
from hdgnano.plane.fields.swept import Piece, SweptFarField, gathered, values_of
from hdgnano.plane.problems.film import is_film
from hdgnano.record import CLOSED_FORM, Record, Share
from hdgnano.results.file.parts import Parts
from hdgnano.results.file.read import open_result
from hdgnano.results.file.write import save_result
from hdgnano.results.model import AnyFields, Axis, Result, Spectrum
from hdgnano.studies.hierarchies import hierarchy_of, kind_of
from hdgnano.studies.provenance import recorded

Executor = Callable[[Study, list[Unit]], Iterable[tuple[Unit, Result | Exception]]]

_MOST_WARNED_POINTS = 5
_FEWEST_TO_SHARE = 9  # points; fewer are inspected faster than workers start
_MEMORY_SHARE = 0.15  # for the whole, and as much again for its pieces
_TOO_LARGE = "the far fields of all points do not fit the memory, and are left out. Split the study to keep them."


def sweep(
    case: Case | Origin,
    output: str | os.PathLike[str],
    vary: Mapping[str, Any] | None = None,
    shard: tuple[int, int] | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
    executor: Executor | None = None,
) -> Result:
    """Solve the grid of `vary`, or share `shard` = (I, N) of it, into the file `output`.

    `vary` maps dotted keys to lists of values, or to text as `--vary` takes it. The result that is returned
    has no fields; `open_result` reads those. Failed points are NaN, and listed in its provenance.
    """
    origin, output = case.origin if isinstance(case, Case) else case, Path(output)
    if shard and not 0 <= shard[0] < shard[1]:
        raise InputError(f"--shard {shard[0]}/{shard[1]}: I counts from 0, so it must lie between 0 and N − 1.")
    with recorded("sweep", None) as record:
        plan = plan_study(origin, vary or {}, 1 if executor else workers or usable_cores())
        for warning in dict.fromkeys(text for point in plan.points.values() for text in point.warnings):
            reporter.note(f"warning: {warning}")
        runner = Runner(plan, output, workers, reporter, executor)
        units = plan.units()[shard[0] :: shard[1]] if shard else plan.units()
        record.share = Share(plan.fingerprint, list(shard) if shard else None)
        if earlier := _finished_before(output, record.share):
            reporter.note(f"{output} already holds this study")
            runner.parts.discard(unit.key for unit in units)
            return earlier
        for warning in point_warnings(plan, 1 if executor else runner.workers):
            reporter.note(f"warning: {warning}")
        runner.finish(units)
        if earlier := _finished_before(output, record.share):  # a second copy of the job got there first
            return earlier
        spectrum = far_field = table = None
        if "guided" in origin.document or any(key.startswith("guided.") for key in plan.study.grid.values):
            table = assemble_guided(plan, units, runner.part_of, record)
        else:
            spectrum = runner.assemble(units, record)
            far_field = joined_far_field(runner.far_fields(units, spectrum), spectrum, record, reporter)
            units += [] if shard else runner.finish_peak_fields(spectrum)
        record.verdict.failures = runner.failures
    result = Result(plan.study.origin, record.provenance(), spectrum, far_field, guided=table)
    save_result(result, output, runner.fields(units))
    if not runner.failures:
        runner.parts.discard(unit.key for unit in units)
    return result


def point_warnings(plan: Plan, workers: int) -> list[str]:
    """Which points are known to have no converged answer, and why."""
    study = plan.study
    if len(plan.points) < _FEWEST_TO_SHARE or workers == 1:
        workers = 0
    outcomes = dict(attempt_tasks(lambda point: foreseen_trouble(study.case(point)), plan.points, workers))
    # A point that cannot be inspected fails again when it is solved, and is reported then.
    troubled = {point: found for point in plan.points if isinstance(found := outcomes[point], list) and found}
    warnings = [
        f"at {study.grid.describe(point)}, {text}" if point else text
        for point in list(troubled)[:_MOST_WARNED_POINTS]
        for text in troubled[point]
    ]
    if len(troubled) > _MOST_WARNED_POINTS:
        warnings.append(f"{len(troubled) - _MOST_WARNED_POINTS} more points are not expected to converge either.")
    return warnings


def foreseen_trouble(case: Case) -> list[str]:
    omega = np.unique(case.omega)
    return hierarchy_of(case).singularities(omega).warnings(omega)


def _finished_before(output: Path, share: Share) -> Result | None:
    earlier = None
    with suppress(InputError):
        earlier = open_result(output, with_fields=False)
    if earlier is None or earlier.record.share.study != share.study:
        return None
    if earlier.record.share.shard == share.shard:
        return None if earlier.record.verdict.failures else earlier
    if share.shard:
        raise InputError(f"{output}: holds other work of this study. Give each shard its own -o, or leave -o out.")
    return None


class Runner:
    """Solves units into parts, and puts parts together."""

    def __init__(
        self, plan: Plan, output: Path, workers: int | None, reporter: Reporter, executor: Executor | None = None
    ) -> None:
        self.plan, self.parts, self.reporter = plan, Parts(output), reporter
        self.workers = affordable_workers(workers, max(point.bytes for point in plan.points.values()))
        self.executor = executor or self._on_this_machine
        self.failures: list[str] = []
        self._failed: set[str] = set()

    def finish(self, units: list[Unit]) -> None:
        """Solve those of the units that have no part yet."""
        waiting = [unit for unit in units if self.parts.load(unit.key) is None]
        done = len(units) - len(waiting)
        if done:
            self.reporter.note(f"resuming: {done} of {len(units)} units were finished before")
        for is_last_try in (False, True):
            orphaned = []
            self.reporter.progress("units", done, len(units))
            for unit, outcome in self.executor(self.plan.study, waiting):
                if isinstance(outcome, WorkerDied) and not is_last_try:
                    self.reporter.note(f"{outcome} Its unit is tried once more.")
                    orphaned.append(unit)
                    continue
                if isinstance(outcome, Exception):
                    cause = str(outcome) if isinstance(outcome, HdgnanoError) else repr(outcome)
                    self._failed.add(unit.key)
                    self.failures.append(f"{self.plan.study.grid.describe(unit.point)}: {cause}")
                else:
                    self.parts.save(unit.key, outcome)
                done += 1
                self.reporter.progress("units", done, len(units))
            if not (waiting := orphaned):
                break
        self.failures = sorted(set(self.failures))

    def finish_peak_fields(self, spectrum: Spectrum) -> list[Unit]:
        """Solve the fields that had to wait for the whole spectrum, and return their units."""
        units = [
            plan.fields_unit(point, tuple(spectrum.at(point).peak_frequencies().tolist()))
            for point, plan in self.plan.points.items()
            if plan.fields == "peaks" and not np.isnan(spectrum[spectrum.leading][point]).any()
        ]
        if units:
            self.finish(list({unit.key: unit for unit in units}.values()))
        return units

    def part_of(self, unit: Unit) -> Result | None:
        """Without its fields; None if it failed."""
        part = self.parts.load(unit.key, with_fields=False)
        if part is None and unit.key not in self._failed:
            raise ComputationError(f"{self.parts.folder}: finished work has vanished. Run the same command again.")
        return part

    def assemble(self, units: list[Unit], record: Record) -> Spectrum:
        """The spectra of the units, with NaN elsewhere. Their errors go into the record."""
        study, grid, keys = self.plan.study, self.plan.study.grid, {unit.key for unit in units}
        first = study.case(next(grid.points()))
        omega, width = np.empty((*grid.shape, len(first.omega))), np.full(grid.shape, np.nan)
        labels, quantities = self.plan.labels, {}
        for name, shape in kind_of(first).quantity_shapes(first).items():
            axis = QUANTITIES[name].axis
            quantities[name] = np.full((*omega.shape, *(labels[axis].shape if axis in labels else shape)), np.nan)
        plasma, probes, missed, tolerances = set(), set(), {}, dict[Geometry, float]()
        for point, plan in self.plan.points.items():
            case = study.case(point)
            omega[point], ascending = case.omega, np.argsort(case.omega, kind="stable")
            tolerances.setdefault(case.geometry, case.tolerance)
            plasma.add(case.plasma_frequency)
            probes.add(case.probe_points.tobytes())
            for unit in plan.units(point):
                if unit.key not in keys or unit.fields:
                    continue
                part = self.part_of(unit)
                if part and part.spectrum:
                    width[point] = part.spectrum.width
                    for name, values in part.spectrum.with_labels(labels).quantities.items():
                        quantities[name][point][ascending[unit.start : unit.stop]] = values
                    if (verdict := part.record.verdict).shortfall:
                        missed[grid.describe(point)] = [verdict.shortfall, verdict.must_meet_tolerance]
        record.verdict.tolerance = max(tolerances.values())  # solids have a looser default
        record.run.plasma_frequency = plasma.pop() if len(plasma) == 1 else None
        if is_film(first):
            record.method.sweep = CLOSED_FORM
        axes = tuple(Axis(key, np.array(grid.labels(key)[0]), grid.labels(key)[1]) for key in grid.values)
        shared = bool((omega == first.omega).all())
        # Probes that move with the grid have no one place; the varied key says where they are.
        places = first.probe_points * (1 if len(probes) == 1 else np.nan)
        spectrum = Spectrum(
            first.omega if shared else omega, quantities, width, places, axes, labels, first.peak_quantity
        )
        record_errors(record.verdict, spectrum["error_estimate"], spectrum.shape, missed)
        return spectrum

    def far_fields(self, units: list[Unit], spectrum: Spectrum) -> Iterator[Piece]:
        """Those of the units, for every point that shares them."""
        keys = {unit.key for unit in units if not unit.fields}
        for point, plan in self.plan.points.items():
            ascending = np.argsort(spectrum.at(point).omega, kind="stable")
            for unit in plan.units(point):
                part = self.parts.load(unit.key, with_fields=False) if unit.key in keys else None
                if part and part.far_field and not isinstance(part.far_field, SweptFarField):
                    yield Piece(point, ascending[unit.start : unit.stop], part.far_field)

    def fields(self, units: list[Unit]) -> Iterator[AnyFields]:
        """The stored fields of the units, read one part at a time, for every point that shares them."""
        owners: dict[str, list[tuple[int, ...]]] = {}
        for point, plan in self.plan.points.items():
            owners.setdefault(plan.fingerprint, []).append(point)
        for unit in {unit.key: unit for unit in units if unit.fields or unit.is_whole}.values():
            part = self.parts.load(unit.key)
            for point in owners[self.plan.points[unit.point].fingerprint]:
                yield from (replace(fields, point=point) for fields in (part.fields if part else ()))

    def _on_this_machine(self, study: Study, units: list[Unit]) -> Iterator[tuple[Unit, Result | Exception]]:
        # Even one worker gets a process of its own, so that a crash costs one unit and not the run.
        processes = max(1, min(self.workers, len(units)))
        return attempt_tasks(lambda unit: study.solve(unit, self.workers // processes), units, processes)


def joined_far_field(
    pieces: Iterable[Piece], spectrum: Spectrum, record: Record, reporter: Reporter
) -> AnyFarField | SweptFarField | None:
    """A finished sweep without a varied key has the far field of a single run."""
    kept, allowed, size = [], _MEMORY_SHARE * usable_memory(), 0
    for piece in pieces:
        kept.append(piece)
        if (size := size + values_of(piece.far_field).nbytes) > allowed:
            break
    if not kept:
        return None
    whole = gathered(kept, spectrum[spectrum.leading].shape, allowed) if size <= allowed else None
    if whole is None:
        record.verdict.warnings = [*record.verdict.warnings, _TOO_LARGE]
        reporter.note(f"warning: {_TOO_LARGE}")
    elif not spectrum.axes and not record.share.shard and np.all(whole.counts):
        return whole.at(())
    return whole
