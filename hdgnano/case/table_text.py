"""Quantities against wavelength or frequency, from CSV and text tables."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.quantities import LENGTH_UNITS, Frequency
from hdgnano.case.table_header import OPTICAL_CONSTANTS, UNKNOWN_LENGTH, Meanings, Vocabulary, understood
from hdgnano.errors import InputError
from hdgnano.text import plain
from hdgnano.units import to_wavelength

_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE)
_COMMENT = "#%!/"
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")

Columns = dict[str, tuple[Array, Array]]  # quantity: (wavelengths in nm, values)


@dataclass
class _Block:
    """Rows of numbers under the lines of text that precede them."""

    heading: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    has_index: bool = False  # the first column has no name, and numbers the rows


def read_text_table(
    text: str, names: Sequence[str] | None, warnings: list[str], vocabulary: Vocabulary = OPTICAL_CONSTANTS
) -> Columns:
    """The columns of a table. refractiveindex.info's CSV has two blocks, one for n and one for k."""
    blocks, delimiter = _blocks(text)
    if not blocks:
        raise InputError("has no rows of numbers. Each line needs a wavelength or energy, and then its values.")

    found: dict[str, list[tuple[Array, Array]]] = {}
    named: Meanings = []
    for block in blocks:
        named = _meanings(names, block, delimiter, vocabulary) or named
        if not named:
            raise InputError(f"cannot tell what its columns hold. {vocabulary.remedy}")
        meanings = [None, *named] if _has_row_numbers(block, len(named)) else named
        values = _numbers(block.rows, meanings, delimiter)
        axis = next(index for index, meaning in enumerate(meanings) if meaning not in (None, *vocabulary.quantities))
        wavelengths = _wavelengths(values[:, axis], str(meanings[axis]), block, warnings, vocabulary.remedy)
        for index, meaning in enumerate(meanings):
            if meaning in vocabulary.quantities:
                found.setdefault(str(meaning), []).append((wavelengths, values[:, index]))
    return {
        name: (np.concatenate([w for w, _ in parts]), np.concatenate([v for _, v in parts]))
        for name, parts in found.items()
    }


def read_plain_table(text: str) -> tuple[list[str], Array]:
    """(the names of the columns if a header has them, (row, column) numbers), without a column of row numbers."""
    blocks, delimiter = _blocks(text)
    if not blocks:
        raise InputError("has no rows of numbers. Each line needs two or more.")
    if len(blocks) > 1:
        raise InputError(f"line {blocks[1].rows[0][0]}: a second table starts here. Keep one in a file.")
    (block,) = blocks
    width = len(block.rows[0][1])
    values = _numbers(block.rows, ["number"] * width, delimiter)
    if width > 2 and _has_row_numbers(block, width - 1):
        values = values[:, 1:]
    for line in (line.lstrip(_COMMENT + " \t") for line in block.heading[::-1]):
        for names in (_cells(line, delimiter), _cells(line, ","), re.split(r"\s+(?![(\[])", line)):
            if len(names) in (width, values.shape[1]):
                return names[-values.shape[1] :], values
    return [], values


def _blocks(text: str) -> tuple[list[_Block], str]:
    """With the delimiter."""
    unstripped = plain(text).split("\n")
    lines = [line.strip() for line in unstripped]
    delimiter = _delimiter(lines)
    blocks, header = [_Block([])], ""
    for number, line in enumerate(lines, 1):
        cells = _cells(line.partition("#")[0], delimiter)
        if cells and _NUMBER.fullmatch(cells[0]) and (blocks[-1].rows or _mostly_numbers(cells)):
            if blocks[-1].heading and not blocks[-1].rows:
                blocks[-1].has_index = _marks_index(header, unstripped[number - 1], delimiter)
            blocks[-1].rows.append((number, cells))
        elif _is_damaged_row(line, blocks[-1], delimiter):
            raise InputError(f'line {number}: "{_cells(line, delimiter)[0]}" is not a number. Mend or delete that row.')
        elif _cells(line, delimiter):
            if blocks[-1].rows:
                blocks.append(_Block([]))
            blocks[-1].heading.append(line)
            header = unstripped[number - 1]
    return [block for block in blocks if block.rows], delimiter


def _marks_index(header: str, row: str, delimiter: str) -> bool:
    """pandas and R leave the index's name empty, or R leaves it out and quotes the index alone."""
    if re.fullmatch(r'\s*"\d+"[^"]+', row) and len(_cells(row, delimiter)) > len(re.findall(r'"[^"]+"', header)) > 1:
        return True
    return delimiter != " " and header.removeprefix('""').startswith(delimiter) and not row.startswith(delimiter)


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
    numbers = sum(map(_is_number, cells))
    return numbers >= 2 and (numbers >= len(cells) - 1 or _is_number(cells[1]))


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


def _meanings(names: Sequence[str] | None, block: _Block, delimiter: str, vocabulary: Vocabulary) -> Meanings:
    """Empty if no heading fits."""
    if names:
        if found := understood(names, vocabulary):
            return found
        raise InputError(f"table_columns needs a unit, and the names of the values. {vocabulary.remedy}")
    headings = [line.lstrip(_COMMENT + " \t") for line in block.heading[::-1]]
    for index, line in enumerate(headings):
        # In a spaced table a unit in brackets belongs to the name before it.
        splits = [
            _cells(line, delimiter),
            _cells(line, ","),
            re.split(r"\s+(?![(\[])", line),
            re.split(r"\s{2,}", line),
        ]
        if re.fullmatch(r'("[^"]+" +)+"[^"]+"', line):  # R's write.table
            splits = [re.findall(r'"[^"]+"', line)]
        width = len(block.rows[0][1]) - int(block.has_index)
        for cells in sorted(splits, key=lambda cells: (len(cells) != width, len(cells) != width - 1)):
            units_below = _cells(headings[index - 1], delimiter) if index else []
            with_units = [
                f"{cell} {unit}" if n == 0 else cell for n, cell in enumerate(cells) for unit in units_below[:1]
            ]
            if found := understood(with_units, vocabulary) or understood(cells, vocabulary):
                return found
    return []


def _has_row_numbers(block: _Block, named: int) -> bool:
    """Whether the rows start with one unnamed column, as pandas and R write their index."""
    if block.has_index:
        return True
    if any(len(cells) != named + 1 or not cells[0].isdecimal() for _, cells in block.rows):
        return False
    numbers = [int(cells[0]) for _, cells in block.rows]
    # Whole wavelengths with one column too many must not pass for an index.
    return sorted(numbers) in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))


def _numbers(rows: list[tuple[int, list[str]]], meanings: Meanings, delimiter: str) -> Array:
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


def _wavelengths(values: Array, unit: str, block: _Block, warnings: list[str], remedy: str) -> Array:
    if (values <= 0).any():
        line = block.rows[int((values <= 0).argmax())][0]
        raise InputError(f"line {line}: a wavelength or frequency must be positive. Delete that row.")
    if unit == UNKNOWN_LENGTH:
        # The candidates are 1000 apart, so a wrong guess would not cover the frequencies and be refused.
        if values.max() > 500 * values.min():
            raise InputError(f"its wavelengths have no unit. {remedy}")
        unit = "m" if values.min() < 1e-4 else "um" if values.min() < 20 else "nm"
        if (note := f"its wavelengths have no unit, and were read as {unit}.") not in warnings:
            warnings.append(note)
    return values * LENGTH_UNITS[unit] if unit in LENGTH_UNITS else to_wavelength(Frequency(values, unit).omega())
