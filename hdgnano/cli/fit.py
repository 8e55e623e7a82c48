"""The command `fit`."""

from pathlib import Path
from typing import Annotated

import typer

from hdgnano.cli import options
from hdgnano.cli.options import CaseFile, Output, Overrides, Plot, Workers
from hdgnano.cli.reporter import ConsoleReporter
from hdgnano.errors import InputError


def fit(
    case_file: CaseFile,
    measured: Annotated[Path, typer.Option(metavar="FILE", help="The spectrum: a table, JCAMP-DX or EMSA.")],
    free: Annotated[
        list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A key to adjust, and its range. Repeat it for more.")
    ],
    quantity: Annotated[
        str | None, typer.Option(metavar="NAME", help="What was measured, such as scattering or reflectance.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Fix the factor on the computed spectrum, such as 1.")
    ] = None,
    offset: Annotated[float | None, typer.Option(metavar="NUMBER", help="Fix the background, such as 0.")] = None,
    measured_column: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The one to fit, by name or number from 1.")
    ] = None,
    measured_x: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of wavelengths or energies.")
    ] = None,
    measured_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of that column, such as nm or eV; it wins over the file's.")
    ] = None,
    output: Output = None,
    overrides: Overrides = None,
    workers: Workers = None,
    plot: Plot = False,
) -> None:
    """Adjust keys of a case to a measured spectrum. If it is stopped, the same command goes on."""
    ranges = {}
    for text in free:
        key, _, written = (part.strip() for part in text.partition("="))
        if not key or not written:
            raise InputError(f"--free {text}: write KEY=LOW:HIGH, such as --free shapes.0.gap=0.5:3.")
        if key in ranges:
            raise InputError(f"--free {key}: is given twice. Keep one range.")
        ranges[key] = written
    case = options.load(case_file, overrides)
    target = options.destination(output, case_file, case.origin, ".fit.h5")
    if case.origin.document.get("vary"):
        options.say("note: fit leaves the table [vary] aside; hdgnano sweep uses it")
    from hdgnano.studies.fit.study import fit as adjust
    from hdgnano.tables.series import Choice

    choice = Choice([measured_column] if measured_column else [], measured_x, measured_unit)
    try:
        with ConsoleReporter() as reporter:
            result = adjust(case, measured, ranges, quantity, choice, (scale, offset), target, workers, reporter)
    except BaseException as stop:
        for note in getattr(stop, "__notes__", ())[-1:]:
            options.say(note)
        raise
    options.report(result, target, plot)
