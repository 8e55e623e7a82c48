"""Mark what missed its tolerance, in the same way in every picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.patches import Patch

from hdgnano.arrays import Array
from hdgnano.plane.fields.along import AlongFields
from hdgnano.results.model import AnyFields, Result

LABEL = "not converged"
_HATCH = "////"
_CROSSES = 50  # along a whole dense curve


def unconverged(result: Result) -> Array:
    """Whether each frequency of the spectrum missed its tolerance, with the leading axes of a sweep."""
    assert result.spectrum
    estimate = result.spectrum["error_estimate"]
    tolerance: float | Array = result.record.verdict.tolerance or np.inf
    for position, axis in enumerate(result.spectrum.axes):
        if axis.key == "numerics.tolerance" and axis.values.dtype.kind == "f":
            tolerance = axis.values.reshape(-1, *[1] * (estimate.ndim - position - 1))
    return estimate > tolerance


def unconverged_modes(result: Result) -> Array:
    assert result.modes
    return result.modes.error_estimate > (result.record.verdict.tolerance or np.inf)


def is_unconverged(result: Result, fields: AnyFields) -> bool:
    """A field between two frequencies of the spectrum is judged by both."""
    if result.modes:
        return bool(unconverged_modes(result)[abs(result.modes.omega - fields.omega).argmin()])
    if result.guided and isinstance(fields, AlongFields) and fields.axial:
        table = result.guided.at(fields.point)
        column = table.column_of(fields.omega.real, fields.axial)
        errors = table.error_estimate[table.omega == fields.omega.real]
        return column is not None and bool(errors[0, column] > (result.record.verdict.tolerance or np.inf))
    if result.spectrum is None:
        return False
    missed = unconverged(result)
    offsets = np.broadcast_to(result.spectrum.omega, missed.shape)[fields.point] / fields.omega.real - 1
    offsets = np.where(abs(offsets) < 1e-9, 0, offsets)  # the rounding of a unit conversion
    neighbours = offsets[offsets <= 0].max(initial=-np.inf), offsets[offsets >= 0].min(initial=np.inf)
    return bool(missed[fields.point][np.isin(offsets, neighbours)].any())


def cross_out(axes: Axes, x: Any, y: Array, missed: Array) -> None:
    """Put crosses on the points that missed. On a dense curve, which they would hide, they are smaller and fewer."""
    if missed.any():
        size, width = (50, 1.0) if len(y) < 30 else (9, 0.5)
        x, is_inner = np.asarray(x), np.convolve(missed, np.ones(3))[1:-1] == 3  # a stretch keeps both its ends
        missed = missed & (~is_inner | (np.arange(len(y)) % max(len(y) // _CROSSES, 1) == 0))
        axes.scatter(x[missed], y[missed], size, "0.15", marker="x", linewidths=width, zorder=4, label=LABEL)


def crosses(axes: Axes) -> list[Any]:
    """The legend's entry for the crosses, if there are any."""
    return [marks for marks in axes.collections if marks.get_label() == LABEL][:1]


def hatch_cells(axes: Axes, image: QuadMesh, missed: Array) -> None:
    """Hatch the (row, column) cells of a heat map that missed."""
    if not missed.any():
        return
    grid = np.asarray(image.get_coordinates())
    cells = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)[missed]
    style: dict[str, Any] = {"hatch": _HATCH, "edgecolor": "white", "linewidth": 0}
    axes.add_collection(PolyCollection(list(cells), facecolor="none", label=LABEL, rasterized=True, **style))
    if axes.figure and not axes.figure.legends:
        axes.figure.legend([Patch(facecolor="0.4", **style)], [LABEL], loc="outside lower right")
