"""The commands that look at results."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from hdgnano.cli import options
from hdgnano.cli.options import ResultFile
from hdgnano.errors import InputError
from hdgnano.plots.names import FIELD_NAMES, KINDS, PLANES, USUAL_UNITS
from hdgnano.text import printable

At = Annotated[str | None, typer.Option(metavar="FREQUENCY", help='Pick the field or far field near "0.66 wp", say.')]
Index = Annotated[int | None, typer.Option(metavar="N", help="Pick a stored field or mode by number, from 0.")]


def show(
    file: ResultFile,
    case: Annotated[bool, typer.Option("--case", help="Print the case as typed.")] = False,
    quantity: Annotated[str | None, typer.Option(help="List the peaks of this one, such as scattering.")] = None,
) -> None:
    """Summarise a result file."""
    from hdgnano.results.file.read import open_result
    from hdgnano.results.followed import following

    result = open_result(file)
    if quantity is not None:
        result = following(result, quantity)
    if case and not (result.origin and result.origin.text):
        raise InputError(f"{file}: was not made from a case file. Leave --case out.")
    print(printable(result.origin.text) if case and result.origin else result)


def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Results; several are compared.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .png, .pdf or .svg; default FILE.png.")
    ] = None,
    kind: Annotated[
        str, typer.Option(help=f"{', '.join(KINDS[:-1])} or {KINDS[-1]}.", autocompletion=lambda: list(KINDS))
    ] = "auto",
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            help=f"The frequency axis: {', '.join(USUAL_UNITS)}; by default the case's unit.",
            autocompletion=lambda: list(USUAL_UNITS),
        ),
    ] = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The axis or colours; by default what suits.")
    ] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Add the exact series of a round wire or a sphere.")] = False,
    quantity: Annotated[
        str | None, typer.Option(help="A name under /spectrum, such as absorption; its peaks are marked.")
    ] = None,
    field: Annotated[
        str | None,
        typer.Option(
            help="E, H or J, a component such as Ex, E2 for |E|², or charge.", autocompletion=lambda: list(FIELD_NAMES)
        ),
    ] = None,
    at: At = None,
    index: Index = None,
    zoom: Annotated[str | None, typer.Option(metavar="X,Y,WIDTH", help="The window of a map, in nm.")] = None,
    azimuth: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Turn an upright cut, or a view, about z from +x.")
    ] = None,
    plane: Annotated[
        str | None,
        typer.Option(
            help="Cut solids along xy, xz or yz, or across a normal such as 1,1,0.", autocompletion=lambda: list(PLANES)
        ),
    ] = None,
    through: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="A point of that cut, in nm; by default the hot spot.")
    ] = None,
    elevation: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Raise the eye of a view in 3D; -90 looks from below.")
    ] = None,
    measured: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a measured spectrum: a table, JCAMP-DX or EMSA.")
    ] = None,
    measured_column: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Draw only this one, by name or number from 1.")
    ] = None,
    measured_x: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of wavelengths or energies.")
    ] = None,
    measured_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of that column, such as nm or eV; it wins over the file's.")
    ] = None,
    label: Annotated[list[str] | None, typer.Option(help="A file's name in the legend; give one for each.")] = None,
) -> None:
    """Draw what the files hold."""
    from hdgnano.results.file.atomic import check_writable
    from hdgnano.results.file.read import open_result

    results, window = [open_result(file) for file in files], _window(zoom) if zoom else None
    output = output or Path(files[0].stem + ".png")
    check_writable(output, *files, *filter(None, [measured]))
    choices: dict[str, Any] = {"kind": kind, "x": x, "log": log, "exact": exact, "quantity": quantity, "field": field}
    choices |= {"azimuth": azimuth, "plane": plane, "through": through, "elevation": elevation}
    choices |= {"measured": measured, "labels": label or None}
    choices |= {"measured_column": measured_column, "measured_x": measured_x, "measured_unit": measured_unit}
    options.draw(results, output, files=list(map(str, files)), at=at, index=index, zoom=window, **choices)


def _window(zoom: str) -> tuple[float, float, float]:
    try:
        x, y, width = map(float, zoom.split(","))
        if math.isfinite(x + y + width) and width > 0:
            return x, y, width
    except ValueError:
        pass
    raise InputError(f"--zoom {zoom}: give the centre and the width in nm, such as 0,0,20.")


def export(
    file: ResultFile,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .csv or .vtu; default FILE.csv.")] = None,
    at: At = None,
    index: Index = None,
) -> None:
    """Write tables as CSV, or fields as VTU."""
    from hdgnano.results.export.csv_file import export_csv
    from hdgnano.results.export.vtu import export_vtu
    from hdgnano.results.file.read import open_result
    from hdgnano.results.selection import chosen_fields

    result, output = open_result(file), options.destination(output, file, None, ".csv")
    if output.suffix.lower() not in (".csv", ".vtu"):
        raise InputError(f"{output}: end the name in .csv for tables, or in .vtu for fields.")
    try:
        if output.suffix.lower() == ".csv":
            export_csv(result, output)
        else:
            export_vtu(chosen_fields(result, at, index), output)
    except InputError as error:
        raise error.within(str(file)) from None
    options.say(f"wrote {output}")
