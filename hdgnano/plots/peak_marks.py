"""Name the peaks on the curve of a spectrum."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from hdgnano.plots.options import frequency_label
from hdgnano.results.model import Spectrum
from hdgnano.results.peaks import Status
from hdgnano.results.spectral_unit import SpectralUnit

_LABEL_SIZE = np.array([0.13, 0.06])  # as shares of the axes
_HEADROOM = 0.08  # of the axes, for the label of the highest peak


def mark_peaks(axes: Axes, spectrum: Spectrum, name: str, unit: SpectralUnit) -> None:
    """Of two whose labels would collide, the higher. The axes must have their limits."""
    peaks = spectrum.refined_peaks(name)
    if not len(peaks.omega):
        return
    axes.get_xlim(), axes.get_ylim()  # these settle limits that follow the data
    to_axes = axes.transData + axes.transAxes.inverted()
    axes.set_ylim(top=to_axes.inverted().transform((0, 1 + _HEADROOM))[1])
    taken = np.zeros((0, 2))
    for number in np.argsort(-peaks.height):
        point = float(unit.of(peaks.omega[number])), float(peaks.height[number])
        place = to_axes.transform(point)
        if not 0 < place[1] < 1 or (abs(taken - place) < _LABEL_SIZE).all(axis=1).any():
            continue
        taken = np.vstack([taken, place])
        text = ("≈ " if peaks.status[number] == Status.COARSE else "") + frequency_label(unit, peaks.omega[number])
        side = "left" if place[0] < _LABEL_SIZE[0] / 2 else "right" if place[0] > 1 - _LABEL_SIZE[0] / 2 else "center"
        tick = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        label = axes.annotate(text, point, (0, 5), textcoords="offset points", ha=side, va="bottom", arrowprops=tick)
        label.set(size=7, path_effects=[withStroke(linewidth=2, foreground="white")])
