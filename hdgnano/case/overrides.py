"""Change keys of a case from outside its file, as `--set` and `--vary` do."""

import copy
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import tomli

from hdgnano.case.limits import check_key, check_nesting
from hdgnano.errors import InputError

# Setting a key removes the keys that it stands instead of.
_RIVALS = [
    ({"values"}, {"start", "stop", "count"}),
    ({"fermi_velocity"}, {"beta"}),
    ({"d_perp"}, {"d_perp_table"}),
    ({"d_parallel"}, {"d_parallel_table"}),
    ({"vertices"}, {"file"}),
    ({"z"}, {"bottom"}),
    ({"angle"}, {"incidence"}),
    ({"angle"}, {"direction"}),
    ({"permittivity"}, {"index"}, {"table", "table_columns"}, {"database"}),
]


def rivals_of(key: str) -> set[str]:
    groups = [group for group in _RIVALS if any(key in choice for choice in group)]
    return {name for group in groups for choice in group if key not in choice for name in choice}


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself, so that `gnor` and `2 eV` need no quotes."""
    try:
        (value,) = tomli.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        text = text.strip()
        if text.startswith("[") and text.endswith("]") and text.count("[") == 1:  # the shell ate the quotes
            return [parse_value(part) for part in text[1:-1].split(",")]
        return text
    return value if isinstance(value, int | float | str | list | dict) else text


def split_assignment(assignment: str, flag: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(f"{flag} {assignment}: write KEY=VALUE, such as {flag} shapes.0.radius=3.")
    return key.strip(), value


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    return {key: parse_value(value) for key, value in (split_assignment(text, "--set") for text in assignments)}


def with_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the document, with a value at each dotted key."""
    changed = copy.deepcopy(dict(document))
    for key, value in overrides.items():
        check_key(key)
        check_nesting(value, key)
        *parents, last = key.replace("[", ".").replace("]", "").split(".")
        table: Any = changed
        for depth, part in enumerate(parents):
            step = _step(table, part, key, parents[:depth])
            table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
        step = _step(table, last, key, parents)
        if isinstance(table, dict):
            also_set = {other.rpartition(".")[2] for other in overrides if other.startswith(".".join(parents))}
            for rival in rivals_of(last) - also_set:
                table.pop(rival, None)
        table[step] = as_toml(value)
    return changed


def value_at(document: Mapping[str, Any], key: str) -> Any:
    """That of a dotted key, or None if the document has none."""
    check_key(key)
    parts, value = key.replace("[", ".").replace("]", "").split("."), document
    for depth, part in enumerate(parts):
        step = _step(value, part, key, parts[:depth])
        if isinstance(value, dict) and step not in value:
            return None
        value = value[step]
    return value


def with_unit(number: float, unit: str) -> float | str:
    """As it would be typed in a case."""
    return f"{number:.15g} {unit}" if unit else float(number)


def with_values(document: Mapping[str, Any], values: Mapping[tuple[str | int, ...], Any]) -> dict[str, Any]:
    """A copy of the document, with other values at places that it has."""
    changed = as_toml(document)
    for (*parents, last), value in values.items():
        reduce(getitem, parents, changed)[last] = value
    return dict(changed)


def _step(container: Any, part: str, key: str, parents: list[str]) -> Any:
    place = ".".join(parents)
    if isinstance(container, dict):
        return part
    if not isinstance(container, list):
        raise InputError(f"{key}: {place} is a single value and has no parts. Set {place} itself.")
    if not part.isdecimal() or int(part) >= len(container):
        raise InputError(
            f"{key}: {place} is a list of {len(container)}, counted from 0. Write {place}.0 for the first."
        )
    return int(part)


def as_toml(value: Any) -> Any:
    """Python's and NumPy's values as those that a TOML file could hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_toml(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_toml(entry) for entry in value]
    return value if isinstance(value, bool | int | float | str) else str(value)
