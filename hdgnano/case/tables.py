"""A file of measured optical constants to a checked permittivity table."""

import re
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.table_database import read_yaml_table
from hdgnano.case.table_text import read_text_table
from hdgnano.case.text import decode
from hdgnano.errors import InputError
from hdgnano.physics.materials import Table

LARGEST_TABLE = 20_000_000  # bytes


@lru_cache(maxsize=8)  # every point of a parameter sweep names the same tables
def read_table(content: bytes, column_names: tuple[str, ...]) -> tuple[Table, list[str]]:
    """(the table, warnings about it)."""
    warnings: list[str] = []
    text = decode(content)
    is_yaml = re.search(r"^DATA\s*:\s*\n\s*-", text, re.MULTILINE)
    columns = read_yaml_table(text) if is_yaml else read_text_table(text, column_names, warnings)
    real, imaginary = ("n", "k") if "n" in columns else ("eps1", "eps2")
    if real not in columns:
        raise InputError("has no column of n or of Re ε. Add one, or name it with table_columns.")
    wavelengths, values = _ascending(*columns[real])
    if imaginary in columns:
        own, losses = _ascending(*columns[imaginary])
        if (losses < 0).any():
            raise InputError(
                f"{imaginary} is negative at {own[losses < 0][0]:.6g} nm, which means gain here, because time goes as "
                "exp(−iωt). If the table uses the other convention, change the sign of that column."
            )
        shared = (wavelengths >= own[0]) & (wavelengths <= own[-1])
        wavelengths, values = wavelengths[shared], values[shared] + 1j * np.interp(wavelengths[shared], own, losses)
    else:
        warnings.append(f"it has no column {imaginary}, so the material is taken to be lossless.")
    if len(wavelengths) < 2:
        raise InputError("needs at least two wavelengths. For one value, give permittivity or index instead.")
    if not np.isfinite(values).all() or (real == "n" and (values.real < 0).any()):
        raise InputError("its n is negative or not finite. If the columns hold ε, name them eps1 and eps2.")
    permittivities = (values**2 if real == "n" else values).astype(complex)
    return Table(tuple(wavelengths.tolist()), tuple(permittivities.tolist())), warnings


def _ascending(wavelengths: Array, values: Array) -> tuple[Array, Array]:
    unique, first, which = np.unique(wavelengths, return_index=True, return_inverse=True)
    # Tables that join two measurements repeat a wavelength with slightly different values.
    clash = abs(values - values[first][which]) > 0.02 * abs(values)
    if clash.any():
        raise InputError(f"gives different values for {wavelengths[clash][0]:.6g} nm. Delete one of those rows.")
    return unique, np.bincount(which, values) / np.bincount(which)
