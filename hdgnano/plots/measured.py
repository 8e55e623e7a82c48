"""A measured spectrum, drawn over a result."""

import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array
from hdgnano.errors import InputError, InputWarning
from hdgnano.outputs import FRACTIONS
from hdgnano.plots.options import PlotOptions, literal
from hdgnano.results.model import Spectrum
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.tables.series import Choice
from hdgnano.tables.signals import ABSORBANCE, POWERS
from hdgnano.tables.spectrum import Curve, read_spectrum
from hdgnano.units import from_wavelength, to_wavelength

_MARKERS = "os^vD"
_COLOURS = ("0.3", "saddlebrown", "teal", "purple")
_SHARED, _PERCENT = "", "Measured (%)"  # in place of the label of an axis, and one such label
_LARGEST_FRACTION = 1.5  # noise and a poor reference take a measurement beyond 1
_AXIS_SPACING = 48  # points


def draw_measured(axes: Axes, spectrum: Spectrum, options: PlotOptions, unit: SpectralUnit) -> list[Any]:
    """The legend's entries. Fractions of the power share the axis; all else has an axis of its own, on the right."""
    assert options.measured
    path, computed = Path(options.measured), to_wavelength(spectrum.omega)
    low, high = computed.min() * (1 - 1e-9), computed.max() * (1 + 1e-9)
    chosen = options.measured_column
    columns = [] if chosen is None else [chosen] if isinstance(chosen, str | int) else chosen
    curves, notes = read_spectrum(path, (low, high), Choice(columns, options.measured_x, options.measured_unit))
    within = [(curve, (curve.wavelengths > low) & (curve.wavelengths < high)) for curve in curves]
    if not any(kept.any() for _, kept in within):
        held = unit.span(from_wavelength(np.concatenate([curve.wavelengths for curve in curves])))
        raise InputError(
            f"{path}: covers {held}, and the result {unit.span(spectrum.omega)}. "
            "Check the unit in its header, or give --measured-unit."
        )
    notes += [f"{path}: {curve.name} lies outside the result's range." for curve, kept in within if not kept.any()]
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)

    targets, entries, drawn = {_SHARED: axes}, [], defaultdict(list)
    for number, (curve, kept) in enumerate((curve, kept) for curve, kept in within if kept.any()):
        x, values = unit.of(from_wavelength(curve.wavelengths[kept])), curve.values[kept]
        label = _axis_label(curve, values, spectrum)
        if label not in targets:
            targets[label] = axes.twinx()
            targets[label].spines["right"].set_position(("outward", _AXIS_SPACING * (len(targets) - 2)))
        colour = _COLOURS[number % len(_COLOURS)]
        style: dict[str, Any] = {"color": colour, "markersize": 3 if kept.sum() < 200 else 1.5, "markeredgewidth": 0.6}
        name = _legend(curve, path, is_alone=len(curves) == 1)
        entries += targets[label].plot(x, values, _MARKERS[number % 5], fillstyle="none", label=name, **style)
        if curve.errors is not None:
            targets[label].errorbar(x, values, curve.errors[kept], fmt="none", color=colour, linewidth=0.5)
        drawn[label].append(values)
    for label, target in targets.items():
        if label != _SHARED:
            _scale(target, axes, label, np.concatenate(drawn[label]))
    return entries


def _axis_label(curve: Curve, values: Array, spectrum: Spectrum) -> str:
    if curve.quantity == ABSORBANCE:
        return "Absorbance"
    is_fraction = values.max() < _LARGEST_FRACTION * (100 if curve.is_percent else 1)
    if curve.quantity in POWERS and spectrum.outputs is FRACTIONS and is_fraction:
        return _PERCENT if curve.is_percent else _SHARED
    return "Measured"


def _legend(curve: Curve, path: Path, is_alone: bool) -> str:
    guess = f", read in {curve.guess}" if curve.guess else ""
    text = literal(f"{path.stem} (measured{guess})" if is_alone else f"measured {curve.name[:40]}{guess}")
    return f" {text}" if text.startswith("_") else text  # Matplotlib hides a label that starts so


def _scale(target: Axes, axes: Axes, label: str, values: Array) -> None:
    target.set(ylabel=label, yscale=axes.get_yscale() if values.max() > 0 else "linear", xlim=axes.get_xlim())
    if label == _PERCENT:  # level with the fractions on the left
        bottom, top = axes.get_ylim()
        axes.set_ylim(bottom, max(top, 1.05 * values.max() / 100))
        target.set_ylim(100 * bottom, 100 * axes.get_ylim()[1])
    elif target.get_yscale() == "linear":
        target.set_ylim(bottom=min(0, values.min()))
