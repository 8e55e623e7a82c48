"""The entries of a table of errors against order and mesh."""

from collections.abc import Mapping

import numpy as np

from hdgnano.arrays import Array
from hdgnano.outputs import Quantities, outputs_of, relative_error

COARSEST_TOLERANCE = 1e-2  # every order starts from the mesh for this
SHRINKING = 2**-0.5  # of the sizes of tetrahedra, from one level to the next
FEWER = "Use fewer --levels or lower --orders."

Entry = tuple[int, dict[str, float]]  # unknowns, and errors by name


def spectrum_errors(found: Quantities, truth: Quantities) -> dict[str, float]:
    """The worst in the measure of `tolerance`, and that of the leading quantity against itself."""
    outputs = outputs_of(truth)
    leading = outputs.leading
    scale = np.maximum(abs(truth[leading]), np.finfo(float).eps * outputs.scale(truth))
    return {
        "error": float(relative_error(found, truth).max()),
        f"error_{leading}": float((abs(found[leading] - truth[leading]) / scale).max()),
    }


def tabulated(
    entries: Mapping[tuple[int, int], Entry], orders: list[int], levels: int
) -> tuple[Array, dict[str, Array]]:
    """(unknowns, errors by name), each as (order, level)."""
    grid = [entries[order, level] for order in orders for level in range(levels)]
    unknowns = np.reshape([count for count, _ in grid], (-1, levels))
    return unknowns, {name: np.reshape([errors[name] for _, errors in grid], (-1, levels)) for name in grid[0][1]}
