"""The scattering of a T-matrix by multipole."""

import numpy as np
from matplotlib.figure import Figure

from hdgnano.plots.canvas import Canvas, Panel, styled
from hdgnano.plots.options import frequency_axis, literal
from hdgnano.results.spectral_unit import preferred_unit
from hdgnano.results.tmatrix import TMatrix

_MOST_CURVES = 5
_FAINTEST = 1e-4  # of the median scattering


def multipole_figure(matrix: TMatrix) -> Figure:
    unit, parts, canvas = preferred_unit(matrix.average), matrix.named_multipoles(), Canvas(None)
    order, total = matrix.omega.argsort(), matrix.scattering_by_multipole().sum(axis=(1, 2))
    floor = min(_FAINTEST * float(np.median(total)), total.min())
    x, marker = unit.of(matrix.omega[order]), "o" if len(order) < 8 else ""
    with styled():
        (axes,) = canvas.panels([Panel(5.5, 3.6)])
        axes.plot(x, total[order], color="0.75", linewidth=3, marker=marker, label="total")
        for name, values in list(parts.items())[:_MOST_CURVES]:
            if values.max() > 2 * floor:
                axes.plot(x, values[order], "--" if name.startswith("magnetic") else "-", marker=marker, label=name)
        axes.set(xlabel=frequency_axis(unit), ylabel="Mean scattering (nm²)", yscale="log")
        axes.set_ylim(bottom=max(axes.get_ylim()[0], floor), top=2 * total.max())
        canvas.figure.legend(loc="outside lower center", ncols=3)
        if matrix.average.title:
            canvas.figure.suptitle(literal(matrix.average.title), size=10)
    return canvas.figure
