"""The measured spectrum, the fit and the residual."""

from hdgnano.plots.canvas import Canvas
from hdgnano.plots.options import PlotOptions
from hdgnano.results.model import Result
from hdgnano.results.spectral_unit import SpectralUnit


def draw_fit(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    pass
