"""From divided surfaces to the edges that gmsh must follow, and the rings that it is spared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.legendre import line_interpolation
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.generation.rings import Stack, fill_stack
from hdgnano.plane.mesh.generation.triangulate import Frame
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS, Mesh, joined
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import Surface


def frames_along(
    surfaces: Sequence[Surface], parameters: Sequence[Array], sizing: Sizing, given: Frame | None = None, first: int = 0
) -> list[Frame]:
    """A frame for each surface, with vertices numbered from `first`, but shared with others and the `given` one."""
    starts = first + np.cumsum([0, *map(len, parameters)])
    frames = [
        Frame.along(surface.interface.curve, t, surface.interface.left, surface.interface.right, start)
        for surface, t, start in zip(surfaces, parameters, starts)
    ]
    order = sizing.fixed.geometry_order or MAP_DEGREE
    if order < MAP_DEGREE:
        sampling = line_interpolation(MAP_DEGREE, np.linspace(0, 1, order + 1))
        lowering = line_interpolation(order, SIDE_FRACTIONS) @ sampling
        frames = [
            frame if surface.is_artificial else replace(frame, curves=frame.curves @ lowering.T)
            for surface, frame in zip(surfaces, frames)
        ]
    # A closed curve that touches another starts at the contact, so its ends are welded too.
    joints = [
        [*frame.pairs[[0, -1], [0, 1]], *(frame.pairs[abs(t - stop).argmin(), 0] for stop in surface.stops)]
        for surface, t, frame in zip(surfaces, parameters, frames)
    ]
    every, loose = [*frames], np.concatenate(joints)
    if given:
        every, loose = [*frames, given], np.concatenate([np.unique(given.pairs), loose])
    return Frame.union(every).welded(loose).split([len(frame.pairs) for frame in every])[: len(frames)]


def with_rings(
    mesh: Mesh,
    stacks: Sequence[Stack],
    surfaces: Sequence[Surface],
    parameters: Sequence[Array],
    frames: Sequence[Frame],
    sizing: Sizing,
) -> Mesh:
    """The mesh with the whole of each stack filled."""
    curves, order = [surface.interface.curve for surface in surfaces], sizing.fixed.geometry_order or MAP_DEGREE
    for stack in stacks:
        index = curves.index(stack.circles[0])
        rim = frames[index].pairs[:, 0]
        first_free = max(len(mesh.vertices), *(frame.pairs.max() + 1 for frame in frames))
        rings = fill_stack(stack, parameters[index], rim, sizing, first_free)
        if order < MAP_DEGREE:
            sampling = triangle.interpolation(MAP_DEGREE, triangle.lattice(order))
            lowering = triangle.interpolation(order, triangle.lattice(MAP_DEGREE)) @ sampling
            rings = replace(rings, nodes=rings.nodes @ lowering.T)
        mesh = joined(mesh, rings)
    return mesh
