"""Fill the cells between the triangles with straight tetrahedra."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.surface import Surface, run_mesher, size_callback

_TRIANGLE, _TETRAHEDRON = 2, 4  # gmsh's numbers
_OPTIONS = {"Mesh.Algorithm3D": 1, "Mesh.Optimize": 1, "Mesh.OptimizeNetgen": 0, "Mesh.OptimizeThreshold": 0.3}
_OPTIONS |= {"Mesh.Renumber": 0, "Mesh.AngleToleranceFacetOverlap": 1e-4}


@dataclass(frozen=True, eq=False)
class Filling:
    """Its `surface` has the points of the `tetrahedra`, and perhaps a few triangles more than it was given."""

    surface: Surface
    tetrahedra: Array
    cells: Array


def fill(gmsh: Any, surface: Surface, sides: Sequence[tuple[int, int]], sizes: Sizes, seed: int) -> Filling:
    """`sides` holds the two cells of each patch, which are the same for one that lies inside a cell."""
    model, earlier = gmsh.model, gmsh.model.getCurrent()
    model.add("hdgnano filling")
    try:
        _add_boundaries(model, surface, sides, len(sizes.in_cells))
        largest = np.full(len(surface.points), np.inf)
        np.minimum.at(largest, surface.triangles, sizes.on_patches[surface.patches, None])
        limited = np.column_stack([surface.points, largest])[largest < sizes.in_cells.max()]
        spots = np.vstack([sizes.spots[:, [0, 1, 2, 4]], limited])
        in_cells = dict(enumerate(sizes.in_cells.tolist(), 1))
        callback = size_callback(spots, sizes.grading, lambda dimension, tag: in_cells[tag] if dimension == 3 else 1e22)
        model.mesh.setSizeCallback(callback)
        if errors := run_mesher(gmsh, 3, _OPTIONS | {"Mesh.RandomSeed": seed + 1}):
            raise Flaw(f"gmsh cannot fill the space between the surfaces {errors[0]}")
        return _read(model.mesh, surface, len(sides), len(in_cells))
    finally:
        model.remove()
        model.setCurrent(earlier)


def _add_boundaries(model: Any, surface: Surface, sides: Sequence[tuple[int, int]], cell_count: int) -> None:
    used, present = np.unique(surface.triangles), np.unique(surface.patches).tolist()
    for patch in present:
        model.addDiscreteEntity(2, patch + 1)
    model.mesh.addNodes(2, present[0] + 1, used + 1, surface.points[used].ravel())
    for patch in present:
        model.mesh.addElementsByType(patch + 1, _TRIANGLE, [], surface.triangles[surface.patches == patch].ravel() + 1)
    for cell in range(cell_count):
        model.geo.addVolume([model.geo.addSurfaceLoop([k + 1 for k in present if sides[k].count(cell) == 1])], cell + 1)
    model.geo.synchronize()
    for patch in (patch for patch in present if sides[patch][0] == sides[patch][1]):
        model.mesh.embed(2, [patch + 1], 3, sides[patch][0] + 1)


def _read(mesher: Any, given: Surface, patch_count: int, cell_count: int) -> Filling:
    def elements(kind: int, corners: int, numbers: Array) -> tuple[Array, Array]:
        parts = [
            mesher.getElementsByType(kind, k + 1)[1].reshape(-1, corners).astype(int) - 1 for k in numbers.tolist()
        ]
        return np.concatenate(parts), np.repeat(numbers, [len(part) for part in parts])

    tetrahedra, cells = elements(_TETRAHEDRON, 4, np.arange(cell_count))
    triangles, patches = elements(_TRIANGLE, 3, np.unique(given.patches))
    if len(np.unique(cells)) < cell_count:
        raise Flaw("gmsh left a part of the space empty")
    tags, coordinates, _ = mesher.getNodes()
    points = np.zeros((int(tags.max()), 3))
    points[tags.astype(int) - 1] = coordinates.reshape(-1, 3)
    used = np.unique(tetrahedra)
    numbers = np.full(max(len(points), len(given.points)), -1)
    numbers[used] = np.arange(len(used))
    surface = Surface(points[used], numbers[triangles], patches, numbers[given.segments], given.curves)
    return Filling(surface, numbers[tetrahedra], cells)
