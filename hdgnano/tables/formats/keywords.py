"""What the formats with a header of keywords share: JCAMP-DX, EMSA and JASCO's text."""

import math
import re

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.tables.blocks import Line
from hdgnano.tables.cells import to_numbers
from hdgnano.tables.sheet import Column, Sheet


class Keywords(dict[str, Line]):
    def line(self, key: str) -> Line:
        return self.get(key, Line(0, ""))

    def number(self, key: str, default: float | None = None) -> float:
        line = self.line(key)
        if not line.text:
            if default is None:
                raise InputError(f"its header lacks {key}. Add it, or export the file again.")
            return default
        try:
            if math.isfinite(value := float("".join(line.text.replace(",", ".").split()))):
                return value
        except ValueError:
            pass
        raise InputError(f'line {line.number}: {key} is "{line.text[:40]}", and not a number. Mend it.')

    def check_count(self, key: str, count: int) -> None:
        if (promised := self.number(key, count)) != count:
            raise InputError(
                f"line {self.line(key).number}: {key} is {promised:.10g}, but {count} points follow. "
                "Export the file again, or mend that line if you removed rows."
            )


def numbers_in(data: list[Line], group: int, decimal_comma: bool = False) -> tuple[Array, list[int]]:
    """(all values, the line of each). Every line has whole groups of so many, so that none is lost unseen."""
    separator = r"\s*[,;]\s+|\s*;|\s+" if decimal_comma else r"\s*[,;]\s*|\s+"
    cells, lines = [], []
    for line in data:
        on_line = re.split(separator, line.text.strip().removesuffix(",").removesuffix(";").rstrip())
        if len(on_line) % group:
            raise InputError(f"line {line.number}: has an x without its y, or the reverse. Mend that line.")
        cells += on_line
        lines += [line.number] * len(on_line)
    return to_numbers([cells], lines)[0], lines


def sheet_of(x: Array, y: Array, lines: list[int], x_unit: Line, y_name: Line, title: str = "") -> Sheet:
    if not lines:
        raise InputError("has a header, but no points. Export the file again.")
    x_cells, y_cells = ([repr(value) for value in values.tolist()] for values in (x, y))
    # The unit may come with a label, as in "Energy loss (eV)".
    name = x_unit.text if x_unit.text.endswith((")", "]")) else f"x ({x_unit.text})" if x_unit.text else "x"
    return Sheet([Column(x_cells, x_unit._replace(text=name)), Column(y_cells, y_name, title)], lines)
