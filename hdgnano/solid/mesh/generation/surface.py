"""Flat triangles on all patches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.gmsh_session import gmsh_options
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.sizes import Sizes

_LINE, _TRIANGLE = 1, 2  # gmsh's numbers
_OPTIONS = {"Mesh.MinimumCirclePoints": 4, "Mesh.MinimumCurvePoints": 2, "Mesh.LcIntegrationPrecision": 1e-3}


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


def triangulate(gmsh: Any, assembly: Assembly, sizes: Sizes, algorithm: int) -> Surface:
    model, mesher = gmsh.model, gmsh.model.mesh
    largest: dict[tuple[int, int], float] = {}
    for patch, size in zip(assembly.patches, sizes.on_patches.tolist()):
        for face in patch.faces:
            for entity in [(2, face.tag), *((1, curve) for curve in face.curves)]:
                largest[entity] = min(size, largest.get(entity, math.inf))
    mesher.clear()
    _align_rings(model, assembly, sizes)
    mesher.setSizeCallback(size_callback(sizes.spots[:, :4], sizes.grading, lambda *one: largest.get(one, 1e22)))
    try:
        with gmsh_options(gmsh, _OPTIONS | {"Mesh.Algorithm": algorithm}):
            mesher.generate(2)
    except Exception as error:  # gmsh raises nothing more specific
        raise Flaw(f"gmsh cannot mesh a surface ({error})") from None
    finally:
        mesher.removeSizeCallback()

    tags, coordinates, _ = mesher.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    triangles, segments = [], [np.zeros((0, 3), dtype=int)]
    for number, patch in enumerate(assembly.patches):
        for face in patch.faces:
            its = mesher.getElementsByType(_TRIANGLE, face.tag)[1].reshape(-1, 3).astype(int)
            if not len(its):
                extent = np.ptp(face.points, axis=0).max()
                raise Flaw("gmsh cannot mesh a surface", np.array([[*face.points.mean(axis=0), extent / 4]]))
            triangles.append(np.insert(its, 3, number, axis=1))
            if patch.mirror is not None:
                points[its, patch.mirror] = 0
    for curve in assembly.borders:
        segments.append(np.insert(mesher.getElementsByType(_LINE, curve)[1].reshape(-1, 2).astype(int), 2, curve, 1))
    every, lines = np.concatenate(triangles), np.concatenate(segments)
    every = every[(every[:, :3] != every[:, [1, 2, 0]]).all(axis=1)]  # at a pole, two corners may be one
    lines = lines[lines[:, 0] != lines[:, 1]]
    return Surface(points, every[:, :3], every[:, 3], lines[:, :2], lines[:, 2])


def _align_rings(model: Any, assembly: Assembly, sizes: Sizes) -> None:
    """The rings of a capsule get their vertices above each other, or the wall of a thin layer would be crumpled."""
    counts = {}
    for curve, numbers in assembly.borders.items():
        if any(assembly.patches[number].is_faceted for number in numbers):
            (low,), (high,) = model.getParametrizationBounds(1, curve)
            points = np.reshape(model.getValue(1, curve, np.linspace(low, high, 9)), (-1, 3))
            if np.ptp(points[:, 2]) < 1e-6 and model.getType(1, curve) == "Circle":
                size = min(sizes.on_patches[numbers].min(), sizes.at(points).mean())
                counts[curve] = max(model.occ.getMass(1, curve) / size, (high - low) / 1.1)
    for curve in counts:
        model.mesh.setTransfiniteCurve(curve, math.ceil(max(counts.values()) - 0.1) + 1)
