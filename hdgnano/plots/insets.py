"""The inset of a map: its place, its colours and its caption."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from hdgnano.plots.colours import Colours, exceeded_on
from hdgnano.plots.scene import Window
from hdgnano.plots.tiles import Tiles

_SQUARE, _UPRIGHT, _LONG, _SHORT = 0.33, 0.38, 0.62, 0.22  # sides, as shares of the map's
_SATURATED = 2e-3  # of an inset with colours of its own


def add_inset(axes: Axes, detail: Window, source: complex | None) -> Axes:
    """In the upper right corner, unless the detail or the source lies on that side."""
    if detail.half.real == detail.half.imag:
        width, height = _SQUARE, float(np.clip(_SQUARE / axes.get_data_ratio(), _SQUARE, 0.42))  # more of a flat map
    else:
        width, height = (_LONG, _SHORT) if detail.half.real > detail.half.imag else (_SQUARE, _UPRIGHT)
    left, right = axes.get_xlim()
    is_left = max(detail.center.real, left if source is None else source.real) > left + 0.6 * (right - left)
    return axes.inset_axes(
        (0.01 if is_left else 0.99 - width, 0.99 - height, width, height), anchor="NW" if is_left else "NE"
    )


def inset_colours(colours: Colours, tiles: Tiles, detail: Window, source: complex | None) -> tuple[Colours, str]:
    """Those of the map, or where these would hide what the inset is for, its own with a remark that gives them."""
    holds_source = source is not None and bool(detail.holds(np.array(source)))
    if colours.phase is not None or not (holds_source or detail.half.real != detail.half.imag):
        return colours, ""
    weighed = tiles.weighed(detail.holds(tiles.points))
    top = exceeded_on(_SATURATED * (5 if holds_source else 1), *weighed) or 1.0
    if holds_source:  # all so near to it is beyond the map's scale
        floor = float(np.clip(exceeded_on(0.95, *weighed), top / 1e4, top / 10))
        return Colours(LogNorm(floor, top, clip=True)), f"log {two_digits(floor)}–{two_digits(top)}"
    return Colours(Normalize(0, top)), f"linear to {two_digits(top)}"  # the modes of a gap differ by their nodes


def two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def frame_inset(axes: Axes, inset: Axes, detail: Window, line: str, remark: str = "") -> None:
    """An oblong detail is stretched across, to fill the inset."""
    width, height = (two_digits(2 * half) for half in (detail.half.real, detail.half.imag))
    caption = f"{width} nm wide"
    if detail.half.real != detail.half.imag:
        caption = f"{width} × {height} nm"
        inset.set_aspect("auto")
    caption += (", " if detail.half.real > detail.half.imag else "\n") + remark if remark else ""
    inset.set(xticks=[], yticks=[])
    inset.spines[:].set_color(line)
    box = {"color": "white", "pad": 0.5}
    inset.annotate(caption, (0, 0), (2, 2), xycoords="axes fraction", textcoords="offset points", size=6, bbox=box)
    axes.indicate_inset_zoom(inset, edgecolor=line, linewidth=0.5)
