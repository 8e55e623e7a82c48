"""What to draw, and how."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.text import printable, suggest

_PLASMA = r"\omega_\mathrm{p}"


@dataclass(frozen=True)
class PlotOptions:
    """The options of `hdgnano plot`, under the same names. `zoom` is (x, height, width) in nm."""

    kind: str = "auto"
    x: str | None = None
    log: bool | None = None
    exact: bool = False
    quantity: str | None = None
    field: str | None = None
    at: str | None = None
    index: int | None = None
    zoom: tuple[float, float, float] | None = None
    azimuth: float | None = None
    plane: str | Sequence[float] | None = None
    through: str | Sequence[float] | None = None
    elevation: float | None = None
    measured: str | os.PathLike[str] | None = None
    measured_column: str | int | Sequence[str | int] | None = None
    measured_x: str | int | None = None
    measured_unit: str | None = None


def choice(flag: str, given: str, valid: Collection[str]) -> str:
    """The valid name that `given` spells, in any letter case."""
    spelled = given.casefold().replace("_", "-")
    if found := next((name for name in valid if name.casefold().replace("_", "-") == spelled), None):
        return found
    raise InputError(f'{flag}: "{given}" is not available here. {suggest(given, valid)}')


def three_numbers(flag: str, given: Any) -> Array:
    """From a sequence, or from text with commas."""
    with suppress(ValueError, TypeError):
        numbers = np.array(given.split(",") if isinstance(given, str) else given, dtype=float)
        if numbers.shape == (3,) and np.isfinite(numbers).all():
            return numbers
    raise InputError(f"{flag} {given}: give the three numbers x, y and z, such as 1,1,0.")


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return printable(text).replace("$", r"\$")


def frequency_axis(unit: SpectralUnit) -> str:
    return rf"$\omega/{_PLASMA}$" if unit.name == "wp" else f"{unit.quantity} ({_symbol(unit)})"


def frequency_label(unit: SpectralUnit, omega: float) -> str:
    return f"{unit.number(omega)} {_symbol(unit)}"


def _symbol(unit: SpectralUnit) -> str:
    return {"wp": f"${_PLASMA}$", "1/cm": "cm$^{-1}$"}.get(unit.name, unit.symbol)
