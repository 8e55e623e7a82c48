"""The mesh and its materials."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from hdgnano.arrays import as_pairs
from hdgnano.geometry.shapes import enclosing_circle
from hdgnano.physics.sources import Electron
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.plots.options import PlotOptions, literal
from hdgnano.plots.scene import SMOOTH, Scene, Window
from hdgnano.regions import BACKGROUND

_MANY = 3000  # triangles; more are drawn coarsely, and as pixels
_MARK: dict[str, Any] = {"color": "crimson", "markersize": 4}


def draw_mesh(axes: Axes, scene: Scene, options: PlotOptions) -> None:
    mesh, materials, window = scene.mesh, scene.case.materials, _window(scene, options)
    steps = SMOOTH[:-1] if len(mesh) < _MANY else SMOOTH[:-1:8]
    outlines = mesh.nodes @ triangle.interpolation(MAP_DEGREE, triangle.side_points(steps).ravel()).T
    handles: dict[str, Any] = {}
    for layer in scene.case.layers:  # they go on beyond the mesh
        bottom = max(layer.bottom, min(layer.top, window.center.imag - window.half.imag))
        axes.axhspan(bottom, layer.top, color=_colour(scene, layer.region), linewidth=0, zorder=0)
    for region in np.unique(mesh.regions).tolist():
        style: dict[str, Any] = {
            "facecolor": _colour(scene, region),
            "edgecolor": "0.25",
            "linewidth": 0.25,
        }
        for copy in scene.copies(window):
            polygons = list(as_pairs(copy.moved(outlines[mesh.regions == region])))
            is_solved = not copy.is_flipped and not copy.shift
            plain: dict[str, Any] = {} if is_solved else {"edgecolor": "face"}
            axes.add_collection(PolyCollection(polygons, rasterized=len(mesh) > _MANY, **style | plain))
        handles.setdefault(literal(materials[region].name or "background"), Patch(**style))
    scene.draw_outlines(axes, window, "black", 0.6)
    marks = _draw_marks(axes, scene)
    window.frame(axes)
    scene.label_axes(axes)
    axes.set_title(f"{len(mesh):,} triangles", size=9)
    names = [*handles, *marks]
    axes.legend([*handles.values(), *marks.values()], names, loc="upper left", bbox_to_anchor=(1.01, 1))


def _colour(scene: Scene, region: int) -> Any:
    first_alike = scene.case.materials.index(scene.case.materials[region])
    return "white" if first_alike == BACKGROUND else colormaps["Set2"]((first_alike + 4) % 8)


def _window(scene: Scene, options: PlotOptions) -> Window:
    """The whole mesh, but for that of layers or a lattice, which is far larger than the shapes."""
    if options.zoom or scene.case.layers or scene.case.period:
        return scene.window(options.zoom)
    points = scene.mesh.nodes.ravel()
    whole = enclosing_circle(scene.case.geometry.with_images(points))
    return Window.square(whole.center, 1.03 * whole.a)


def _draw_marks(axes: Axes, scene: Scene) -> dict[str, Any]:
    """A particle's probes off the plane appear at their distance from the axis."""
    case, marks, place = scene.case, {}, scene.source_place
    probes = np.array(case.probes, dtype=complex)
    if axis := case.geometry.axis:
        is_behind = np.cos(np.array(case.probe_azimuths) - scene.azimuth) < 0
        probes = np.where(is_behind, axis.reflect(probes), probes)
    if len(probes):
        marks["probes"] = axes.plot(probes.real, probes.imag, "x", **_MARK)[0]
    if place is not None and isinstance(case.source, Electron):
        marks["electron"] = axes.axvline(place.real, linestyle="--", linewidth=0.8, **_MARK)
    elif place is not None:
        marks["dipole"] = axes.plot(place.real, place.imag, "*", **_MARK)[0]
    return marks
