"""Arithmetic on numbers with units. Each function raises ValueError with the remedy."""

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from hdgnano.case.keys import quantities
from hdgnano.text import suggest

_LENGTH = "nm"
_FAMILIES: list[dict[str, float]] = [  # the units of each can be turned into each other
    quantities.FREQUENCY_UNITS
    | {name: eV * quantities.FREQUENCY_UNITS["eV"] for name, eV in [("keV", 1e3), ("MeV", 1e6)]},
    quantities.LENGTH_UNITS,
    quantities.VELOCITY_UNITS,
    quantities.DIFFUSION_UNITS,
    quantities.ANGLE_UNITS,
    {"wp": 1.0},
]
_UNITS = [name for family in _FAMILIES for name in family]


class Amount(NamedTuple):
    """number·unit^power. Lengths are always in nm, and since a bare length is in nm too, they mix with bare numbers."""

    number: float | complex
    unit: str = ""
    power: float = 0

    @property
    def is_bare(self) -> bool:
        return self.unit in ("", _LENGTH)


def _unit_name(written: str) -> str:
    # An exact match comes first, for meV and MeV differ only in a letter's case.
    name = written if written in _UNITS else quantities.canonical_unit(written, _UNITS)
    if not name:
        raise ValueError(f'"{written}" is no unit. For a product write *. {suggest(written, _UNITS)}')
    return name


def unit_amount(written: str) -> Amount:
    name = _unit_name(written)
    if name in quantities.LENGTH_UNITS:
        return Amount(quantities.LENGTH_UNITS[name], _LENGTH, 1)
    return Amount(1.0, name, 1)


def real_quantity(value: Any) -> tuple[float, str]:
    """(number, unit as written). The imaginary part of "2+1j" is no unit."""
    number, unit = quantities.split_quantity(value)
    if unit and unit != "%":
        _unit_name(unit)
    return number, unit


def converted(number: float, written: str, wanted: str) -> float:
    """From one unit to another. An empty one is that of a bare number: nm, m/s, m²/s or degrees."""
    if written == wanted:
        return number
    names = [_unit_name(unit) for unit in (written, wanted) if unit and unit != "%"]
    family = next((family for family in _FAMILIES if all(name in family for name in names)), None)
    is_ambiguous = family in (_FAMILIES[0], _FAMILIES[-1]) and len(names) < 2  # a frequency is never bare
    if family is None or is_ambiguous or "%" in (written, wanted):
        first, second = (f"in {unit}" if unit else "without a unit" for unit in (written, wanted))
        raise ValueError(f"one number is {first}, and another {second}. Write them alike.")
    return number * (family[names[0]] if written else 1) / (family[names[-1]] if wanted else 1)


def add(first: Amount, second: Amount) -> Amount:
    if first.is_bare and second.is_bare:
        return (first if first.unit else second)._replace(number=first.number + second.number)
    if first.is_bare or second.is_bare or first.power != second.power:
        unit = second.unit if first.is_bare else first.unit
        raise ValueError(f"adds unlike quantities. Give each term its unit, or write (a + b) {unit}.")
    return first._replace(number=first.number + _number_in(second, first.unit))


def negative(amount: Amount) -> Amount:
    return amount._replace(number=-amount.number)


def subtract(first: Amount, second: Amount) -> Amount:
    return add(first, negative(second))


def multiply(first: Amount, second: Amount) -> Amount:
    if first.is_bare and second.is_bare:
        return _amount(first.number * second.number, _LENGTH, first.power + second.power)
    if first.is_bare or second.is_bare:
        return (second if first.is_bare else first)._replace(number=first.number * second.number)
    return _amount(first.number * _number_in(second, first.unit), first.unit, first.power + second.power)


def divide(first: Amount, second: Amount) -> Amount:
    return multiply(first, Amount(1 / second.number, second.unit, -second.power))


def raise_to(base: Amount, exponent: Amount) -> Amount:
    """All numbers are floats, so a huge power overflows at once."""
    if not exponent.is_bare:
        raise ValueError(f"has an exponent in {exponent.unit}. Give a plain number.")
    number = base.number**exponent.number
    if isinstance(number, complex) and not isinstance(base.number + exponent.number, complex):
        raise ValueError(f"takes a root of {base.number:g}, which is negative. Check the parameters' values.")
    return _amount(number, base.unit, base.power * exponent.number.real)


def _of_angle(function: Callable[[float], float]) -> Callable[[Amount], Amount]:
    def applied(angle: Amount) -> Amount:
        if isinstance(angle.number, complex) or not cmath.isfinite(angle.number):
            raise ValueError(f"{function.__name__} needs a finite real angle.")
        return Amount(function((angle.number if angle.is_bare else _number_in(angle, "rad")).real))

    return applied


FUNCTIONS: dict[str, Callable[[Amount], Amount]] = {
    "sqrt": lambda amount: raise_to(amount, Amount(0.5)),
    **{function.__name__: _of_angle(function) for function in (math.sin, math.cos, math.tan)},
}


def _amount(number: float | complex, unit: str, power: float) -> Amount:
    return Amount(number, unit, power) if power else Amount(number)


def _number_in(amount: Amount, unit: str) -> float | complex:
    family = next(family for family in _FAMILIES if unit in family)
    if amount.unit not in family:
        raise ValueError(f"mixes {amount.unit} and {unit}. Use plain numbers, and put the result's unit at the end.")
    return amount.number * math.pow(family[amount.unit] / family[unit], amount.power)
