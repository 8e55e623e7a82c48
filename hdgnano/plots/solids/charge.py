"""The charge on the surfaces of solids, seen in three dimensions."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from hdgnano.errors import InputError
from hdgnano.plots.colours import surface_colours
from hdgnano.plots.maps import colour_label, finish_map
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.solids.raster import Paint, curved_surface
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.stage import Stage
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.surface_charge import charged_sides, sheet_charge

_MOST_PIECES = 8  # along the edge of a face; the charge is a polynomial of lower degree


def draw_charge(axes: Axes, scene: SolidScene, fields: SolidFields, options: PlotOptions, title: str) -> None:
    """From below, the layers are left out, so that the side of the shapes that faces them is seen."""
    sides = charged_sides(scene.mesh, scene.case.materials)
    is_on_shape = scene.is_shape[sides // 4] | scene.is_shape[scene.mesh.opposite[sides] // 4]
    sides = sides[is_on_shape] if (options.elevation or 0) < 0 else sides
    stage = Stage.of(scene, options, np.zeros((0, 3)), with_layers=len(sides) > is_on_shape.sum())
    surface = curved_surface(scene.mesh, sides, min(stage.degree(len(sides)), _MOST_PIECES))
    charge = sheet_charge(fields, sides.repeat(len(surface.values) // max(len(sides), 1)), surface.values)
    specks = stage.screen.specks(surface._replace(values=np.column_stack([charge.real, charge.imag])))
    specks = stage.screen.nearest(specks.where(stage.in_block(specks)))
    if not len(specks.pixels):
        raise InputError("--kind surface: no surface lies in the window. Give a wider --zoom.")
    charge, camera = specks.values @ [1, 1j], stage.screen.camera
    colours = surface_colours(charge[::7], np.ones(len(charge[::7])))
    paint = colormaps[colours.cmap](colours.norm(colours.shown(charge)))[:, :3]
    stage.screen.show(axes, [Paint(specks, paint * camera.soft_light(specks.normals)[:, None], np.ones(len(paint)))])
    camera.frame(axes, stage.screen.view)
    finish_map(axes, colours, colour_label("sheet", colours, scene.case, fields), title, fields)
