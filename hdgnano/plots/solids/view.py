"""The shapes and layers in three dimensions, coloured by material."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.plots.camera import Camera
from hdgnano.plots.options import PlotOptions, literal
from hdgnano.plots.scene import Window
from hdgnano.plots.solids.marks import draw_marks, marked_points
from hdgnano.plots.solids.raster import Paint, Screen, Specks, Surface, curved_surface
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.stage import Stage
from hdgnano.regions import OUTSIDE

_CLEAR_SHAPE, _CLEAR_LAYER = 0.3, 0.45  # the opacity of what is seen through, where it faces the eye
_LAMP = np.array([-0.4, 1.0, 0.75])  # to the right, up and to the eye: the three faces of a cube that are seen differ
_SHADOW_PIXELS = 160
_LINE = 1 / 1000  # of the picture: half the width of the mesh's edges


def draw_view(axes: Axes, scene: SolidScene, options: PlotOptions, with_edges: bool = False) -> None:
    """With the edges of the mesh on the shapes, or else with the source and the probes."""
    stage = Stage.of(scene, options, np.vstack([scene.shape_points, *([] if with_edges else marked_points(scene))]))
    painted = [*_shapes(stage, with_edges), *_layers(stage)]
    if not painted:
        raise InputError("--kind scene: all is made of the background's material, so there is nothing to see.")
    solid = stage.screen.show(axes, [paint for _, paint in painted])
    if with_edges:
        stage.screen.camera.frame(axes, stage.screen.view)
        return
    entries: dict[str, Any] = {}
    for region, _ in painted:
        name = literal(scene.case.materials[region].name or f"region {region}")
        entries.setdefault(name, Patch(facecolor=scene.colour(region), edgecolor="0.4", linewidth=0.4))
    marks = draw_marks(axes, scene, stage.screen, solid)
    stage.screen.camera.frame(axes, stage.screen.view)
    names, handles = [*entries, *marks], [*entries.values(), *marks.values()]
    axes.legend(handles, names, loc="upper left", bbox_to_anchor=(0.97, 1), handlelength=1.2)


def _shapes(stage: Stage, with_edges: bool) -> Iterator[tuple[int, Paint]]:
    scene, mesh = stage.scene, stage.scene.mesh
    sides = np.append(scene.interfaces, np.flatnonzero(mesh.opposite == OUTSIDE))  # a lattice's bars end there
    sides = sides[scene.is_shape[sides // 4]]
    regions, is_clear = mesh.regions[sides // 4], _hides_another(scene)[sides // 4]
    degree = stage.degree(len(sides))
    for region, clear in np.unique(np.column_stack([regions, is_clear]), axis=0).tolist():
        if not scene.is_void(region):
            chosen = sides[(regions == region) & (is_clear == clear)]
            surface = curved_surface(mesh, chosen, degree)
            specks = stage.screen.specks(_with_edge_distances(stage, surface, chosen) if with_edges else surface)
            paint = _shaded(stage, specks, region, _CLEAR_SHAPE if clear else 1)
            if with_edges:
                ink = np.clip(1.5 - specks.values.min(axis=1) / (_LINE * 2 * stage.screen.view.reach), 0, 0.75)
                paint = Paint(specks, paint.colours * (1 - ink[:, None]), np.maximum(paint.opacity, ink))
            yield region, paint


def _layers(stage: Stage) -> Iterator[tuple[int, Paint]]:
    scene, mesh, own = stage.scene, stage.scene.mesh, stage.scene.mesh.regions.repeat(4)
    is_filled = scene.is_shape & ~np.array([scene.is_void(region) for region in range(own.max() + 1)])[mesh.regions]
    lowest = mesh.corners[is_filled, :, 2].min(initial=np.inf) + 1e-6 * scene.radius
    for layer in scene.case.layers:
        if scene.is_void(layer.region) or (slab := stage.slab(layer)) is None:
            continue
        faces = stage.screen.specks(slab)
        is_wall = abs(faces.normals[:, 2]) < 0.5
        sides = np.flatnonzero((own == layer.region) & (mesh.regions_across != own) & (mesh.opposite != OUTSIDE))
        near = stage.screen.specks(curved_surface(mesh, sides, stage.degree(len(sides))))
        is_under = stage.screen.camera.eye[2] < 0
        is_clear = layer.top > lowest or is_under or not scene.case.materials[layer.region].is_metal
        for specks in (
            faces.where(is_wall | ~stage.is_among_shapes(faces)),
            near.where(stage.is_among_shapes(near) & stage.in_block(near)),
        ):
            paint = _shaded(stage, specks, layer.region, _CLEAR_LAYER if is_clear else 1, is_flat=True)
            if layer.top <= lowest:
                paint.colours[:] *= _shadow(stage, specks)[:, None]
            yield layer.region, paint


def _shaded(stage: Stage, specks: Specks, region: int, opacity: float, is_flat: bool = False) -> Paint:
    camera, is_metal = stage.screen.camera, stage.scene.case.materials[region].is_metal
    lamp = _LAMP @ np.array([camera.right, camera.up, camera.eye]) / np.linalg.norm(_LAMP)
    facing, lit = (specks.normals @ camera.eye).clip(0, 1), (1 + specks.normals @ lamp) / 2
    colours = np.outer(0.28 + 0.72 * lit + (0.06 if is_flat else 0.1 * facing), stage.scene.colour(region)).clip(0, 1)
    if is_flat:
        return Paint(specks, colours, np.full(len(lit), opacity))
    halfway = (camera.eye + lamp) / np.linalg.norm(camera.eye + lamp)
    gloss = (0.55 if is_metal else 0.3) * (specks.normals @ halfway).clip(0, 1) ** 40
    # What is seen through is denser towards its rim, as a bubble is.
    denser = opacity + (1 - opacity) * (0.7 * (1 - facing) ** 3 + 0.5 * gloss).clip(0, 0.9)
    return Paint(specks, colours + gloss[:, None] * (1 - colours), denser)


def _shadow(stage: Stage, specks: Specks) -> Array:
    """A soft one under the shapes, which tells the eye where they stand."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    scene, (low, high) = stage.scene, stage.block[:, 0] + 1j * stage.block[:, 1]
    above = Screen(Camera(*np.eye(3)), Window((low + high) / 2, (high - low) / 2), _SHADOW_PIXELS)
    sides = scene.interfaces[scene.is_shape[scene.interfaces // 4]]
    covered = np.zeros(above.shape)
    covered.flat[above.specks(curved_surface(scene.mesh, sides, 2)).pixels] = 1
    places = above.places(specks.points)
    blurred = gaussian_filter(covered, 0.08 * scene.radius / above.pixel)
    return 1 - 0.45 * map_coordinates(blurred, [places.imag, places.real], order=1) * specks.normals[:, 2].clip(0)


def _hides_another(scene: SolidScene) -> Array:
    """(tetrahedron,): whether it belongs to a piece that covers more than half the surface of another, or of a void."""
    from scipy.sparse import coo_array

    mesh, sides, pieces, count = scene.mesh, scene.interfaces, scene.pieces, scene.pieces.max() + 1
    a, b, c = mesh.vertices[mesh.side_vertices[sides]].transpose(1, 0, 2)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    shared = coo_array((areas, (pieces[sides // 4], pieces[mesh.opposite[sides] // 4])), (count, count)).toarray()
    shared[pieces[np.flatnonzero(mesh.opposite == OUTSIDE) // 4]] = 0  # the surroundings are hidden by nothing
    return np.asarray((shared > 0.5 * shared.sum(axis=1, keepdims=True)).any(axis=0)[pieces])


def _with_edge_distances(stage: Stage, surface: Surface, sides: Array) -> Surface:
    """Its values become the distances from the three edges of each side."""
    mesh = stage.scene.mesh
    corners = mesh.vertices[mesh.side_vertices[sides]]
    edges = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)
    heights = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)[:, None] / np.linalg.norm(edges, axis=2)
    return surface._replace(values=surface.values * heights.repeat(len(surface.values) // len(sides), axis=0))
