"""Mesh again, more finely, wherever curving the triangles spoils them."""

from collections.abc import Callable, Sequence

import numpy as np

from hdgnano.errors import ComputationError, describe_point
from hdgnano.geometry.curves import distance_to
from hdgnano.plane.mesh.generation.triangulate import FrameCrossesItself
from hdgnano.plane.mesh.generation.window import Window
from hdgnano.plane.mesh.mesh import SIDE_FRACTIONS, Mesh, with_curved_edges
from hdgnano.plane.mesh.sizing.cusps import is_tip, with_bent_slivers
from hdgnano.plane.mesh.sizing.surface_nodes import Spot, corner_spots, divide_surfaces

LEAST_DISTORTION = 0.12  # a triangle whose Jacobian varies more than this is meshed again
_THINNEST_MENDED = 5e-4  # nm
_ATTEMPTS = 7


def mended_mesh(mesh_once: Callable[[list[Spot]], Mesh], window: Window) -> Mesh:
    """Call `mesh_once` with ever more spots, until its mesh of the window is sound."""
    surfaces, sizing = window.surfaces, window.sizing
    spots = corner_spots(surfaces, sizing)
    for attempt in range(_ATTEMPTS):
        try:
            mesh = mesh_once(spots)
        except FrameCrossesItself:
            if attempt == _ATTEMPTS - 1:
                raise
            spots += _chords_in_gaps(window, spots)
            continue
        if not sizing.fixed.geometry_order:
            mesh = with_bent_slivers(mesh, [surface.interface.curve for surface in surfaces], LEAST_DISTORTION)
        distortion = mesh.distortion()
        distortion[is_tip(distortion)] = 1
        bad = np.flatnonzero(distortion < LEAST_DISTORTION)
        sizes = mesh.diameters[bad]
        # The last triangle in a cusp stays distorted however small it gets.
        mendable = sizes / mesh.slenderness[bad] > _THINNEST_MENDED
        if not mendable.any() or attempt == _ATTEMPTS - 1:
            break
        spots += zip(mesh.corners[bad[mendable]].mean(axis=1).tolist(), (0.4 * sizes[mendable]).tolist())
    return mesh


def _chords_in_gaps(window: Window, spots: Sequence[Spot]) -> list[Spot]:
    """Spots that halve each edge whose chord strays from its curve by a good part of the gap to another."""
    curves, found = [surface.interface.curve for surface in window.lines], []
    for curve, t in zip(curves, divide_surfaces(window.surfaces, window.sizing, spots)):
        ends, middles = curve.at(t), curve.at((t[1:] + t[:-1]) / 2)
        gaps = np.min([distance_to(other, middles) for other in curves if other is not curve], axis=0)
        straying = abs((ends[1:] + ends[:-1]) / 2 - middles) > 0.3 * gaps
        found += list(zip(middles[straying].tolist(), (abs(np.diff(ends))[straying] / 2).tolist()))
    return found


def without_inversions(mesh: Mesh) -> Mesh:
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
