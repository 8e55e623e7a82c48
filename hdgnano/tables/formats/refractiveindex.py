"""The YAML files of refractiveindex.info, and its nine dispersion formulas, numbered as there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import check_length
from hdgnano.tables.spectral import Columns, read_text_table
from hdgnano.text import plain, suggest

_TABULATED = {"tabulated nk": ["um", "n", "k"], "tabulated n": ["um", "n"], "tabulated k": ["um", "k"]}
_FORMULA_ROWS = 2000
_MOST_COEFFICIENTS = 17
_HERZBERGER_POLE = 0.028  # µm²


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
    """(wavelengths in µm, n), which is NaN where the formula has no real value. Coefficients left out are 0."""
    low, high = map(float, span)
    if not (0 < low < np.inf and 0 < high < np.inf):
        raise InputError("wavelength_range must be two positive numbers, in µm. Mend it.")
    microns = np.geomspace(low, high, _FORMULA_ROWS)
    c = np.zeros(max(_MOST_COEFFICIENTS, len(coefficients) | 1))
    c[: len(coefficients)] = [float(word) for word in coefficients]
    with np.errstate(all="ignore"):
        index = _index(kind, c, microns) + np.zeros(len(microns))
    return microns, np.where(np.isfinite(index), index, np.nan)


def _index(kind: str, c: Array, microns: Array) -> Array:
    square = microns**2
    pairs = [(weight, other) for weight, other in zip(c[1::2], c[2::2]) if weight]
    match kind.removeprefix("formula").strip():
        case "1":  # Sellmeier
            return np.sqrt(1 + c[0] + sum(weight * square / (square - pole**2) for weight, pole in pairs))
        case "2":
            return np.sqrt(1 + c[0] + sum(weight * square / (square - pole) for weight, pole in pairs))
        case "3":  # polynomial
            return np.sqrt(c[0] + sum(weight * microns**power for weight, power in pairs))
        case "4":
            poles = sum(c[i] * microns ** c[i + 1] / (square - c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i])
            return np.sqrt(c[0] + poles + sum(weight * microns**power for weight, power in zip(c[9::2], c[10::2])))
        case "5":  # Cauchy
            return c[0] + sum(weight * microns**power for weight, power in pairs)
        case "6":  # gases
            return 1 + c[0] + sum(weight / (pole - 1 / square) for weight, pole in pairs)
        case "7":  # Herzberger
            pole = 1 / (square - _HERZBERGER_POLE)
            return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * square + c[4] * square**2 + c[5] * square**3
        case "8":  # Lorentz–Lorenz
            ratio = c[0] + c[1] * square / (square - c[2]) + c[3] * square
            return np.sqrt((1 + 2 * ratio) / (1 - ratio))
        case "9":
            return np.sqrt(c[0] + c[1] / (square - c[2]) + c[3] * (microns - c[4]) / ((microns - c[4]) ** 2 + c[5]))
    raise InputError(f'"{kind}" is not one of the formulas 1 to 9. Download the same entry as CSV and use that.')
