"""The spectra that a table holds, each a column with its axis, and the user's choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hdgnano.errors import InputError
from hdgnano.tables.sheet import Column, Sheet
from hdgnano.tables.signals import ERROR, quantities_of, raw_columns
from hdgnano.tables.spectral import axis_of, axis_places
from hdgnano.tables.units.names import spectral_kind, split_unit, squeezed

MOST_CURVES = 12


@dataclass(frozen=True)
class Choice:
    """What the user names. A column is a name from the header, or a number from 1."""

    columns: Sequence[str | int] = ()
    x: str | int | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Series:
    sheet: Sheet
    axis: Column
    column: Column
    quantity: str
    errors: Column | None


def series_in(sheet: Sheet, x: str | int | None) -> list[Series]:
    columns, names = sheet.columns, [column.name.text for column in sheet.columns]
    numeric = [place for place, column in enumerate(columns) if column.has_numbers]
    if x is not None:
        axes = [place for place in range(len(columns)) if _is_called(sheet, columns[place], x)][:1]
        if not axes:
            listing = _listing([(sheet, column) for column in columns])
            raise InputError(f'--measured-x: it has no column "{x}". {listing}')
    else:
        axes = [place for place, name in enumerate(names) if squeezed(split_unit(name)[0]) == "x"]
        axes = [place for place, name in enumerate(names) if spectral_kind(name)] or axes or axis_places(names)
        has_index = len(numeric) > 2 and (columns[numeric[0]].counts_rows or (names[1] and not names[0]))
        if has_index and not axes:
            del numeric[0]
        axes = axes or numeric[:1] or [0]
    # Left of the axis stand the numbers of the rows, if anything.
    places = [
        place
        for place in numeric
        if place not in axes and (place > axes[0] or not (columns[place].has_index_name or columns[place].counts_rows))
    ]
    series: list[Series] = []
    for place, quantity in zip(places, quantities_of([columns[place] for place in places], sheet)):
        axis = columns[axis_of(place, axes)]
        if quantity == ERROR and series and series[-1].axis is axis and series[-1].errors is None:
            series[-1] = replace(series[-1], errors=columns[place])
        else:
            series.append(Series(sheet, axis, columns[place], quantity, None))
    if all(entry.quantity == ERROR for entry in series):
        raise InputError(f"line {sheet.lines[0]}: has no column of values beside its wavelengths or energies. Add one.")
    return series


def column_name(sheet: Sheet, column: Column) -> str:
    """Cary and WebPlotDigitizer name a pair of columns above the first of the two."""
    place, name = sheet.columns.index(column), column.name.text
    title = column.title or (sheet.columns[place - 1].title if place else "")
    names = [other.name.text for other in sheet.columns]
    needs_title = len(names) == 2 or names.count(name) > 1 or names.count(names[place - 1]) > 1
    return (title if needs_title else "") or name or f"column {place + 1}"


def _is_called(sheet: Sheet, column: Column, wanted: str | int) -> bool:
    """A name that is a number wins over a place."""
    spelled = str(wanted).strip().casefold()
    if spelled.isdecimal() and not any(other.name.text == spelled for other in sheet.columns):
        return spelled == str(sheet.columns.index(column) + 1)
    names = (column.name.text, split_unit(column.name.text)[0], column.title, column_name(sheet, column))
    return bool(spelled) and spelled in (name.strip().casefold() for name in names)


def _listing(columns: Sequence[tuple[Sheet, Column]]) -> str:
    first = columns[: 2 * MOST_CURVES]
    shown = [f'{sheet.columns.index(column) + 1} ("{column_name(sheet, column)}")' for sheet, column in first]
    return f"Give the number or the name of one: {', '.join(shown)}{', …' * (len(columns) > len(shown))}."


def chosen_series(series: list[Series], wanted: Sequence[str | int], warnings: list[str]) -> list[Series]:
    columns = [(entry.sheet, entry.column) for entry in series]
    if wanted:
        for name in wanted:
            if not any(_is_called(*pair, name) for pair in columns):
                raise InputError(f'--measured-column: it has no column of values "{name}". {_listing(columns)}')
        return [entry for entry in series if any(_is_called(entry.sheet, entry.column, name) for name in wanted)]
    if raw := raw_columns([entry.column for entry in series]):
        names = ", ".join(dict.fromkeys(column_name(sheet, column) for sheet, column in columns if column in raw))
        warnings.append(f"its columns {names} are not drawn. --measured-column draws any of them.")
        series = [entry for entry in series if entry.column not in raw]
    if (count := sum(not entry.sheet.is_continued for entry in series)) > MOST_CURVES:
        raise InputError(f"has {count} spectra, too many to draw. Choose with --measured-column. {_listing(columns)}")
    return series
