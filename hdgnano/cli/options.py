"""The arguments that several commands share, and what those commands do with them."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hdgnano.errors import InputWarning
from hdgnano.text import printable

if TYPE_CHECKING:
    from hdgnano.case.model import Case, Origin
    from hdgnano.results.model import Result

TOLERANCE_MISSED = 3

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A TOML case, or a result to take the case from.")]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE", help="A result file.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="OUT.h5", help="By default the case's name, in this folder.")
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as shapes.0.gap=2.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=4096, metavar="N", help="Processes. By default the cores that may be used.")
]
Plot = Annotated[bool, typer.Option("--plot", help="Also draw the result, as a PNG beside it.")]


def origin_of(path: Path, overrides: Sequence[str] | None) -> "Origin":
    """The case in a TOML file or a result file, with the overrides applied but not yet checked."""
    from hdgnano.case.load import overridden
    from hdgnano.case.overrides import parse_assignments
    from hdgnano.results.file.origin import origin_in

    return overridden(origin_in(path), parse_assignments(overrides or ()))


def load(path: Path, overrides: Sequence[str] | None) -> "Case":
    from hdgnano.case.load import case_from_origin

    case = case_from_origin(origin_of(path, overrides))
    for warning in case.warnings:
        say(f"warning: {warning}")
    return case


def mean_particle(case: "Case", command: str) -> "Case":
    """For the commands that study one particle."""
    if case.ensemble:
        say(f"note: {command} takes the mean particle, and leaves the table [ensemble] aside")
    return replace(case, ensemble=())


def destination(output: Path | None, source: Path, origin: "Origin | None", ending: str = ".h5") -> Path:
    """Where to write, checked before any work is done."""
    from hdgnano.results.file.atomic import check_writable

    output = output or Path(source.stem + ending)
    check_writable(output, source, *([origin.folder / name for name in origin.files] if origin else []))
    return output


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def draw(results: Sequence["Result"], picture: Path, **choices: Any) -> None:
    from hdgnano.plots.figure import save_plot

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        save_plot(results, picture, **choices)
    for warning in caught:
        say(f"warning: {warning.message}")
    say(f"wrote {picture}")


def deliver(result: "Result", output: Path, plot: bool = False) -> None:
    """Write the result, then report on it."""
    from hdgnano.results.file.write import save_result

    save_result(result, output)
    report(result, output, plot)


def report(result: "Result", output: Path, plot: bool = False) -> None:
    """Print the summary of a written result, and end with the status that it calls for."""
    from hdgnano.results.summary.result import summarize

    print(summarize(result))
    say(f"wrote {output}")
    if plot:
        from hdgnano.results.file.read import open_result

        draw([open_result(output)], output.with_name(output.name.removesuffix(".h5") + ".png"))
    verdict = result.record.verdict
    for warning in result.fit.warnings if result.fit else ():
        say(f"warning: {warning}")
    for failure in verdict.failures:
        say(f"failed: {failure}")
    if verdict.shortfall:
        say(f"{'tolerance not met' if verdict.is_binding_miss else 'warning'}: {verdict.shortfall}")
    if verdict.failures:
        raise typer.Exit(1)
    if verdict.is_binding_miss:
        raise typer.Exit(TOLERANCE_MISSED)
