"""The one reader: text to columns of cells, each with what the header says of it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import MOST_COLUMNS, Block, Line, check_length, find_blocks
from hdgnano.tables.cells import COMMENT_MARKS, SPACE, is_comment, is_missing, is_number, split, to_numbers
from hdgnano.tables.units.names import is_signal_unit, squeezed, unit_named
from hdgnano.text import plain

_HEADER_LINES = 200  # how far above the rows a header is looked for
_LONGEST_NAME = 200
_INDEX_NAME = re.compile(r"|unnamed\d*|index|level\d|x\d?|\d|row(?:id|name)?s?|no|nr|id|point|vertex|pixels?|channel")

IsHeader = Callable[[Sequence[str]], bool]


@dataclass(eq=False)
class Column:
    """`name` is its cell in the header, `title` that above it, and `units` are its cells in the rows of units."""

    cells: list[str]
    name: Line = Line(0, "")
    title: str = ""
    units: list[Line] = field(default_factory=list)

    @cached_property
    def is_text(self) -> bool:
        """Numbers that are all missing, or all followed by a unit, are no text but faults."""
        if any(map(is_number, self.cells)):
            return False
        filled = (cell for cell in self.cells if cell and not is_missing(cell))
        return any(not re.fullmatch(r"[+-]?[\d.,]+\s*(?:%|[^\W\d]+)", cell) for cell in filled)

    @property
    def has_numbers(self) -> bool:
        return any(self.cells) and not self.is_text

    @property
    def counts_rows(self) -> bool:
        """Whole wavelengths must not pass for row numbers, so these start at 0 or 1."""
        if not all(cell.isdecimal() and len(cell) < 10 for cell in self.cells):
            return False
        numbers = sorted(map(int, self.cells))
        return numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @property
    def has_index_name(self) -> bool:
        """As pandas, R and others name the column that numbers the rows."""
        return bool(self.name.number) and _INDEX_NAME.fullmatch(squeezed(self.name.text)) is not None


@dataclass
class Sheet:
    """One block of rows. `lines` has the line number of each, and `remarks` all text that is not its header."""

    columns: list[Column]
    lines: list[int]
    remarks: list[Line] = field(default_factory=list)
    has_header: bool = True  # the caller recognised its names
    is_continued: bool = False  # it has the header of the block before it

    def numbers(self, columns: Sequence[Column]) -> Array:
        """(column, row) values. A bad cell is refused."""
        return to_numbers([column.cells for column in columns], self.lines)


def read_sheets(text: str, is_header: IsHeader, warnings: list[str]) -> list[Sheet]:
    """`is_header` tells whether the cells of a line name the columns that the caller wants."""
    check_length(text)
    lines = plain(text).split("\n")
    blocks, delimiter = find_blocks(lines, warnings)
    if not blocks:
        raise InputError("has no rows of numbers. Each line needs two or more, parted by commas, semicolons or spaces.")
    sheets: list[Sheet] = []
    for block in blocks:
        sheet = _sheet(block, lines[block.lines[0] - 1], delimiter, is_header)
        if sheets and not sheet.has_header and not any(column.units for column in sheet.columns):
            sheet = _continued(sheets[-1], block, sheet, delimiter, warnings)
        _check_widths(sheet, block, delimiter)
        sheets.append(sheet)
    return sheets


def _sheet(block: Block, first_row: str, delimiter: str, is_header: IsHeader) -> Sheet:
    span = min(max(map(len, block.rows)), MOST_COLUMNS)
    columns = [Column([row[place] if place < len(row) else "" for row in block.rows]) for place in range(span)]
    fitting = _Fitting(block, columns, delimiter, quotes_first=bool(re.match(r'\s*"\d+"[\s,;]+[^"\s,;]', first_row)))
    nearest = block.heading[: -_HEADER_LINES - 1 : -1]
    unit_rows = {line: cells for line in nearest if (cells := fitting.unit_row(line))}
    # A comment is the header only if no other line is.
    others = sorted((line for line in nearest if line not in unit_rows), key=lambda line: is_comment(line.text))
    header = next(((line, cells) for line in others if (cells := fitting.names(line, is_header))), None)
    has_header = header is not None
    if not header and (last := next((line for line in nearest if line not in unit_rows), None)):
        header = next(((last, cells) for cells in fitting.exact(last) if not cells[0].endswith((":", "="))), None)
    used = set(unit_rows)
    if header:
        line, names = header
        columns += [Column([""] * len(block.rows)) for _ in names[span:]]
        for column, name in zip(columns, names):
            column.name = Line(line.number, name)
        place = block.heading.index(line)
        if has_header and place and delimiter != SPACE and delimiter in (above := block.heading[place - 1]).text:
            for column, title in zip(columns, split(above.text, delimiter)):
                column.title = title[:_LONGEST_NAME]
        # The next line holds units even if some are unknown, so that these are refused and not lost.
        for below in block.heading[place + 1 : place + 2]:
            if has_header and not is_comment(below.text) and (fits := fitting.exact(below)):
                unit_rows.setdefault(below, fits[0])
        used = {*unit_rows, line} if has_header else set(unit_rows)
    for line, cells in unit_rows.items():
        for column, cell in zip(columns, cells):
            if cell:
                column.units.append(Line(line.number, cell))
    remarks = [line for line in block.heading if line not in used] + block.notes
    for column in columns:
        if column.is_text and all(unit_named(cell) for cell in set(column.cells) if cell):  # a column of units
            first_lines = dict(zip(reversed(column.cells), reversed(block.lines)))
            remarks += [Line(number, cell) for cell, number in first_lines.items() if len(cell) > 1 or cell == "Å"]
    return Sheet(columns, block.lines, remarks, has_header)


class _Fitting:
    """The ways in which a line of text splits into one cell for each column."""

    def __init__(self, block: Block, columns: list[Column], delimiter: str, quotes_first: bool) -> None:
        self._delimiter, self._columns = delimiter, columns
        self._width, self._quotes_first = _usual_width(block), quotes_first
        self._filled = [place for place in range(self._width) if any(columns[place].cells)]
        self._numeric = [place for place in self._filled if not columns[place].is_text]

    def exact(self, line: Line) -> list[list[str]]:
        """Each with a cell for every column, or for all but the row numbers, or for all but the text."""
        delimited, *others = self._splits(line)
        found = [delimited] if len(delimited) == self._width else []
        splits = [delimited, *others]
        if self._delimiter != SPACE and len(delimited) > 1:
            # Only tabs are repeated for the looks. Else a cell without a name belongs to a column all the same.
            is_padded = self._delimiter == "\t" and (delimited[0] or self._filled[0])
            splits = [[cell for cell in delimited if cell] if is_padded else delimited]
        for places in (self._filled, self._numeric, self._filled[1:] if self._has_row_numbers else []):
            for cells in splits:
                if cells and len(cells) == len(places):
                    by_place = dict(zip(places, cells))
                    found.append([by_place.get(place, "") for place in range(self._width)])
        return found

    def names(self, line: Line, is_header: IsHeader) -> list[str]:
        """Empty if the line is no header. One that does not fit the rows still counts, so that these are refused."""
        if fitting := next(filter(is_header, self.exact(line)), None):
            return fitting
        delimited, *others = self._splits(line)
        if self._delimiter != SPACE and len(delimited) > 1 and not is_comment(line.text):
            return delimited if is_header(delimited) else []
        return next((cells for cells in (delimited, *others) if cells[1:] and is_header(cells[: self._width])), [])

    def unit_row(self, line: Line) -> list[str]:
        """Empty unless the line holds nothing but units."""
        bare = line._replace(text=re.sub(r"^\W*units?\s*[:=]\s*", "", line.text, flags=re.I))
        for cells in self.exact(bare):
            filled = [cell for cell in cells if cell]
            is_absorbance = len(filled) == 2 and filled[1] == "A" and unit_named(filled[0]) and bare == line
            may_be_units = (unit_named(cell) or is_signal_unit(cell) or cell[0] in "([" for cell in filled)
            if any(map(unit_named, filled)) and all(may_be_units) and not is_absorbance:
                return cells
        return []

    @cached_property
    def _has_row_numbers(self) -> bool:
        """Whose name a header may leave out. R's may have gaps, and are the only numbers in quotes."""
        return len(self._filled) > 2 and (self._quotes_first or self._columns[self._filled[0]].counts_rows)

    def _splits(self, line: Line) -> list[list[str]]:
        """By the rows' delimiter first. Between spaces a unit belongs to the name before it."""
        text = line.text.lstrip(COMMENT_MARKS + " \t") if is_comment(line.text) else line.text
        spaced = text.strip().removeprefix("; ")
        splits = [
            split(text, self._delimiter),
            [cell for cell in split(text, ",") if cell],
            re.split(r"\s{2,}|\t", spaced),
            re.split(r"(?<! in)(?<![\s/])\s+(?![\s(\[/]|in )", spaced),
            re.split(r"(?<! in)(?<![\s/])(?<!\bRe)(?<!\bIm)\s+(?![\s(\[/]|in )", spaced),
            re.split(r"\s+(?!\s|in |(?:[nuµμ]m|m?eV|Å)\b)", spaced),
        ]
        if self._delimiter == SPACE and '"' not in text:
            splits[0] = splits[3]
        return [[cell[:_LONGEST_NAME] for cell in cells[:MOST_COLUMNS]] for cells in splits]


def _usual_width(block: Block) -> int:
    widths = Counter(map(len, block.rows))
    return max(widths, key=lambda width: (widths[width], width))


def _continued(earlier: Sheet, block: Block, sheet: Sheet, delimiter: str, warnings: list[str]) -> Sheet:
    """The rows under the header of the earlier ones, if they have as many columns."""
    if sum(column.has_numbers for column in earlier.columns) != sum(column.has_numbers for column in sheet.columns):
        return sheet
    for line in block.heading:
        if not is_comment(line.text):
            if len(split(line.text, delimiter)) == _usual_width(block):
                raise InputError(
                    f'line {line.number}: "{line.text.strip()[:40]}" is neither numbers nor a header. '
                    "Mend or delete that row, or start it with # if it is a remark."
                )
            warnings.append(f'line {line.number}: "{line.text.strip()[:40]}" is taken for a remark between the rows.')
            break
    cells = [column.cells for column in sheet.columns]
    cells += [[""] * len(sheet.lines)] * (len(earlier.columns) - len(cells))
    columns = [replace(column, cells=below) for column, below in zip(earlier.columns, cells)]
    columns += [Column(extra) for extra in cells[len(columns) :]]
    return Sheet(columns, sheet.lines, block.heading + block.notes, earlier.has_header, is_continued=True)


def _check_widths(sheet: Sheet, block: Block, delimiter: str) -> None:
    """A number too many, or between spaces one too few, leaves open which column each belongs to."""
    named = [place for place, column in enumerate(sheet.columns) if column.name.number]
    width = named[-1] + 1 if sheet.has_header and named else _usual_width(block)
    least = 0
    if delimiter == SPACE:
        usual = sheet.columns[: min(width, _usual_width(block))]
        least = max((place + 1 for place, column in enumerate(usual) if column.has_numbers), default=0)
    for line, row in zip(block.lines, block.rows):
        if len(row) < least or (len(row) > width and is_number(next(filter(None, row[width:])))):
            hint = " With decimal commas, separate the columns by semicolons." * (delimiter == "," and len(row) > width)
            raise InputError(
                f"line {line}: has {len(row)} value{'s' * (len(row) > 1)} for {width} columns. "
                f"Mend that row, or start it with # if it is a remark.{hint}"
            )
