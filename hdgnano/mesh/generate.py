"""Mesh the shapes of a case."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, InputError, describe_point
from hdgnano.geometry.curves import Arc, distance_to
from hdgnano.geometry.mirror import Mirror
from hdgnano.geometry.shapes import BACKGROUND, Body, regions_at
from hdgnano.mesh import symmetry, triangle
from hdgnano.mesh.circles import emitter_circle, outer_circle
from hdgnano.mesh.interfaces import HOLE, Interface, find_interfaces
from hdgnano.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS, Domain, Mesh, joined, with_curved_edges
from hdgnano.mesh.rings import Stack, fill_stack, find_stacks
from hdgnano.mesh.sizing import Sizing
from hdgnano.mesh.surface_nodes import Surface, artificial_surface, corner_spots, divide_surfaces, surface_cap
from hdgnano.mesh.triangulate import Frame, FrameCrossesItself, triangulate

LEAST_DISTORTION = 0.12  # a triangle whose Jacobian varies more than this is meshed again
_THINNEST_MENDED = 5e-4  # nm
_EQUILATERAL_AREA = 0.433


@dataclass(frozen=True, eq=False)
class Layout:
    """The curves that the mesh of a case must follow. The outer boundary is the first surface.

    `seams` are the stretches of the mirror between the surfaces.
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
    if not interfaces:
        raise InputError(
            "shapes: nothing is left but background. A later shape covers an earlier one; check the order."
        )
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
        artificial, interfaces = ([symmetry.starting_on(f, mirror) for f in own] for own in (artificial, interfaces))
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


def estimate_triangles(layout: Layout, sizing: Sizing) -> Array:
    """Roughly how many triangles each region will get in the part that is solved, without meshing."""
    areas, perimeters, counts = np.zeros((3, len(sizing.waves) + 1))  # the last entry collects HOLE
    t, weights = triangle.line_quadrature(24)
    for surface in layout.surfaces:
        curve, sides = surface.interface.curve, [surface.interface.left, surface.interface.right]
        swept = weights @ (np.conj(curve.at(t) - layout.outer.center) * curve.velocity(t)).imag / 2
        areas[sides] += [swept, -swept]
        perimeters[sides] += curve.length
        turning = float(weights @ curve.curvature(t)) * curve.length
        edges = max(curve.length / surface.cap, turning / sizing.relative_size, 2)
        layers = [0 if side == HOLE else len(sizing.layer_depths(side, layout.reach)) for side in sides]
        counts[sides] += edges * (1 / sizing.grading + 5 * np.array(layers))
        for stack in layout.stacks:
            if stack.circles[0] == curve:
                np.add.at(counts, [region for _, region in stack.radii(sizing, curve.length / edges)], 2 * edges)
    for region in np.flatnonzero(perimeters[:-1]).tolist():
        # As in a disc, the area at each depth shrinks linearly to nothing.
        fractions = np.linspace(0, 1, 200)[1:] ** 2
        sizes = sizing.cell_size(region, (1 - 1e-9) * fractions * 2 * abs(areas[region]) / perimeters[region])
        density = 2 * (1 - fractions) * np.gradient(fractions) / (_EQUILATERAL_AREA * sizes**2)
        counts[region] += abs(areas[region]) * density.sum()
    return counts[:-1] / (2 if layout.mirror else 1)


def mesh_layout(layout: Layout, sizing: Sizing) -> Domain:
    """Mesh, and refine where curving a triangle distorts it."""
    spots = corner_spots(layout.surfaces, sizing)
    if layout.mirror and sizing.probes:
        sizing = replace(sizing, probes=tuple(layout.mirror.fold(np.array(sizing.probes)).tolist()))
    attempts = 7
    for attempt in range(attempts):
        try:
            mesh = _mesh_once(layout, sizing, spots)
        except FrameCrossesItself:
            if attempt == attempts - 1:
                raise
            spots += _chords_in_gaps(layout, sizing, spots)
            continue
        distortion = mesh.distortion()
        bad = np.flatnonzero(distortion < LEAST_DISTORTION)
        sizes = mesh.diameters[bad]
        # The last triangle in a cusp stays distorted however small it gets.
        mendable = sizes / mesh.slenderness[bad] > _THINNEST_MENDED
        if not mendable.any() or attempt == attempts - 1:
            break
        spots += zip(mesh.corners[bad[mendable]].mean(axis=1).tolist(), (0.4 * sizes[mendable]).tolist())
    _require_whole(mesh, layout)
    return Domain(_without_inversions(mesh), layout.outer, layout.reach, layout.emitter, layout.mirror)


def _mesh_once(layout: Layout, sizing: Sizing, spots: Sequence[tuple[complex, float]]) -> Mesh:
    surfaces, parameters = layout.surfaces + layout.seams, _divide(layout, sizing, spots)
    starts = np.cumsum([0, *map(len, parameters)])
    frames = [
        Frame.along(surface.interface.curve, t, surface.interface.left, surface.interface.right, start)
        for surface, t, start in zip(surfaces, parameters, starts)
    ]
    order = sizing.fixed.geometry_order or MAP_DEGREE
    if order < MAP_DEGREE:
        lowering = triangle.line_interpolation(order, SIDE_FRACTIONS) @ triangle.line_interpolation(
            MAP_DEGREE, np.linspace(0, 1, order + 1)
        )
        frames = [
            frame if surface.is_artificial else replace(frame, curves=frame.curves @ lowering.T)
            for surface, frame in zip(surfaces, frames)
        ]
    # A closed curve that touches another starts at the contact, so its ends are welded too.
    joints = [
        [*frame.pairs[[0, -1], [0, 1]], *(frame.pairs[abs(t - stop).argmin(), 0] for stop in surface.stops)]
        for surface, t, frame in zip(surfaces, parameters, frames)
    ]
    frames = Frame.union(frames).welded(np.concatenate(joints)).split([len(frame.pairs) for frame in frames])
    mesh = triangulate(frames[0], Frame.union(frames[1:]), sizing, starts[-1])
    curves = [surface.interface.curve for surface in layout.surfaces]
    for stack in layout.stacks:
        index = curves.index(stack.circles[0])
        rings = fill_stack(stack, parameters[index], frames[index].pairs[:, 0], sizing, len(mesh.vertices))
        if order < MAP_DEGREE:
            lowering = triangle.interpolation(order, triangle.lattice(MAP_DEGREE)) @ triangle.interpolation(
                MAP_DEGREE, triangle.lattice(order)
            )
            rings = replace(rings, nodes=rings.nodes @ lowering.T)
        mesh = joined(mesh, rings)
    return mesh


def _divide(layout: Layout, sizing: Sizing, spots: Sequence[tuple[complex, float]]) -> list[Array]:
    """The parameters of the vertices on the surfaces, and then on the seams, whose sizes follow theirs."""
    parameters = divide_surfaces(layout.surfaces, sizing, spots)
    if not layout.seams:
        return parameters
    for surface, t in zip(layout.surfaces, parameters):
        curve = surface.interface.curve
        spots = [*spots, *zip(curve.at((t[1:] + t[:-1]) / 2).tolist(), abs(np.diff(curve.at(t))).tolist())]
    return parameters + divide_surfaces(layout.seams, replace(sizing, probes=()), spots)


def _chords_in_gaps(
    layout: Layout, sizing: Sizing, spots: Sequence[tuple[complex, float]]
) -> list[tuple[complex, float]]:
    """Spots that halve each edge whose chord strays from its curve by a good part of the gap to another."""
    curves, found = [surface.interface.curve for surface in layout.surfaces + layout.seams], []
    for curve, t in zip(curves, divide_surfaces(layout.surfaces, sizing, spots)):
        ends, middles = curve.at(t), curve.at((t[1:] + t[:-1]) / 2)
        gaps = np.min([distance_to(other, middles) for other in curves if other is not curve], axis=0)
        straying = abs((ends[1:] + ends[:-1]) / 2 - middles) > 0.3 * gaps
        found += list(zip(middles[straying].tolist(), (abs(np.diff(ends))[straying] / 2).tolist()))
    return found


def _require_whole(mesh: Mesh, layout: Layout) -> None:
    """A crack in the mesh would act as a perfect conductor, and give a plausible wrong spectrum."""
    ends = mesh.vertices[mesh.edges[mesh.on_boundary]].ravel()
    stray = np.all([distance_to(arc, ends) > 1e-6 * arc.a for arc in (layout.outer, layout.emitter) if arc], axis=0)
    if stray.any():
        raise ComputationError(
            f"the mesh has a crack near {describe_point(ends[stray][0])}. "
            "Widen the gap there, or let the shapes overlap."
        )


def _without_inversions(mesh: Mesh) -> Mesh:
    """Straighten the sides of the tiny triangles in a cusp that curving has folded."""
    for _ in range(4):
        folded = mesh.distortion() < -1e-6
        if not folded.any():
            return mesh
        edges = np.unique(mesh.side_edges[folded])
        if mesh.edge_lengths[edges].max() > 1e-2 * np.ptp(mesh.corners.real):
            break
        chords = mesh.vertices[mesh.edges[edges]] @ np.array([1 - SIDE_FRACTIONS, SIDE_FRACTIONS])
        mesh = with_curved_edges(mesh, mesh.edges[edges], chords)
    raise ComputationError(
        f"the mesh folds over near {describe_point(mesh.corners[folded][0].mean())}. "
        "Widen the gap there, or set a smaller mesh.surface_size."
    )
