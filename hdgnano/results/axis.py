"""A varied key of a parameter sweep."""

from dataclasses import dataclass

from hdgnano.arrays import Array


@dataclass(frozen=True, eq=False)
class Axis:
    """`values` holds numbers in `units`, or else text."""

    key: str
    values: Array
    units: str = ""

    def text(self, index: int) -> str:
        value = self.values[index]
        return value if isinstance(value, str) else f"{value:g} {self.units}".rstrip()
