"""The charts of guided modes: their dispersion beside the light line, and any of their quantities."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plots.canvas import Panel, Part
from hdgnano.plots.options import PlotOptions, choice, frequency_axis, literal
from hdgnano.plots.spectra import add_legend, draw_line
from hdgnano.results.guided import COLUMNS, Guided
from hdgnano.results.model import Result
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.units import wave_number

_CHART = Panel(4.4, 3.1)
_LINE_STYLES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 10
_WIDE_RANGE = 30  # of values; beyond it an axis is logarithmic


class _Curves(NamedTuple):
    """The modes of one table along one axis. `values` gives (place, mode) by name."""

    x: Array
    values: dict[str, Array]
    light_line: Array
    missed: Array
    name: str
    colour: Any = None


def mode_heading(table: Guided, fields: AlongFields) -> str:
    assert fields.axial
    omega = fields.omega.real
    column, index = table.at(fields.point).column_of(omega, fields.axial), fields.axial / wave_number(omega)
    text = f"$n = {index.real:.4g}" + (f"{index.imag:+.2g}i$" if abs(index.imag) > 1e-4 else "$")
    return text if column is None else f"Mode {column}, {text}"


def chart_parts(
    results: Sequence[Result], names: Sequence[str], unit: SpectralUnit, options: PlotOptions
) -> list[Part]:
    """The index and the propagation length, or the one quantity that is asked for."""
    if not all(result.guided for result in results):
        raise InputError("--kind guided: needs files of hdgnano guided, and only those.")
    if options.exact or options.measured:
        raise InputError("--exact and --measured: are drawn over spectra, and not over guided modes. Leave them out.")
    curves: list[_Curves] = []
    label = frequency_axis(unit)
    for result, name in zip(results, names):
        assert result.guided
        if len(results) > 1 and result.axes:
            raise InputError(f"{name}: holds a sweep, which cannot be overlaid. Plot it by itself.")
        curves += _curves(result.guided, result.record.verdict.tolerance or np.inf, literal(name), unit)
        if _is_against_key(result.guided):
            axis = result.axes[0]
            label = literal(axis.key.removeprefix("parameters.") + (f" ({axis.units})" if axis.units else ""))
    shown = (
        [choice("--quantity", options.quantity, COLUMNS)] if options.quantity else ["index_real", "propagation_length"]
    )
    if not options.quantity and not any(np.isfinite(part.values["propagation_length"]).any() for part in curves):
        shown[1] = "mode_area"  # nothing absorbs
    return [Part(_CHART, partial(_draw, curves=curves, name=name, x_label=label, log=options.log)) for name in shown]


def _is_against_key(table: Guided) -> bool:
    return len(table.axes) == 1 and table.omega.shape[-1] == 1 and table.axes[0].values.dtype.kind == "f"


def _curves(table: Guided, tolerance: float, name: str, unit: SpectralUnit) -> Iterator[_Curves]:
    if _is_against_key(table):
        values = {key: table[key][:, 0] for key in COLUMNS}
        yield _Curves(table.axes[0].values, values, table.light_line[:, 0], values["error_estimate"] > tolerance, name)
        return
    points = list(np.ndindex(table.shape))
    for number, point in enumerate(points):
        single = table.at(point)
        name = literal(", ".join(axis.text(index) for axis, index in zip(table.axes, point))) or name
        colour = colormaps["viridis"](0.9 * number / max(len(points) - 1, 1)) if table.axes else None
        values = {key: single[key] for key in COLUMNS}
        yield _Curves(unit.of(single.omega), values, single.light_line, single.error_estimate > tolerance, name, colour)


def _draw(axes: Axes, curves: list[_Curves], name: str, x_label: str, log: bool | None) -> None:
    """One table has a colour for each mode. Several have one each, and a style of line for each mode."""
    for number, part in enumerate(curves):
        for mode, values in enumerate(part.values[name].T):
            style: dict[str, Any] = {"linestyle": _LINE_STYLES[mode % 4]}
            if len(curves) == 1:
                style |= {"color": f"C{mode}", "label": f"mode {mode}" if mode < _MOST_IN_LEGEND else None}
            else:
                is_named = not mode and not number % -(-len(curves) // _MOST_IN_LEGEND)
                style |= {"color": part.colour or f"C{number}", "label": part.name if is_named else None}
            draw_line(axes, part.x, np.where(np.isfinite(values), values, np.nan), part.missed[:, mode], **style)
    heights = np.concatenate([part.values[name].ravel() for part in curves])
    heights = heights[np.isfinite(heights)]
    if name == "index_real":
        order = np.argsort(curves[0].x)
        marker = "_" if len(order) == 1 else ""
        axes.plot(
            curves[0].x[order], curves[0].light_line[order], color="0.5", lw=0.8, marker=marker, label="light line"
        )
    if not len(heights):
        axes.text(0.5, 0.5, "no mode in the window", ha="center", transform=axes.transAxes)
    elif log or (log is None and heights.min() > 0 and heights.max() > _WIDE_RANGE * heights.min()):
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel=x_label, ylabel=COLUMNS[name][1])
    add_legend(axes)
