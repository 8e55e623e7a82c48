"""Spectra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array
from hdgnano.case.load import case_from_origin, overridden
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import SOLIDS
from hdgnano.outputs import FRACTIONS, QUANTITIES, SURFACE_QUANTITIES
from hdgnano.plots.measured import draw_measured
from hdgnano.plots.options import PlotOptions, choice, frequency_axis, literal
from hdgnano.plots.peak_marks import mark_peaks
from hdgnano.plots.unconverged import cross_out, crosses, unconverged
from hdgnano.results.followed import has_peaks
from hdgnano.results.model import Result, Spectrum
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.studies.exact import exact_purcell, exact_series

_LINE_STYLES = ("-", "--", ":", "-.")
_NEGLIGIBLE = 3e-3  # of the largest curve; a further one that stays within this of another is left out
_HIDDEN_PEAK = 100  # a linear axis would hide a peak that is this much lower than the highest
_MOST_ORDERS = 10
ORDERS = {"reflected_orders": ("R", "-"), "transmitted_orders": ("T", "--")}


def axis_label(spectrum: Spectrum, name: str, label: str = "") -> str:
    """The quantity's own label, or the one given, with its unit."""
    units = spectrum.units(name).replace("nm2", "nm$^2$")
    label = label or QUANTITIES[name].label
    return label if units == "1" else f"{label} ({units})"


def chosen_quantity(spectrum: Spectrum, options: PlotOptions) -> str:
    if options.quantity:
        return choice("--quantity", options.quantity, list(spectrum.quantities))
    return spectrum.followed or spectrum.leading


def column_names(spectrum: Spectrum, name: str) -> list[str]:
    """What tells apart the values of a quantity that has several at each frequency."""
    axis = QUANTITIES[name].axis
    if axis == "probe":
        return [f"({', '.join(f'{part:.4g}' for part in probe)}) nm" for probe in spectrum.probes]
    names = spectrum.names_along(axis) if axis else [""]
    return [f"order {name}" if axis == "order" else literal(name) for name in names]


def draw_line(axes: Axes, x: Array, y: Array, missed: Array, **style: Any) -> None:
    order = np.argsort(x)
    axes.plot(x[order], y[order], marker="o" if len(x) < 12 else "", markersize=4, **style)
    cross_out(axes, x, y, missed)


def scale_axes(axes: Axes, label: str, unit: SpectralUnit, log: bool | None) -> None:
    axes.set(xlabel=frequency_axis(unit), ylabel=label)
    heights = np.nan_to_num(np.concatenate([[0], *(np.asarray(line.get_ydata()) for line in axes.lines)]))
    if (log or label == QUANTITIES["error_estimate"].label) and heights.max() > 0:
        axes.set_yscale("log", nonpositive="mask")
    elif heights.min() > -0.01 * heights.max():  # on layers the extinction and what goes into them may be negative
        axes.autoscale(axis="y")  # the axes may hold an earlier plot
        axes.set_ylim(bottom=0)
    axes.margins(x=0 if all(len(np.asarray(line.get_xdata())) >= 12 for line in axes.lines) else 0.03)


def add_legend(axes: Axes, title: str | None = None, further: Sequence[Any] = (), fewest: int = 2) -> None:
    labelled = [line for line in axes.lines if not str(line.get_label()).startswith("_child") and line not in further]
    labelled += further
    entries = [*(labelled if len(labelled) >= fewest else []), *crosses(axes)]
    if entries:
        axes.legend(entries, [str(entry.get_label()) for entry in entries], title=title if labelled[1:] else None)


def draw_spectra(
    axes: Axes,
    results: Sequence[Result],
    names: Sequence[str],
    units: Sequence[SpectralUnit],
    options: PlotOptions,
    is_named: bool = False,
) -> None:
    """One result shows its parts. Several, or one that `is_named`, show one quantity each."""
    label, log, is_alone = "", options.log, len(results) == 1 and not is_named
    is_shared = len({result.spectrum.followed for result in results if result.spectrum}) == 1
    for number, (result, name, unit) in enumerate(zip(results, names, units)):
        spectrum = result.spectrum
        if spectrum is None or spectrum.axes:
            raise InputError(f"{name}: holds no single spectrum to overlay. Plot it by itself.")
        chosen = chosen_quantity(spectrum, options) if options.quantity or is_shared else spectrum.leading
        if number and label != axis_label(spectrum, chosen):
            raise InputError(f"{name}: has another type of source or shape than the first file. Plot it by itself.")
        quantities, label, x = [chosen], axis_label(spectrum, chosen), unit.of(spectrum.omega)
        if is_alone and not options.quantity and chosen in (parts := _parts(spectrum)):
            quantities, label = parts, axis_label(spectrum, chosen, spectrum.outputs.label)
        for position, quantity in enumerate(quantities):
            style: dict[str, Any] = {"linestyle": _LINE_STYLES[(position + number) % 4]}
            if quantity not in (chosen, *spectrum.outputs.main):
                style = {"linewidth": 0.8}
            legend = QUANTITIES[quantity].legend if is_alone else literal(name)
            places = column_names(spectrum, quantity)
            for place, column in zip(places, spectrum[quantity].reshape(len(x), -1).T):
                text = place or legend if is_alone else f"{legend} {place if places[1:] else ''}".strip()
                draw_line(axes, x, column, unconverged(result), label=text, **style)
        if options.exact:
            _draw_exact(axes, result, name, quantities, unit, with_label=number == len(results) - 1)
        if log is None and not options.quantity and _hides_much(spectrum):
            log = True
    scale_axes(axes, label, unit, log)
    assert spectrum
    if is_alone and (options.quantity or spectrum.followed) and has_peaks(chosen):
        mark_peaks(axes, spectrum, chosen, unit)
    measured = draw_measured(axes, spectrum, options, unit) if options.measured else []
    add_legend(axes, further=measured, fewest=2 if is_alone and not QUANTITIES[chosen].axis else 1)


def _parts(spectrum: Spectrum) -> list[str]:
    """The main quantities, and those further ones that are neither nothing nor the same as one before them."""
    outputs = spectrum.outputs
    parts, floor = list(outputs.main), _NEGLIGIBLE * np.nanmax(abs(spectrum[outputs.leading]), initial=0)
    for name in outputs.further:
        if name in spectrum.quantities and not QUANTITIES[name].axis:
            others = [0, *(spectrum[part] for part in parts)]
            if name == spectrum.followed or all((abs(spectrum[name] - other) > floor).any() for other in others):
                parts.append(name)
    return parts


def _hides_much(spectrum: Spectrum) -> bool:
    """Whether a linear axis would hide the lesser peaks, or all that a dipole or an electron radiates."""
    leading = spectrum[spectrum.leading]
    heights = leading[spectrum.peaks(spectrum.leading)]
    for radiated in {"purcell_radiated", "emission_probability"} & spectrum.quantities.keys():
        heights = np.append(heights, [leading.max(), spectrum[radiated].max()])
    return spectrum.outputs is not FRACTIONS and bool(
        len(heights) and heights.max() > _HIDDEN_PEAK * heights.min() and leading.min() > 0
    )


def lit_orders(spectrum: Spectrum) -> list[tuple[str, int]]:
    """(quantity, column) of the strongest diffraction orders that carry power."""
    strengths = {
        (name, column): strength
        for name in ORDERS
        if name in spectrum.quantities
        for column, strength in enumerate(np.nan_to_num(spectrum[name]).max(axis=0).tolist())
        if strength > 0
    }
    return sorted(sorted(strengths, key=lambda key: -strengths[key])[:_MOST_ORDERS])


def draw_orders(axes: Axes, result: Result, unit: SpectralUnit, log: bool | None) -> None:
    spectrum = result.spectrum
    if spectrum is None or spectrum.axes or not (lit := lit_orders(spectrum)):
        raise InputError("--kind orders: needs the file of hdgnano run for a lattice.")
    colours = sorted({column for _, column in lit}, key=lambda column: abs(spectrum.labels["order"][column]))
    for name, column in lit:
        (letter, dashes), values = ORDERS[name], spectrum[name][:, column]
        style = {
            "label": f"${letter}_{{{spectrum.names_along('order')[column]}}}$",
            "color": f"C{colours.index(column)}",
        }
        shown = np.where(values > 0, values, np.nan)  # an order that does not travel has no curve
        draw_line(axes, unit.of(spectrum.omega), shown, unconverged(result), linestyle=dashes, **style)
    scale_axes(axes, "Efficiency of the order", unit, log)
    add_legend(axes, fewest=1)


def draw_surface_means(axes: Axes, result: Result, unit: SpectralUnit) -> None:
    """The roots of the means, which share an axis with the largest value."""
    spectrum, labels = result.spectrum, ("largest", r"$\langle|E|^2\rangle^{1/2}$", r"$\langle|E|^4\rangle^{1/4}$")
    assert spectrum
    for name, power, label, dashes in zip(SURFACE_QUANTITIES, (1, 2, 4), labels, _LINE_STYLES):
        values = spectrum[name] ** (1 / power)
        draw_line(axes, unit.of(spectrum.omega), values, unconverged(result), label=label, linestyle=dashes)
    scale_axes(axes, "$|E|/|E_0|$ near the metal", unit, None)
    add_legend(axes)


def _draw_exact(
    axes: Axes, result: Result, name: str, quantities: list[str], unit: SpectralUnit, with_label: bool
) -> None:
    spectrum, case = result.spectrum, result.case()
    assert spectrum
    if case.geometry == SOLIDS:  # spheres that were put on tetrahedra have their series still
        case = case_from_origin(overridden(case.origin, {"numerics.geometry": "auto"}))
    omega = np.linspace(spectrum.omega.min(), spectrum.omega.max(), 120)
    series = exact_series(case, omega) or exact_purcell(case, omega)
    if series is None or quantities[0].removeprefix("q_") not in series._fields:
        raise InputError(
            f"{name}: --exact needs the cross sections of one free round wire or sphere, or of concentric ones, in a "
            "plane wave, or the Purcell factors of a dipole outside such spheres. "
            "It knows no ensembles and no unpolarised wires."
        )
    for quantity in quantities:
        values = getattr(series, quantity.removeprefix("q_")) / (spectrum.width if quantity[:2] == "q_" else 1)
        style: dict[str, Any] = {"color": "black", "markersize": 2.5, "fillstyle": "none", "markeredgewidth": 0.5}
        if with_label and quantity == quantities[-1]:
            style["label"] = "exact series"
        axes.plot(unit.of(omega), values, "o", **style)


def display_names(results: Sequence[Result], files: Sequence[str] | None) -> list[str]:
    """What tells the results apart: their titles, their files, or else the keys in which their cases differ."""
    titles = [result.title for result in results]
    if all(titles) and len(set(titles)) == len(titles):
        return titles
    if files:
        stems = [Path(file).stem for file in files]
        return stems if len(set(stems)) == len(files) else list(map(str, files))
    cases = [_flattened(result.origin.document if result.origin else {}) for result in results]
    keys = [
        key for key in cases[0] if all(key in case for case in cases) and any(c[key] != cases[0][key] for c in cases)
    ]
    names = [", ".join(f"{key.rpartition('.')[2]} = {case[key]}" for key in keys[:2]) for case in cases]
    is_distinct = all(names) and len(set(names)) == len(names)
    return names if is_distinct else [f"result {number + 1}" for number in range(len(results))]


def _flattened(value: Any, key: str = "") -> dict[str, Any]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {key: value}
    return {name: leaf for part, inner in value.items() for name, leaf in _flattened(inner, f"{key}.{part}").items()}
