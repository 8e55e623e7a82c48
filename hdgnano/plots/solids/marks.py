"""The source and the probes, in a view in three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hdgnano.arrays import Array
from hdgnano.physics.sources import Electron, PlaneWave, PointDipole
from hdgnano.plots.solids.raster import Screen
from hdgnano.plots.solids.scene import SolidScene

_SOURCE, _FIELD, _PROBE = "crimson", "#0072B2", "#00694d"
_FAINT = 0.4  # the opacity of what lies behind a shape
_FARTHEST = 5  # times the shapes' radius: a mark beyond this would leave them too small


def marked_points(scene: SolidScene) -> Array:
    """(point, 3): what the view must hold besides the shapes."""
    probes = scene.case.probe_points
    probes = probes[np.linalg.norm(probes - scene.center, axis=1) < _FARTHEST * scene.radius]
    source = [] if scene.source_point is None else [scene.source_point[None]]
    return np.concatenate([probes, *source, *_arrows(scene).values()])


def draw_marks(axes: Axes, scene: SolidScene, screen: Screen, solid: Array) -> dict[str, Any]:
    """Returns their entries for the legend. `solid` is what `Screen.show` gave."""

    def is_hidden(points: Array) -> Array:
        places = screen.places(points).round()
        rows, columns = (part.astype(int).clip(0, n - 1) for part, n in zip((places.imag, places.real), solid.shape))
        return np.asarray(solid[rows, columns] > points @ screen.camera.eye + 0.01 * scene.radius)

    def dots(points: Array, **style: Any) -> Line2D:
        flat, hidden = screen.camera.flat(points), is_hidden(points)
        axes.plot(flat.real[hidden], flat.imag[hidden], **style, markerfacecolor="none", markeredgewidth=0.7)
        return axes.plot(flat.real[~hidden], flat.imag[~hidden], **style, markeredgecolor="white", mew=0.4)[0]

    entries, source, point = {}, scene.case.source, scene.source_point
    for name, ends in _arrows(scene).items():
        if isinstance(source, Electron):
            path = np.linspace(ends[0], ends[1], 200)
            flat, hidden = screen.camera.flat(path), is_hidden(path)
            axes.plot(flat.real, flat.imag, color=_SOURCE, linewidth=1, alpha=_FAINT, linestyle=":")
            entries["electron"] = axes.plot(np.where(hidden, np.nan, flat.real), flat.imag, color=_SOURCE, lw=1.2)[0]
            ends = path[-2:]
        _draw_arrow(axes, screen.camera.flat(ends), name)
    if isinstance(source, PointDipole) and point is not None:
        name = "dipole" if source.direction else "dipole, all directions"
        entries[name] = dots(point[None], color=_SOURCE, marker="o", markersize=5, linestyle="none", zorder=4)
    if len(probes := scene.case.probe_points):
        entries["probes"] = dots(probes, color=_PROBE, marker="D", markersize=4, linestyle="none", zorder=4)
    return entries


def _arrows(scene: SolidScene) -> dict[str, Array]:
    """(tail and head, 3), by the symbol that each bears."""
    source, point, radius = scene.case.source, scene.source_point, scene.radius
    if isinstance(source, PlaneWave):
        if source.is_average:
            return {}
        level, up = np.array([np.cos(source.azimuth), np.sin(source.azimuth), 0]), np.eye(3)[2]
        travel = np.cos(source.angle) * level + np.sin(source.angle) * up
        across = np.cross(up, level)
        electric = np.cross(travel, across) if source.polarization == "TM" else across
        on_top = [
            [*scene.center[:2], layer.top] for layer in scene.case.layers[:1] if abs(scene.center[2]) < 3 * radius
        ]
        clear = ((scene.center - np.vstack([scene.shape_points, *on_top])) @ travel).max() + 0.3 * radius
        tail = scene.center - (clear + 0.65 * radius) * travel
        return {
            "k": np.array([tail, scene.center - clear * travel]),
            "E": tail + np.outer([-0.35, 0.35], radius * electric),
        }
    assert point is not None
    if isinstance(source, Electron):
        return {"": point + np.outer([1, -1], [0, 0, np.ptp(scene.bounds[:, 2]) / 2 + 0.6 * radius])}
    direction = source.direction if isinstance(source, PointDipole) else None
    return {"p": point + np.outer([-0.25, 0.25], radius * np.array(direction))} if direction else {}


def _draw_arrow(axes: Axes, ends: Array, name: str) -> None:
    tail, head = ends.tolist()
    colour, style = (_FIELD, "<|-|>") if name == "E" else (_SOURCE, "-|>")
    arrow = {"arrowstyle": style, "color": colour, "linewidth": 1.4, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 11}
    axes.annotate("", (head.real, head.imag), (tail.real, tail.imag), arrowprops=arrow)
    if name:
        along = (head - tail) / (abs(head - tail) or 1)
        place, shift = ((head + tail) / 2, 8j * along) if name == "k" else (head, 7 * along)
        text: dict[str, Any] = {"color": colour, "ha": "center", "va": "center", "textcoords": "offset points"}
        axes.annotate(rf"$\mathbf{{{name}}}$", (place.real, place.imag), (shift.real, shift.imag), **text)
