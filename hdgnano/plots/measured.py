"""A measured spectrum from a CSV file, drawn over a result."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hdgnano.case.table_header import Vocabulary
from hdgnano.case.table_text import Columns, read_text_table
from hdgnano.errors import InputError
from hdgnano.outputs import FRACTIONS
from hdgnano.plots.options import literal
from hdgnano.results.model import Spectrum
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.text import decode, read_bytes
from hdgnano.units import from_wavelength

_LARGEST_FILE = 30_000_000  # bytes
_AXIS = (
    r"(?:vacuum|photon)?(?:wave|lambda|λ|wl|energy|freq|omega|ω).*|(?:e|f|x|ν|nu|w)?(?:[nμumc]?m|m?ev|[gtp]?hz|1?cm1?)"
)
_ROW_NUMBER = r"unnamed\d*|index|level\d|x\d?|\d.*|row(?:id|name)?s?"
_VOCABULARY = Vocabulary(
    {
        "error": r"err.*|std.*|sd|uncertainty.*",
        "extinction": r"ext.*",
        "scattering": r"sca.*",
        "absorptance": r"a|absorptance.*",
        "absorption": r"abs.*",
        "reflectance": r"r|refl.*",
        "transmittance": r"t|trans.*",
        "signal": rf"(?!(?:{_AXIS}|{_ROW_NUMBER})$).+",
    },
    'Give it two columns under a header such as "wavelength (nm), counts" or "energy (eV), reflectance".',
)
_MARKERS = "os^vD"


def read_measured(path: str | os.PathLike[str]) -> Columns:
    content = read_bytes(Path(path), _LARGEST_FILE)
    try:
        columns = read_text_table(decode(content), None, [], _VOCABULARY)
        if set(columns) == {"error"}:
            raise InputError(f"has errors, but no values. {_VOCABULARY.remedy}")
    except InputError as error:
        raise error.within(str(path)) from None
    return columns


def draw_measured(axes: Axes, spectrum: Spectrum, path: str | os.PathLike[str], unit: SpectralUnit) -> list[Any]:
    """The legend's entries. Fractions of the power share the axis; all else has units of its own, on the right."""
    columns, computed = read_measured(path), unit.of(spectrum.omega)
    errors = columns.pop("error", None)
    is_fraction = spectrum.outputs is FRACTIONS and all(
        name in FRACTIONS.main and values.max() < 1.5 for name, (_, values) in columns.items()
    )
    target, entries = axes if is_fraction else axes.twinx(), []
    for number, (name, (wavelengths, values)) in enumerate(columns.items()):
        x = unit.of(from_wavelength(wavelengths))
        kept = (x > computed.min() * (1 - 1e-9)) & (x < computed.max() * (1 + 1e-9))
        if not kept.any():
            held = unit.span(from_wavelength(wavelengths))
            raise InputError(
                f"{path}: covers {held}, and the result {unit.span(spectrum.omega)}. Check the unit in its header."
            )
        style: dict[str, Any] = {"color": "0.3", "markersize": 3 if kept.sum() < 200 else 1.5, "markeredgewidth": 0.6}
        label = f"measured {name}" if len(columns) > 1 else literal(f"{Path(path).stem} (measured)")
        entries += target.plot(x[kept], values[kept], _MARKERS[number % 5], fillstyle="none", label=label, **style)
        if errors is not None and len(columns) == 1 and len(errors[1]) == len(values):
            target.errorbar(x[kept], values[kept], abs(errors[1][kept]), fmt="none", color="0.3", linewidth=0.5)
    if not is_fraction:
        target.set(ylabel="Measured", yscale=axes.get_yscale(), xlim=axes.get_xlim())
        if axes.get_yscale() == "linear":
            target.set_ylim(bottom=min(0, *(np.min(line.get_ydata()) for line in entries)))
    return entries
