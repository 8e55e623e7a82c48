"""A parameter sweep as curves or as a heat map."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from hdgnano.arrays import Array, spread
from hdgnano.errors import InputError
from hdgnano.outputs import BY_MATERIAL, QUANTITIES
from hdgnano.plots.canvas import Canvas, Panel
from hdgnano.plots.options import PlotOptions, frequency_axis, literal
from hdgnano.plots.scans import MOST_CURVES, draw_scan, overlaid_axes
from hdgnano.plots.spectra import add_legend, axis_label, chosen_quantity, column_names, draw_line, scale_axes
from hdgnano.plots.unconverged import hatch_cells, unconverged
from hdgnano.results.angle_scan import FROM_BELOW, IN_PRISM, as_measured, scanned_angle, sets_source
from hdgnano.results.followed import has_peaks
from hdgnano.results.model import Axis, Result, Spectrum
from hdgnano.results.peaks import FEWEST_FOR_PEAKS
from hdgnano.results.spectral_unit import SpectralUnit

_MOST_PANELS = 12
_MOST_IN_LEGEND = 12
_KEY_NAMES = {"source.incidence": "Angle of incidence", "source.impact": "Impact parameter"}
_KEY_NAMES |= {key: key.capitalize() for key in (IN_PRISM, FROM_BELOW)}
# Against these keys of [source] a spectrum is usually drawn as a map, as soon as there are more than a few values.
_SOURCE_KEYS = ("incidence", "impact")
_MOST_CURVES_OF_SOURCE = 4
_MOST_CURVES_OF_KEY = 3  # more values of a second key make a map, unless the first is the angle


def draw_sweep(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    spectrum = result.spectrum
    if spectrum is None or not spectrum.axes:
        raise InputError("--kind heatmap: needs the file of a sweep with a varied key.")
    if chosen_quantity(spectrum, options) == BY_MATERIAL and len(spectrum.labels["material"]) > 1:
        spectrum = _with_material_axis(spectrum)
        result = replace(result, spectrum=spectrum)
    scanned, shown = _scanned_axis(result, spectrum), replace(result, spectrum=as_measured(result))
    if options.kind != "heatmap" and scanned is not None:
        _draw_scans(canvas, shown, scanned, unit, options, is_angle=scanned == scanned_angle(result))
    elif options.kind == "heatmap" or (options.kind == "auto" and _suits_map(result, spectrum)):
        _draw_heatmap(canvas, shown, unit, options)
    elif spectrum.omega.shape[-1] == 1:
        _draw_scans(canvas, shown, main_axes(spectrum)[0], unit, options, is_angle=False)
    else:
        _draw_curves(canvas, shown, unit, options)


def _with_material_axis(spectrum: Spectrum) -> Spectrum:
    """The materials as one more varied key, so that each gets a panel."""
    heat = np.moveaxis(spectrum[BY_MATERIAL], -1, -2)
    kept = (spectrum.leading, "error_estimate")
    quantities = {name: np.broadcast_to(spectrum[name][..., None, :], heat.shape) for name in kept}
    omega = spectrum.omega if spectrum.omega.ndim == 1 else np.broadcast_to(spectrum.omega[..., None, :], heat.shape)
    axes = *spectrum.axes, Axis("material", spectrum.labels["material"])
    quantities[BY_MATERIAL] = heat[..., None]
    return replace(spectrum, omega=omega, quantities=quantities, axes=axes, followed=None)


def _scanned_axis(result: Result, spectrum: Spectrum) -> int | None:
    """The key against which the few frequencies of a sweep are drawn as curves, unless a second one makes a map."""
    count, scanned = spectrum.omega.shape[-1], scanned_angle(result)
    most_curves = _MOST_CURVES_OF_KEY if scanned is None else MOST_CURVES
    if scanned is None:
        scanned = max(main_axes(spectrum), key=lambda index: spectrum.shape[index])
        if count >= FEWEST_FOR_PEAKS or (count > 1 and spectrum.shape[scanned] <= _MOST_IN_LEGEND):
            return None
    others = [axis.values for index, axis in enumerate(spectrum.axes) if index != scanned]
    return None if any(values.dtype.kind == "f" and len(values) > most_curves for values in others) else scanned


def _suits_map(result: Result, spectrum: Spectrum) -> bool:
    free = main_axes(spectrum)
    moves_source = any(sets_source(result, spectrum.axes[free[0]].key, name) for name in _SOURCE_KEYS)
    most_curves = _MOST_CURVES_OF_SOURCE if moves_source else _MOST_IN_LEGEND
    return len(free) == 2 or (spectrum.shape[free[0]] > most_curves and spectrum.omega.shape[-1] > 1)


def _slices(canvas: Canvas, spectrum: Spectrum, free: list[int]) -> Iterator[tuple[Axes, tuple[Any, ...]]]:
    """A panel, and an index into the grid, for each combination of the axes that are not `free`."""
    others = [axis for axis in range(len(spectrum.axes)) if axis not in free]
    combinations = list(np.ndindex(*(spectrum.shape[axis] for axis in others)))
    if len(combinations) > _MOST_PANELS:
        raise InputError(
            f"the sweep would need {len(combinations)} panels. Export it, or open it with xarray, and pick a slice."
        )
    panel = Panel(5.5 if len(combinations) == 1 else 3.4, 3.5)
    grid = canvas.grid(panel, len(combinations), min(len(combinations), 3), share_y=True)
    for axes, combination in zip(grid, combinations):
        fixed = dict(zip(others, combination))
        axes.set_title(
            literal(", ".join(f"{spectrum.axes[a].key} = {spectrum.axes[a].text(i)}" for a, i in fixed.items())), size=9
        )
        yield axes, tuple(fixed.get(axis, slice(None)) for axis in range(len(spectrum.axes)))


def main_axes(spectrum: Spectrum) -> list[int]:
    """The axes drawn inside a panel: the longest numeric one, or two for a map at a single frequency."""
    numeric = [
        index for index, axis in enumerate(spectrum.axes) if axis.values.dtype.kind == "f" and len(axis.values) > 1
    ]
    ranked = sorted(numeric or range(len(spectrum.axes)), key=lambda index: -spectrum.shape[index])
    return sorted(ranked[: 2 if spectrum.omega.shape[-1] == 1 and len(numeric) > 1 else 1])


def key_label(spectrum: Spectrum, index: int) -> str:
    axis = spectrum.axes[index]
    name = _KEY_NAMES.get(axis.key, axis.key.removeprefix("parameters."))
    return literal(f"{name} ({axis.units})" if axis.units else name)


def _sweep_values(spectrum: Spectrum, options: PlotOptions) -> tuple[Array, Array, str]:
    """(omega, values, label), both with all leading axes. Of several the first is taken, or the specular order."""
    quantity = chosen_quantity(spectrum, options)
    values, label, axis = spectrum[quantity], axis_label(spectrum, quantity), QUANTITIES[quantity].axis
    if axis:
        column = int(abs(spectrum.labels[axis]).argmin()) if axis == "order" else 0
        if values.shape[-1] > 1:
            label += f"\n{column_names(spectrum, quantity)[column]}"
        values = values[..., column]
    return np.broadcast_to(spectrum.omega, values.shape), values, label


def _draw_scans(
    canvas: Canvas, result: Result, scanned: int, unit: SpectralUnit, options: PlotOptions, is_angle: bool
) -> None:
    spectrum = result.spectrum
    assert spectrum
    (omega, values, label), missed = _sweep_values(spectrum, options), unconverged(result)
    free, name = sorted([scanned, *overlaid_axes(spectrum, scanned)]), chosen_quantity(spectrum, options)
    marked = name if is_angle and has_peaks(name) else ""
    for number, (axes, index) in enumerate(_slices(canvas, spectrum, free)):
        draw_scan(axes, spectrum, free, scanned, [omega[index], values[index], missed[index]], unit, marked)
        axes.set(xlabel=key_label(spectrum, scanned), ylabel=label if number % 3 == 0 else "")
        if options.log:
            axes.set_yscale("log", nonpositive="mask")
        elif is_angle:
            axes.set_ylim(1.05 * np.nanmin(values, initial=0), 1.05 * np.nanmax(values, initial=1e-300))


def _draw_curves(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    spectrum = result.spectrum
    assert spectrum
    (omega, values, label), main = _sweep_values(spectrum, options), main_axes(spectrum)[0]
    axis, count = spectrum.axes[main], spectrum.shape[main]
    is_numeric, missed = axis.values.dtype.kind == "f", unconverged(result)
    for number, (axes, index) in enumerate(_slices(canvas, spectrum, [main])):
        shown, is_last = spread(count, _MOST_IN_LEGEND), number == min(math.prod(spectrum.shape) // count, 3) - 1
        for position in range(count):
            style: dict[str, Any] = {"label": literal(axis.text(position))} if position in shown and is_last else {}
            style |= {"color": colormaps["viridis"](0.9 * position / max(count - 1, 1))} if is_numeric else {}
            x = unit.of(omega[index][position])
            draw_line(axes, x, values[index][position], missed[index][position], **style)
        scale_axes(axes, label, unit, options.log)
        add_legend(axes, literal(axis.key.removeprefix("parameters.")))
        axes.set_ylabel(label if number % 3 == 0 else "")
        if not options.log and label != QUANTITIES["error_estimate"].label:
            axes.set_ylim(1.05 * np.nanmin(values, initial=0), 1.05 * np.nanmax(values, initial=1e-300))


def _draw_heatmap(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    spectrum = result.spectrum
    assert spectrum
    (omega, values, label), free = _sweep_values(spectrum, options), main_axes(spectrum)
    if len(free) == 1 and omega.shape[-1] == 1:
        raise InputError("--kind heatmap: needs several frequencies, or two varied keys. Use --kind spectrum.")
    finite = values[np.isfinite(values) & (values > (0 if options.log else -np.inf))]
    norm = (LogNorm if options.log else Normalize)(*((finite.min(), finite.max()) if finite.size else (1, 10)))
    axis = spectrum.axes[free[-1]]
    is_numeric = axis.values.dtype.kind == "f"
    rows = axis.values if is_numeric else np.arange(len(axis.values))
    drawn, missed = [], unconverged(result)
    for number, (axes, index) in enumerate(_slices(canvas, spectrum, free)):
        drawn.append(axes)
        if len(free) == 2:
            x, shown = np.tile(spectrum.axes[free[0]].values, (len(rows), 1)), values[index][..., 0].T
            hatched = missed[index][..., 0].T
        else:
            x, shown, hatched = unit.of(omega[index]), values[index], missed[index]
        down, across = np.argsort(rows)[:, None], np.argsort(x[0])
        y = np.broadcast_to(rows[down], x.shape)
        image = axes.pcolormesh(
            x[down, across], y, shown[down, across], norm=norm, cmap="viridis", shading="nearest", rasterized=True
        )
        hatch_cells(axes, image, hatched[down, across])
        axes.set_xlabel(key_label(spectrum, free[0]) if len(free) == 2 else frequency_axis(unit))
        axes.set_ylabel(key_label(spectrum, free[-1]) if number % 3 == 0 else "")
        if not is_numeric:
            axes.set_yticks(rows, [literal(text) for text in axis.values])
    axes.figure.colorbar(image, ax=drawn, label=label)
