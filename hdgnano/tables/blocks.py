"""Tell the rows of a table from the text around them. A damaged row stays a row, to be refused by its line."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from hdgnano.errors import InputError
from hdgnano.tables.cells import (
    COMMENT_MARKS,
    SPACE,
    find_layout,
    is_comment,
    is_missing,
    is_number,
    number_places,
    split_row,
)
from hdgnano.tables.units.names import spectral_kind, unit_named

MOST_ROWS = 200_000
MOST_COLUMNS = 2_000
MOST_BLOCKS = 1_000
MOST_TEXT_LINES = 20_000
_LONGEST_TEXT = 20_000  # characters of a line that is no row
_DATE_OR_TIME = re.compile(r"\d+([-/.])\d+\1\d+(?:[ T]\d+:[\d:.]+)?|\d+:\d\d(?::[\d.]+)?")


class Line(NamedTuple):
    number: int
    text: str


@dataclass
class Block:
    """Rows under the lines of text that precede them. `notes` are the comments within rows, and any text at the end."""

    heading: list[Line] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    notes: list[Line] = field(default_factory=list)


class _Kind(Enum):
    ROW = auto()
    AMBIGUOUS = auto()  # a damaged row, or text with a number in it
    TEXT = auto()
    COMMENT = auto()


@dataclass(slots=True)
class _Entry:
    number: int
    kind: _Kind
    cells: list[str]
    text: str  # of a row, only its comment


def check_length(text: str) -> None:
    """Before it is parsed, which would take long."""
    if (count := text.count("\n")) > MOST_ROWS:
        raise InputError(f"has {count:,} lines, and the limit is {MOST_ROWS:,}. Keep fewer rows.")


def find_blocks(lines: list[str], warnings: list[str]) -> tuple[list[Block], str]:
    """With the delimiter."""
    delimiter, places = find_layout(lines)
    entries = _entries(lines, delimiter, places)
    uncommented = [entry for entry in entries if entry.kind is not _Kind.COMMENT]
    if len(uncommented) > 1 and _numbers_the_columns(*uncommented[:2]):
        uncommented[0].kind = _Kind.TEXT
    _adopt_rows_below(uncommented)
    _adopt_rows_above(uncommented, delimiter)
    _warn_of_ambiguous(uncommented, delimiter, warnings)

    blocks = [Block()]
    for entry in entries:
        if entry.kind is _Kind.ROW:
            blocks[-1].lines.append(entry.number)
            blocks[-1].rows.append(entry.cells)
            if is_comment(entry.text):
                blocks[-1].notes.append(Line(entry.number, entry.text[:_LONGEST_TEXT]))
        else:
            if blocks[-1].rows:
                blocks.append(Block())
            blocks[-1].heading.append(Line(entry.number, entry.text[:_LONGEST_TEXT]))
    if not blocks[-1].rows:
        footer = blocks.pop().heading
        if blocks:
            blocks[-1].notes += footer
    if len(blocks) > MOST_BLOCKS:
        raise InputError(f"text interrupts its rows more than {MOST_BLOCKS:,} times. Keep the header and the rows.")
    return blocks, delimiter


def _entries(lines: list[str], delimiter: str, places: tuple[int, ...]) -> list[_Entry]:
    """Without blank lines, and without rows that the user has made into comments."""
    entries, text_lines = [], 0
    for number, line in enumerate(lines, 1):
        if is_comment(line):
            cells, _ = split_row(line.lstrip(COMMENT_MARKS + " \t"), delimiter)
            if all(map(is_number, cells)):
                continue
            kind = _Kind.COMMENT
        else:
            cells, comment = split_row(line, delimiter)
            if not cells:
                continue
            if _is_row(cells, places):
                if len(cells) > MOST_COLUMNS:
                    raise InputError(
                        f"line {number}: has {len(cells):,} columns, and the limit is {MOST_COLUMNS:,}. "
                        "Export one spectrum or outline, with a row for each point."
                    )
                entries.append(_Entry(number, _Kind.ROW, cells, comment))
                continue
            kind = _Kind.AMBIGUOUS if _may_be_row(cells, places, delimiter) else _Kind.TEXT
        entries.append(_Entry(number, kind, cells, line))
        if (text_lines := text_lines + 1) > MOST_TEXT_LINES:
            raise InputError(
                f"has over {MOST_TEXT_LINES:,} lines that are no rows of numbers. Check that it is a table."
            )
    return entries


def _is_row(cells: list[str], places: tuple[int, ...]) -> bool:
    if len(cells) > places[1] and is_number(cells[places[0]]) and is_number(cells[places[1]]):
        return True
    return len(number_places(cells)) == sum(map(bool, cells)) > 1


def _may_be_row(cells: list[str], places: tuple[int, ...], delimiter: str) -> bool:
    filled = [cell for cell in cells if cell]
    if spectral_kind(filled[0][:100]) or _DATE_OR_TIME.fullmatch(" ".join(filled)):
        return False  # a header may name its other columns by numbers
    if len(filled) == 1 and re.fullmatch(r"[\d\s.,;|eE+-]+", filled[0]):
        return any(character.isdigit() for character in filled[0])  # cut short, or with another delimiter
    expected = [cells[place] for place in places if place < len(cells) and cells[place]]
    words = [cell for cell in expected if not (is_missing(cell) or (len(filled) > 1 and re.match(r"[+-.]?\d", cell)))]
    if len(words) == len(expected) or (any(map(unit_named, words)) and not any(map(is_number, expected))):
        return False
    return is_number(expected[0]) or sum(len(word.split()) if delimiter == SPACE else 1 for word in words) < 2


def _numbers_the_columns(first: _Entry, second: _Entry) -> bool:
    """As pandas does for an array without names: ",0,1" above rows that it counts from 0."""
    names = ["", *map(str, range(len(second.cells) - 1))]
    return len(names) > 2 and first.cells == names and second.cells[0] == "0"


def _is_label(cell: str) -> bool:
    return cell[:1].isalpha() and len(cell) > 3 and not is_missing(cell)


def _is_setting(entry: _Entry) -> bool:
    return entry.cells[0].endswith((":", "="))


def _adopt_rows_below(entries: list[_Entry]) -> None:
    """An ambiguous line after a row is a row, unless it has a label and is set apart."""
    for before, entry in zip(entries, entries[1:]):
        if entry.kind is _Kind.AMBIGUOUS and before.kind is _Kind.ROW and not _is_setting(entry):
            is_apart = entry.number > before.number + 1 or len(entry.cells) != len(before.cells)
            if not (is_apart and _is_label(entry.cells[0])):
                entry.kind = _Kind.ROW


def _adopt_rows_above(entries: list[_Entry], delimiter: str) -> None:
    """An ambiguous line before a row is a row, unless it reads as a title and stands under no header."""
    row_count = sum(entry.kind is _Kind.ROW for entry in entries)
    for index in reversed(range(len(entries) - 1)):
        entry, after = entries[index : index + 2]
        if entry.kind is not _Kind.AMBIGUOUS or after.kind is not _Kind.ROW or _is_setting(entry):
            continue
        above = entries[index - 1] if index else None
        is_under_header = above and above.kind is _Kind.TEXT and len(above.cells) == len(after.cells)
        if not is_under_header and entry.cells == [str(row_count)]:  # some programs count the rows first
            entry.kind = _Kind.TEXT
            continue
        if is_under_header and all(cell == "-" for cell in entry.cells):
            continue  # rather a row of units
        first, is_apart = entry.cells[0], after.number > entry.number + 1
        is_title = _is_label(first) and (is_apart or delimiter == SPACE or " " in first)
        is_title |= delimiter == SPACE and len(entry.cells) > 1 and " " in entry.cells[1]  # "2019 gold film"
        if is_under_header or not is_title:
            entry.kind = _Kind.ROW


def _warn_of_ambiguous(entries: list[_Entry], delimiter: str, warnings: list[str]) -> None:
    """Of the lines that are passed over, though they might be rows."""
    passed = []
    for index, entry in enumerate(entries):
        if entry.kind is _Kind.ROW or _is_setting(entry):
            continue
        rows = [other for other in entries[max(index - 1, 0) : index + 2] if other.kind is _Kind.ROW]
        if entry.kind is _Kind.AMBIGUOUS:
            is_suspect = bool(rows) or all(not cell or is_number(cell) or is_missing(cell) for cell in entry.cells)
        else:
            is_last = index == len(entries) - 1 and delimiter != SPACE
            is_suspect = is_last and bool(rows) and len(rows[0].cells) == len(entry.cells)
        if is_suspect:
            passed.append(entry)
    if passed:
        more = f", and so are {len(passed) - 1} more" if passed[1:] else ""
        warnings.append(
            f'line {passed[0].number}: "{passed[0].text.strip()[:40]}" is taken for a remark and not for a row{more}.'
        )
