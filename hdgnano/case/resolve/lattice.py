"""The table [lattice]: the period of a grating, or the two vectors of a metasurface."""

import math
from collections.abc import Mapping
from typing import Any

from hdgnano.case.keys.schema import LatticeKeys
from hdgnano.case.keys.values import SMALLEST_SHAPE
from hdgnano.case.resolve.problems import Problems
from hdgnano.geometry.kinds import WIRES, Geometry
from hdgnano.geometry.lattice import Lattice

_LEAST_SINE = 1e-3  # of the angle between the vectors


def resolve_lattice(
    document: Mapping[str, Any], geometry: Geometry | None, has_file: bool, has_shapes: bool, problems: Problems
) -> tuple[float | None, Lattice | None]:
    """(the period of wires, the lattice of solids)."""
    if "lattice" not in document or not (keys := problems.validated(LatticeKeys, document["lattice"], "lattice")):
        return None, None
    if has_file:
        problems.add("lattice", "repeats [[shapes]] only, not mesh.file. Draw them as shapes, such as polygons or cad.")
    if keys.period and keys.vectors:
        problems.add("lattice", "has both period and vectors. Keep one.")
    elif not (keys.period or keys.vectors):
        problems.add("lattice.period", "is missing. Add period = 400 for wires, or [400, 400] for particles, say.")
    elif keys.period and len(keys.period) == 1:
        if geometry in (WIRES, None):
            return keys.period[0], None
        problems.add(
            "lattice.period",
            f"needs two values with particles and solids, along x and y, such as [{keys.period[0]:g}, "
            f"{keys.period[0]:g}]. A single row of them is not supported.",
        )
    elif geometry == WIRES:
        why = "wires repeat along x alone. Give period as one value"
        problems.add(
            "lattice.period" if keys.period else "lattice.vectors",
            f"repeats particles and solids, and {why if has_shapes else 'there are none. Remove [lattice]'}.",
        )
    elif keys.period:
        return None, Lattice((keys.period[0], 0.0), (0.0, keys.period[1]))
    elif keys.vectors:
        lattice, lengths = Lattice(*keys.vectors), [math.hypot(*vector) for vector in keys.vectors]
        if min(lengths) >= SMALLEST_SHAPE and lattice.area > _LEAST_SINE * math.prod(lengths):
            return None, lattice
        problems.add("lattice.vectors", "span no cell. Give two that differ in direction, such as [[40, 0], [20, 35]].")
    return None, None
