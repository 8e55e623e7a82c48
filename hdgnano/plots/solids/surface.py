"""The charge on the surfaces of solids, or a field just outside them, seen in three dimensions."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from hdgnano.errors import InputError
from hdgnano.plots.colours import colours_for, surface_colours, visible_top
from hdgnano.plots.maps import colour_label, field_name, finish_map, picker
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.solids.raster import Paint, curved_surface
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.stage import Stage
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.surface_charge import SINGLE_ROUNDING, charged_sides, on_sides, sheet_charge

_MOST_PIECES = 8  # along the edge of a face; the fields are polynomials of lower degree
_EVERY = 7  # of the pixels, enough to set the colours


def draw_solid_surface(axes: Axes, scene: SolidScene, fields: SolidFields, options: PlotOptions, title: str) -> None:
    """From below, the layers are left out, so that the side of the shapes that faces them is seen."""
    mesh, name = scene.mesh, field_name(options.field or "charge")
    sides, fields = charged_sides(mesh, scene.case.materials), scene.on_mesh(fields)
    is_on_shape = scene.is_shape[sides // 4] | scene.is_shape[mesh.opposite[sides] // 4]
    held = mesh.side_nodes(sides[is_on_shape]).reshape(-1, 3) if is_on_shape.any() else scene.shape_points
    if scene.cells:  # without the shapes that the rim of the cells cuts
        is_shown = is_on_shape | np.isin(mesh.regions[sides // 4], [layer.region for layer in scene.case.layers])
        sides, is_on_shape = sides[is_shown], is_on_shape[is_shown]
    sides = sides[is_on_shape] if (options.elevation or 0) < 0 and is_on_shape.any() else sides
    stage = Stage.of(scene, options, held, with_layers=len(sides) > is_on_shape.sum())
    surface = curved_surface(mesh, sides, min(stage.degree(len(sides)), _MOST_PIECES))
    sides = sides.repeat(len(surface.values) // max(len(sides), 1))
    if name == "charge":
        name, values = "sheet", sheet_charge(fields, sides, surface.values)
    else:  # no current flows outside
        facing = sides if name[0] == "J" else mesh.opposite[sides]
        values = picker(name, SINGLE_ROUNDING)(on_sides(fields, facing, surface.values))
    specks = stage.screen.specks(surface._replace(values=np.column_stack([values.real, values.imag])))
    specks = stage.screen.nearest(specks.where(stage.in_block(specks)))
    if not len(specks.pixels):
        raise InputError("--kind surface: no surface lies in the window. Give a wider --zoom.")
    values, camera = specks.values @ [1, 1j], stage.screen.camera
    weighed, strongest = (abs(values[::_EVERY]), np.ones(len(values[::_EVERY]))), values[abs(values).argmax()]
    if name == "sheet":
        colours = surface_colours(values[::_EVERY], weighed[1], options.log)
    else:
        colours = colours_for(strongest, visible_top(abs(strongest), *weighed), weighed, name[-1] in "xyz", options.log)
    paint = colormaps[colours.cmap](colours.norm(colours.shown(values)))[:, :3]
    stage.screen.show(axes, [Paint(specks, paint * camera.soft_light(specks.normals)[:, None], np.ones(len(paint)))])
    camera.frame(axes, stage.screen.view)
    finish_map(axes, colours, colour_label(name, colours, scene.case, fields), title, fields)
