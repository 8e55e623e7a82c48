"""The places and widths of peaks: on a spectrum, or against a swept key."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.optimize import linear_sum_assignment

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.outputs import QUANTITIES
from hdgnano.plots.canvas import Canvas, Panel
from hdgnano.plots.options import PlotOptions, frequency_axis, frequency_label, literal
from hdgnano.plots.spectra import add_legend, axis_label, chosen_quantity, draw_line, scale_axes
from hdgnano.plots.sweeps import key_label, main_axes
from hdgnano.plots.unconverged import cross_out, crosses, unconverged
from hdgnano.results.angle_scan import as_measured
from hdgnano.results.model import Result, Spectrum
from hdgnano.results.peaks import Peaks, Status
from hdgnano.results.spectral_unit import SpectralUnit

_MOST_SERIES = 7  # as many as there are colours
_HEIGHT_WEIGHT = 0.2  # of a relative change in height against one in frequency, in following a peak
_MARKERS = "os^DvP*X"  # one for each of the most peaks that a spectrum has


def draw_peaks(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    spectrum = result.spectrum
    if spectrum is None:
        raise InputError("--kind peaks: needs the file of hdgnano run or sweep.")
    name = chosen_quantity(spectrum, options) if options.quantity else spectrum.peaked
    if QUANTITIES[name].axis:
        raise InputError(f"--kind peaks: {name} has several values at each frequency. Pick another --quantity.")
    peaks = spectrum.refined_peaks(name)
    if not peaks.omega.size:
        raise InputError(f"--kind peaks: the {name} has no peak inside the range. Widen it, or add frequencies.")
    if spectrum.axes:
        missed = np.asarray(unconverged(result).any(axis=-1))
        _against_key(canvas.panels([Panel(4.0, 3.2)] * 2), as_measured(result), peaks, missed, unit)
        return
    axes = canvas.panels([Panel(5.5, 3.3)])[0]
    draw_line(axes, unit.of(spectrum.omega), spectrum[name], unconverged(result))
    scale_axes(axes, axis_label(spectrum, name), unit, options.log)
    for number, (omega, height, status) in enumerate(zip(peaks.omega, peaks.height, peaks.status)):
        ends = unit.of(np.array([peaks.lower[number], peaks.upper[number]]))
        remark = f"FWHM {np.ptp(ends):.3g}" if status == Status.RESOLVED else "no width"
        style: dict[str, Any] = {"color": f"C{1 + number % 6}", "fillstyle": _fill(status)}
        axes.plot(unit.of(omega), height, _MARKERS[number], label=f"{frequency_label(unit, omega)}, {remark}", **style)
        axes.plot(ends, [height / 2] * 2, "|-", **style)
    add_legend(axes, fewest=1)


def _against_key(panels: list[Axes], spectrum: Spectrum, peaks: Peaks, missed: Array, unit: SpectralUnit) -> None:
    """Each combination of the other keys has a colour, and each branch a marker."""
    main = main_axes(spectrum)[0]
    axis, others = spectrum.axes[main], [index for index in range(len(spectrum.axes)) if index != main]
    series = list(np.ndindex(*(spectrum.shape[index] for index in others)))
    if len(series) > _MOST_SERIES:
        raise InputError(f"--kind peaks: the sweep would need {len(series)} colours. Read /peaks, and pick a slice.")
    is_numeric = axis.values.dtype.kind == "f"
    x = axis.values if is_numeric else np.arange(len(axis.values))
    order, handles = np.argsort(x), []
    drawn = unit.of(peaks.omega), abs(unit.of(peaks.upper) - unit.of(peaks.lower))
    for colour, combination in enumerate(series):
        line = (*combination[:main], order, *combination[main:])
        for number, branch in enumerate(_branches(peaks.omega[line], peaks.height[line])):
            points, status = order[branch[0]], peaks.status[line][branch]
            style: dict[str, Any] = {"color": f"C{colour if others else number % _MOST_SERIES}", "markersize": 4}
            for axes, values in zip(panels, (quantity[line][branch] for quantity in drawn)):
                axes.plot(x[points], values, "-" if is_numeric else " ", **style)
                for state in np.unique(status):
                    chosen, marker = status == state, _MARKERS[number % len(_MARKERS)]
                    axes.plot(x[points][chosen], values[chosen], marker, fillstyle=_fill(state), **style)
                cross_out(axes, x[points], values, missed[line][branch[0]])
        if others:
            text = ", ".join(
                f"{spectrum.axes[a].key} = {spectrum.axes[a].text(i)}" for a, i in zip(others, combination)
            )
            handles.append(Line2D([], [], color=f"C{colour}", label=literal(text.replace("parameters.", ""))))
    if (peaks.status == Status.COARSE).any():
        handles.append(Line2D([], [], color="0.3", marker="o", fillstyle="none", ls="", label="too few frequencies"))
    if handles or crosses(panels[0]):
        panels[0].legend(handles=[*handles, *crosses(panels[0])])
    _label(panels, spectrum, peaks, main, unit)


def _label(panels: list[Axes], spectrum: Spectrum, peaks: Peaks, main: int, unit: SpectralUnit) -> None:
    places, widths = panels
    places.set_title(f"Peaks of the {peaks.name.replace('_', ' ')}", size=9)
    widths.set_title("Full width at half maximum", size=9)
    widths.set(xlim=places.get_xlim(), ylim=(0, 1.05 * widths.get_ylim()[1]))
    if not (peaks.status == Status.RESOLVED).any():
        remark = "No width: the peaks overlap,\nare cut off, or have too few frequencies"
        widths.text(0.5, 0.5, remark, ha="center", transform=widths.transAxes)
    places.set_ylabel(frequency_axis(unit))
    widths.set_ylabel(frequency_axis(unit).replace(unit.quantity, "FWHM"))
    values = spectrum.axes[main].values
    for axes in panels:
        axes.set_xlabel(key_label(spectrum, main))
        if values.dtype.kind != "f":
            axes.set_xticks(range(len(values)), [literal(text) for text in values])


def _branches(omega: Array, heights: Array) -> list[tuple[Array, Array]]:
    """(points, peaks) of each curve through (point, peak) values, which joins those of like place and height."""
    branches: list[list[tuple[int, int]]] = []
    ends: dict[int, list[tuple[int, int]]] = {}
    earlier = np.zeros(0)
    for point, row in enumerate(np.log(omega) + 1j * _HEIGHT_WEIGHT * np.log(abs(heights))):
        marks = row[np.isfinite(row)]
        pairs = linear_sum_assignment(abs(marks[:, None] - earlier) ** 2)
        ends = {peak: ends[partner] for peak, partner in np.transpose(pairs).tolist()}
        for peak in range(len(marks)):
            if peak not in ends:
                ends[peak] = []
                branches.append(ends[peak])
            ends[peak].append((point, peak))
        earlier = marks
    return [(np.array(branch)[:, 0], np.array(branch)[:, 1]) for branch in branches]


def _fill(status: int) -> str:
    return "none" if status == Status.COARSE else "full"
