"""Fill a window with triangles."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.errors import ComputationError, describe_point
from hdgnano.geometry.curves import distance_to
from hdgnano.legendre import line_interpolation
from hdgnano.plane.mesh import triangle, walls
from hdgnano.plane.mesh.generation import slivers
from hdgnano.plane.mesh.generation.interfaces import HOLE, WELDED
from hdgnano.plane.mesh.generation.mending import mended_mesh, without_inversions
from hdgnano.plane.mesh.generation.rings import fill_stack
from hdgnano.plane.mesh.generation.triangulate import Frame, triangulate
from hdgnano.plane.mesh.generation.window import Window, depth_inside
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS, Mesh, joined
from hdgnano.plane.mesh.sizing.surface_nodes import Spot, Surface, divide_surfaces, edge_spots

_MOST_OUTLINE_SPOTS = 2000


@lru_cache(maxsize=4)
def fill_window(window: Window) -> Mesh:
    mesh = mended_mesh(lambda spots: _mesh_once(window, spots), window)
    if window.file_mesh is not None:
        mesh = joined(window.file_mesh, mesh)
    mesh = without_inversions(mesh)
    middles = mesh.edge_curves(mesh.on_boundary)
    middles = middles[:, middles.shape[1] // 2]
    bounds = [surface.interface.curve for surface in window.lines if surface.ends_mesh]
    # A crack in the mesh would act as a perfect conductor, and give a plausible wrong spectrum.
    if len(stray := middles[np.min([distance_to(curve, middles) for curve in bounds], axis=0) > WELDED]):
        raise ComputationError(
            f"the mesh has a crack near {describe_point(stray[0])}. Widen the gap there, or let the shapes overlap."
        )
    for wall in window.walls:
        mesh = walls.exactly_on(mesh, wall, WELDED)
    numbers = np.unique(mesh.triangles, return_inverse=True)[1].reshape(-1, 3)
    return replace(mesh, triangles=numbers, is_periodic=window.period is not None)


def _mesh_once(window: Window, spots: Sequence[Spot]) -> Mesh:
    parameters, first = _divide(window, spots), 0 if window.file_mesh is None else len(window.file_mesh.vertices)
    frames = _frames_along(window, parameters, first)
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
    mesh = _with_rings(mesh, window, parameters, frames)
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


def _frames_along(window: Window, parameters: Sequence[Array], first: int) -> list[Frame]:
    """One for each of its `lines`, with vertices numbered from `first`, but shared with the others and any file's."""
    starts = first + np.cumsum([0, *map(len, parameters)])
    frames = [
        Frame.along(surface.interface.curve, t, surface.interface.left, surface.interface.right, start)
        for surface, t, start in zip(window.lines, parameters, starts)
    ]
    order = window.sizing.fixed.geometry_order or MAP_DEGREE
    if order < MAP_DEGREE:
        sampling = line_interpolation(MAP_DEGREE, np.linspace(0, 1, order + 1))
        lowering = line_interpolation(order, SIDE_FRACTIONS) @ sampling
        frames = [
            frame if surface.is_artificial else replace(frame, curves=frame.curves @ lowering.T)
            for surface, frame in zip(window.lines, frames)
        ]
    # A closed curve that touches another starts at the contact, so its ends are welded too.
    joints = [
        [*frame.pairs[[0, -1], [0, 1]], *(frame.pairs[abs(t - stop).argmin(), 0] for stop in surface.stops)]
        for surface, t, frame in zip(window.lines, parameters, frames)
    ]
    every, loose = [*frames], np.concatenate(joints)
    if (file_mesh := window.file_mesh) is not None:
        sides = file_mesh.edge_sides[file_mesh.on_boundary, 0]
        given = Frame(file_mesh.side_vertices[sides], file_mesh.side_curves(sides), np.zeros((len(sides), 2)))
        every, loose = [*frames, given], np.concatenate([np.unique(given.pairs), loose])
    return Frame.union(every).welded(loose).split([len(frame.pairs) for frame in every])[: len(frames)]


def _with_rings(mesh: Mesh, window: Window, parameters: Sequence[Array], frames: Sequence[Frame]) -> Mesh:
    """The mesh with the whole of each stack filled."""
    curves = [surface.interface.curve for surface in window.lines]
    order = window.sizing.fixed.geometry_order or MAP_DEGREE
    for stack in window.stacks:
        index = curves.index(stack.circles[0])
        rim = frames[index].pairs[:, 0]
        first_free = max(len(mesh.vertices), *(frame.pairs.max() + 1 for frame in frames))
        rings = fill_stack(stack, parameters[index], rim, window.sizing, first_free)
        if order < MAP_DEGREE:
            sampling = triangle.interpolation(MAP_DEGREE, triangle.lattice(order))
            lowering = triangle.interpolation(order, triangle.lattice(MAP_DEGREE)) @ sampling
            rings = replace(rings, nodes=rings.nodes @ lowering.T)
        mesh = joined(mesh, rings)
    return mesh
