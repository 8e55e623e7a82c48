"""Read the user's gmsh mesh, without ever letting gmsh run it as a script."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError, describe_point
from hdgnano.geometry.gmsh_session import gmsh_model
from hdgnano.machine.workers import WorkerDied, run_isolated
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.files.msh_groups import Piece, lost_groups, surface_groups, with_regions
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh, straight_mesh, with_curved_edges
from hdgnano.text import decode

_SAVE_AGAIN = "Save the mesh again from gmsh, in format 2.2 or 4.1."
_QUADRANGLE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
# (half, diagonal, corner) of a quadrangle. The diagonal is the last side of each half.
_HALVES = np.array([[[0, 1, 2], [3, 0, 1]], [[2, 3, 0], [1, 2, 3]]])


def read_msh(file: MeshFile) -> Mesh:
    """The file's triangles in nm, in whichever orientation it has them."""
    content = file.content
    if not re.match(rb"\$MeshFormat\s+\S+ 1 ", content):  # not binary
        content = re.sub(r"\A\s*(\$Comments.*?\$EndComments\s*)?", "", decode(content), flags=re.DOTALL).encode()
    header = re.match(rb"\$MeshFormat[ \t\r]*\n\s*(\d)", content)
    if not header:
        raise InputError(f"is not a gmsh mesh: it does not start with $MeshFormat. Mesh a .geo first. {_SAVE_AGAIN}")
    # gmsh would run a NAME.msh.opt that lies beside the file, so it gets a copy in an empty folder.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(content)
        try:
            pieces, names, has_groups = run_isolated(lambda: _read(copy, file, groups_as_entities=header[1] == b"2"))
            if header[1] == b"2" and not names:
                pieces, names, has_groups = run_isolated(lambda: _read(copy, file, groups_as_entities=False))
        except WorkerDied:
            raise InputError(f"is damaged: gmsh crashed on it. {_SAVE_AGAIN}") from None
    try:
        return with_regions(pieces, names, file)
    except InputError as error:
        if header[1] == b"2" and not has_groups:
            raise lost_groups(content, error) from None
        raise


def _read(path: Path, file: MeshFile, groups_as_entities: bool) -> tuple[list[Piece], dict[int, str], bool]:
    """(the pieces, the name of each group, whether the groups are true ones)."""
    with gmsh_model() as gmsh:
        # In version 2 each element names its own group, and many writers give all of them one entity.
        gmsh.option.setNumber("Mesh.SwitchElementTags", groups_as_entities)
        try:
            gmsh.merge(str(path))
        except Exception as error:  # gmsh raises nothing more specific
            raise InputError(f"is damaged ({str(error).replace(str(path), file.name)}). {_SAVE_AGAIN}") from None
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        order = np.argsort(tags)
        tags, coordinates = tags[order], coordinates.reshape(-1, 3)[order] * file.unit
        points = coordinates[:, 0] + 1j * coordinates[:, 1]
        if len(gmsh.model.mesh.getElementTypes(3)):
            inside = points[np.searchsorted(tags, gmsh.model.mesh.getElements(3)[2][0][0])]
            raise InputError(f"is a 3D mesh, with volumes near {describe_point(inside)}. Mesh the cross-section alone.")

        pieces, (groups, names, has_groups) = [], surface_groups(gmsh.model, groups_as_entities)
        for surface, its_groups in groups.items():
            for kind, _, nodes in zip(*gmsh.model.mesh.getElements(2, surface)):
                pieces.append((its_groups, *_triangles(gmsh.model.mesh, kind, np.searchsorted(tags, nodes), points)))
    if not pieces:
        raise InputError("has no triangles or quadrangles. Mesh it in 2D, and put each surface in a Physical Surface.")
    _check_plane(coordinates[np.unique(np.concatenate([corners for _, corners, _ in pieces]))])
    return pieces, names, has_groups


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
        raise InputError(f"has coordinates that are NaN or infinite. {_SAVE_AGAIN}")
    heights = abs(coordinates[:, 2] - np.median(coordinates[:, 2]))
    if heights.max() > 1e-6 * np.ptp(coordinates[:, :2]):
        x, y, z = coordinates[heights.argmax()]
        raise InputError(
            f"is not flat in z: it reaches z = {z:.6g} nm at {describe_point(complex(x, y))}. "
            "Draw the cross-section in a plane of constant z."
        )
