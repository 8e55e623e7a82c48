"""Read the tetrahedra of the user's gmsh mesh."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError
from hdgnano.plane.mesh.files.msh_groups import Entity, Piece
from hdgnano.plane.mesh.files.msh_reading import SAVE_AGAIN, read_elements
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation.failures import Flaw, describe_place
from hdgnano.solid.mesh.generation.mending import LEAST_QUALITY, mended, with_cusps
from hdgnano.solid.mesh.generation.untangle import qualities
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh

_VOLUME = Entity(3, "volume", describe_place)
_SAME = 1e-9  # of the mesh's extent
_ONE_MESH = "Make the volumes share their surfaces, in gmsh by BooleanFragments, and mesh them again."


@lru_cache(maxsize=2)
def read_tetrahedra(mesh_file: MeshFile) -> TetMesh:
    """In nm. Curved ones that are inside out are mended if that is possible with every surface left as it is."""
    try:
        return _valid(TetMesh(*read_elements(mesh_file, _VOLUME, _pieces)))
    except InputError as error:
        raise error.within(f"mesh.file: {mesh_file.name}") from None


def _pieces(reader: Any, tags: Array, points: Array, groups: dict[int, list[int]]) -> list[Piece]:
    pieces = [
        (its_groups, *_tetrahedra(reader, kind, np.searchsorted(tags, nodes), points))
        for volume, its_groups in groups.items()
        for kind, _, nodes in zip(*reader.getElements(3, volume))
    ]
    if not pieces:
        raise InputError("has no tetrahedra. Mesh it in 3D, and put each volume in a Physical Volume.")
    if not all(np.isfinite(nodes).all() for _, _, nodes in pieces):
        raise InputError(f"has coordinates that are NaN or infinite. {SAVE_AGAIN}")
    return pieces


def _tetrahedra(reader: Any, kind: int, indices: Array, points: Array) -> tuple[Array, Array]:
    """(ascending vertices, nodes) for elements of one gmsh type, whose own shape functions give the curved maps."""
    name, _, _, count, _, corner_count = reader.getElementProperties(kind)
    if corner_count != 4:
        raise InputError(
            f"has elements of the type {name}, as at {describe_place(points[indices[0]])}. "
            "Mesh it with tetrahedra alone, without Recombine."
        )
    indices, lattice = indices.reshape(-1, count), simplex.lattice(3, MAP_DEGREE)
    ranks, which = np.unique(indices[:, :4].argsort(axis=1).argsort(axis=1), axis=0, return_inverse=True)
    nodes = np.empty((len(indices), len(lattice), 3))
    for number, rank in enumerate(ranks):
        shapes = reader.getBasisFunctions(kind, lattice[:, rank[1:]].ravel(), "Lagrange")[1].reshape(-1, count)
        given = points[indices[which == number]]
        nodes[which == number] = given[:, :1] + shapes @ (given - given[:, :1])
    return np.sort(indices[:, :4], axis=1), nodes


def _valid(mesh: TetMesh) -> TetMesh:
    extent = np.ptp(mesh.vertices, axis=0).max()
    if len(twins := KDTree(mesh.vertices).query_pairs(_SAME * extent, output_type="ndarray")):
        raise InputError(f"has two vertices in one place, at {describe_place(mesh.vertices[twins.min()])}. {_ONE_MESH}")
    walls = np.unique(mesh.side_vertices[mesh.regions_across != np.repeat(mesh.regions, 4)], axis=0)
    tangle = with_cusps(mesh, walls, np.zeros((len(walls), 3)))
    facing = np.outer(tangle.signs, simplex.OUTWARD).ravel()
    is_folded = (mesh.opposite != OUTSIDE) & (facing == facing[mesh.opposite]) | (facing == 0)
    if len(sides := np.flatnonzero(is_folded | (np.bincount(mesh.faces)[mesh.faces] > 2))):
        place = describe_place(mesh.vertices[mesh.side_vertices[sides[0]]].mean(axis=0))
        raise InputError(f"has tetrahedra that are flat or overlap, near {place}. {_ONE_MESH}")
    if qualities(tangle).min() >= LEAST_QUALITY:
        return mesh
    try:
        return mended(tangle)
    except Flaw as flaw:
        raise InputError(
            f"has curved tetrahedra that are inside out, near {describe_place(flaw.spots[0, :3])}. "
            "Make the mesh finer there, or set Mesh.HighOrderOptimize = 2."
        ) from None
