"""Lines of text to cells, and cells to numbers."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError

SPACE = " "  # as a delimiter it stands for any white space
COMMENT_MARKS = "#%!/"

_NUMBER = re.compile(
    r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+|[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:[.,]\d*)?)(?:[ed][+-]?\d+)?", re.I
)
_SPREADSHEET_ERROR = r"#(?:N/[AD]|NV|[\w/¡¿]+[!?])"
_MISSING = re.compile(
    rf"{_SPREADSHEET_ERROR}|#{{3,}}|[+-]?(?:nan|inf(?:inity)?|∞)|<?n[/.]?a\.?>?|n\.?d\.?|null|none|missing|error"
    r"|--?|—|\?+|\*+",
    re.I,
)
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR}(?:[\s,;|]|$)|#{{3,}}[,;\t|]\s*[+-]?\d)[{COMMENT_MARKS}]", re.I)
_TRAILING_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})#", re.I)
_THOUSANDS_BY_COMMA = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_THOUSANDS_BY_POINT = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?")
_SAMPLED_LINES = 300
_SAMPLED_LENGTH = 2000  # characters of a line


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None and cell[-1] != ","


def is_missing(cell: str) -> bool:
    """Whether the cell holds what programs and people write where they have no value."""
    return _MISSING.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line.lstrip()) is not None


def split(line: str, delimiter: str) -> list[str]:
    """Empty cells keep their places, except at the end."""
    if delimiter == SPACE:
        return [cell.strip("\"'") for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_row(line: str, delimiter: str) -> tuple[list[str], str]:
    """(cells, the comment after them). Between spaces, several words in a row are one cell of text."""
    comment = ""
    if "#" in line and (mark := _TRAILING_COMMENT.search(line)):
        before = split(line[: mark.start()], delimiter)
        if sum(map(is_number, before)) > 1 and (delimiter == SPACE or is_number(before[-1])):
            line, comment = line[: mark.start()], line[mark.start() :]
    cells = split(line, delimiter)
    if "'" in line:  # a spreadsheet's mark of a number that is stored as text
        cells = [cell.strip("'") if is_number(cell.strip("'")) else cell for cell in cells]
    if delimiter != SPACE:
        return cells, comment
    groups: list[list[str]] = []
    for cell in cells:
        if cell[:1].isalpha() and groups and groups[-1][0][:1].isalpha() and not is_missing(groups[-1][0]):
            groups[-1].append(cell)
        else:
            groups.append([cell])
    return [" ".join(group) for group in groups], comment


def number_places(cells: Sequence[str]) -> tuple[int, ...]:
    return tuple([place for place, cell in enumerate(cells) if is_number(cell)])


def find_layout(lines: Sequence[str]) -> tuple[str, tuple[int, ...]]:
    """(the delimiter that makes the most lines into rows of one kind, the places of the numbers in those rows)."""
    candidates = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    sample = [line[:_SAMPLED_LENGTH] for line in candidates[:: len(candidates) // _SAMPLED_LINES + 1]]
    scored = []
    for delimiter in (";", "\t", "|", SPACE, ","):
        rows = [(number_places(cells), len(cells)) for cells, _ in (split_row(line, delimiter) for line in sample)]
        rows = [(places, width) for places, width in reversed(rows) if len(places) > 1]
        places, count = (Counter(places for places, _ in rows).most_common(1) or [((0, 1), 0)])[0]
        # Spaces and commas also occur within cells, so they win only by making more numbers.
        purity = sum(len(places) / width for places, width in rows) if delimiter in " ," else math.inf
        scored.append(((count, purity), delimiter, places))
    return max(scored, key=lambda entry: entry[0])[1:]


def to_numbers(columns: Sequence[Sequence[str]], lines: Sequence[int]) -> Array:
    """(column, row) values. All the cells must have the same decimal mark."""
    numbers = [cell for column in columns for cell in column if "," in cell and is_number(cell)]
    decimal_comma = any(not _THOUSANDS_BY_COMMA.fullmatch(cell) for cell in numbers)
    if numbers and not decimal_comma and not any("." in cell for column in columns for cell in column):
        line = next(line for line, row in zip(lines, zip(*columns)) if numbers[0] in row)
        raise InputError(
            f'line {line}: the comma in "{numbers[0]}" may mark thousands or decimals. Write decimal points.'
        )
    # Beside decimal commas, 1.310 is taken for thousands only if another cell shows that habit, as 1.310,5 does.
    groups_by_point = decimal_comma and any("." in cell for cell in numbers)
    rows = [[_value(cell, decimal_comma, groups_by_point, line) for cell in row] for line, *row in zip(lines, *columns)]
    return np.array(rows, dtype=float).reshape(len(lines), len(columns)).T


def _value(cell: str, decimal_comma: bool, groups_by_point: bool, line: int) -> float:
    if is_number(cell):
        if decimal_comma and "." in cell and not (groups_by_point and _THOUSANDS_BY_POINT.fullmatch(cell)):
            raise InputError(
                f'line {line}: "{cell}" has a point, but other rows have decimal commas. Use one or the other.'
            )
        digits = cell.replace(".", "").replace(",", ".") if decimal_comma else cell.replace(",", "")
        digits = digits.replace(" ", "").replace("'", "").replace("’", "").lower().replace("d", "e")
        if digits.count(".") < 2 and math.isfinite(value := float(digits)):
            return value
    fault = f'"{cell[:40]}" is not a finite number' if cell else "a value is missing"
    raise InputError(f"line {line}: {fault}. Mend or delete that row, or start it with # if it is a remark.")
