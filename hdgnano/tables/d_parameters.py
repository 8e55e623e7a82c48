"""A file of Feibelman's d⊥ or d∥ to a checked table."""

from functools import lru_cache

import numpy as np

from hdgnano.errors import InputError
from hdgnano.physics.feibelman import LengthTable
from hdgnano.tables.formats.binary import text_of
from hdgnano.tables.optical_constants import Samples, ascending, resampled
from hdgnano.tables.spectral import Vocabulary, read_text_table
from hdgnano.tables.units.names import ATOMIC
from hdgnano.text import encoding_hint
from hdgnano.units import LENGTH_UNITS

_BOHR = 0.0529177  # nm
_SUFFIXES = {"d_perp": "perp|perpendicular", "d_parallel": "par|para|parallel"}


def _vocabulary(name: str) -> Vocabulary:
    """A file may hold both lengths, each with its suffix."""
    d = f"d(?:{_SUFFIXES[name]})?"
    parts = {
        "real": rf"re(?:al)?(?:part)?(?:of)?(?:{d})?|{d}(?:1|'|r|re|real)?",
        "imaginary": rf"im(?:ag|aginary)?(?:part)?(?:of)?(?:{d})?|{d}(?:2|''|i|im|imag|imaginary)",
    }
    return Vocabulary(
        parts,
        'Give it a header such as "energy (eV), Re d (nm), Im d (nm)", '
        'or name its columns in the case: d_table_columns = ["eV", "re", "im"].',
        sizes=LENGTH_UNITS | {"bohr": _BOHR, ATOMIC: _BOHR},
    )


@lru_cache(maxsize=8)  # every point of a parameter sweep names the same tables
def read_length_table(content: bytes, name: str, column_names: tuple[str, ...]) -> tuple[LengthTable, list[str]]:
    """(the table of `name`, which is "d_perp" or "d_parallel", warnings about it)."""
    warnings: list[str] = []
    text = text_of(content)
    try:
        columns = read_text_table(text, column_names, warnings, _vocabulary(name))
    except InputError as error:
        raise InputError(*(problem + encoding_hint(content) for problem in error.problems)) from None
    real, imaginary = (ascending(*columns[part]) if part in columns else None for part in ("real", "imaginary"))
    if real is None:
        raise InputError("has no column of the real part. Add one, or name it with d_table_columns.")
    if imaginary is None:
        warnings.append("it has no column of the imaginary part, so the surface is taken to be lossless.")
        imaginary = Samples(real.wavelengths, np.zeros(len(real.values)), [])
    rows = np.union1d(real.wavelengths, imaginary.wavelengths)
    for part in (real, imaginary):
        rows = rows[(rows >= part.wavelengths[0]) & (rows <= part.wavelengths[-1])]
    if not len(rows):
        raise InputError("its real and imaginary parts share no wavelength. Check the units of both.")
    lengths = resampled(real, rows) + 1j * resampled(imaginary, rows)
    return LengthTable(tuple(rows.tolist()), tuple(lengths.tolist()), (*real.flaws, *imaginary.flaws)), warnings
