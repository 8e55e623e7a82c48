"""The nine dispersion formulas of refractiveindex.info, numbered as there."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError

_MOST_COEFFICIENTS = 17
_HERZBERGER_POLE = 0.028  # µm²


def index_from_formula(kind: str, coefficients: Sequence[float], microns: Array) -> Array:
    """n, which is NaN where the formula has no real value. Coefficients that are left out are 0."""
    c = np.zeros(max(_MOST_COEFFICIENTS, len(coefficients) | 1))
    c[: len(coefficients)] = coefficients
    with np.errstate(all="ignore"):
        index = _index(kind, c, microns) + np.zeros(len(microns))
    return np.where(np.isfinite(index), index, np.nan)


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
