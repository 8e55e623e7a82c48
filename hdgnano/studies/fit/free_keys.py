"""The keys that a fit may change, and their ranges."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from hdgnano.case.expressions.amounts import converted, real_quantity
from hdgnano.case.expressions.parameters import evaluated, used_names
from hdgnano.case.expressions.parser import is_expression
from hdgnano.case.grid import Grid
from hdgnano.case.keys.quantities import split_quantity
from hdgnano.case.load import case_from_origin, overridden
from hdgnano.case.model import Case, Origin
from hdgnano.case.overrides import value_at, with_unit
from hdgnano.case.resolve.problems import Problems
from hdgnano.errors import InputError

Range = str | Sequence[float | str]

MOST_KEYS = 12
_USAGE = 'Write LOW:HIGH, such as 0.5:3 or "0.05 eV:0.2 eV".'
_WIDE = 3.0  # a range of a larger ratio is searched in equal ratios
_SETTINGS = ("frequencies", "numerics", "vary", "modes", "guided")


@dataclass(frozen=True)
class FreeKey:
    """Its numbers are in `unit`, which is empty for bare ones. A place runs from 0 at `low` to 1 at `high`."""

    name: str
    low: float
    high: float
    unit: str
    start: float | None

    @property
    def _is_wide(self) -> bool:
        return 0 < _WIDE * self.low < self.high

    def value(self, place: float) -> float:
        if self._is_wide:
            return float(f"{self.low * (self.high / self.low) ** place:.12g}")
        return float(f"{self.low + (self.high - self.low) * place:.12g}")

    def place(self, value: float | None) -> float:
        if value is None:
            return 0.5
        if self._is_wide:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def slope(self, place: float) -> float:
        """Of the value against the place."""
        return self.value(place) * math.log(self.high / self.low) if self._is_wide else self.high - self.low

    def shown_unit(self, origin: Origin) -> str:
        return self.unit or Grid({self.name: [self.low]}, origin.document).labels(self.name)[1]


def free_keys(case: Case, ranges: Mapping[str, Range]) -> list[FreeKey]:
    if not 1 <= len(ranges) <= MOST_KEYS:
        raise InputError(f"--free: name 1 to {MOST_KEYS} keys, such as --free shapes.0.gap=0.5:3.")
    keys, problems = [], Problems()
    for name, written in ranges.items():
        with problems.about(f"--free {name}"):
            keys.append(_free_key(case, name, written))
            _require_effect(case, keys[-1])
    if problems.errors:
        raise InputError(*problems.errors)
    return keys


def case_at(origin: Origin, keys: Sequence[FreeKey], places: Sequence[float]) -> Case:
    values = {key.name: with_unit(key.value(place), key.unit) for key, place in zip(keys, places)}
    return case_from_origin(overridden(origin, values))


def _free_key(case: Case, name: str, written: Range) -> FreeKey:
    if name.split(".")[0] in _SETTINGS:
        raise ValueError("is a setting of the computation. Free a key of the sample or the light.")
    ends = written.split(":") if isinstance(written, str) else written
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(f"needs a range. {_USAGE}")
    try:
        (low, low_unit), (high, high_unit) = map(split_quantity, ends)
    except ValueError as error:
        raise ValueError(f"{error} {_USAGE}") from None
    start, own_unit = _value_in_case(case, name)
    unit = high_unit or low_unit or own_unit
    low = converted(low, low_unit or unit, unit)
    if not low < high:
        raise ValueError(f"the range from {low:g} to {high:g} is empty. Put the lower end first.")
    if start is not None:
        start = converted(start, own_unit, unit)
        if not low - 1e-9 * abs(low) <= start <= high + 1e-9 * abs(high):
            raise ValueError(
                f"the case's value of {f'{start:g} {unit}'.strip()} lies outside the range from {low:g} to "
                f"{f'{high:g} {unit}'.strip()}. Widen the range, or start elsewhere with --set {name}=VALUE."
            )
        start = min(max(start, low), high)
    return FreeKey(name, low, high, unit, start)


def _value_in_case(case: Case, name: str) -> tuple[float | None, str]:
    """None if the case leaves it to a default."""
    value = value_at(evaluated(case.origin.document, Problems()), name)
    if value is None:
        return _value_of_metal(case, name)
    if is_expression(value):
        return None, ""
    with suppress(ValueError):
        return real_quantity(value)
    raise ValueError(
        f"is {value!r}, and not one real number. Name an entry of a list by its number from 0, and for a complex "
        'value free an entry of [parameters], as in permittivity = "= 2.25 + loss*1j".'
    )


def _value_of_metal(case: Case, name: str) -> tuple[float | None, str]:
    """One that a preset or the database supplies."""
    for material in case.materials:
        known = {
            "plasma_frequency": (material.plasma_frequency, "rad/s"),
            "damping": (material.damping, "rad/s"),
            "diffusion": (material.diffusion, ""),
            "beta": (material.beta, ""),
            "fermi_velocity": (material.beta / math.sqrt(3 / 5), ""),
        }
        value, unit = known.get(name.removeprefix(f"materials.{material.name}."), (0.0, ""))
        if value:
            return value, unit
    return None, ""


def _require_effect(case: Case, key: FreeKey) -> None:
    """Part of the range may be impossible, such as a radius of zero. The fit then steps back from it."""
    found, errors = [], []
    for place in (key.place(key.start), 0.37, 0.71):
        try:
            found.append(repr(replace(case_at(case.origin, [key], [place]), frequencies=())))
        except InputError as error:
            errors.append(error)
        if len(set(found)) > 1:
            return
    if errors:
        raise errors[0]
    # A parameter may leave the mean particle alone and still shape the ensemble, as the width of a log-normal does.
    if not (case.ensemble and key.name.removeprefix("parameters.") in used_names(case.origin.document)):
        raise ValueError("has no effect on this case. Free another key.")
