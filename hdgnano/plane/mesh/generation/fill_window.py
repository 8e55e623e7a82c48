"""Fill a window with triangles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.geometry.curves import distance_to
from hdgnano.plane.mesh import walls
from hdgnano.plane.mesh.generation import slivers
from hdgnano.plane.mesh.generation.frames import frames_along, with_rings
from hdgnano.plane.mesh.generation.interfaces import HOLE, WELDED
from hdgnano.plane.mesh.generation.mending import mended_mesh, require_no_crack, without_inversions
from hdgnano.plane.mesh.generation.triangulate import Frame, triangulate
from hdgnano.plane.mesh.generation.window import Window, depth_inside
from hdgnano.plane.mesh.mesh import Mesh, joined
from hdgnano.plane.mesh.sizing.surface_nodes import Spot, Surface, divide_surfaces, edge_spots

_MOST_OUTLINE_SPOTS = 2000


@lru_cache(maxsize=4)
def fill_window(window: Window) -> Mesh:
    lines = [*window.rim, *window.seams]
    mesh = mended_mesh(lambda spots: _mesh_once(window, spots), window.surfaces, lines, window.sizing)
    if window.file_mesh is not None:
        mesh = joined(window.file_mesh, mesh)
    mesh = without_inversions(mesh)
    middles = mesh.edge_curves(mesh.on_boundary)
    middles = middles[:, middles.shape[1] // 2]
    bounds = [surface.interface.curve for surface in window.rim + window.surfaces if surface.ends_mesh]
    require_no_crack(middles[np.min([distance_to(curve, middles) for curve in bounds], axis=0) > WELDED])
    for wall in window.walls:
        mesh = walls.exactly_on(mesh, wall, WELDED)
    numbers = np.unique(mesh.triangles, return_inverse=True)[1].reshape(-1, 3)
    return replace(mesh, triangles=numbers, is_periodic=window.period is not None)


def _mesh_once(window: Window, spots: Sequence[Spot]) -> Mesh:
    surfaces, parameters = [*window.surfaces, *window.rim, *window.seams], _divide(window, spots)
    first, given = 0, None
    if (file_mesh := window.file_mesh) is not None:
        first, sides = len(file_mesh.vertices), file_mesh.edge_sides[file_mesh.on_boundary, 0]
        given = Frame(file_mesh.side_vertices[sides], file_mesh.side_curves(sides), np.zeros((len(sides), 2)))
    frames = frames_along(surfaces, parameters, window.sizing, given, first)
    whole = Frame.union([*frames, window.outline] if window.outline else frames)
    sides, middles = whole.sides.astype(int), whole.curves.mean(axis=1)
    is_inside = depth_inside(window.walls, middles) > -WELDED / 100
    on_rim = np.flatnonzero(is_inside & (sides[:, 1] == HOLE))
    if window.walls:
        on_rim = on_rim[np.argsort(np.angle(middles[on_rim] - middles[on_rim].mean()))]
    rim, inner = (
        Frame(whole.pairs[edges], whole.curves[edges], sides[edges])
        for edges in (on_rim, is_inside & (sides[:, 1] != HOLE))
    )
    mesh = triangulate(rim, inner, window.sizing, first + sum(map(len, parameters)))
    mesh = with_rings(mesh, window.stacks, surfaces, parameters, frames, window.sizing)
    return mesh.subset(depth_inside(window.walls, mesh.nodes.mean(axis=1)) > 0)


def _divide(window: Window, spots: Sequence[Spot]) -> list[Array]:
    """The parameters of the vertices on the surfaces, and then on the rim or the seams, whose sizes follow theirs."""
    guides = []
    if window.outline:
        guides = [window.outline.curves[:, [0, -1]]]
        ends = guides[0][spread(len(guides[0]), _MOST_OUTLINE_SPOTS)]
        spots = [*spots, *zip(ends.mean(axis=1).tolist(), abs(ends[:, 1] - ends[:, 0]).tolist())]
    if window.period:
        spots = [(point + shift * window.period, size) for point, size in spots for shift in (-1, 0, 1)]
    parameters = divide_surfaces(window.surfaces, window.sizing, spots) if window.surfaces else []
    parameters = slivers.aligned(window.surfaces, parameters, guides)
    faces = [np.zeros((0, 2), dtype=complex)]
    for surface, t in zip(window.surfaces, parameters):
        spots = [*spots, *edge_spots(surface.interface.curve, t)]
        if surface.is_flat:
            faces.append(slivers.edge_ends(surface, t))
    if window.seams:
        return parameters + divide_surfaces(window.seams, replace(window.sizing, probes=()), spots)
    rim = [_divide_rim(segment, window, spots, np.concatenate(faces)) for segment in window.rim]
    if window.period:
        rises = np.array([segment.interface.curve.velocity(np.zeros(())).imag for segment in window.rim])
        for left, right in zip(np.flatnonzero(rises < 0), np.flatnonzero(rises > 0)[::-1], strict=True):
            rim[right] = 1 - rim[left][::-1]
    return parameters + rim


def _divide_rim(segment: Surface, window: Window, spots: Sequence[Spot], faces: Array) -> Array:
    if segment.interface.left == HOLE:
        return np.array([0.0, 1.0])
    (t,) = divide_surfaces([segment], replace(window.sizing, probes=()), spots)
    is_level = segment.interface.curve.velocity(np.zeros(())).imag == 0
    return slivers.following(segment, t, faces) if is_level else t
