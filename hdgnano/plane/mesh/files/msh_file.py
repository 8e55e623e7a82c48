"""Read the triangles of the user's gmsh mesh."""

from dataclasses import replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError, describe_point
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.files.msh_groups import SURFACE, Piece
from hdgnano.plane.mesh.files.msh_reading import SAVE_AGAIN, read_elements
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh, straight_mesh, with_curved_edges

_QUADRANGLE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
# (half, diagonal, corner) of a quadrangle. The diagonal is the last side of each half.
_HALVES = np.array([[[0, 1, 2], [3, 0, 1]], [[2, 3, 0], [1, 2, 3]]])


def read_msh(file: MeshFile) -> Mesh:
    """The file's triangles in nm, in whichever orientation it has them."""
    return Mesh(*read_elements(file, SURFACE, _pieces))


def _pieces(reader: Any, tags: Array, coordinates: Array, groups: dict[int, list[int]]) -> list[Piece]:
    points = coordinates[:, 0] + 1j * coordinates[:, 1]
    if len(reader.getElementTypes(3)):
        inside = points[np.searchsorted(tags, reader.getElements(3)[2][0][0])]
        raise InputError(f"is a 3D mesh, with volumes near {describe_point(inside)}. Mesh the cross-section alone.")
    pieces = [
        (its_groups, *_triangles(reader, kind, np.searchsorted(tags, nodes), points))
        for surface, its_groups in groups.items()
        for kind, _, nodes in zip(*reader.getElements(2, surface))
    ]
    if not pieces:
        raise InputError("has no triangles or quadrangles. Mesh it in 2D, and put each surface in a Physical Surface.")
    _check_plane(coordinates[np.unique(np.concatenate([corners for _, corners, _ in pieces]))])
    return pieces


def _triangles(reader: Any, kind: int, indices: Array, points: Array) -> tuple[Array, Array]:
    """(corners, nodes) for elements of one gmsh type, whose own shape functions give the curved maps."""
    _, _, order, count, _, corner_count = reader.getElementProperties(kind)
    indices, weights = indices.reshape(-1, count), triangle.barycentric(triangle.lattice(MAP_DEGREE))

    def mapped(elements: Array, corners: Array, reference: Array) -> tuple[Array, Array]:
        if order == 1:
            return elements[:, corners], points[elements[:, corners]] @ weights.T
        local = weights @ reference
        shapes = reader.getBasisFunctions(
            kind, np.column_stack([local.real, local.imag, 0 * local.real]).ravel(), "Lagrange"
        )
        origins = points[elements[:, :1]]
        return elements[:, corners], origins + (points[elements] - origins) @ shapes[1].reshape(-1, count).T

    if corner_count == 3:
        return mapped(indices, np.arange(3), triangle.CORNERS)
    # Take the diagonal whose halves are more alike, which also suits a quadrangle with a reflex corner.
    a, b, c = np.moveaxis(points[indices[:, _HALVES]], -1, 0)
    diagonals = cross(b - a, c - a).prod(axis=1).argmax(axis=1)
    halves = [mapped(indices[diagonals == n], half[n], _QUADRANGLE[half[n]]) for half in _HALVES for n in (0, 1)]
    corners, nodes = map(np.concatenate, zip(*halves))
    return corners, nodes if order == 1 else _better_diagonals(nodes)


def _better_diagonals(nodes: Array) -> Array:
    """The first halves, then the second, with a straight diagonal wherever that distorts them less.

    A quadrangle with two sides on one smooth curve has a flat corner, which its halves need not inherit.
    """
    count = len(nodes)
    given = Mesh(np.arange(3 * count).reshape(-1, 3), nodes, np.zeros(count, dtype=int))
    rim = np.flatnonzero(np.arange(3 * count) % 3 != 2)
    straight = straight_mesh(given.vertices, given.triangles, given.regions)
    rebuilt = with_curved_edges(straight, given.side_vertices[rim], given.side_curves(rim))
    before, after = (
        np.maximum(mesh.distortion(), replace(mesh, nodes=mesh.nodes.conj()).distortion()).reshape(2, -1).min(axis=0)
        for mesh in (given, rebuilt)
    )
    return np.where(np.tile(after > before, 2)[:, None], rebuilt.nodes, nodes)


def _check_plane(coordinates: Array) -> None:
    if not np.isfinite(coordinates).all():
        raise InputError(f"has coordinates that are NaN or infinite. {SAVE_AGAIN}")
    heights = abs(coordinates[:, 2] - np.median(coordinates[:, 2]))
    if heights.max() > 1e-6 * np.ptp(coordinates[:, :2]):
        x, y, z = coordinates[heights.argmax()]
        raise InputError(
            f"is not flat in z: it reaches z = {z:.6g} nm at {describe_point(complex(x, y))}. "
            "Draw the cross-section in a plane of constant z."
        )
