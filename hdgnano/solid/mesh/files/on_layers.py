"""Where the user's mesh meets the faces of the layers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation.curving import SIDES
from hdgnano.solid.mesh.generation.failures import Flaw, describe_place
from hdgnano.solid.mesh.generation.surface import run_mesher
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh

_FILE_ROUNDING = 1e-6  # of the mesh's extent: a vertex this near to a face was meant to lie on it
_TRIANGLE = 2  # gmsh's number


def fitted_to(mesh: TetMesh, heights: Sequence[float]) -> TetMesh:
    """With what all but lies at one of the heights put there. No tetrahedron may reach across one."""
    nodes, slack = mesh.nodes.copy(), _FILE_ROUNDING * np.ptp(mesh.vertices, axis=0).max()
    for height in heights:
        above = mesh.corners[..., 2] - height
        # Curved faces that touch a plane dip below it by their own error.
        dips = np.minimum(nodes[..., 2].max(axis=1) - height, height - nodes[..., 2].min(axis=1))
        is_across = (np.minimum(above.max(axis=1), -above.min(axis=1)) > slack) | (dips > 1e3 * slack)
        is_across &= (mesh.opposite.reshape(-1, 4) == OUTSIDE).any(axis=1)
        if is_across.any():
            raise InputError(
                f"mesh.file: its surface crosses the face of a layer near "
                f"{describe_place(mesh.corners[is_across][0].mean(axis=0))}. Cut the volumes at z = {height:g} nm "
                "before meshing them, in gmsh by BooleanFragments with a plane, or move them clear of it."
            )
        is_spanned = (abs(above) > slack) @ simplex.lattice(3, MAP_DEGREE).T == 0
        nodes[..., 2][is_spanned & (abs(nodes[..., 2] - height) <= slack)] = height
    return TetMesh(mesh.tetrahedra, nodes, mesh.regions)


def with_imprint(
    gmsh: Any, points: Array, plane: Array, outer: Array, size: Callable[..., float]
) -> tuple[Array, Array]:
    """(more points, triangles) in place of the triangles of a level `plane`.

    They have its rim, and every vertex and edge of the `outer` triangles that lies in it.
    """
    height = points[plane[0, 0], 2]
    is_on = abs(points[:, 2] - height) < 1e-9
    if not is_on[outer].any():
        return points, plane
    edges = np.unique(np.sort(outer[:, SIDES].reshape(-1, 2), axis=1), axis=0)
    edges = edges[is_on[edges].all(axis=1)]
    sides, counts = np.unique(np.sort(plane[:, SIDES].reshape(-1, 2), axis=1), axis=0, return_counts=True)
    rim, middle = np.unique(sides[counts == 1]), points[plane].mean(axis=(0, 1))
    rim = rim[np.argsort(np.arctan2(*(points[rim] - middle).T[1::-1]))]
    given = np.union1d(rim, outer[is_on[outer]])
    model, earlier = gmsh.model, gmsh.model.getCurrent()
    model.add("hdgnano imprint")
    try:
        for vertex in given.tolist():
            model.geo.addPoint(*points[vertex, :2], height, tag=vertex + 1)
        around = [model.geo.addLine(*ends) for ends in (np.column_stack([rim, np.roll(rim, -1)]) + 1).tolist()]
        inside = [model.geo.addLine(*ends) for ends in (edges + 1).tolist()]
        face = model.geo.addPlaneSurface([model.geo.addCurveLoop(around)])
        model.geo.synchronize()
        for line in around + inside:
            model.mesh.setTransfiniteCurve(line, 2)
        model.mesh.embed(1, inside, 2, face)
        model.mesh.embed(0, np.setdiff1d(given, np.union1d(rim, edges)) + 1, 2, face)
        model.mesh.setSizeCallback(size)
        if errors := run_mesher(gmsh, 2, {"Mesh.MaxRetries": 0}):
            raise Flaw(f"gmsh cannot mesh the face of a layer around it {errors[0]}")
        tags, coordinates, _ = model.mesh.getNodes(2, face)
        numbers = np.zeros(int(model.mesh.getMaxNodeTag()) + 1, dtype=int)
        numbers[tags] = len(points) + np.arange(len(tags))
        numbers[[model.mesh.getNodes(0, vertex + 1)[0][0] for vertex in given.tolist()]] = given
        triangles = numbers[model.mesh.getElementsByType(_TRIANGLE, face)[1].reshape(-1, 3)]
        return np.vstack([points, coordinates.reshape(-1, 3)]), triangles
    finally:
        model.remove()
        model.setCurrent(earlier)
