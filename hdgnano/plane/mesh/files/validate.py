"""Checks that a mesh from outside is one conforming piece of the plane."""

from typing import NoReturn

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.errors import InputError, describe_point
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.regions import BACKGROUND, OUTSIDE

_JOIN = "Make neighbouring surfaces share their curves: BooleanFragments or Coherence does that in gmsh."


def validated(mesh: Mesh) -> Mesh:
    """The mesh with every triangle anticlockwise, or an error that names a faulty place."""
    _check_extent(mesh)
    mesh = _anticlockwise(mesh)
    if (folded := mesh.distortion() <= 1e-9).any():
        _fail(
            mesh.corners[folded], "has an inverted or flat element", "Refine there, or run gmsh's high-order optimiser."
        )
    directed = (mesh.side_vertices[:, 0].astype(np.int64) << 32) + mesh.side_vertices[:, 1]
    _, first, counts = np.unique(directed, return_index=True, return_counts=True)
    if (counts > 1).any():
        _fail(mesh.side_curves(first[counts > 1]), "has inverted or overlapping elements", "Mesh it again.")

    outline = mesh.side_curves(mesh.edge_sides[mesh.on_boundary, 0])
    middle = MAP_DEGREE // 2
    just_outside = outline[:, middle] - 1e-3j * (outline[:, middle + 1] - outline[:, middle - 1])
    covered = locate(mesh, just_outside)[0] != OUTSIDE
    if covered.any():
        _fail(outline[covered], "has regions that overlap or are not joined", _JOIN)
    points = mesh.vertices[np.unique(mesh.edges[mesh.on_boundary])]
    cells, counts = np.unique(np.round(points / (1e-3 * mesh.edge_lengths.min())), return_counts=True)
    if (counts > 1).any():
        _fail(
            cells[counts > 1, None] * 1e-3 * mesh.edge_lengths.min(), "has regions that touch but are not joined", _JOIN
        )
    return mesh


def _check_extent(mesh: Mesh) -> None:
    scatterer = mesh.corners[mesh.regions != BACKGROUND]
    if not scatterer.size:
        raise InputError("holds nothing but background. Give one of its groups a material in mesh.regions.")
    extent = max(np.ptp(scatterer.real), np.ptp(scatterer.imag))
    if not 0.5 <= extent <= 1e7:
        likely = "nm" if extent > 1 else "m" if extent < 1e-5 else "um"
        raise InputError(
            f'its scatterer is {extent:.3g} nm across. Give the unit of its coordinates: mesh.unit = "{likely}"?'
        )


def _anticlockwise(mesh: Mesh) -> Mesh:
    a, b, c = mesh.corners.T
    flipped = (cross(b - a, c - a) < 0)[:, None]
    mirrored = triangle.transposed(MAP_DEGREE)
    triangles = np.where(flipped, mesh.triangles[:, [0, 2, 1]], mesh.triangles)
    return Mesh(triangles, np.where(flipped, mesh.nodes[:, mirrored], mesh.nodes), mesh.regions)


def _fail(places: Array, fault: str, remedy: str) -> NoReturn:
    raise InputError(f"{fault} near {describe_point(places[0].mean())}. {remedy}")
