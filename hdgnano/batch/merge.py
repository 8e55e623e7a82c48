"""Join the shards of a parameter sweep."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from hdgnano.batch.guided_tables import merge_guided
from hdgnano.batch.parameter_sweep import Runner, joined_far_field
from hdgnano.batch.plan import plan_study
from hdgnano.batch.verdict import record_errors
from hdgnano.errors import InputError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.plane.fields.swept import Piece, SweptFarField
from hdgnano.record import Share
from hdgnano.results.file.read import open_result
from hdgnano.results.file.write import save_result
from hdgnano.results.model import Result
from hdgnano.studies.provenance import recorded


def merge(
    files: Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    workers: int | None = None,
    reporter: Reporter = SILENT,
) -> Result:
    """Write the whole study to `output`. Fields at peaks are solved here, since no shard saw a whole spectrum."""
    with recorded("merge", None) as record:
        records = [open_result(file, with_fields=False).record for file in files]
        _check_shards([str(file) for file in files], [shard.share for shard in records])
        first = open_result(files[0], with_fields=False)
        if first.guided:
            return merge_guided(files, output)
        spectrum, origin = first.spectrum, first.origin
        assert spectrum and origin
        for file in files[1:]:
            other = open_result(file, with_fields=False).spectrum
            assert other
            np.copyto(spectrum.width, other.width, where=~np.isnan(other.width))
            for name in other.quantities:
                np.copyto(spectrum[name], other[name], where=~np.isnan(other[name]))
        record.share.study, record.run.plasma_frequency = records[0].share.study, records[0].run.plasma_frequency
        record.method, record.verdict.tolerance = records[0].method, records[0].verdict.tolerance
        missed = {point: why for shard in records for point, why in (shard.verdict.missed or {}).items()}
        record_errors(record.verdict, spectrum["error_estimate"], spectrum.shape, missed)
        far_field = joined_far_field(_far_fields(files), spectrum, record, reporter)
        runner, units = None, []
        if "peaks" in repr(origin.document).casefold():
            runner = Runner(plan_study(origin, {}, 1), Path(output), workers, reporter)
            units = runner.finish_peak_fields(spectrum)
        failures = [shard.verdict.failures for shard in records]
        record.verdict.failures = sorted({*chain(*failures, runner.failures if runner else ())})
    result = Result(origin, record.provenance(), spectrum, far_field)
    stored = (fields for file in files for fields in open_result(file).fields)
    save_result(result, output, chain(stored, runner.fields(units) if runner else ()))
    if runner and not runner.failures:
        runner.parts.discard(unit.key for unit in units)
    return result


def _far_fields(files: Sequence[str | os.PathLike[str]]) -> Iterator[Piece]:
    for file in files:
        if isinstance(far_field := open_result(file, with_fields=False).far_field, SweptFarField):
            yield from far_field.pieces()


def _check_shards(names: list[str], shares: list[Share]) -> None:
    kinds = [(share.study, share.shard[1]) if share.shard else None for share in shares]
    problems = [
        f"{name}: is not a shard. Merge the files of hdgnano sweep --shard."
        for name, kind in zip(names, kinds)
        if not kind
    ]
    if usual := Counter(filter(None, kinds)).most_common(1):
        study, count = usual[0][0]
        holders: dict[int, list[str]] = {index: [] for index in range(count)}
        for name, kind, share in zip(names, kinds, shares):
            if share.shard and kind == (study, count):
                holders[share.shard[0]].append(name)
            elif kind:
                what = (
                    f"one of {kind[1]} shards, not of {count}"
                    if kind[0] == study
                    else "from a different case, grid or version"
                )
                problems.append(f"{name}: is a foreign shard, {what}. Leave it out.")
        problems += [
            f"shard {index}/{count} is repeated, in {' and '.join(held)}. Give it once."
            for index, held in holders.items()
            if held[1:]
        ]
        if missing := [f"{index}/{count}" for index, held in holders.items() if not held]:
            problems.append(
                f"missing: shard {', '.join(missing)}. Run hdgnano sweep with that --shard, and merge again."
            )
    if problems or not names:
        raise InputError(*problems or ["name the shards to merge."])
