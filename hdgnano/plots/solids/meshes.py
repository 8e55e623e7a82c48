"""A cut through a mesh of tetrahedra."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from hdgnano.arrays import as_pairs
from hdgnano.errors import InputError
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.scene import Window
from hdgnano.plots.solids.best_plane import chosen_cut
from hdgnano.plots.solids.scene import SolidScene


def draw_cut_mesh(axes: Axes, scene: SolidScene, options: PlotOptions) -> None:
    """The whole mesh, but for that of layers, which is far larger than the shapes."""
    cut, mesh = chosen_cut(scene, None, options), scene.mesh
    window = cut.window(options.zoom)
    if not (options.zoom or scene.case.layers or scene.cells):
        flat = as_pairs(cut.plane.flat(mesh.nodes).ravel())
        window = Window.square(complex(*(flat.min(axis=0) + flat.max(axis=0))) / 2, 0.515 * np.ptp(flat, axis=0).max())
    slices = list(cut.slices(window))
    if not slices:
        raise InputError("--zoom, --through: the window lies beyond the mesh. Move it to the shapes.")
    palette = np.array([scene.colour(region) for region in range(mesh.regions.max() + 1)])
    for found in slices:
        colours = palette[mesh.regions[found.elements[found.cells[:, 0]]]]
        is_filled = (colours < 1).any(axis=1)
        style: dict[str, Any] = {"facecolors": colours[is_filled], "edgecolors": "face", "linewidths": 0.2}
        tiles: Any = as_pairs(found.points[found.cells[is_filled]])
        axes.add_collection(PolyCollection(tiles, rasterized=True, **style))
    sides = (4 * np.unique(np.concatenate([found.elements for found in slices]))[:, None] + np.arange(4)).ravel()
    cut.draw_sides(axes, sides[np.unique(mesh.faces[sides], return_index=True)[1]], "0.25", 0.25)
    cut.draw_outlines(axes, window, "black", 0.6)
    window.frame(axes)
    cut.label_axes(axes)
    axes.set_title(
        f"{len(scene.stored_mesh):,} tetrahedra {'in a cell' if scene.cells else 'in all'}, {cut.caption}", size=9
    )
