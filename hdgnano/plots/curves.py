"""Spectra, parameter sweeps, far fields, modes and convergence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator, NullFormatter

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.hdg.observables import CROSS_SECTIONS, PURCELL_FACTORS
from hdgnano.plots.options import X_AXES, PlotOptions, abscissa, choice, frequency_label, literal
from hdgnano.results.model import Convergence, Result, Spectrum
from hdgnano.results.selection import requested_frequency
from hdgnano.studies.exact import exact_series

_LABELS = {
    **{name: f"{name.capitalize()} (nm)" for name in CROSS_SECTIONS},
    **{f"q_{name}": f"{name.capitalize()} efficiency" for name in CROSS_SECTIONS},
    **dict(zip(PURCELL_FACTORS, ("Purcell factor", "Radiated Purcell factor", "Absorbed Purcell factor"))),
    "enhancement": "$|E|/|E_0|$ at the probe",
    "error_estimate": "Estimated relative error",
}
_LINE_STYLES = ("-", "--", ":", "-.")
_MOST_PANELS = 12
_MOST_IN_LEGEND = 12


def _quantity(spectrum: Spectrum, options: PlotOptions) -> str:
    return choice("--quantity", options.quantity, list(spectrum.quantities)) if options.quantity else spectrum.leading


def _line(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    order = np.argsort(x)
    axes.plot(x[order], y[order], marker="o" if len(x) < 12 else "", markersize=4, **style)


def _finish(axes: Axes, label: str, options: PlotOptions, legend_title: str | None = None) -> None:
    axes.set(xlabel=X_AXES[options.x], ylabel=label)
    positive = any(np.nanmax(np.asarray(line.get_ydata()), initial=0) > 0 for line in axes.lines)
    if (options.log or label == _LABELS["error_estimate"]) and positive:
        axes.set_yscale("log", nonpositive="mask")
    else:
        axes.set_ylim(bottom=0)
    axes.margins(x=0 if all(len(np.asarray(line.get_xdata())) >= 12 for line in axes.lines) else 0.03)
    labelled = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    if len(labelled) > 1:
        axes.legend(labelled, [str(line.get_label()) for line in labelled], title=legend_title)


def draw_spectra(panel: FigureBase, results: Sequence[Result], names: Sequence[str], options: PlotOptions) -> None:
    """One file shows its three parts. Several show one quantity each."""
    axes, label = panel.subplots(), ""
    for number, (result, name) in enumerate(zip(results, names)):
        spectrum = result.spectrum
        if spectrum is None or spectrum.axes:
            raise InputError(f"{name}: holds no single spectrum to overlay. Plot it by itself.")
        if number and label != _LABELS[_quantity(spectrum, options)]:
            raise InputError(f"{name}: has another type of source than the first file. Plot it by itself.")
        quantities, label = [_quantity(spectrum, options)], _LABELS[_quantity(spectrum, options)]
        legends, x = [literal(name)], abscissa(result, spectrum.omega, options.x)
        if len(results) == 1 and not options.quantity:
            is_dipole = spectrum.leading == "purcell"
            quantities = list(PURCELL_FACTORS if is_dipole else CROSS_SECTIONS)
            legends = ["total", "radiated", "absorbed"] if is_dipole else quantities
            label = label if is_dipole else "Cross section per length (nm)"
        for position, (quantity, legend) in enumerate(zip(quantities, legends)):
            columns = spectrum[quantity].reshape(len(x), -1).T
            for probe, column in enumerate(columns):
                place = "({:g}, {:g}) nm".format(*spectrum.probes[probe]) if len(columns) > 1 else ""
                text = place if place and len(results) == 1 else f"{legend} {place}".strip()
                _line(axes, x, column, label=text, linestyle=_LINE_STYLES[(position + number) % 4])
        if options.exact:
            _draw_exact(axes, result, name, quantities, options, with_label=number == len(results) - 1)
        heights = spectrum[spectrum.leading][spectrum.peaks()]
        if options.log is None and not options.quantity and len(heights) and heights.max() > 100 * heights.min():
            options = replace(options, log=True)  # a linear axis would hide the lesser peaks
    _finish(axes, label, options)


def _draw_exact(
    axes: Axes, result: Result, name: str, quantities: list[str], options: PlotOptions, with_label: bool
) -> None:
    assert result.spectrum
    omega = np.linspace(result.spectrum.omega.min(), result.spectrum.omega.max(), 120)
    series = exact_series(result.case(), omega)
    if series is None or quantities[0].removeprefix("q_") not in CROSS_SECTIONS:
        raise InputError(
            f"{name}: --exact needs the cross sections of one round wire, or of concentric ones, in a plane wave."
        )
    for quantity in quantities:
        values = getattr(series, quantity.removeprefix("q_")) / (result.spectrum.width if quantity[:2] == "q_" else 1)
        label: dict[str, Any] = {"label": "exact series"} if with_label and quantity == quantities[-1] else {}
        axes.plot(
            abscissa(result, omega, options.x),
            values,
            "o",
            color="black",
            markersize=2.5,
            fillstyle="none",
            markeredgewidth=0.5,
            **label,
        )


def _slices(panel: FigureBase, spectrum: Spectrum, free: list[int]) -> Iterator[tuple[Axes, tuple[Any, ...]]]:
    """A panel, and an index into the grid, for each combination of the axes that are not `free`."""
    others = [axis for axis in range(len(spectrum.axes)) if axis not in free]
    combinations = list(np.ndindex(*(spectrum.shape[axis] for axis in others)))
    if len(combinations) > _MOST_PANELS:
        raise InputError(
            f"the sweep would need {len(combinations)} panels. Export it, or open it with xarray, and pick a slice."
        )
    columns = min(len(combinations), 3)
    grid = panel.subplots(-(-len(combinations) // columns), columns, squeeze=False, sharey=True).ravel()
    for spare in grid[len(combinations) :]:
        spare.remove()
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


def _axis_label(spectrum: Spectrum, index: int) -> str:
    axis = spectrum.axes[index]
    return literal(f"{axis.key} ({axis.units})" if axis.units else axis.key)


def _sweep_values(spectrum: Spectrum, options: PlotOptions) -> tuple[Array, Array, str]:
    """(omega, values, label), both with all leading axes. Of several probes the first is taken."""
    quantity = _quantity(spectrum, options)
    values = spectrum[quantity][..., 0] if quantity == "enhancement" else spectrum[quantity]
    return np.broadcast_to(spectrum.omega, values.shape), values, _LABELS[quantity]


def draw_sweep_curves(panel: FigureBase, result: Result, options: PlotOptions) -> None:
    spectrum = result.spectrum
    assert spectrum
    (omega, values, label), main = _sweep_values(spectrum, options), main_axes(spectrum)[0]
    axis, count = spectrum.axes[main], spectrum.shape[main]
    is_numeric = axis.values.dtype.kind == "f"
    for number, (axes, index) in enumerate(_slices(panel, spectrum, [main])):
        if omega.shape[-1] == 1:
            axes.plot(axis.values if is_numeric else [literal(text) for text in axis.values], values[index][:, 0], "o-")
            axes.set(xlabel=_axis_label(spectrum, main), ylabel=label, yscale="log" if options.log else "linear")
            continue
        shown = np.unique(np.linspace(0, count - 1, _MOST_IN_LEGEND).round().astype(int))
        for position in range(count):
            style: dict[str, Any] = {"label": literal(axis.text(position))} if position in shown and not number else {}
            style |= {"color": colormaps["viridis"](0.9 * position / max(count - 1, 1))} if is_numeric else {}
            _line(axes, abscissa(result, omega[index][position], options.x), values[index][position], **style)
        _finish(axes, label, options, literal(axis.key))
        axes.set_ylabel(label if number % 3 == 0 else "")
        if not options.log and label != _LABELS["error_estimate"]:
            axes.set_ylim(0, 1.05 * np.nanmax(values, initial=1e-300))


def draw_heatmap(panel: FigureBase, result: Result, options: PlotOptions) -> None:
    spectrum = result.spectrum
    if spectrum is None or not spectrum.axes:
        raise InputError("--kind heatmap: needs the file of a sweep with a varied key.")
    (omega, values, label), free = _sweep_values(spectrum, options), main_axes(spectrum)
    if len(free) == 1 and omega.shape[-1] == 1:
        raise InputError("--kind heatmap: needs several frequencies, or two varied keys. Use --kind spectrum.")
    finite = values[np.isfinite(values) & (values > 0)]
    norm = (LogNorm if options.log else Normalize)(*((finite.min(), finite.max()) if finite.size else (1, 10)))
    axis = spectrum.axes[free[-1]]
    is_numeric = axis.values.dtype.kind == "f"
    rows = axis.values if is_numeric else np.arange(len(axis.values))
    drawn = []
    for number, (axes, index) in enumerate(_slices(panel, spectrum, free)):
        drawn.append(axes)
        if len(free) == 2:
            x, shown = np.tile(spectrum.axes[free[0]].values, (len(rows), 1)), values[index][..., 0].T
        else:
            x, shown = abscissa(result, omega[index], options.x), values[index]
        down, across = np.argsort(rows)[:, None], np.argsort(x[0])
        y = np.broadcast_to(rows[down], x.shape)
        image = axes.pcolormesh(
            x[down, across], y, shown[down, across], norm=norm, cmap="viridis", shading="nearest", rasterized=True
        )
        axes.set_xlabel(_axis_label(spectrum, free[0]) if len(free) == 2 else X_AXES[options.x])
        axes.set_ylabel(_axis_label(spectrum, free[-1]) if number % 3 == 0 else "")
        if not is_numeric:
            axes.set_yticks(rows, [literal(text) for text in axis.values])
    panel.colorbar(image, ax=drawn, label=label)


def draw_far_field(panel: FigureBase, result: Result, options: PlotOptions) -> None:
    spectrum = result.spectrum
    if result.far_field is None or spectrum is None:
        raise InputError("--kind far-field: needs the file of hdgnano run.")
    chosen = spectrum.peaks() if len(spectrum.peaks()) else spectrum[spectrum.leading].argmax(0, keepdims=True)
    chosen = np.sort(chosen[np.argsort(-spectrum[spectrum.leading][chosen])[:4]])
    if options.at:
        chosen = abs(spectrum.omega - requested_frequency(result, options.at)).argmin(0, keepdims=True)
    axes: Any = panel.add_subplot(projection="polar")
    angles = np.linspace(0, 2 * np.pi, 721)
    for index, amplitude in zip(chosen, result.far_field.amplitude(angles, chosen)):
        axes.plot(angles, abs(amplitude) ** 2, label=frequency_label(result, spectrum.omega[index], options.x))
    if options.log:
        top = max(np.max(line.get_ydata()) for line in axes.lines)
        axes.set(rscale="log", rlim=(1e-5 * top, 1.5 * top))
    else:
        axes.set_rticks(MaxNLocator(4).tick_values(0, axes.get_rmax())[1:])
    axes.set_xlabel(
        "Radiated Purcell factor per radian" if spectrum.leading == "purcell" else "Scattering per radian (nm)"
    )
    axes.legend(loc="upper left", bbox_to_anchor=(1.05, 1))


def draw_modes(panel: FigureBase, result: Result, options: PlotOptions) -> None:
    if result.modes is None:
        raise InputError("--kind modes: needs the file of hdgnano modes.")
    axes, modes = panel.subplots(), result.modes
    x = abscissa(result, modes.omega.real, options.x)
    dots = axes.scatter(
        x,
        modes.quality,
        c=np.minimum(modes.brightness, 1),
        vmin=0,
        vmax=1,
        cmap="viridis",
        edgecolors="black",
        linewidths=0.5,
    )
    dots.set_zorder(3)
    for omega in dict.fromkeys(modes.omega.tolist()):
        members = np.flatnonzero(modes.omega == omega)
        axes.annotate(
            ",".join(map(str, members)),
            (x[members[0]], modes.quality[members[0]]),
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=7,
        )
    axes.margins(0.1)
    axes.set(xlabel=X_AXES[options.x], ylabel="Quality factor $Q$", yscale="log" if options.log else "linear")
    panel.colorbar(dots, label="Brightness")


def draw_convergence(panel: FigureBase, convergence: Convergence) -> None:
    titles = {"error_e": "$E$", "error_h": "$H$", "error_j": "$J$", "error_q": "charge", "error": "the spectrum"}
    grid = panel.subplots(-(-len(convergence.errors) // 2), 2, squeeze=False).ravel()
    for axes, (name, errors) in zip(grid, convergence.errors.items()):
        for order, row, rates in zip(convergence.order, errors, convergence.rates(name)):
            axes.loglog(
                convergence.h, row, "o-", label=f"P{order}" + (f", slope {rates[-1]:.2f}" if len(rates) else "")
            )
        axes.set_xticks(convergence.h, [f"{h:.3g}" for h in convergence.h])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set(
            xlabel="Mesh size $h$ (nm)", ylabel=f"Relative error of {titles.get(name, name.removeprefix('error_'))}"
        )
        axes.legend(loc="lower right")


def display_names(results: Sequence[Result], files: Sequence[str] | None) -> list[str]:
    """Titles where they tell the results apart, and else the names of their files."""
    titles = [result.title for result in results]
    if all(titles) and len(set(titles)) == len(titles):
        return titles
    stems = [Path(file).stem for file in files or ()]
    return stems if files and len(set(stems)) == len(files) else list(files or map(str, range(len(results))))
