"""The colour bars of a picture's maps, on scales that are alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from hdgnano.plots.colours import Colours

# Maps share a range if their tops differ by less than this factor. A weaker one would be all but black.
_LINEAR_SPREAD, _LOG_SPREAD = 3, 30


class Painted(NamedTuple):
    """A map that still lacks its colour bar."""

    axes: Axes
    colours: Colours
    label: str


def add_colour_bar(axes: Axes, colours: Colours, label: str) -> None:
    scale, beside = ScalarMappable(colours.norm, colours.cmap), axes.inset_axes((1.04, 0, 0.05, 1))
    axes.figure.colorbar(scale, cax=beside, label=label, extend=colours.extend)


def add_colour_bars(maps: Sequence[Painted]) -> None:
    for label in dict.fromkeys(painted.label for painted in maps):
        group = [painted for painted in maps if painted.label == label]
        for (axes, own, _), colours in zip(group, alike([painted.colours for painted in group])):
            for image in (image for part in (axes, *axes.child_axes) for image in part.collections):
                if image.norm is own.norm:
                    image.set_norm(colours.norm)
            add_colour_bar(axes, colours, label)


def alike(scales: list[Colours]) -> list[Colours]:
    """All logarithmic if one is, and with one range if that leaves each map visible."""
    is_log = any(isinstance(scale.norm, LogNorm | SymLogNorm) for scale in scales)
    scales = [scale.logarithmic if is_log and scale.logarithmic else scale for scale in scales]
    norms = [scale.norm for scale in scales]
    bottom, tops = min(norm.vmin or 0 for norm in norms), [norm.vmax or 1 for norm in norms]
    if len({type(norm) for norm in norms}) > 1 or max(tops) > (_LOG_SPREAD if is_log else _LINEAR_SPREAD) * min(tops):
        return scales
    shared = Normalize(bottom, max(tops))
    if isinstance(norms[0], LogNorm):
        shared = LogNorm(bottom, max(tops), clip=True)
    elif thresholds := [norm.linthresh for norm in norms if isinstance(norm, SymLogNorm)]:
        shared = SymLogNorm(min(thresholds), vmin=bottom, vmax=max(tops))
    return [replace(scale, norm=shared) for scale in scales]
