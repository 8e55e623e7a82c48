"""Named quantities against wavelength or frequency."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.sheet import Column, Sheet, read_sheets
from hdgnano.tables.units.columns import Dimension, Wanted, axis_dimension, column_units
from hdgnano.tables.units.names import (
    SPECTRAL,
    in_nanometres,
    is_signal_unit,
    spectral_kind,
    split_unit,
    squeezed,
    unit_named,
)

Columns = dict[str, tuple[Array, Array]]  # quantity: (wavelengths in nm, values)


class Vocabulary(NamedTuple):
    """The quantities of one kind of table, and what to tell a user whose header names none.

    Each pattern is matched with a whole column name, in lower case and with only its letters, digits and primes.
    Quantities that are lengths have `sizes`: those of their units in nm.
    """

    quantities: Mapping[str, str]
    remedy: str
    bare_wl: str | None = None  # the unit of a column that is named just "wl"
    sizes: Mapping[str, float] | None = None


_EPSILON = r"(?:e|eps|epsilon|ε|permittivity)"
OPTICAL_CONSTANTS = Vocabulary(
    {
        "n": r"n|index|refractiveindexn?|re(?:al)?n|nre(?:al)?",
        "k": r"k|κ|kappa|extinction(?:coefficient)?k?|im(?:ag)?n|nim(?:ag)?",
        "eps1": rf"{_EPSILON}(?:1|'|r|re|real)?|re(?:al)?{_EPSILON}",
        "eps2": rf"{_EPSILON}(?:2|''|i|im|imag|imaginary)|im(?:ag|aginary)?{_EPSILON}",
    },
    'Give it a header such as "wavelength (nm), n, k" or "energy (eV), eps1, eps2", '
    'or name its columns in the case: table_columns = ["um", "n", "k"].',
    "um",  # refractiveindex.info's own header
)


def read_text_table(
    text: str, names: Sequence[str] | None, warnings: list[str], vocabulary: Vocabulary = OPTICAL_CONSTANTS
) -> Columns:
    """`names` stand in for a header. refractiveindex.info's CSV has two blocks, one for n and one for k."""
    if names and not _is_header(names, vocabulary):
        raise InputError(f"table_columns needs a unit, and the names of the values. {vocabulary.remedy}")
    sheets = read_sheets(text, lambda cells: _is_header(cells, vocabulary), warnings)
    found: dict[str, list[tuple[Array, Array]]] = {}
    for sheet in sheets:
        if not (names or sheet.has_header):
            raise InputError(f"cannot tell what its columns hold from line {sheet.lines[0]} on. {vocabulary.remedy}")
        columns = _columns_named(sheet, names) if names else sheet.columns
        for name, part in _read_sheet([sheet, sheets[0]], columns, names, vocabulary, warnings).items():
            found.setdefault(name, []).append(part)
    warnings[:] = dict.fromkeys(warnings)
    return {
        name: (np.concatenate([w for w, _ in parts]), np.concatenate([v for _, v in parts]))
        for name, parts in found.items()
    }


def axis_places(names: Sequence[str], taken: Sequence[int] = ()) -> list[int]:
    """Of the columns of wavelength or frequency: those named so, or else the first with such a unit."""
    free = [place for place in range(len(names)) if place not in taken]
    with_unit = [place for place in free if unit_named(split_unit(names[place])[1]) in SPECTRAL]
    return [place for place in free if spectral_kind(names[place])] or with_unit[:1]


def axis_of(place: int, axes: Sequence[int]) -> int:
    """The axis that a column belongs to: the nearest on its left. Of several side by side, the first counts."""
    axis = max((left for left in axes if left < place), default=axes[0])
    while axis - 1 in axes:
        axis -= 1
    return axis


def _is_header(names: Sequence[str], vocabulary: Vocabulary) -> bool:
    quantities = _quantities(names, vocabulary)
    has_axis = bool(axis_places(names, list(quantities))) or any(squeezed(name) in ("e", "x") for name in names[:1])
    return bool(quantities) and has_axis


def _quantities(names: Sequence[str], vocabulary: Vocabulary) -> dict[int, tuple[str, str]]:
    """By place, (the quantity, its unit as written). A name that needs no cutting wins: "n" over "n (fit)"."""

    def quantity(label: str) -> str | None:
        return next((kind for kind, form in vocabulary.quantities.items() if re.fullmatch(form, squeezed(label))), None)

    whole = {place: (kind, "") for place, name in enumerate(names) if (kind := quantity(name))}
    if names and squeezed(names[0]) == "e" and not axis_places(names):
        whole.pop(0, None)  # an energy, and no ε
    found = dict(whole)
    for place, (label, unit) in enumerate(map(split_unit, names)):
        if place not in whole and unit and not spectral_kind(names[place]) and (kind := quantity(label)):
            found[place] = (kind, unit)
    sure = {kind for kind, unit in found.values() if not unit or (vocabulary.sizes and unit_named(unit))}
    found = {
        place: (kind, unit)
        for place, (kind, unit) in found.items()
        if not unit or kind not in sure or (vocabulary.sizes and unit_named(unit))
    }
    # "index" numbers the rows only if enough columns are left without it.
    first = next((place for place, name in enumerate(names) if name), 0)
    others = {kind for place, (kind, _) in found.items() if place != first}
    if first in found and squeezed(names[first]) == "index" and {found[first][0], "eps1"} & others:
        del found[first]
    return dict(sorted(found.items()))


def _columns_named(sheet: Sheet, names: Sequence[str]) -> list[Column]:
    """The column for each name, without any that is empty, text or the rows' numbers."""
    columns = [column for column in sheet.columns if any(column.cells)]
    if len(columns) > len(names):
        columns = [column for column in columns if column.has_numbers]
    first = columns[0]
    if (len(columns) > len(names) and first.counts_rows) or (sheet.has_header and not first.name.text):
        columns = columns[1:]
    if len(columns) > len(names):
        line = next(line for line, cell in zip(sheet.lines, columns[len(names)].cells) if cell)
        raise InputError(f"line {line}: has {len(columns)} values for {len(names)} columns. Name them all, or mend it.")
    return columns + [Column([""] * len(sheet.lines)) for _ in names[len(columns) :]]


def _read_sheet(
    sheets: list[Sheet], columns: list[Column], given: Sequence[str] | None, vocabulary: Vocabulary, warnings: list[str]
) -> Columns:
    """Of the first of the sheets. The others lend their remarks."""
    names = list(given or (column.name.text for column in columns))
    quantities = _quantities(names, vocabulary)
    axes = axis_places(names, list(quantities)) or [0]
    _check_names(columns, names, quantities, axes, vocabulary.remedy)
    used_axes = sorted({axis_of(place, axes) for place in quantities})

    def wanted(place: int, dimension: Dimension, written: str) -> Wanted:
        if not given:
            return Wanted(columns[place], dimension, written)
        if written and unit_named(written) not in (SPECTRAL if dimension.is_spectral else dimension.units):
            raise InputError(f'"{names[place]}" has an unknown unit. {vocabulary.remedy}')
        in_file = split_unit(columns[place].name.text)[1]
        return Wanted(columns[place], dimension, in_file if unit_named(in_file) else "", unit_named(written))

    asked = {}
    for axis in used_axes:
        asked[axis] = wanted(axis, axis_dimension(names[axis], vocabulary.remedy), split_unit(names[axis])[1])
    if vocabulary.sizes:
        lengths = Dimension("values", vocabulary.sizes, ("d", "length", "y"), "Give them in nm, Å or bohr.")
        asked |= {place: wanted(place, lengths, written) for place, (_, written) in quantities.items()}
    else:
        for place, (quantity, written) in quantities.items():
            _check_dimensionless(quantity, columns[place], written)
    units = dict(zip(asked, column_units(list(asked.values()), sheets, warnings)))

    places = [*used_axes, *quantities]
    values = dict(zip(places, sheets[0].numbers([columns[place] for place in places])))
    for place in used_axes:
        unit = units[place] or (vocabulary.bare_wl if squeezed(names[place]) == "wl" else None)
        values[place] = _wavelengths(values[place], unit, names[place], sheets[0], warnings, vocabulary.remedy)
    if vocabulary.sizes:
        shared = next(filter(None, (units[place] for place in quantities)), "nm")  # "Re d (Å), Im d"
        for place in quantities:
            values[place] = values[place] * vocabulary.sizes[units[place] or shared]
    return {quantity: (values[axis_of(place, axes)], values[place]) for place, (quantity, _) in quantities.items()}


def _check_names(
    columns: list[Column], names: list[str], quantities: dict[int, tuple[str, str]], axes: list[int], remedy: str
) -> None:
    if len(quantities) > len({quantity for quantity, _ in quantities.values()}):
        raise InputError(f"has two columns of the same name, so it is unclear which to use. {remedy}")
    if len(quantities) == 1:
        first = min(*quantities, *axes)
        for place, (column, name) in enumerate(zip(columns, names)):
            is_known = place in quantities or place in axes or (place < first and (column.has_index_name or not name))
            if column.has_numbers and not is_known:  # reading on without it could drop the loss
                raise InputError(f'cannot tell what the column "{name}" holds. {remedy}')


def _check_dimensionless(quantity: str, column: Column, written: str) -> None:
    """Another word in a row of units is rather the name of a sample."""
    for line, text in [(column.name.number, written), *column.units]:
        is_unit = text is written or unit_named(text) or re.search(r"^\W*[x×]?10?\W|^\W*1e|%|^1/", text)
        if is_unit and ("%" in text or not is_signal_unit(text)):
            raise InputError(
                f'line {line}: has {quantity} in "{text}", but it is a pure number. Convert it, or remove that unit.'
            )


def _wavelengths(values: Array, unit: str | None, name: str, sheet: Sheet, warnings: list[str], remedy: str) -> Array:
    if (values <= 0).any():
        line = sheet.lines[int((values <= 0).argmax())]
        raise InputError(f"line {line}: a wavelength or frequency must be positive. Delete that row.")
    if unit is None:
        # The candidates are 1000 apart, so a wrong guess would not cover the frequencies and be refused.
        if spectral_kind(name) != "wavelength" or values.max() > 500 * values.min():
            raise InputError(f'its column "{name}" has no unit. {remedy}')
        unit = "m" if values.min() < 1e-4 else "um" if values.min() < 20 else "nm"
        warnings.append(f"its wavelengths have no unit, and were read as {unit}.")
    return in_nanometres(values, unit)
