"""The vertices of an outline from a CSV or text file, however it was saved."""

import re

from hdgnano.case.quantities import LENGTH_UNITS, canonical_unit
from hdgnano.case.table_text import read_plain_table
from hdgnano.errors import InputError
from hdgnano.text import decode

LARGEST_TRACE_FILE = 20_000_000  # bytes
_COORDINATES = (("x", "y"), ("x", "z"), ("rho", "z"), ("ρ", "z"), ("r", "z"))
_HEADING = re.compile(r"\W*([^\W\d_]+)[\s_/(\[]*([^\W\d_]*)\W*")  # a name, and perhaps a unit
_PIXELS = ("px", "pixel", "pixels")


def read_trace(content: bytes, unit: float | None) -> list[complex]:
    """In nm. `unit` is the length of 1 in the file, and wins over a unit in its header."""
    names, values = read_plain_table(decode(content))
    headings = [_HEADING.fullmatch(name) for name in names]
    columns = {match[1].casefold(): (index, match[2]) for index, match in enumerate(headings) if match}
    pair = next((pair for pair in _COORDINATES if columns.keys() >= set(pair)), None)
    if not pair and values.shape[1] != 2:
        raise InputError(f"has {values.shape[1]} columns. Keep two, or name two of them x and y in a header.")
    unnamed = [(index, match[2] if match else "") for index, match in enumerate(headings or [None, None])]
    chosen = [columns[name] for name in pair] if pair else unnamed
    x, y = (values[:, index] * (unit or _length_of(written, is_sure=bool(pair))) for index, written in chosen)
    return list((x + 1j * y).tolist())


def _length_of(written: str, is_sure: bool) -> float:
    """Unless the column has a known name, what follows that name may be no unit at all."""
    if name := canonical_unit(written, LENGTH_UNITS):
        return LENGTH_UNITS[name]
    if written.casefold() in _PIXELS or (written and is_sure):
        raise InputError(f'its coordinates are in "{written}". Give the length of one, such as unit = "0.25 nm".')
    return 1.0
