"""A measured spectrum from the export of a spectrometer or from any table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import Line, check_length
from hdgnano.tables.cells import is_number
from hdgnano.tables.formats.binary import text_of
from hdgnano.tables.formats.emsa import is_emsa, read_emsa
from hdgnano.tables.formats.instruments import Export, recognised_export
from hdgnano.tables.formats.jcamp import is_jcamp, read_jcamp
from hdgnano.tables.series import Choice, Series, chosen_series, column_name, series_in
from hdgnano.tables.sheet import Column, Sheet, read_sheets
from hdgnano.tables.signals import is_percent
from hdgnano.tables.units.columns import Wanted, axis_dimension, column_units
from hdgnano.tables.units.names import SPECTRAL, in_nanometres, spectral_kind, split_unit, squeezed, unit_named
from hdgnano.text import encoding_hint, plain, read_bytes, suggest

LARGEST_SPECTRUM = 30_000_000  # bytes
_UNIT_REMEDY = "Name the unit with --measured-unit, such as nm or eV."
# The values that optical spectra have in each unit. Where a file names none, only these are tried.
_LIKELY = {"nm": (100, 3500), "um": (0.1, 30), "eV": (-30, 100), "1/cm": (100, 60_000)}


@dataclass(frozen=True)
class Curve:
    """`quantity` is from `signals`, or empty. `guess` is the unit of the file's x, if that had to be guessed."""

    name: str
    quantity: str
    is_percent: bool
    wavelengths: Array  # nm
    values: Array
    errors: Array | None = None
    guess: str = ""


def read_spectrum(path: Path, span: tuple[float, float], choice: Choice) -> tuple[list[Curve], list[str]]:
    """(curves, warnings). `span` is the range of wavelengths in nm that matters, and decides a missing unit."""
    unit = unit_named(choice.unit) if choice.unit else None
    if choice.unit and unit not in SPECTRAL:
        raise InputError(f'--measured-unit: "{choice.unit}" is not known. {suggest(choice.unit, SPECTRAL)}')
    content, warnings = read_bytes(path, LARGEST_SPECTRUM), list[str]()
    try:
        text = plain(text_of(content, path.name))
    except InputError as error:
        raise error.within(str(path)) from None
    try:
        sheets = _sheets(text, warnings)
        series = chosen_series(
            [entry for sheet in sheets for entry in series_in(sheet, choice.x)], choice.columns, warnings
        )
        curves = _joined(series, [_curve(entry, sheets[0], unit, span, warnings) for entry in series])
    except InputError as error:
        raise InputError(*(f"{path}: {problem}{encoding_hint(content)}" for problem in error.problems)) from None
    return curves, [f"{path}: {warning}" for warning in dict.fromkeys(warnings)]


def _sheets(text: str, warnings: list[str]) -> list[Sheet]:
    check_length(text)
    if is_jcamp(text):
        return read_jcamp(text, warnings)
    if is_emsa(text):
        return [read_emsa(text)]
    export = recognised_export(text)
    sheets = read_sheets(export.text if export else text, _is_header, warnings)
    if export:
        _describe(sheets, export, warnings)
    while sheets[1:] and not sheets[0].has_header and len(sheets[0].lines) < 3 and sheets[1].has_header:
        warnings.append(f"line {sheets.pop(0).lines[0]}: its numbers are taken for settings, and not for a row.")
    return sheets


def _is_header(names: Sequence[str]) -> bool:
    """A setting such as "Start (nm), 900" is none."""
    filled = [name for name in names if name]
    if len(filled) < 2 or (len(filled) == 2 and (is_number(filled[1]) or filled[0].endswith((":", "=")))):
        return False
    labelled = any(spectral_kind(name) and split_unit(name)[0] for name in filled)
    return labelled or bool(spectral_kind(filled[0])) or squeezed(split_unit(filled[0])[0]) == "x"


def _describe(sheets: list[Sheet], export: Export, warnings: list[str]) -> None:
    """Give the columns what the instrument's own header says of them."""
    for sheet in sheets:
        axis, first = sheet.columns[:2]
        axis.name = axis.name if sheet.has_header else Line(export.x_unit.number, "x")
        axis.units = axis.units or [export.x_unit]
        first.name = first.name if sheet.has_header else export.y_name
    try:
        export.keywords.check_count("NPOINTS", sum(len(sheet.lines) for sheet in sheets))
    except InputError as error:  # each row has its x, so those that are there are right
        warnings.append(str(error))


def _curve(series: Series, first: Sheet, given: str | None, span: tuple[float, float], warnings: list[str]) -> Curve:
    sheet, axis, column = series.sheet, series.axis, series.column
    if "raman" in axis.name.text.casefold() and not given:
        raise InputError("its axis is a Raman shift, and not the frequency of the light. Export it against wavelength.")
    wanted = Wanted(axis, axis_dimension(axis.name.text, _UNIT_REMEDY), split_unit(axis.name.text)[1], given)
    (unit,) = column_units([wanted], [sheet, first], warnings)
    # Spectra side by side may differ in length, and then lack both x and y.
    used = [axis, column, *filter(None, [series.errors])]
    has_neighbour = sum(other.has_numbers for other in sheet.columns) > len(used) + 1
    rows = [row for row in range(len(sheet.lines)) if axis.cells[row] or column.cells[row] or not has_neighbour]
    kept = Sheet([Column([other.cells[row] for row in rows]) for other in used], [sheet.lines[row] for row in rows])
    x, values, *errors = kept.numbers(kept.columns)
    guess = "" if unit else _likely_unit(x, axis, span)
    if guess:
        warnings.append(f"names no unit, so its x is read in {guess}. If that is wrong, give --measured-unit.")
    positive = x > 0  # an electron's loss spectrum starts below zero
    if not positive.any():
        raise InputError("has no wavelength or energy above 0. Name its column with --measured-x.")
    if not positive.all():
        count, line = int((~positive).sum()), kept.lines[int(positive.argmin())]
        warnings.append(f"line {line}: the {count} points with x at or below 0 have no wavelength, and are not drawn.")
    with np.errstate(over="ignore"):
        wavelengths = in_nanometres(x[positive], unit or guess)
    return Curve(
        column_name(sheet, column),
        series.quantity,
        is_percent(column),
        wavelengths,
        values[positive],
        abs(errors[0][positive]) if errors else None,
        guess,
    )


def _likely_unit(x: Array, axis: Column, span: tuple[float, float]) -> str:
    """The only usual unit in which the values are likely and meet the span."""
    allowed, positive = axis_dimension(axis.name.text, "").units, x[x > 0]
    fitting = []
    for unit, (least, most) in _LIKELY.items():
        if unit in allowed and len(positive) and least <= x.min() and x.max() <= most:
            wavelengths = in_nanometres(positive, unit)
            if wavelengths.min() <= span[1] and wavelengths.max() >= span[0]:
                fitting.append(unit)
    if len(fitting) != 1 or (len(x) > 10 and axis.counts_rows):
        raise InputError(f"names no unit for its x, which runs from {x.min():.6g} to {x.max():.6g}. {_UNIT_REMEDY}")
    return fitting[0]


def _joined(series: list[Series], curves: list[Curve]) -> list[Curve]:
    """Rows that a remark interrupts are one curve."""
    joined: list[Curve] = []
    latest: dict[str, int] = {}
    for entry, curve in zip(series, curves):
        if entry.sheet.is_continued and curve.name in latest:
            earlier = joined[latest[curve.name]]
            joined[latest[curve.name]] = replace(
                earlier,
                wavelengths=np.append(earlier.wavelengths, curve.wavelengths),
                values=np.append(earlier.values, curve.values),
                errors=None
                if earlier.errors is None or curve.errors is None
                else np.append(earlier.errors, curve.errors),
            )
        else:
            latest[curve.name] = len(joined)
            joined.append(curve)
    return joined
