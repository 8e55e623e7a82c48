"""The grid of values that a parameter sweep gives to keys of a case."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hdgnano.case.expressions.parameters import expressions_in
from hdgnano.case.keys.quantities import LENGTH_UNITS, canonical_unit, split_quantity
from hdgnano.case.limits import check_key, check_nesting
from hdgnano.case.overrides import as_toml, parse_value
from hdgnano.errors import InputError

MOST_GRID_POINTS = 1_000_000
_USAGE = 'Give a list such as 1,2,3, or a range START:STOP:COUNT such as "1 nm:5 nm:9", with :log for equal ratios.'
_BARE_UNITS = {
    "nm": "radius gap center size semi_axes vertices corner_radius length width position surface_size probes "
    "z bottom facet height top_radius tube_radius thickness period impact fillet smoothing surface_distance",
    "degrees": "angle rotation incidence",
    "m/s": "fermi_velocity beta",
    "m2/s": "diffusion",
}


@dataclass(frozen=True)
class Grid:
    """The values of each varied key. The last key runs fastest. `document` is the case whose keys they are."""

    values: dict[str, list[Any]]
    document: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, in_case: Any, given: Mapping[str, Any], document: Mapping[str, Any] | None = None) -> "Grid":
        """From the case's table [vary] and the keys given besides, which replace those of the same name."""
        if not isinstance(in_case, dict):
            raise InputError('vary: needs a table, such as [vary] with "shapes.0.gap" = [1, 2, 3].')
        values, problems = {}, []
        for key, written in (dict(_flattened(in_case)) | dict(given)).items():
            check_key(key)
            check_nesting(written, key)
            try:
                values[key] = _values(written)
            except ValueError as error:
                problems.append(f"vary {key}: {error} {_USAGE}")
            if (count := math.prod(map(len, values.values()))) > MOST_GRID_POINTS:
                raise InputError(
                    f"vary: the grid has {count:,} points or more, and the limit is {MOST_GRID_POINTS:,}. "
                    "Split the study."
                )
        if problems:
            raise InputError(*problems)
        return cls(values, document or {})

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    def points(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def overrides(self, point: tuple[int, ...]) -> dict[str, Any]:
        return {key: values[index] for (key, values), index in zip(self.values.items(), point)}

    def describe(self, point: tuple[int, ...]) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.overrides(point).items()) or "the case"

    def labels(self, key: str) -> tuple[list[float] | list[str], str]:
        """The values of a key as numbers with their unit where they share one, and else as text."""
        try:
            numbers, units = zip(*map(split_quantity, self.values[key]))
        except ValueError:
            return [str(value) for value in self.values[key]], ""
        is_parameter = key.startswith(("parameters.", "ensemble."))
        bare = self._parameter_unit(key.partition(".")[2]) if is_parameter else _bare_unit(key)
        lengths = [canonical_unit(unit or bare, LENGTH_UNITS) for unit in units]
        if (bare == "nm" or is_parameter) and all(lengths):
            return [number * LENGTH_UNITS[str(unit)] for number, unit in zip(numbers, lengths)], "nm"
        if len({unit or bare for unit in units}) == 1:
            return list(numbers), units[0] or bare
        return [str(value) for value in self.values[key]], ""

    def _parameter_unit(self, name: str) -> str:
        """That of the keys that are just this parameter, if they agree. Its name is the user's, and tells nothing."""
        places = [place for place, text in expressions_in(self.document) if "".join(text.split()) == f"={name}"]
        units = {_bare_unit(".".join(map(str, place))) for place in places if place[0] != "parameters"}
        return units.pop() if len(units) == 1 else ""


def _bare_unit(key: str) -> str:
    name = re.sub(r"(\.\d+)+$", "", key).rpartition(".")[2]  # not a material's name, which may be "bottom"
    return next((unit for unit, names in _BARE_UNITS.items() if name in names.split()), "")


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of a dotted key that is not in quotes."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _values(written: Any) -> list[Any]:
    if not isinstance(written, str):
        values = as_toml(written)
        values = values if isinstance(values, list) else [values]
    elif re.fullmatch(r"\s*[+-]?[\d.][^,\[]*:.*", written):
        values = _range(*written.split(":"))
    else:
        items, depth = [""], 0
        for character in written:
            depth += (character in "[{") - (character in "]}")
            if character == "," and not depth:
                items.append("")
            else:
                items[-1] += character
        values = [parse_value(item) for item in items if item.strip()]
        check_nesting(values, "vary")
    if not values:
        raise ValueError("has no values.")
    if len({repr(value) for value in values}) < len(values):
        raise ValueError("repeats a value.")
    return values


def _range(*parts: str) -> list[Any]:
    if len(parts) < 3 or [part.strip().casefold() for part in parts[3:]] not in ([], ["log"]):
        raise ValueError("is not a range.")
    (start, first_unit), (stop, last_unit), (count, trailing_unit) = map(split_quantity, parts[:3])
    if count > MOST_GRID_POINTS:
        raise ValueError(f"has {count:.10g} points, and the limit is {MOST_GRID_POINTS:,}.")
    if not count.is_integer() or count < 2:
        raise ValueError(f"needs a count of at least 2 points in third place, not a step of {count:g}.")
    units = list(dict.fromkeys(filter(None, (first_unit, last_unit, trailing_unit))))
    if len(units) > 1:
        raise ValueError("mixes units.")
    if parts[3:] and start * stop <= 0:
        raise ValueError("cannot reach zero in equal ratios.")
    numbers = [float(f"{x:.12g}") for x in (np.geomspace if parts[3:] else np.linspace)(start, stop, int(count))]
    return [f"{number:.12g} {units[0]}" for number in numbers] if units else numbers
