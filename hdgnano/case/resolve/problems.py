"""Collect everything that is wrong with a case, so that the user hears of it at once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import ValidationError

from hdgnano.case.keys import schema
from hdgnano.case.keys.materials import MaterialKeys
from hdgnano.case.keys.values import Section
from hdgnano.errors import InputError
from hdgnano.text import suggest

Keys = TypeVar("Keys", bound=Section)

_MOST_SHOWN = 30
_EXPECTED = {
    "string_type": "needs text in quotes.",
    "list_type": "needs a list in brackets.",
    "dict_type": "needs a table of keys and values.",
    "model_type": "needs a table of keys and values, under a heading in single brackets.",
    "bool_type": "needs true or false.",
    "bool_parsing": "needs true or false.",
    "too_short": "is empty. Give at least one value.",
}
_HOMES: dict[str, type[Section]] = {
    "at the top of the file": schema.CaseKeys,
    "under [materials.NAME]": MaterialKeys,
    "under [[layers]]": schema.LayerKeys,
    "under [lattice]": schema.LatticeKeys,
    "under [source]": schema.SourceKeys,
    "under [frequencies]": schema.FrequencyKeys,
    "under [numerics]": schema.NumericsKeys,
    "under [mesh]": schema.MeshKeys,
    "under [output]": schema.OutputKeys,
    "under [guided]": schema.GuidedKeys,
}

_SHARED = ("type", "material", "file", "unit")  # keys of several tables, whose home cannot be told


class Problems:
    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def add(self, key: str, message: str) -> None:
        self.errors.append(f"{key}: {message}")

    def warn(self, key: str, message: str) -> None:
        self.warnings.append(f"{key}: {message}")

    @contextmanager
    def about(self, key: str) -> Iterator[None]:
        """File what the block raises under `key`, and go on."""
        try:
            yield
        except InputError as error:
            self.errors += error.within(key).problems
        except ValueError as error:
            self.add(key, str(error))

    def validated(self, keys: type[Keys], table: Any, path: str) -> Keys | None:
        try:
            return keys.model_validate(table)
        except ValidationError as error:
            for detail in error.errors():
                self.add(".".join(map(str, (path, *detail["loc"]))), _explain(detail, keys))
            return None

    def raise_any(self, name: str) -> None:
        errors = list(dict.fromkeys(self.errors))  # a material may fill several regions
        if len(errors) > _MOST_SHOWN:
            errors[_MOST_SHOWN:] = [f"and {len(errors) - _MOST_SHOWN} more."]
        if errors:
            raise InputError(*errors).within(name)


def unknown_key(key: str, keys: type[Section]) -> str:
    home = next((place for place, other in _HOMES.items() if key in other.model_fields and key not in _SHARED), None)
    return f"unknown key here. It belongs {home}." if home else f"unknown key. {suggest(key, keys.model_fields)}"


def _explain(detail: Mapping[str, Any], keys: type[Section]) -> str:
    kind, last = detail["type"], str(detail["loc"][-1]) if detail["loc"] else ""
    if kind == "extra_forbidden":
        return unknown_key(last, keys)
    if kind == "missing":
        return f"is missing. Add the line {last} = … ({keys.model_fields[last].description})"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind == "too_long":
        return f"has more entries than the limit of {detail['ctx']['max_length']:,}. Give fewer."
    return _EXPECTED.get(kind, f"{detail['msg']}.")
