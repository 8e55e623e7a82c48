"""Mesh the shapes of wires in a uniform medium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.curves import Arc, distance_to
from hdgnano.geometry.mirror import Mirror
from hdgnano.geometry.shapes import Body, regions_at
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.generation.circles import emitter_circle, outer_circle
from hdgnano.plane.mesh.generation.frames import frames_along, with_rings
from hdgnano.plane.mesh.generation.interfaces import HOLE, Interface, find_interfaces
from hdgnano.plane.mesh.generation.mending import mended_mesh, require_no_crack, without_inversions
from hdgnano.plane.mesh.generation.rings import Stack, find_stacks
from hdgnano.plane.mesh.generation.triangulate import Frame, triangulate
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import (
    Spot,
    Surface,
    artificial_surface,
    divide_surfaces,
    edge_spots,
    surface_cap,
)
from hdgnano.regions import BACKGROUND


@dataclass(frozen=True, eq=False)
class Layout:
    """The curves that the mesh of a case must follow. The outer boundary is the first surface.

    `seams` are the segments of the mirror between the surfaces.
    """

    surfaces: list[Surface]
    stacks: list[Stack]
    outer: Arc
    reach: float
    emitter: Arc | None
    mirror: Mirror | None
    seams: list[Surface]


def lay_out(
    bodies: Sequence[Body],
    sizing: Sizing,
    radius: float | None,
    dipole: complex | None,
    mirrors: Sequence[tuple[complex, int]],
) -> Layout:
    """`mirrors` holds the (direction, parity) of those that the source allows."""
    interfaces = find_interfaces(bodies)
    require_shapes(interfaces)
    emitter, artificial, mirror = None, [], symmetry.find_mirror(bodies, interfaces, mirrors, dipole)
    if dipole is not None:
        region = int(regions_at(bodies, np.array([dipole]))[0])
        clearance = min(float(distance_to(face.curve, np.array(dipole))) for face in interfaces)
        emitter = emitter_circle(dipole, clearance, region, sizing)
        artificial = [Interface(emitter, HOLE, region)]
    points = np.concatenate([face.curve.at(np.linspace(0, 1, 257)) for face in interfaces])
    outer, reach = outer_circle(points, emitter, radius, sizing, mirror)
    artificial.insert(0, Interface(outer, BACKGROUND, HOLE))
    if mirror:
        artificial = [symmetry.starting_on(face, mirror) for face in artificial]
        interfaces = [symmetry.starting_on(face, mirror) for face in interfaces]
    surfaces = [artificial_surface(face, sizing) for face in artificial]
    stacks = find_stacks(interfaces + artificial[1:], sizing)
    for stack in stacks:
        rim = replace(stack.interfaces[0], left=HOLE)
        surfaces.append(Surface(rim, min(surface_cap(rim, sizing), stack.edge_cap(sizing))))
    stacked = {face for stack in stacks for face in stack.interfaces}
    surfaces += [Surface(face, surface_cap(face, sizing)) for face in interfaces if face not in stacked]
    surfaces = [replace(s, stops=tuple(symmetry.stops_on(s.interface.curve, mirror).tolist())) for s in surfaces]
    faces = [surface.interface for surface in surfaces]
    holes = [face.curve for face in faces if face.left == HOLE]
    seams = symmetry.seams(bodies, [face.curve for face in faces], holes, mirror) if mirror else []
    return Layout(surfaces, stacks, outer, reach, emitter, mirror, [artificial_surface(f, sizing) for f in seams])


def require_shapes(interfaces: Sequence[Interface]) -> None:
    if not interfaces:
        raise InputError(
            "shapes: nothing is left but background. A later shape covers an earlier one; check the order."
        )


def mesh_layout(layout: Layout, sizing: Sizing) -> Domain:
    if layout.mirror and sizing.probes:
        sizing = replace(sizing, probes=tuple(layout.mirror.fold(np.array(sizing.probes)).tolist()))
    mesh = mended_mesh(lambda spots: _mesh_once(layout, sizing, spots), layout.surfaces, layout.seams, sizing)
    ends = mesh.vertices[mesh.edges[mesh.on_boundary]].ravel()
    stray = np.all([distance_to(arc, ends) > 1e-6 * arc.a for arc in (layout.outer, layout.emitter) if arc], axis=0)
    require_no_crack(ends[stray])
    return Domain(without_inversions(mesh), layout.outer, layout.reach, layout.emitter, layout.mirror)


def _mesh_once(layout: Layout, sizing: Sizing, spots: Sequence[Spot]) -> Mesh:
    surfaces, parameters = layout.surfaces + layout.seams, _divide(layout, sizing, spots)
    frames = frames_along(surfaces, parameters, sizing)
    mesh = triangulate(frames[0], Frame.union(frames[1:]), sizing, sum(map(len, parameters)))
    return with_rings(mesh, layout.stacks, surfaces, parameters, frames, sizing)


def _divide(layout: Layout, sizing: Sizing, spots: Sequence[Spot]) -> list[Array]:
    """The parameters of the vertices on the surfaces, and then on the seams, whose sizes follow theirs."""
    parameters = divide_surfaces(layout.surfaces, sizing, spots)
    if not layout.seams:
        return parameters
    for surface, t in zip(layout.surfaces, parameters):
        curve = surface.interface.curve
        spots = [*spots, *edge_spots(curve, t)]
    return parameters + divide_surfaces(layout.seams, replace(sizing, probes=()), spots)
