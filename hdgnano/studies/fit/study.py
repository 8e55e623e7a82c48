"""A fit of some keys of a case to a measured spectrum. docs/fitting.md describes it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import ComputationError, InputError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.results.file.atomic import check_writable
from hdgnano.results.file.write import save_result
from hdgnano.results.fit import Fit
from hdgnano.results.model import Result
from hdgnano.studies import spectrum
from hdgnano.studies.fit.checkpoint import checkpoint_for, resumed_places
from hdgnano.studies.fit.data import read_data
from hdgnano.studies.fit.free_keys import Range, case_at, free_keys
from hdgnano.studies.fit.search import search
from hdgnano.studies.fit.trials import Trial, Trials
from hdgnano.studies.fit.uncertainty import doubts, standard_errors
from hdgnano.studies.provenance import recorded
from hdgnano.tables.series import Choice


def fit(
    case: Case,
    measured: Path,
    free: Mapping[str, Range],
    quantity: str | None,
    choice: Choice,
    fixed: tuple[float | None, float | None],
    output: Path | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
) -> Result:
    """`fixed` holds the scale and the offset, or None for one that is fitted. `output` is kept up to date.

    Whatever stops it gets a note with the best values so far.
    """
    for flag, value in zip(("--scale", "--offset"), fixed):
        if value is not None and (not math.isfinite(value) or (flag == "--scale" and not value)):
            raise InputError(f"{flag} {value:g}: leaves nothing to fit. Give another number, or leave it out.")
    if output:
        check_writable(output, measured)
    keys = free_keys(case, free)
    data = read_data(case, measured, choice, quantity, len(keys) + fixed.count(None))
    for warning in data.warnings:
        reporter.note(f"warning: {warning}")
    trials, checkpoint = Trials(case, keys, data, fixed, workers, reporter), output and checkpoint_for(output)
    start = checkpoint and resumed_places(checkpoint, case.origin, keys)
    if start:
        reporter.note(f"resuming from the best values in {checkpoint}")
    kept: list[str] = []

    def keep(trial: Trial, result: Result) -> None:
        words = f"The best values so far are {trials.describe(trial.places)}."
        if checkpoint:
            with suppress(ComputationError):  # the disk may have room again by the end
                save_result(replace(result, far_field=None, fit=_table(trials, trial)), checkpoint)
                words += f" They are in {checkpoint}, and the same command goes on from there."
        kept[:] = [words]

    trials.on_best = keep
    try:
        result = _fitted(trials, start or tuple(key.place(key.start) for key in keys))
        if output:
            save_result(result, output)
    except BaseException as stop:
        for words in kept:
            stop.add_note(words)
        raise
    if checkpoint and checkpoint != output:
        checkpoint.unlink(missing_ok=True)
    return result


def _fitted(trials: Trials, start: tuple[float, ...]) -> Result:
    with recorded("fit", None) as whole:
        best, slopes, has_settled = search(trials, start)
        table = _table(trials, best, standard_errors(trials, best, slopes.at(best)))
        table = replace(table, warnings=tuple(doubts(trials, best, table)))
        result = spectrum.run(case_at(trials.case.origin, trials.keys, best.places), trials.workers, trials.reporter)
    record = result.record
    record.run.command, record.usage.seconds = "fit", whole.usage.seconds
    record.verdict.warnings = [*record.verdict.warnings, *trials.data.warnings, *table.warnings]
    if not has_settled:
        record.verdict.failures = ["the fit has not settled. Give its result to hdgnano fit as the case, to go on."]
    return replace(result, provenance=record.provenance(), fit=table)


def _table(trials: Trials, trial: Trial, uncertainty: tuple[Array, Array] | None = None) -> Fit:
    """Without the standard errors and correlations, it is that of an unfinished fit."""
    keys, data = trials.keys, trials.data
    rows = [(key.name, key.value(p), key.shown_unit(trials.case.origin)) for key, p in zip(keys, trial.places)]
    rows += [("scale", trial.scale, "")] * (trials.scale is None)
    rows += [("offset", trial.offset, "")] * (trials.offset is None)
    names, values, units = zip(*rows)
    errors, correlation = uncertainty or (np.full(len(rows), np.nan), np.full((len(rows),) * 2, np.nan))
    return Fit(
        name=names,
        value=np.array(values),
        standard_error=errors,
        correlation=correlation,
        units=units,
        bounds=np.array([(key.low, key.high) for key in keys]),
        quantity=data.quantity,
        source=data.name,
        omega=data.omega,
        measured=data.values,
        measured_error=data.errors,
        fitted=data.values - trial.residual / trials.weights,
        scale=trial.scale,
        offset=trial.offset,
        steps=len(trials.solved) + len(trials.failures),
        is_finished=uncertainty is not None,
    )
