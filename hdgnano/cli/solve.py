"""The commands that compute. Each imports what it needs when it runs, so that --help is quick."""

import re
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hdgnano.cli import options
from hdgnano.cli.options import CaseFile, Output, Overrides, Plot, Workers
from hdgnano.cli.ranks import on_all_ranks
from hdgnano.cli.reporter import ConsoleReporter
from hdgnano.errors import InputError


def run(
    case_file: CaseFile,
    mpi: Annotated[bool, typer.Option("--mpi", help="Divide the mesh among the ranks of mpiexec or srun.")] = False,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Solve one case at all its frequencies."""
    with on_all_ranks() if mpi else nullcontext(True) as is_first:
        case = options.load(case_file, overrides)
        target = options.destination(output, case_file, case.origin) if is_first else None
        if case.origin.document.get("vary"):
            options.say("note: run leaves the table [vary] aside; hdgnano sweep uses it")
        if case.guided:
            options.say("note: run leaves the table [guided] aside; hdgnano guided uses it")
        from hdgnano.studies import spectrum

        with ConsoleReporter() as reporter:
            result = spectrum.run(case, workers, reporter)
    if target:
        options.deliver(result, target, plot)


def convergence(
    case_file: Annotated[Path | None, typer.Argument(metavar="[CASE]", help="By default the paper's cavity.")] = None,
    orders: Annotated[str, typer.Option(metavar="P,P,...", help="The polynomial orders.")] = "1,2,3",
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="The number of ever finer meshes: by default 4, or 3 of solids.")
    ] = None,
    dimension: Annotated[int | None, typer.Option(metavar="2|3", help="Of the cavity: a square, or a cube.")] = None,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Tabulate the error against mesh size and order."""
    numbers = _whole_numbers("--orders", orders)
    if overrides and not case_file:
        raise InputError("--set: the cavity has no keys. Name a case, or leave --set out.")
    case = options.mean_particle(options.load(case_file, overrides), "convergence") if case_file else None
    output = options.destination(output, case_file or Path("cavity"), case.origin if case else None, ".convergence.h5")
    from hdgnano.studies.convergence import convergence as tabulate

    with ConsoleReporter() as reporter:
        result = tabulate(case, numbers, levels, workers, reporter, dimension)
    options.deliver(result, output, plot)


def sweep(
    case_file: CaseFile,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUES", help="A list 1,2,3 or a range START:STOP:COUNT[:log].")
    ] = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Solve share I of N, counted from 0.")] = None,
    mpi: Annotated[bool, typer.Option("--mpi", help="Share the work among the ranks of mpiexec or srun.")] = False,
    guided: Annotated[bool, typer.Option("--guided", help="Find guided modes, as the table [guided] asks.")] = False,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Solve a grid of cases. If it is stopped, the same command goes on."""
    from hdgnano.batch import parameter_sweep
    from hdgnano.batch.mpi import mpi_executor
    from hdgnano.case.overrides import split_assignment

    with mpi_executor() if mpi else nullcontext() as executor:
        if mpi and not executor:
            return
        varied = dict(split_assignment(text, "--vary") for text in vary or ())
        if len(varied) < len(vary or ()):
            raise InputError("--vary: a key is given twice. Put all its values in one list.")
        if shard and not re.fullmatch(r"\d+/\d+", shard):
            raise InputError(f"--shard {shard}: write I/N with I counted from 0, such as 0/4.")
        share = (int(shard.split("/")[0]), int(shard.split("/")[1])) if shard else None
        origin = options.origin_of(case_file, overrides)
        if guided:
            origin = replace(origin, document={**origin.document, "guided": origin.document.get("guided", {})})
        output = options.destination(output, case_file, origin, ".shard-{}-of-{}.h5".format(*share) if share else ".h5")
        with ConsoleReporter() as reporter:
            result = parameter_sweep.sweep(origin, output, varied, share, workers, reporter, executor)
    options.report(result, output, plot)


def merge(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="All the shards of one sweep.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.h5", help="The whole study.")],
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Join the shards of a sweep."""
    from hdgnano.batch.merge import merge as join
    from hdgnano.results.file.atomic import check_writable

    check_writable(output, *files)
    with ConsoleReporter() as reporter:
        result = join(files, output, workers, reporter)
    options.report(result, output, plot)


def modes(
    case_file: CaseFile,
    near: Annotated[str | None, typer.Option(metavar="FREQUENCY", help="Prefer the modes nearest to this.")] = None,
    count: Annotated[int | None, typer.Option(metavar="N", help="The most modes to return.")] = None,
    min_quality: Annotated[float | None, typer.Option(metavar="Q", help="The least quality factor.")] = None,
    dark: Annotated[bool, typer.Option("--dark", help="Also find the modes that the source does not excite.")] = False,
    azimuthal_orders: Annotated[
        str | None, typer.Option("--azimuthal-orders", "-m", metavar="M,M,...", help="A particle's orders to search.")
    ] = None,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Find the complex resonance frequencies in the case's range."""
    keys = {"near": near, "count": count, "min_quality": min_quality, "bright_only": "false" if dark else None}
    if azimuthal_orders is not None:
        keys["azimuthal_orders"] = str(_whole_numbers("--azimuthal-orders", azimuthal_orders))
    bounds = [f"modes.{key}={value}" for key, value in keys.items() if value is not None]
    case = options.mean_particle(options.load(case_file, [*(overrides or ()), *bounds]), "modes")
    output = options.destination(output, case_file, case.origin, ".modes.h5")
    from hdgnano.studies.modes.study import modes as search

    with ConsoleReporter() as reporter:
        result = search(case, workers, reporter)
    options.deliver(result, output, plot)


def guided(
    case_file: CaseFile,
    min_index: Annotated[float | None, typer.Option(metavar="N", help="The least effective index.")] = None,
    max_index: Annotated[float | None, typer.Option(metavar="N", help="The largest effective index.")] = None,
    max_damping: Annotated[float | None, typer.Option(metavar="RATIO", help="The largest Im n over Re n.")] = None,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Find the modes that wires guide along their length."""
    keys = {"min_index": min_index, "max_index": max_index, "max_damping": max_damping}
    bounds = [f"guided.{key}={value}" for key, value in keys.items() if value is not None]
    case = options.mean_particle(options.load(case_file, [*(overrides or ()), *bounds]), "guided")
    output = options.destination(output, case_file, case.origin, ".guided.h5")
    if case.origin.document.get("vary"):
        options.say("note: guided leaves the table [vary] aside; hdgnano sweep --guided uses it")
    from hdgnano.studies.guided.study import guided as search

    with ConsoleReporter() as reporter:
        result = search(case, workers, reporter)
    options.deliver(result, output, plot)


def _whole_numbers(flag: str, text: str) -> list[int]:
    if not re.fullmatch(r"\s*\d{1,9}\s*(,\s*\d{1,9}\s*)*", text):
        raise InputError(f"{flag} {text}: give whole numbers with commas between them, such as 1,2,3.")
    return [int(word) for word in text.split(",")]
