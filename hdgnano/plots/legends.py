"""Keep legends off the curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.legend import Legend
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from hdgnano.arrays import Array

# Matplotlib's names for the places in the axes, with the share of the free room that lies to their left and below.
_PLACES: dict[Any, tuple[float, float]] = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower left": (0, 0),
    "lower right": (1, 0),
    "center right": (1, 0.5),
    "center left": (0, 0.5),
    "upper center": (0.5, 1),
    "lower center": (0.5, 0),
}
_SHRINKING = 1.12  # the layout, which comes later, may leave the axes this much smaller
_CLEARANCE = 0.06  # inches: the pad around a legend, and half a marker
_WIDEST_ABOVE = 0.9  # of the axes; the rest is for the power of ten of the axis


def clear_legend(axes: Axes) -> None:
    """Move it to a place that no curve crosses, also none of a second axis on the right, or else out of the axes."""
    legend = axes.get_legend()
    if legend is None or not np.allclose(legend.get_bbox_to_anchor().bounds, axes.bbox.bounds):
        return  # it stands outside already
    assert axes.figure
    twins = [other for other in axes.get_shared_x_axes().get_siblings(axes) if other.bbox.bounds == axes.bbox.bounds]
    obstacles = [path for twin in twins for path in _drawn(twin)]
    legend.set_loc("upper right")
    size = np.array(legend.get_window_extent().size)
    padded = Bbox.from_bounds(0, 0, *(_SHRINKING * size + _CLEARANCE * axes.figure.dpi))
    for name, anchor in _PLACES.items():
        box = padded.anchored(anchor, axes.bbox)
        if np.less(box.size, axes.bbox.size).all() and not any(
            path.intersects_bbox(box, filled=False) for path in obstacles
        ):
            legend.set_loc(name)
            return
    _move_out(axes, legend, size[0])


def _move_out(axes: Axes, legend: Legend, width: float) -> None:
    """Above the axes, or beside them if their title is there."""
    if any(axes.get_title(side) for side in ("left", "center")):
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1, 1))
        return
    texts = [text.get_text() for text in legend.get_texts()]
    columns = max(int(_WIDEST_ABOVE * axes.bbox.width / width), 1)
    rows = -(-len(texts) // columns)
    axes.legend(
        [handle for handle in legend.legend_handles if handle],
        texts,
        title=legend.get_title().get_text() or None,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(texts) // rows),
        borderaxespad=0,
        columnspacing=1,
    )


def _drawn(axes: Axes) -> Iterator[Path]:
    """The curves, markers, error bars and remarks, in pixels."""
    axes.get_xlim(), axes.get_ylim()  # these settle limits that follow the data
    for line in axes.lines:
        points = line.get_transform().transform(line.get_xydata())
        yield from _dots(points) if line.get_linestyle() == "None" else _unbroken(points)
    for marks in axes.collections:
        if isinstance(marks, PathCollection):
            yield from _dots(marks.get_offset_transform().transform(marks.get_offsets()))
        elif isinstance(marks, LineCollection):
            yield from (Path(marks.get_transform().transform(bar)) for bar in marks.get_segments() if len(bar))
    yield from (Path(text.get_window_extent().corners()) for text in axes.texts)


def _dots(points: Array) -> Iterator[Path]:
    pixels = np.unique(points[np.isfinite(points).all(axis=1)].round(), axis=0)
    return (Path([pixel, pixel]) for pixel in pixels)


def _unbroken(points: Array) -> Iterator[Path]:
    is_finite = np.isfinite(points.sum(axis=1))
    for run in np.split(np.arange(len(points)), np.flatnonzero(~is_finite)):
        if is_finite[run].any():
            yield Path(points[run[is_finite[run]]])
