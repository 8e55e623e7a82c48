"""Keep the labels of ticks apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator

_LETTER = 0.66  # of the font's size: the width of a digit, and about that of a letter
_SPACE = 2  # letters between two labels


class _RoomyLocator(AutoLocator):
    """Matplotlib allows each label three letters. This takes fewer ticks if they have more."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        for bins in range(int(np.clip(axis.get_tick_space(), 2, 9)), 0, -1):
            self.set_params(nbins=bins)
            ticks = super().tick_values(vmin, vmax)
            labels = axis.get_major_formatter().format_ticks(ticks)
            # What stands before a power of ten is set as mathematics.
            letters = max(len(label.removeprefix(r"$\mathdefault{").removesuffix("}$")) for label in labels)
            if abs((ticks[1] - ticks[0]) / (vmax - vmin)) * _letters_across(axis.axes) >= letters + _SPACE:
                break
        return ticks


def space_ticks(axes: Axes) -> None:
    """Along x. Numbers are thinned out when they are drawn; names, which must all stay, are slanted."""
    if type(axes.xaxis.get_major_locator()) is AutoLocator:
        axes.xaxis.set_major_locator(_RoomyLocator())
    elif axes.name != "polar" and axes.get_xscale() == "linear" and len(axes.get_xticks()) > 1:
        labels, (left, right) = axes.get_xticklabels(), axes.get_xlim()
        room = np.diff(np.sort(axes.get_xticks())).min() / abs(right - left) * _letters_across(axes)
        if max((len(label.get_text()) for label in labels), default=0) + _SPACE > room:
            for label in labels:
                label.set(rotation=45, ha="right", rotation_mode="anchor")


def _letters_across(axes: Axes) -> float:
    assert axes.figure
    return axes.bbox.width / axes.figure.dpi * 72 / (_LETTER * float(axes.xaxis.majorTicks[0].label1.get_fontsize()))
