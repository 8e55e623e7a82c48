"""The vertices of a traced outline."""

import re
from collections.abc import Sequence

from hdgnano.errors import InputError
from hdgnano.tables.formats.binary import text_of
from hdgnano.tables.sheet import Column, Sheet, read_sheets
from hdgnano.tables.units.columns import Dimension, Wanted, column_units
from hdgnano.tables.units.names import PIXELS, split_unit, squeezed, unit_named
from hdgnano.units import LENGTH_UNITS

LARGEST_TRACE_FILE = 20_000_000  # bytes
_TEXT_LINES = 2_000  # that may hold digits, beside the rows
_COORDINATES = (("x", "y"), ("x", "z"), ("rho", "z"), ("ρ", "z"), ("r", "z"))
_SCALE = 'Give the length of one, such as unit = "0.25 nm".'
_LENGTH = Dimension("coordinates", (*LENGTH_UNITS, PIXELS, "inch", "bohr"), ("x", "y", "coordinates", "length"), _SCALE)


def read_outline(content: bytes, unit: float | None, most: int) -> tuple[list[complex], list[str]]:
    """(up to `most` vertices in nm, warnings). `unit` is the length of 1 in the file, and wins over the file's own."""
    warnings: list[str] = []
    text = text_of(content)
    # Counted before they are parsed, which would take long.
    _check_count(len(re.findall(r"^[^#\d\n]*\d", text, re.MULTILINE)), most, _TEXT_LINES)
    sheet, *others = read_sheets(text, lambda names: bool(_named_pair(names)), warnings)
    _check_count(len(sheet.lines), most, 0)
    columns = _coordinates(sheet)
    x, y = (values * size for values, size in zip(sheet.numbers(columns), _sizes(sheet, columns, unit, warnings)))
    if others:
        raise InputError(
            f"line {others[0].lines[0]}: a second table starts here, after the text above it. Keep one in a file."
        )
    return list((x + 1j * y).tolist()), list(dict.fromkeys(warnings))


def _check_count(count: int, most: int, allowance: int) -> None:
    if count > most + allowance:
        raise InputError(f"has {count:,} rows, and the limit is {most:,} vertices. Keep fewer rows.")


def _label_and_unit(name: str) -> tuple[str, str]:
    if unknown := re.fullmatch(r"([xyzr])[\s_]+([^\W\d_]+)", name, re.I):
        is_unit = not re.match(r"coord|pos|val|axis", unknown[2], re.I)
        return unknown[1].casefold(), unknown[2] if is_unit else ""
    label, unit = split_unit(name)
    return re.sub(r"(?<=[xyzr])(?:coord|pos)\w*", "", squeezed(label)), unit


def _named_pair(names: Sequence[str]) -> list[int]:
    places = {_label_and_unit(name)[0]: place for place, name in enumerate(names)}
    return next(([places[x], places[y]] for x, y in _COORDINATES if x in places and y in places), [])


def _coordinates(sheet: Sheet) -> list[Column]:
    if pair := _named_pair([column.name.text for column in sheet.columns]):
        return [sheet.columns[place] for place in pair]
    columns = [column for column in sheet.columns if column.has_numbers]
    if len(columns) == 3 and (columns[0].counts_rows or (columns[1].name.text and not columns[0].name.text)):
        del columns[0]
    if len(columns) != 2:
        raise InputError(f"has {len(columns)} columns. Keep two, or name two of them x and y in a header.")
    return columns


def _sizes(sheet: Sheet, columns: list[Column], given: float | None, warnings: list[str]) -> list[float]:
    """The length of 1 in each column, in nm. A unit that is stated for one holds for both."""
    written = [_label_and_unit(column.name.text)[1] for column in columns]
    if not sheet.has_header:  # the line may be a title, and its brackets anything
        written = [unit if unit_named(unit) else "" for unit in written]
    name = next((name for name, size in LENGTH_UNITS.items() if size == given), f"units of {given or 1:g} nm")
    dimension = _LENGTH._replace(units=LENGTH_UNITS) if given else _LENGTH
    wanted = [Wanted(column, dimension, unit, name if given else None) for column, unit in zip(columns, written)]
    units = column_units(wanted, [sheet], warnings)
    if given:
        return [given, given]
    x, y = units[0] or units[1] or "nm", units[1] or units[0] or "nm"
    for unit in (x, y):
        if unit not in LENGTH_UNITS:
            raise InputError(f'its coordinates are in "{unit}". {_SCALE}')
    return [LENGTH_UNITS[x], LENGTH_UNITS[y]]
