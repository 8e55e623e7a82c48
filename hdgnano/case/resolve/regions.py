"""Give the materials of a case their region numbers."""

from collections.abc import Mapping
from typing import Any

from hdgnano.case.resolve.materials import Fetch, resolve_background, resolve_material
from hdgnano.case.resolve.problems import Problems
from hdgnano.physics.materials import Material
from hdgnano.regions import BACKGROUND
from hdgnano.text import suggest


class Regions:
    """Numbers the materials in the order of their first use. A material with errors is None."""

    def __init__(self, document: Mapping[str, Any], fetch: Fetch, problems: Problems) -> None:
        self.problems, tables = problems, document.get("materials", {})
        if not isinstance(tables, dict):
            problems.add("materials", "needs a table for each material, under a heading such as [materials.gold].")
            tables = {}
        self.defined = {name: resolve_material(name, table, fetch, problems) for name, table in tables.items()}
        if reserved := [name for name in tables if name.casefold() == "background"]:
            problems.add(f"materials.{reserved[0]}", "this name is taken. Describe the background under [background].")
        self.used: list[Material | None] = [resolve_background(document.get("background", {}), problems)]

    def number(self, name: str, key: str, cuts_layers: bool = False) -> int:
        """The region of a shape. One that `cuts_layers` is told from the upper half-space even if made of it."""
        if _is_background(name) and not cuts_layers:
            return BACKGROUND
        material = self._named(name, key)
        # Equal materials share a region whatever their names, so that no surface parts them.
        if material not in self.used[1:]:
            self.used.append(material)
        return self.used.index(material, 1)

    def unshared(self, name: str, key: str) -> int:
        """A new region, for a layer. All shapes must have their numbers by then."""
        self.used.append(self._named(name, key))
        return len(self.used) - 1

    def _named(self, name: str, key: str) -> Material | None:
        if _is_background(name):
            return self.used[BACKGROUND]
        matches = (
            [name] if name in self.defined else [n for n in self.defined if n.casefold() == name.strip().casefold()]
        )
        if len(matches) == 1:
            return self.defined[matches[0]]
        remedy = suggest(name, [*self.defined, "background"]) if self.defined else "Add one."
        self.problems.add(key, f"there is no table [materials.{name}]. {remedy}")
        return None


def _is_background(name: str) -> bool:
    return name.strip().casefold() == "background"
