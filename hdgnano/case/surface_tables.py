"""A file of Feibelman's d⊥ or d∥ to a checked table."""

from functools import lru_cache

import numpy as np

from hdgnano.case.quantities import LENGTH_UNITS
from hdgnano.case.table_header import Vocabulary
from hdgnano.case.table_text import Columns, read_text_table
from hdgnano.case.tables import Column, ascending, resampled
from hdgnano.errors import InputError
from hdgnano.physics.feibelman import LengthTable
from hdgnano.text import decode, encoding_hint

_BOHR = 0.0529177  # nm
# As patterns for the end of a column's name, with their size in nm.
_UNITS = {"(?:nm)?": 1.0, "(?:å|a|ang|[aå]ngstr[oö]ms?)": LENGTH_UNITS["angstrom"], "(?:bohrs?|a0|au)": _BOHR}

_SUFFIXES = {"d_perp": "perp|perpendicular", "d_parallel": "par|para|parallel"}


def _vocabulary(name: str) -> Vocabulary:
    """A file may hold both lengths, each with its suffix."""
    d = f"d(?:{_SUFFIXES[name]})?"
    parts = {
        "real": rf"re(?:al)?(?:part)?(?:of)?(?:{d})?|{d}(?:1|'|r|re|real)?",
        "imaginary": rf"im(?:ag|aginary)?(?:part)?(?:of)?(?:{d})?|{d}(?:2|''|i|im|imag|imaginary)",
    }
    return Vocabulary(
        {f"{part} {size}": f"(?:{parts[part]})(?:in)?{unit}" for part in parts for unit, size in _UNITS.items()},
        'Give it a header such as "energy (eV), Re d (nm), Im d (nm)", '
        'or name its columns in the case: d_table_columns = ["eV", "re", "im"].',
    )


@lru_cache(maxsize=8)  # every point of a parameter sweep names the same tables
def read_length_table(content: bytes, name: str, column_names: tuple[str, ...]) -> tuple[LengthTable, list[str]]:
    """(the table of `name`, which is "d_perp" or "d_parallel", warnings about it)."""
    warnings: list[str] = []
    text = decode(content).replace("⊥", "perp").replace("⟂", "perp").replace("∥", "par").replace("‖", "par")
    try:
        columns = read_text_table(text, column_names, warnings, _vocabulary(name))
    except InputError as error:
        raise InputError(*(problem + encoding_hint(content) for problem in error.problems)) from None
    real, imaginary = _part(columns, "real"), _part(columns, "imaginary")
    if real is None:
        raise InputError("has no column of the real part. Add one, or name it with d_table_columns.")
    if imaginary is None:
        warnings.append("it has no column of the imaginary part, so the surface is taken to be lossless.")
        imaginary = Column(real.wavelengths, np.zeros(len(real.values)), [])
    rows = np.union1d(real.wavelengths, imaginary.wavelengths)
    for part in (real, imaginary):
        rows = rows[(rows >= part.wavelengths[0]) & (rows <= part.wavelengths[-1])]
    if not len(rows):
        raise InputError("its real and imaginary parts share no wavelength. Check the units of both.")
    lengths = resampled(real, rows) + 1j * resampled(imaginary, rows)
    return LengthTable(tuple(rows.tolist()), tuple(lengths.tolist()), (*real.flaws, *imaginary.flaws)), warnings


def _part(columns: Columns, part: str) -> Column | None:
    found = [(float(name.split()[1]), *columns[name]) for name in columns if name.startswith(part)]
    if len(found) > 1:
        raise InputError(f"has the {part} part in two units, so it is unclear which to use. Keep one column.")
    if not found:
        return None
    size, wavelengths, values = found[0]
    return ascending(wavelengths, size * values)
