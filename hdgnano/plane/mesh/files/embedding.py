"""The user's mesh as a fixed part of a window, which is meshed around it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError, describe_point
from hdgnano.geometry.mirror import Mirror
from hdgnano.legendre import line_interpolation
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.files.surround import checked_mesh
from hdgnano.plane.mesh.generation.circles import check_beam, check_dipole
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.plane.mesh.plans.recipe import Recipe
from hdgnano.plane.mesh.refinement.refine import cut_edges, distance_to_curves, refine_to_size
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.regions import BACKGROUND, OUTSIDE

_FILE_ROUNDING = 1e-6  # of the mesh's extent: what lies this near the axis or a face was meant to lie on it
_MOST_HALVINGS = 6
_LEAST_BULGE = 1e-4  # nm


def file_mesh_of(recipe: Recipe) -> Mesh | None:
    """The mesh of the case's file, with vertices wherever its outline meets the axis or a face of the layers."""
    file = recipe.sizing.fixed.file
    if not file:
        return None
    mesh, axis = checked_mesh(file), recipe.geometry.axis
    slack = _FILE_ROUNDING * max(np.ptp(mesh.corners.real), np.ptp(mesh.corners.imag))
    leftmost, lowest = mesh.corners.ravel()[mesh.corners.real.argmin()], mesh.nodes.imag.min(axis=1)
    if axis and leftmost.real < -slack:
        raise InputError(
            f"mesh.file: {file.name} reaches x < 0, at {describe_point(leftmost)}. With mesh.revolve, x is the "
            "distance from the axis: mesh only the half with x ≥ 0."
        )
    if recipe.layers and (lowest[mesh.regions == BACKGROUND] < -slack).any():
        raise InputError(
            f"mesh.file: {file.name} has background below height 0, where the layers are. Mesh the scatterer alone."
        )
    heights = [layer.top for layer in recipe.layers]
    mesh = _snapped(mesh, axis, heights, slack)
    for height in heights:
        for cut in (_cut_at_turns, _cut_across, _cut_in_gaps):
            mesh = _snapped(cut(mesh, height), axis, heights, slack)
    return _snapped(_refined_near_source(mesh, recipe.sizing, axis), axis, heights, 1e-4 * slack)


def covers(mesh: Mesh | None, points: Array) -> Array:
    return np.zeros(len(points), dtype=bool) if mesh is None else locate(mesh, points)[0] != OUTSIDE


def _snapped(mesh: Mesh, axis: Mirror | None, heights: Sequence[float], slack: float) -> Mesh:
    """Edges and vertices that nearly lie on the axis or at one of the heights, put exactly there."""
    nodes = mesh.nodes.copy()
    lines = [(nodes.imag, height) for height in heights]
    if axis:
        lines.append((nodes.real, 0.0))
    for coordinate, place in lines:
        for side in triangle.side_nodes(MAP_DEGREE):
            near = abs(coordinate[:, side] - place) < slack
            coordinate[near[:, 0], side[0]] = place
            coordinate[np.ix_(near.all(axis=1), side)] = place
    return replace(mesh, nodes=nodes)


def _cut_at_turns(mesh: Mesh, height: float) -> Mesh:
    """Cut the edges of the outline where they come nearest to the height, or dip through it, between their ends."""
    t = np.linspace(0, 1, 2001)
    outline = np.flatnonzero(mesh.on_boundary)
    outline = outline[abs(mesh.edge_curves(outline).imag - height).min(axis=1) < mesh.edge_lengths[outline]]
    above = (mesh.edge_curves(outline).imag - height) @ line_interpolation(MAP_DEGREE, t).T
    above *= np.sign(above[:, :1] + above[:, -1:])
    gain = np.minimum(above[:, 0], above[:, -1]) - above.min(axis=1)
    fractions = np.zeros(len(mesh.edges))
    fractions[outline] = np.where(gain > _FILE_ROUNDING * mesh.edge_lengths[outline], t[above.argmin(axis=1)], 0)
    return cut_edges(mesh, abs(fractions - 0.5) < 0.48, fractions)


def _cut_in_gaps(mesh: Mesh, height: float) -> Mesh:
    """Halve the edges of the outline that bulge by a good part of their gap, and would fold the triangles in it."""
    for _ in range(_MOST_HALVINGS):
        curves = mesh.edge_curves(mesh.on_boundary)
        ends = curves[:, [0, -1]]
        bulge = abs(curves[:, MAP_DEGREE // 2].imag - ends.imag.mean(axis=1))
        gaps = abs(ends.imag - height)
        is_level = np.ptp(ends.imag, axis=1) < 0.5 * np.ptp(ends.real, axis=1)
        chosen = np.zeros(len(mesh.edges), dtype=bool)
        chosen[mesh.on_boundary] = is_level & (bulge > 0.2 * gaps.min(axis=1) + _LEAST_BULGE)
        mesh = cut_edges(mesh, chosen)
    return mesh


def _cut_across(mesh: Mesh, height: float) -> Mesh:
    """Cut the edges of the outline whose ends lie on either side of the height."""
    above = mesh.vertices[mesh.edges].imag - height
    crossing = mesh.on_boundary & (above.prod(axis=1) < 0)
    if not crossing.any():
        return mesh
    curves, low, step = mesh.edge_curves(crossing).imag - height, np.zeros(crossing.sum()), 1.0
    for _ in range(50):
        step /= 2
        reached = (line_interpolation(MAP_DEGREE, low + step) * curves).sum(axis=1)
        low = np.where(reached * curves[:, 0] > 0, low + step, low)
    fractions = np.full(len(crossing), 0.5)
    fractions[crossing] = low
    return cut_edges(mesh, crossing, fractions)


def _refined_near_source(mesh: Mesh, sizing: Sizing, axis: Mirror | None) -> Mesh:
    if sizing.dipole is None and sizing.beam is None:
        return mesh
    outline = mesh.on_boundary & (mesh.edge_regions[:, 0] != BACKGROUND)
    if axis:
        outline &= mesh.vertices[mesh.edges].real.any(axis=1)
    curves = mesh.edge_curves(mesh.on_interface | outline)
    check_beam(curves, sizing)
    clearance = float(sizing.distance_to_source(curves).min())
    if sizing.dipole is not None:
        dipole = np.array([sizing.dipole])
        clearance, element = float(distance_to_curves(curves, dipole)[0]), locate(mesh, dipole)[0][0]
        check_dipole(clearance, BACKGROUND if element == OUTSIDE else int(mesh.regions[element]), sizing)
    return refine_to_size(mesh, lambda z: sizing.relative_size * np.maximum(sizing.distance_to_source(z), clearance))
