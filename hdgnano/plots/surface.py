"""The charge on a particle's surface, seen in three dimensions."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from hdgnano.arrays import Array, as_pairs
from hdgnano.errors import InputError
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.section import Section
from hdgnano.plane.fields.surface_charge import Surfaces, charged_surfaces
from hdgnano.plots.colours import exceeded_on, signed_colours
from hdgnano.plots.maps import colour_label, finish_map
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.scene import Scene, Window
from hdgnano.results.model import PlaneFields

_ELEVATION, _TURN = np.radians(22), np.radians(-70)  # of the eye, above the horizon and from the map's plane
_SECTORS = 120
_POINTS_ALONG = 400  # about so many along the whole outline
_SATURATED = 0.03  # of the area that is seen; the charge in a gap would leave all else white


def draw_surface(axes: Axes, scene: Scene, fields: PlaneFields, options: PlotOptions, title: str) -> None:
    if not isinstance(fields, RevolvedFields):
        raise InputError("--kind surface: needs a particle. For wires use --field charge.")
    window, surfaces = scene.window(options.zoom), charged_surfaces(scene.mesh, scene.case.materials)
    corners, normals, charge = _facets(scene, fields, surfaces, window)
    right, up, eye = _view(scene.azimuth)
    order = np.argsort(corners.mean(axis=1) @ eye)
    order = order[normals[order] @ eye > -0.05]  # the far ones first, and none that face away
    if not len(order):
        raise InputError("--kind surface: no surface lies in the window. Give a wider --zoom.")
    flat, normals, charge = corners[order] @ (right + 1j * up), normals[order], charge[order]
    areas = abs(((flat[:, 2] - flat[:, 0]).conj() * (flat[:, 3] - flat[:, 1])).imag)
    # The phase at which the whole surface is strongest, with the sign that makes its strongest place positive.
    turn = np.exp(0.5j * np.angle((areas * charge**2).sum()))
    strongest = charge[abs(charge).argmax()]
    strongest = abs(strongest) * turn * np.copysign(1, (strongest / turn).real)
    usual = exceeded_on(_SATURATED, abs(charge), areas)
    colours = signed_colours(strongest, abs(strongest) if abs(strongest) < 1.3 * usual else usual)
    lamp = (eye + 0.6 * up - 0.5 * right) / np.sqrt(1.61)
    light = 0.62 + 0.38 * np.clip(normals @ lamp, 0, 1)
    paint = colormaps[colours.cmap](colours.norm(colours.shown(charge)))[:, :3] * light[:, None]
    style: dict[str, Any] = {"facecolors": paint, "edgecolors": "face", "linewidths": 0.3, "rasterized": True}
    axes.add_collection(PolyCollection(list(as_pairs(flat)), **style))
    low, high = as_pairs(flat).min(axis=(0, 1)), as_pairs(flat).max(axis=(0, 1))
    view = Window.square(complex(*(low + high)) / 2, 0.62 * (high - low).max())
    view.frame(axes)
    _draw_triad(axes, view, right + 1j * up)
    axes.set_axis_off()
    label = colour_label("charge" if surfaces.are_nonlocal else "sheet", colours, scene, fields)
    finish_map(axes, colours, label, title, fields)


def _facets(scene: Scene, fields: RevolvedFields, surfaces: Surfaces, window: Window) -> tuple[Array, Array, Array]:
    """(corners (facet, 4, 3), outward normals (facet, 3), charge (facet,)). Layers end with the window."""
    rings = []
    ends = scene.mesh.side_curves(surfaces.inner)[:, [0, -1]]
    lengths = abs(ends[:, 1] - ends[:, 0])[window.holds(ends).any(axis=1)]
    steps = int(np.clip(_POINTS_ALONG * lengths.max(initial=0) / (2 * np.pi * window.reach), 2, 40))
    rim = window.center.real + window.half.real
    for azimuth in np.linspace(0, 2 * np.pi, _SECTORS + 1):
        section = Section(fields, azimuth)
        places, normals, charge = surfaces.charge(section, np.linspace(0, 1, steps + 1))
        cut = np.minimum(places.real, rim) + 1j * places.imag
        rings.append((section.in_space(cut), section.in_space(normals), charge))
    is_kept = (window.holds(places[:, :-1]) | window.holds(places[:, 1:]))[None].repeat(_SECTORS, axis=0)
    corners, normals, charge = (
        np.stack([grid[:-1, :, :-1], grid[1:, :, :-1], grid[1:, :, 1:], grid[:-1, :, 1:]], axis=3)[is_kept]
        for grid in map(np.array, zip(*rings))
    )
    return corners, normals.mean(axis=1), charge.mean(axis=1)


def _view(azimuth: float) -> tuple[Array, Array, Array]:
    """Unit vectors to the right, upwards and towards the eye."""
    toward = np.array([np.cos(azimuth + _TURN), np.sin(azimuth + _TURN), 0])
    eye, right = np.cos(_ELEVATION) * toward + [0, 0, np.sin(_ELEVATION)], np.cross([0, 0, 1], toward)
    return right, np.cross(eye, right), eye


def _draw_triad(axes: Axes, view: Window, directions: Array) -> None:
    """The three axes, each as long as a round number of nm."""
    power = 10 ** np.floor(np.log10(0.3 * view.reach))
    length = power * max(step for step in (1, 2, 5) if step * power <= 0.3 * view.reach)
    origin = view.center - view.half * 0.9
    for name, direction in zip("xyz", directions):
        end = origin + length * direction
        axes.plot([origin.real, end.real], [origin.imag, end.imag], color="0.2", linewidth=0.8, clip_on=False)
        place = end + 0.06 * view.reach * direction / abs(direction)
        axes.text(place.real, place.imag, f"${name}$", ha="center", va="center", size=8)
    axes.text(origin.real, origin.imag - 0.05 * view.reach, f"{length:g} nm", ha="center", va="top", size=7)
