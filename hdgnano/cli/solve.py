"""The commands that compute. Each imports what it needs when it runs, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from hdgnano.cli import options
from hdgnano.cli.options import CaseFile, Output, Overrides, Plot, Workers
from hdgnano.errors import InputError


def run(
    case_file: CaseFile, output: Output = None, overrides: Overrides = None, workers: Workers = None, plot: Plot = False
) -> None:
    """Solve one case at all its frequencies."""
    case = options.load(case_file, overrides)
    output = options.destination(output, case_file, case.origin)
    if case.origin.document.get("vary"):
        options.say("note: run leaves the table [vary] aside; hdgnano sweep uses it")
    from hdgnano.cli.reporter import ConsoleReporter
    from hdgnano.studies import spectrum

    options.deliver(spectrum.run(case, workers, ConsoleReporter()), output, plot)


def convergence(
    case_file: Annotated[Path | None, typer.Argument(metavar="[CASE]", help="By default the paper's cavity.")] = None,
    orders: Annotated[str, typer.Option(metavar="P,P,...", help="The polynomial orders.")] = "1,2,3",
    levels: Annotated[int, typer.Option(metavar="N", help="The number of meshes, each half as fine.")] = 4,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Tabulate the error against mesh size and order."""
    if not all(word.strip().isdecimal() for word in orders.split(",")):
        raise InputError(f"--orders {orders}: give whole numbers with commas between them, such as 1,2,3.")
    if overrides and not case_file:
        raise InputError("--set: the cavity has no keys. Name a case, or leave --set out.")
    case = options.load(case_file, overrides) if case_file else None
    output = options.destination(output, case_file or Path("cavity"), case.origin if case else None, ".convergence.h5")
    from hdgnano.cli.reporter import ConsoleReporter
    from hdgnano.studies.convergence import convergence as tabulate

    result = tabulate(case, [int(word) for word in orders.split(",")], levels, workers, ConsoleReporter())
    options.deliver(result, output, plot)
