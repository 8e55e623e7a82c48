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
from hdgnano.plots.camera import Camera
from hdgnano.plots.colours import surface_colours
from hdgnano.plots.maps import colour_label, finish_map
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.scene import Scene, Window, source_azimuth
from hdgnano.results.model import PlaneFields

_ELEVATION, _TURN = 22, np.radians(-70)  # of the eye, in degrees above the horizon, and from the map's plane
_SECTORS = 120
_POINTS_ALONG = 400  # about so many along the whole outline


def draw_surface(axes: Axes, scene: Scene, fields: PlaneFields, options: PlotOptions, title: str) -> None:
    if not isinstance(fields, RevolvedFields):
        raise InputError("--kind surface: needs a particle. For wires use --field charge.")
    window, surfaces = scene.window(options.zoom), charged_surfaces(scene.mesh, scene.case.materials)
    corners, normals, charge = _facets(scene, fields, surfaces, window)
    elevation = _ELEVATION if options.elevation is None else options.elevation
    camera = Camera.at(source_azimuth(scene.case, options.azimuth) + _TURN, elevation)
    order = np.argsort(corners.mean(axis=1) @ camera.eye)
    order = order[normals[order] @ camera.eye > -0.05]  # the far ones first, and none that face away
    if not len(order):
        raise InputError("--kind surface: no surface lies in the window. Give a wider --zoom.")
    flat, normals, charge = camera.flat(corners[order]), normals[order], charge[order]
    areas = abs(((flat[:, 2] - flat[:, 0]).conj() * (flat[:, 3] - flat[:, 1])).imag)
    colours, light = surface_colours(charge, areas, options.log), camera.soft_light(normals)
    paint = colormaps[colours.cmap](colours.norm(colours.shown(charge)))[:, :3] * light[:, None]
    style: dict[str, Any] = {"facecolors": paint, "edgecolors": "face", "linewidths": 0.3, "rasterized": True}
    axes.add_collection(PolyCollection(list(as_pairs(flat)), **style))
    low, high = as_pairs(flat).min(axis=(0, 1)), as_pairs(flat).max(axis=(0, 1))
    view = Window.square(complex(*(low + high)) / 2, 0.62 * (high - low).max())
    camera.frame(axes, view)
    label = colour_label("charge" if surfaces.are_nonlocal else "sheet", colours, scene.case, fields)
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
