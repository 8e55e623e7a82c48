"""A sweep at one or a few frequencies, as curves against a varied key such as the angle of incidence."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array
from hdgnano.plots.options import frequency_label, literal
from hdgnano.plots.spectra import add_legend
from hdgnano.plots.unconverged import cross_out
from hdgnano.results.angle_scan import scan_extrema
from hdgnano.results.model import Spectrum
from hdgnano.results.peaks import Status
from hdgnano.results.spectral_unit import SpectralUnit

MOST_CURVES = 7  # as many as there are colours
_MOST_DOTS = 30
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))  # one for each of a few frequencies


def overlaid_axes(spectrum: Spectrum, scanned: int) -> list[int]:
    """The other axes whose values each get a curve; the rest get panels."""
    chosen, curves = [], 1
    for index in reversed(range(len(spectrum.axes))):
        if index != scanned and curves * spectrum.shape[index] <= MOST_CURVES:
            chosen.append(index)
            curves *= spectrum.shape[index]
    return sorted(chosen)


def draw_scan(
    axes: Axes, spectrum: Spectrum, free: list[int], scanned: int, tables: list[Array], unit: SpectralUnit, marked: str
) -> None:
    """`tables` holds omega, the values and what missed its tolerance, each by the `free` axes and the frequency.

    The dips or peaks are named on the curves if the quantity's name is given as `marked`.
    """
    omega, values, missed = (np.moveaxis(table, free.index(scanned), -1) for table in tables)
    axis, others = spectrum.axes[scanned], [spectrum.axes[index] for index in free if index != scanned]
    is_numeric, count = axis.values.dtype.kind == "f", values.shape[-2]
    order = np.argsort(axis.values) if is_numeric else np.arange(len(axis.values))
    places = axis.values[order] if is_numeric else np.array([literal(text) for text in axis.values])
    for number, curve in enumerate(np.ndindex(values.shape[:-1])):
        names = [literal(other.text(index)) for other, index in zip(others, curve)]
        if np.ptp(omega[curve]) == 0 and (count > 1 or not names):
            names.append(frequency_label(unit, omega[curve][0]))
        elif count > 1:
            names.append(f"frequency {curve[-1]}")
        style: dict[str, Any] = {"marker": "o" if len(order) <= _MOST_DOTS else "", "markersize": 4}
        if values[..., 0, 0].size > 1:
            style |= {"color": f"C{number // count}", "linestyle": _DASHES[curve[-1]]}
        heights = values[curve][order]
        (line,) = axes.plot(places, heights, label=", ".join(names), **style)
        cross_out(axes, places, heights, missed[curve][order])
        if marked and len((found := scan_extrema(marked, places, heights))[0]):
            strongest = found[1].height.argmax()
            symbol = "°" if axis.units in ("degrees", "deg") else ""
            word = "dip" if marked == "reflectance" else "peak"
            word += " near" if found[1].status[strongest] == Status.COARSE else " at"
            line.set_label(f"{line.get_label()}: {word} {found[1].omega[strongest]:.4g}{symbol}")
    axes.margins(x=0.03 if len(order) <= _MOST_DOTS else 0)
    title = literal(", ".join(other.key.removeprefix("parameters.") for other in others))
    add_legend(axes, title or None, fewest=1)
