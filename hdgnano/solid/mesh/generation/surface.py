"""Flat triangles on all patches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.gmsh_session import gmsh_options
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.segments import divide_curves
from hdgnano.solid.mesh.generation.sizes import Sizes

_LINE, _TRIANGLE = 1, 2  # gmsh's numbers
_OPTIONS = {"Mesh.MeshOnlyEmpty": 1, "Mesh.Smoothing": 1, "Mesh.MaxRetries": 4}


@dataclass(frozen=True, eq=False)
class Surface:
    """Each of the `triangles` lies on one of the `patches`, and each of the `segments` on one of the `curves`."""

    points: Array
    triangles: Array
    patches: Array
    segments: Array
    curves: Array


def size_callback(spots: Array, grading: float, largest: Callable[[int, int], float]) -> Callable[..., float]:
    """What gmsh asks for the size at a point of an entity, given (spot, 4)."""
    xs, ys, zs, sizes = np.ascontiguousarray(spots.T)

    def size(dimension: int, tag: int, x: float, y: float, z: float, _: float) -> float:
        distances = np.sqrt((xs - x) ** 2 + (ys - y) ** 2 + (zs - z) ** 2)
        return float((sizes + grading * distances).min(initial=largest(dimension, tag)))

    return size


def run_mesher(gmsh: Any, dimension: int, options: dict[str, float]) -> list[str]:
    """Returns its first error, if any. Were gmsh to raise that, it would stay locked."""
    gmsh.logger.start()
    try:
        with gmsh_options(gmsh, options | {"General.AbortOnError": 0}):
            gmsh.model.mesh.generate(dimension)
        return [f"({line.removeprefix('Error:').strip()})" for line in gmsh.logger.get() if line.startswith("Error")][
            :1
        ]
    finally:
        gmsh.logger.stop()
        gmsh.model.mesh.removeSizeCallback()


def triangulate(gmsh: Any, assembly: Assembly, sizes: Sizes, algorithm: int) -> Surface:
    model, mesher = gmsh.model, gmsh.model.mesh
    largest = {
        face.tag: size for patch, size in zip(assembly.patches, sizes.on_patches.tolist()) for face in patch.faces
    }
    mesher.clear()
    for _, point in model.getEntities(0):
        mesher.addNodes(0, point, [mesher.getMaxNodeTag() + 1], model.getValue(0, point, []))
    divide_curves(model, assembly, sizes)
    spots = sizes.spots[:, :4]
    mesher.setSizeCallback(size_callback(spots, sizes.grading, lambda dim, tag: largest[tag] if dim == 2 else 1e22))
    errors = run_mesher(gmsh, 2, _OPTIONS | {"Mesh.Algorithm": algorithm})

    tags, coordinates, _ = mesher.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    triangles, segments = [], [np.zeros((0, 3), dtype=int)]
    for number, patch in enumerate(assembly.patches):
        for face in patch.faces:
            its = mesher.getElementsByType(_TRIANGLE, face.tag)[1].reshape(-1, 3).astype(int)
            if not len(its):
                extent = np.ptp(face.points, axis=0).max()
                raise Flaw(
                    " ".join(["gmsh cannot mesh a surface", *errors]),
                    np.array([[*face.points.mean(axis=0), extent / 4]]),
                )
            triangles.append(np.insert(its, 3, number, axis=1))
            if patch.mirror is not None:
                points[its, patch.mirror] = patch.level
    for curve in assembly.borders:
        segments.append(np.insert(mesher.getElementsByType(_LINE, curve)[1].reshape(-1, 2).astype(int), 2, curve, 1))
    every, lines = np.concatenate(triangles), np.concatenate(segments)
    return _without_collapsed(Surface(points, every[:, :3], every[:, 3], lines[:, :2], lines[:, 2]))


def welded(surface: Surface, welds: Array) -> Surface:
    """With the vertices at each pair of the (weld, 2, 3) points made one, which lies at the second."""
    used, target = np.unique(surface.triangles), np.arange(len(surface.points))
    for pair in welds:
        distances = np.linalg.norm(surface.points[used] - pair[:, None], axis=2)
        if distances.min(axis=1).max() < 1e-6:
            # The kernel may have a vertex of its own right beside them.
            target[used[distances[1] < 3 * np.linalg.norm(pair[1] - pair[0]) + 1e-5]] = used[distances[1].argmin()]
    return _without_collapsed(replace(surface, triangles=target[surface.triangles], segments=target[surface.segments]))


def _without_collapsed(surface: Surface) -> Surface:
    """Two corners become one at a pole, and in a weld."""
    triangles, segments = surface.triangles, surface.segments
    whole, long = (triangles != triangles[:, [1, 2, 0]]).all(axis=1), segments[:, 0] != segments[:, 1]
    return Surface(surface.points, triangles[whole], surface.patches[whole], segments[long], surface.curves[long])
