"""Measured optical constants from CSV and text tables."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.quantities import FREQUENCY_UNITS, LENGTH_UNITS, Frequency, canonical_unit
from hdgnano.case.text import plain
from hdgnano.errors import InputError
from hdgnano.units import to_wavelength

_REMEDY = (
    'Give it a header such as "wavelength (nm), n, k" or "energy (eV), eps1, eps2", '
    'or name its columns in the case: table_columns = ["um", "n", "k"].'
)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE)
_COMMENT = "#%!/"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_EPSILON = r"(?:e|eps|epsilon|ε|permittivity)"
_QUANTITIES = {
    "n": r"n|index|refractiveindexn?|re(?:al)?n|nre(?:al)?",
    "k": r"k|κ|kappa|extinction(?:coefficient)?k?|im(?:ag)?n|nim(?:ag)?",
    "eps1": rf"{_EPSILON}(?:1|'|r|re|real)?|re(?:al)?{_EPSILON}",
    "eps2": rf"{_EPSILON}(?:2|''|i|im|imag|imaginary)|im(?:ag|aginary)?{_EPSILON}",
}
_WAVELENGTH = r"wl|wavelength|lambda|λ"

Columns = dict[str, tuple[Array, Array]]  # quantity: (wavelengths in nm, values)


@dataclass
class _Block:
    """Rows of numbers under the lines of text that precede them."""

    heading: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read_text_table(text: str, names: Sequence[str] | None, warnings: list[str]) -> Columns:
    """The columns of a table. refractiveindex.info's CSV has two blocks, one for n and one for k."""
    lines = [line.strip() for line in plain(text).split("\n")]
    delimiter = _delimiter(lines)
    blocks = [_Block([])]
    for number, line in enumerate(lines, 1):
        cells = _cells(line.partition("#")[0], delimiter)
        if cells and _NUMBER.fullmatch(cells[0]) and (blocks[-1].rows or _mostly_numbers(cells)):
            blocks[-1].rows.append((number, cells))
        elif _is_damaged_row(line, blocks[-1], delimiter):
            raise InputError(f'line {number}: "{_cells(line, delimiter)[0]}" is not a number. Mend or delete that row.')
        elif _cells(line, delimiter):
            if blocks[-1].rows:
                blocks.append(_Block([]))
            blocks[-1].heading.append(line)
    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise InputError("has no rows of numbers. It needs a wavelength or energy, then n and k, on each line.")

    found: dict[str, list[tuple[Array, Array]]] = {}
    meanings: list[str | None] = []
    for block in blocks:
        meanings = _meanings(names, block, delimiter) or meanings
        if not meanings:
            raise InputError(f"cannot tell what its columns hold. {_REMEDY}")
        values = _numbers(block.rows, meanings, delimiter)
        axis = next(index for index, meaning in enumerate(meanings) if meaning and meaning not in _QUANTITIES)
        wavelengths = _wavelengths(values[:, axis], str(meanings[axis]), block, warnings)
        for index, meaning in enumerate(meanings):
            if meaning in _QUANTITIES:
                found.setdefault(meaning, []).append((wavelengths, values[:, index]))
    return {
        name: (np.concatenate([w for w, _ in parts]), np.concatenate([v for _, v in parts]))
        for name, parts in found.items()
    }


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_damaged_row(line: str, block: _Block, delimiter: str) -> bool:
    """Tells a row whose first cell is no number from a title or a remark."""
    if line[:1] in _COMMENT and not _SPREADSHEET_ERROR.match(line):
        return False
    cells = _cells(line, delimiter)
    if block.rows:
        return sum(map(_is_number, cells)) >= 2
    is_under_header = bool(block.heading) and len(_cells(block.heading[-1], delimiter)) >= len(cells) > 1
    return is_under_header and all(map(_is_number, cells[1:])) and not any(map(_is_number, block.heading[-1].split()))


def _mostly_numbers(cells: list[str]) -> bool:
    """Tells a first row from a title that starts with a year."""
    return len(cells) > 1 and sum(map(_is_number, cells)) >= 2 and (len(cells) <= 3 or _is_number(cells[1]))


def _delimiter(lines: list[str]) -> str:
    """The separator that makes the most lines into rows of numbers. A space stands for any white space."""
    sample = [line.partition("#")[0] for line in lines if line][-200:]

    def score(delimiter: str) -> int:
        rows = (_cells(line, delimiter) for line in sample)
        return sum(len(row) > 1 and all(_is_number(cell) and cell[-1] != "," for cell in row[:2]) for row in rows)

    return max(";\t| ,", key=score)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip("\"'") if _is_number(cell.strip("\"'")) else cell for cell in line.split()]
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _meanings(names: Sequence[str] | None, block: _Block, delimiter: str) -> list[str | None]:
    """For each column a quantity, a unit, "wavelength" or None; empty if no heading fits."""
    if names:
        if found := _understood(list(names)):
            return found
        raise InputError(f"table_columns needs a unit, and n and k or eps1 and eps2. {_REMEDY}")
    headings = [line.lstrip(_COMMENT + " \t") for line in block.heading[::-1]]
    for index, line in enumerate(headings):
        # In a spaced table a unit in brackets belongs to the name before it.
        splits = [
            _cells(line, delimiter),
            _cells(line, ","),
            re.split(r"\s+(?![(\[])", line),
            re.split(r"\s{2,}", line),
        ]
        for cells in sorted(splits, key=lambda cells: len(cells) != len(block.rows[0][1])):
            units_below = _cells(headings[index - 1], delimiter) if index else []
            with_units = [
                f"{cell} {unit}" if n == 0 else cell for n, cell in enumerate(cells) for unit in units_below[:1]
            ]
            if found := _understood(with_units) or _understood(cells):
                return found
    return []


def _understood(cells: list[str]) -> list[str | None]:
    meanings: list[str | None] = []
    for cell in cells:
        name = unicodedata.normalize("NFKC", cell).casefold().replace("′", "'").replace('"', "''").replace("ϵ", "ε")
        squeezed = re.sub(r"[^\w']|_", "", name)
        meaning = next((key for key, pattern in _QUANTITIES.items() if re.fullmatch(pattern, squeezed)), None)
        words = [*re.findall(r"[(\[]([^)\]]*)", name), *re.split(r"[\s,_/]+", name)[-1:], name]
        units = (canonical_unit(word, [*LENGTH_UNITS, *FREQUENCY_UNITS]) for word in words)
        meaning = meaning or next(filter(None, units), "wavelength" if re.fullmatch(_WAVELENGTH, squeezed) else None)
        meanings.append(meaning)
    quantities = [meaning for meaning in meanings if meaning in _QUANTITIES]
    if len(quantities) > len(set(quantities)):
        raise InputError(f"has two columns of the same name, so it is unclear which to use. {_REMEDY}")
    if len(quantities) == 1 and None in meanings and len(set(meanings)) > 2:
        # Reading on without it could drop the loss.
        raise InputError(f'cannot tell what the column "{cells[meanings.index(None)]}" holds. {_REMEDY}')
    return meanings if quantities and set(meanings) - {None, *_QUANTITIES} else []


def _numbers(rows: list[tuple[int, list[str]]], meanings: list[str | None], delimiter: str) -> Array:
    commas = [cell for _, cells in rows for cell in cells if "," in cell and _is_number(cell)]
    decimal_comma = any(not re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", cell) for cell in commas)
    points = any("." in cell for _, cells in rows for cell in cells)
    if commas and not decimal_comma and not points:
        raise InputError(f'the comma in "{commas[0]}" may mark thousands or decimals. Write decimal points.')
    needed = max(index for index, meaning in enumerate(meanings) if meaning) + 1
    values = np.zeros((len(rows), len(meanings)))
    for row, (line, cells) in enumerate(rows):
        if not needed <= len(cells) <= len(meanings):
            hint = " With decimal commas, separate the columns by semicolons." * (delimiter == ",")
            raise InputError(f"line {line}: has {len(cells)} values for {len(meanings)} columns. Mend that row.{hint}")
        for index, cell in enumerate(cells):
            if meanings[index]:
                values[row, index] = _number(cell, decimal_comma, line)
    return values


def _number(cell: str, decimal_comma: bool, line: int) -> float:
    if decimal_comma and "." in cell and not re.fullmatch(r"[+-]?[1-9]\d{0,2}(\.\d{3})+,\d*", cell):
        raise InputError(
            f'line {line}: "{cell}" has a point, but other rows have decimal commas. Use one or the other.'
        )
    digits = cell.replace(".", "").replace(",", ".") if decimal_comma else cell.replace(",", "")
    try:
        if _is_number(cell) and np.isfinite(value := float(digits.lower().replace("d", "e"))):
            return value
    except ValueError:
        pass
    raise InputError(f'line {line}: "{cell}" is not a finite number. Mend or delete that row.')


def _wavelengths(values: Array, unit: str, block: _Block, warnings: list[str]) -> Array:
    if (values <= 0).any():
        line = block.rows[int((values <= 0).argmax())][0]
        raise InputError(f"line {line}: a wavelength or frequency must be positive. Delete that row.")
    if unit == "wavelength":
        # The candidates are 1000 apart, so a wrong guess would not cover the frequencies and be refused.
        if values.max() > 500 * values.min():
            raise InputError(f"its wavelengths have no unit. {_REMEDY}")
        unit = "m" if values.min() < 1e-4 else "um" if values.min() < 20 else "nm"
        if (note := f"its wavelengths have no unit, and were read as {unit}.") not in warnings:
            warnings.append(note)
    return values * LENGTH_UNITS[unit] if unit in LENGTH_UNITS else to_wavelength(Frequency(values, unit).omega())
