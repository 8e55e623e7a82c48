"""A file of measured optical constants to a checked permittivity table."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.physics.table import Flaw, Table
from hdgnano.tables.formats.binary import text_of
from hdgnano.tables.formats.refractiveindex import read_yaml_table
from hdgnano.tables.spectral import OPTICAL_CONSTANTS, read_text_table
from hdgnano.text import encoding_hint

LARGEST_TABLE = 20_000_000  # bytes
_NOISE = 0.01  # measurements of a transparent material scatter this far around k = 0
_SAME_VALUE = 0.02  # tables that join two measurements repeat a wavelength with slightly different values


class Samples(NamedTuple):
    """The good rows of one quantity, by ascending wavelength in nm."""

    wavelengths: Array
    values: Array
    flaws: list[Flaw]


@lru_cache(maxsize=8)  # every point of a parameter sweep names the same tables
def read_table(content: bytes, column_names: tuple[str, ...], guesses_wl: bool = False) -> tuple[Table, list[str]]:
    """(the table, warnings about it). A bare "wl" is in µm, or with `guesses_wl` in the unit that its size suggests."""
    vocabulary = OPTICAL_CONSTANTS._replace(bare_wl=None) if guesses_wl else OPTICAL_CONSTANTS
    warnings: list[str] = []
    text = text_of(content)
    is_yaml = re.search(r"^DATA\s*:\s*\n(\s*#.*\n)*\s*-", text, re.MULTILINE)
    try:
        columns = read_yaml_table(text) if is_yaml else read_text_table(text, column_names, warnings, vocabulary)
    except InputError as error:
        raise InputError(*(problem + encoding_hint(content) for problem in error.problems)) from None
    real, imaginary = ("n", "k") if "n" in columns else ("eps1", "eps2")
    if columns.keys() == {"k"}:
        raise InputError("has k but no n. Add a column n, or choose another entry of this material.")
    if real not in columns:
        raise InputError("has no column of n or of Re ε. Add one, or name it with table_columns.")
    if real == "n":
        advice = "If the columns hold ε, name them eps1 and eps2."
        column = ascending(*columns["n"], ~(columns["n"][1] >= 0), f"n is negative or not finite at {{}} nm. {advice}")
    else:
        column = ascending(*columns[real])
    if imaginary in columns:
        column = _joined(column, _losses(imaginary, *columns[imaginary]), imaginary)
    else:
        warnings.append(f"it has no column {imaginary}, so the material is taken to be lossless.")
    permittivities = (column.values**2 if real == "n" else column.values).astype(complex)
    if not np.isfinite(permittivities).all():
        raise InputError("holds a value that is too large to be an optical constant. Mend or delete that row.")
    return Table(tuple(column.wavelengths.tolist()), tuple(permittivities.tolist()), tuple(column.flaws)), warnings


def guessed_reading(content: bytes, column_names: tuple[str, ...]) -> tuple[Table, str] | None:
    """(the table, a warning of the guess), if its bare "wl" looks like nm or m. It may still be in µm."""
    table, warnings = read_table(content, column_names)
    try:
        guess, more = read_table(content, column_names, guesses_wl=True)
    except InputError:  # too wide a span for a guess
        return None
    return None if guess == table else (guess, next(warning for warning in more if warning not in warnings))


def ascending(wavelengths: Array, values: Array, is_bad: Array | None = None, complaint: str = "") -> Samples:
    """Sort the rows and merge repeats. Rows that clash or are bad become flaws; `complaint` has {} for their place."""
    unique, first, which = np.unique(wavelengths, return_index=True, return_inverse=True)
    clashes = abs(values - values[first][which]) > _SAME_VALUE * abs(values)
    messages = dict.fromkeys(which[clashes], "gives different values for {} nm. Delete one of those rows.")
    if is_bad is not None:
        messages |= dict.fromkeys(which[is_bad], complaint)
    flaws = [
        Flaw(*_between_neighbours(unique, row), message.format(f"{unique[row]:.6g}"), is_fatal=True)
        for row, message in sorted(messages.items())
    ]
    if len(flaws) == len(unique):
        raise InputError(flaws[0].message)
    means = np.bincount(which, values) / np.bincount(which)
    return Samples(np.delete(unique, list(messages)), np.delete(means, list(messages)), flaws)


def _between_neighbours(wavelengths: Array, row: int) -> tuple[float, float]:
    low = wavelengths[row - 1] if row else wavelengths[0] * (1 - 1e-6)
    return float(low), float(wavelengths[row + 1] if row + 1 < len(wavelengths) else wavelengths[-1] * (1 + 1e-6))


def _losses(name: str, wavelengths: Array, values: Array) -> Samples:
    """Noise below zero counts as zero, unless the whole column has the other sign convention."""
    is_noise = (values < 0) & (values >= -_NOISE)
    gain = (
        f"{name} is negative at {{}} nm, which means gain here, because time goes as exp(−iωt). "
        "If the table uses the other convention, change the sign of that column; else avoid or delete that row."
    )
    if np.median(values) < 0 and not (values > 0).any():
        raise InputError(gain.format(f"{wavelengths[values < 0].min():.6g}"))
    column = ascending(wavelengths, np.where(is_noise, 0, values), (values < 0) & ~is_noise, gain)
    if is_noise.any():
        note = f"{name} dips below 0, down to {values[is_noise].min():.2g}. That is taken as noise, and as 0."
        unique = np.unique(wavelengths)
        rows = np.searchsorted(unique, wavelengths[is_noise])
        column.flaws.extend(Flaw(*_between_neighbours(unique, row), note, is_fatal=False) for row in rows)
    return column


def _joined(real: Samples, loss: Samples, name: str) -> Samples:
    """Complex values on the rows of both. Beyond its own rows the loss is 0 if it has faded, and else unknown."""
    flaws, (first, last) = real.flaws + loss.flaws, loss.wavelengths[[0, -1]]
    low = real.wavelengths[0] if loss.values[0] <= _NOISE else max(first, real.wavelengths[0])
    high = real.wavelengths[-1] if loss.values[-1] <= _NOISE else min(last, real.wavelengths[-1])
    rows = np.union1d(real.wavelengths, loss.wavelengths)
    rows = rows[(rows >= low) & (rows <= high)]
    rows = rows[np.diff(rows, prepend=0) > 1e-10 * rows]  # rounding would spoil the slope between twins
    if not len(rows):
        raise InputError(f"its column {name} shares no wavelength with the real part. Check the units of both.")
    note = f"{name} is given only from {first:.6g} to {last:.6g} nm. Beyond that it is taken as 0."
    flaws += [Flaw(0, float(first), note, is_fatal=False), Flaw(float(last), np.inf, note, is_fatal=False)]
    values = real.values
    if not np.array_equal(rows, real.wavelengths):
        values = resampled(real, rows)
    return Samples(rows, values + 1j * np.interp(rows, loss.wavelengths, loss.values, left=0, right=0), flaws)


def resampled(column: Samples, wavelengths: Array) -> Array:
    from scipy.interpolate import PchipInterpolator

    if len(column.wavelengths) == 1:
        return column.values
    return PchipInterpolator(column.wavelengths, column.values)(wavelengths)
