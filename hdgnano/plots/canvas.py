"""The style of every figure, where its panels go, and how it is saved or shown."""

import io
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdgnano.errors import InputError
from hdgnano.plots.colour_bars import Painted
from hdgnano.plots.legends import clear_legend
from hdgnano.plots.ticks import space_ticks
from hdgnano.results.file.atomic import replacing

FORMATS = ("png", "pdf", "svg")
_NOTEBOOK_DPI = 110
_TITLE_HEIGHT = 0.3  # inches
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.usetex": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
    "lines.linewidth": 1.3,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    # Okabe and Ito's colours, which stay apart for colour-blind readers.
    "axes.prop_cycle": cycler(color=["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]),
}


class Panel(NamedTuple):
    """The room for one set of axes, in inches."""

    width: float
    height: float
    is_polar: bool = False


class Part(NamedTuple):
    """A panel, and what draws into its axes. That of a map returns what its colour bar needs."""

    panel: Panel
    draw: Callable[[Any], Painted | None]


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png", _NOTEBOOK_DPI)


def styled() -> AbstractContextManager[Any]:
    return matplotlib.rc_context(_STYLE)


def tidy(panels: Sequence[Axes]) -> None:
    """Once all is drawn: keep legends off the curves, and the labels of ticks apart."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        for axes in panels:
            space_ticks(axes)
            clear_legend(axes)


class Canvas:
    """Hands out axes: those of a new figure, or the caller's own."""

    figure: Figure

    def __init__(self, given: Axes | Sequence[Axes] | None = None) -> None:
        self.given: list[Any] = [] if given is None else np.ravel(np.array(given, dtype=object)).tolist()
        if not all(isinstance(axes, Axes) for axes in self.given):
            raise InputError("ax: needs Matplotlib axes, or a list of them. Make some with matplotlib.pyplot.subplots.")

    def panels(self, *rows: Sequence[Panel]) -> list[Any]:
        """The axes of the panels, row by row."""
        wanted = [panel for row in rows for panel in row]
        if self.given:
            return self._adopted(wanted)
        widths, heights = [sum(p.width for p in row) for row in rows], [max(p.height for p in row) for row in rows]
        self.figure = Picture(figsize=(max(widths), sum(heights) + _TITLE_HEIGHT), layout="constrained")
        if len(wanted) == 1:
            return [self.figure.add_subplot(polar=wanted[0].is_polar)]
        found = []
        for strip, row in zip(self.figure.subfigures(len(rows), squeeze=False, height_ratios=heights).flat, rows):
            cells = strip.subfigures(1, len(row), squeeze=False, width_ratios=[p.width for p in row], wspace=0.06)
            found += [cell.add_subplot(polar=panel.is_polar) for cell, panel in zip(cells.flat, row)]
        return found

    def grid(self, panel: Panel, count: int, columns: int, share_y: bool = False) -> list[Any]:
        """Equal panels whose axes line up."""
        if self.given:
            return self._adopted([panel] * count)
        rows = -(-count // columns)
        self.figure = Picture(figsize=(panel.width * columns, panel.height * rows), layout="constrained")
        found = self.figure.subplots(rows, columns, squeeze=False, sharey=share_y).ravel().tolist()
        for spare in found[count:]:
            spare.remove()
        return found[:count]

    def _adopted(self, wanted: list[Panel]) -> list[Any]:
        if len(wanted) != len(self.given):
            raise InputError(
                f"ax: the picture has {len(wanted)} panels, and {len(self.given)} axes were given. "
                "Give as many, or pick one panel with kind, index or at."
            )
        self.figure, found = self.given[0].figure.figure, []
        for axes, panel in zip(self.given, wanted):
            if panel.is_polar and axes.name != "polar":
                axes.set_axis_off()
                axes = axes.inset_axes((0, 0, 1, 1), polar=True)
            found.append(axes)
        return found


def picture_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.removeprefix(".").lower()
    if ending not in FORMATS:
        raise InputError(f"{path}: end the name in .png, .pdf or .svg.")
    return ending


def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int | None = None) -> None:
    """In the format that the name ends in. An earlier file stays whole if this fails."""
    ending = picture_format(path)
    content = _rendered(figure, ending, dpi or (200 if ending == "png" else 300))
    with replacing(Path(path)) as file:
        file.write(content)


def _rendered(figure: Figure, ending: str, dpi: int) -> bytes:
    picture = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a title in a script that the font lacks
        figure.savefig(picture, format=ending, dpi=dpi, bbox_inches="tight")
    return picture.getvalue()
