"""The YAML files of refractiveindex.info."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import check_length
from hdgnano.tables.formats.dispersion import index_from_formula
from hdgnano.tables.spectral import Columns, read_text_table
from hdgnano.text import plain, suggest

_TABULATED = {"tabulated nk": ["um", "n", "k"], "tabulated n": ["um", "n"], "tabulated k": ["um", "k"]}
_FORMULA_ROWS = 2000


def read_yaml_table(text: str) -> Columns:
    import yaml

    check_length(text)
    try:
        entries = yaml.safe_load(plain(text).expandtabs(4))["DATA"]
        columns: Columns = {}
        for entry in entries:
            kind = entry["type"].strip().lower()
            if kind in _TABULATED:
                columns |= read_text_table(entry["data"], _TABULATED[kind], [])
            elif not kind.startswith("formula"):
                raise InputError(f'type "{kind}" is not known. {suggest(kind, _TABULATED)}')
            elif isinstance(entry["coefficients"], list | dict):  # aliases could make it huge
                raise InputError("coefficients must be numbers on one line, parted by spaces. Mend it.")
            else:
                span = entry["range"] if "range" in entry else entry["wavelength_range"]  # older files say range
                microns, index = sampled_formula(kind, str(entry["coefficients"]).split(), span.split())
                columns["n"] = (1e3 * microns, index)
    except InputError as error:
        raise error.within("DATA") from None
    except (yaml.YAMLError, KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        detail = " ".join(str(error).split())
        raise InputError(
            f"is not a refractiveindex.info file with a DATA list ({detail}). Download it again."
        ) from None
    return columns


def sampled_formula(kind: str, coefficients: Sequence[Any], span: Sequence[Any]) -> tuple[Array, Array]:
    """(wavelengths in µm, n)."""
    low, high = map(float, span)
    if not (0 < low < np.inf and 0 < high < np.inf):
        raise InputError("wavelength_range must be two positive numbers, in µm. Mend it.")
    microns = np.geomspace(low, high, _FORMULA_ROWS)
    return microns, index_from_formula(kind, [float(word) for word in coefficients], microns)
