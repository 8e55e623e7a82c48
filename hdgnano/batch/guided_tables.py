"""Join the guided modes of the points of a parameter sweep, and of its shards."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from hdgnano.batch.plan import Plan, Unit
from hdgnano.batch.verdict import record_errors
from hdgnano.record import Record
from hdgnano.results.axis import Axis
from hdgnano.results.file.read import open_result
from hdgnano.results.file.write import save_result
from hdgnano.results.guided import Guided
from hdgnano.results.model import Result
from hdgnano.studies.provenance import recorded


def assemble_guided(plan: Plan, units: list[Unit], part_of: Callable[[Unit], Result | None], record: Record) -> Guided:
    """Those of the units, with NaN elsewhere. Their errors go into the record."""
    grid, keys, tables, missed = plan.study.grid, {unit.key for unit in units}, {}, {}
    cases = {point: plan.study.case(point) for point in plan.points}
    for point, planned in plan.points.items():
        (unit,) = planned.units(point)
        if unit.key in keys and (part := part_of(unit)) and part.guided:
            tables[point], verdict = part.guided, part.record.verdict
            record.verdict.notes = list(dict.fromkeys([*record.verdict.notes, *verdict.notes]))[:4]
            if verdict.shortfall:
                missed[grid.describe(point)] = [verdict.shortfall, verdict.must_meet_tolerance]
    omega = np.reshape([case.omega for case in cases.values()], (*grid.shape, -1))
    axes = tuple(Axis(key, np.array(grid.labels(key)[0]), grid.labels(key)[1]) for key in grid.values)
    table, plasma = Guided.gathered(tables, omega, axes), {case.plasma_frequency for case in cases.values()}
    record.verdict.tolerance = max(case.tolerance for case in cases.values())
    record.run.plasma_frequency = plasma.pop() if len(plasma) == 1 else None
    record_errors(record.verdict, table.error_estimate, grid.shape, missed)
    return table


def merge_guided(files: Sequence[str | os.PathLike[str]], output: str | os.PathLike[str]) -> Result:
    """The shards are known to belong together."""
    with recorded("merge", None) as record:
        shards = [open_result(file, with_fields=False) for file in files]
        parts, records = [shard.guided for shard in shards if shard.guided], [shard.record for shard in shards]
        first = parts[0]
        tables = {
            p: part.at(p) for part in parts for p in np.ndindex(first.shape) if np.isfinite(part.light_line[p]).all()
        }
        table = Guided.gathered(tables, np.broadcast_to(first.omega, first.light_line.shape), first.axes)
        record.share.study, record.run.plasma_frequency = records[0].share.study, records[0].run.plasma_frequency
        record.verdict.tolerance, record.verdict.notes = records[0].verdict.tolerance, records[0].verdict.notes
        missed = {point: why for shard in records for point, why in (shard.verdict.missed or {}).items()}
        record_errors(record.verdict, table.error_estimate, table.shape, missed)
        record.verdict.failures = sorted({failure for shard in records for failure in shard.verdict.failures})
    result = Result(shards[0].origin, record.provenance(), guided=table)
    save_result(result, output, (fields for file in files for fields in open_result(file).fields))
    return result
