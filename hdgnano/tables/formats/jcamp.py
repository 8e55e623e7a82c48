"""JCAMP-DX: pairs of x and y, or evenly spaced y in plain or compressed form (PAC, SQZ, DIF, DUP)."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import MOST_BLOCKS, MOST_ROWS, Line
from hdgnano.tables.formats.keywords import Keywords, numbers_in, sheet_of
from hdgnano.tables.sheet import Sheet

_DATA_LABELS = ("XYDATA", "XYPOINTS", "PEAKTABLE")
# The first digit of a number, with its sign, as one character.
_SQUEEZED = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10)))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10)))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10)))
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?|[^\s,;]")
_COMPRESSED = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]\d\d)?|[@%A-Za-s][\d.]*|[^\s,;]")


@dataclass
class _Block:
    keywords: Keywords
    form: Line | None = None
    data: list[Line] = field(default_factory=list)


def is_jcamp(text: str) -> bool:
    return bool(re.search(r"^[ \t]*##\s*(?:XY ?DATA|XY ?POINTS|PEAK ?TABLE|JCAMP.?DX)\s*=", text, re.MULTILINE | re.I))


def read_jcamp(text: str, warnings: list[str]) -> list[Sheet]:
    """A sheet for each block that holds a spectrum."""
    blocks = [block for block in _blocks(text) if block.form]
    if not blocks:
        raise InputError("is JCAMP-DX without ##XYDATA or ##XYPOINTS. Export a single spectrum, and not NTUPLES.")
    if len(blocks) > MOST_BLOCKS or sum(block.keywords.number("NPOINTS", 0) for block in blocks) > MOST_ROWS:
        raise InputError(f"has over {MOST_BLOCKS:,} blocks or {MOST_ROWS:,} points. Export fewer.")
    spectra = [_spectrum(block) for block in blocks]
    titles = [block.keywords.line("TITLE").text for block in blocks]
    if len(blocks) == 3 and all(map(re.search, ("SPECTRASUITE.*PROCESSED", "DARK", "REFERENCE"), titles)):
        return [_ratio(blocks[0].keywords, spectra, warnings)]
    return [
        sheet_of(x, y, lines, block.keywords.line("XUNITS"), block.keywords.line("YUNITS"), title * (len(blocks) > 1))
        for (x, y, lines), block, title in zip(spectra, blocks, titles)
    ]


def _blocks(text: str) -> list[_Block]:
    blocks, is_data = [_Block(Keywords())], False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("$$")[0].strip()
        if line.startswith("##"):
            label, _, value = line[2:].partition("=")
            label = re.sub(r"[\s/_-]", "", label).upper()
            is_data = label in _DATA_LABELS and not (blocks[-1].form and label == "PEAKTABLE")
            if label == "TITLE" or (is_data and blocks[-1].form):
                blocks.append(_Block(Keywords({} if label == "TITLE" else blocks[-1].keywords)))
            blocks[-1].keywords[label] = Line(number, value.strip())
            if is_data:
                blocks[-1].form = Line(number, "".join(value.upper().split()))
        elif is_data and line:
            blocks[-1].data.append(Line(number, line))
    return blocks


def _spectrum(block: _Block) -> tuple[Array, Array, list[int]]:
    """(x, y, the line of each point)."""
    keywords, form = block.keywords, block.form
    assert form
    if form.text.startswith("(X++(Y..Y)"):
        y, lines = _ordinates(block.data, decimal_comma="," in keywords.line("FIRSTX").text)
        x = np.linspace(keywords.number("FIRSTX"), keywords.number("LASTX"), len(y))
        keywords.number("NPOINTS")  # without it, a lost line would stretch the axis unseen
    elif form.text.startswith("(XY..XY)") or form.text == "(XY)":
        values, lines = numbers_in(block.data, group=2, decimal_comma="," in keywords.line("FIRSTX").text)
        x, y, lines = values[0::2] * keywords.number("XFACTOR", 1), values[1::2], lines[0::2]
    else:
        raise InputError(f"line {form.number}: the form {form.text} is not read. Export (X++(Y..Y)) or (XY..XY).")
    keywords.check_count("NPOINTS", len(y))
    return x, y * keywords.number("YFACTOR", 1), lines


def _ordinates(data: list[Line], decimal_comma: bool) -> tuple[Array, list[int]]:
    """A line that ends in a difference is followed by one that repeats its last value, as a check."""
    is_compressed = any(re.search(r"[@%A-DF-Za-df-s]", line.text) for line in data)
    values: list[float] = []
    lines: list[int] = []
    is_checked = False
    for index, line in enumerate(data):
        text = line.text.replace(",", ".") if decimal_comma else line.text
        # An E is the digit 5 too, unless the line has other values beside its x.
        tokens = (_COMPRESSED if is_compressed or len(_PLAIN.findall(text)) < 2 else _PLAIN).findall(text)
        on_line, ends_in_difference = _expanded(tokens[1:], line.number, MOST_ROWS - len(values))
        if is_checked and on_line:
            check = on_line.pop(0)
            is_closing = index == len(data) - 1 and not on_line and check == 0  # as some programs end their data
            if not math.isclose(check, values[-1], abs_tol=1e-6) and not is_closing:
                raise InputError(f"line {line.number}: does not go on from the line before it. Export the file again.")
        is_checked = ends_in_difference
        values += on_line
        lines += [line.number] * len(on_line)
    return np.array(values), lines


def _expanded(tokens: list[str], line: int, most: int) -> tuple[list[float], bool]:
    """(the values of one line, whether the last is a difference)."""
    values: list[float] = []
    difference = None
    for token in tokens:
        first, rest = token[0], token[1:]
        try:
            if first in _REPEATS:
                count = int(f"{_REPEATS[first]}{rest}")
                if count > most - len(values):
                    raise InputError(f"line {line}: has over {MOST_ROWS:,} points. Export fewer.")
                values += [values[-1] + step * (difference or 0) for step in range(1, count)]
            elif first in _DIFFERENCES:
                difference = float(f"{_DIFFERENCES[first]}{rest}")
                values.append(values[-1] + difference)
            else:
                difference = None
                values.append(float(f"{_SQUEEZED[first]}{rest}" if first in _SQUEEZED else token))
        except (ValueError, IndexError):
            raise InputError(f'line {line}: "{token[:40]}" is not a number. Mend that line, or export again.') from None
    return values, difference is not None


def _ratio(keywords: Keywords, spectra: list[tuple[Array, Array, list[int]]], warnings: list[str]) -> Sheet:
    """SpectraSuite labels its blocks "Transmission (%)", but they hold the counts of sample, dark and reference."""
    (x, sample, lines), (_, dark, _), (_, reference, _) = spectra
    x_unit, y_unit = keywords.line("XUNITS"), keywords.line("YUNITS")
    if "%" not in y_unit.text or not len(sample) == len(dark) == len(reference):
        return sheet_of(x, sample, lines, x_unit, y_unit._replace(text="counts"))
    lit = reference != dark
    note = "holds the counts of sample, dark and reference, so (sample − dark) / (reference − dark) is drawn"
    warnings.append(note + ("." if lit.all() else f", but for {(~lit).sum()} points where that is undefined."))
    ratio = 100 * (sample - dark)[lit] / (reference - dark)[lit]
    return sheet_of(x[lit], ratio, np.array(lines)[lit].tolist(), x_unit, y_unit)
