"""From the cells of a CAD model to a valid mesh. Where an attempt fails, the next has smaller tetrahedra there."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.caps import without_caps
from hdgnano.solid.mesh.generation.coarsening import coarsened
from hdgnano.solid.mesh.generation.crossings import check_crossings
from hdgnano.solid.mesh.generation.curving import Bulges, blended, bulges_of
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.mending import mended, with_cusps
from hdgnano.solid.mesh.generation.sides import in_slanted_order, with_copied_sides
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.surface import triangulate, welded
from hdgnano.solid.mesh.generation.untangle import Tangle
from hdgnano.solid.mesh.generation.volume import Filling, fill
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.twins import NO_PERIODS

_ALGORITHMS = 6, 6, 1, 6, 5, 6  # gmsh's, for the surfaces: frontal, MeshAdapt and Delaunay


def mesh_cells(gmsh: Any, assembly: Assembly, sizes: Sizes, welds: Array, check: Callable[[Sizes], None]) -> TetMesh:
    """`check` sees the sizes of each attempt first."""
    for seed, algorithm in enumerate(_ALGORITHMS):
        check(sizes)
        try:
            return _attempt(gmsh, assembly, sizes, welds, seed, algorithm)
        except Flaw as flaw:
            last = flaw
            sizes = sizes.refined(flaw.spots)
    raise last


def _attempt(gmsh: Any, assembly: Assembly, sizes: Sizes, welds: Array, seed: int, algorithm: int) -> TetMesh:
    patches = assembly.patches
    surface = coarsened(gmsh.model, assembly, sizes, triangulate(gmsh, assembly, sizes, algorithm))
    surface = welded(with_copied_sides(surface, assembly), welds)
    check_crossings(surface, [patch.cells for patch in patches], np.array([patch.is_flat for patch in patches]))
    filling = fill(gmsh, surface, [patch.cells for patch in patches], sizes, seed)
    if len(assembly.periods):
        filling = in_slanted_order(filling, assembly)
    normals = np.array([patch.faces[0].normals[0] * (patch.is_flat and not patch.is_faceted) for patch in patches])
    mesh = curved(filling, bulges_of(gmsh.model, assembly, filling.surface), normals, assembly.periods)
    return replace(mesh, regions=np.array(assembly.regions)[mesh.regions])


def curved(filling: Filling, bulges: tuple[Bulges, Bulges], normals: Array, periods: Array = NO_PERIODS) -> TetMesh:
    """A valid mesh, with the cells for its regions. Nodes may slide in the patches whose `normals` are not 0."""
    surface, walls = filling.surface, np.sort(filling.surface.triangles, axis=1)

    def bent(points: Array, tetrahedra: Array, cells: Array) -> Tangle:
        tetrahedra = np.sort(tetrahedra, axis=1)
        mesh = TetMesh(tetrahedra, blended(points, tetrahedra, *bulges), cells, periods)
        return with_cusps(mesh, walls, normals[surface.patches])

    tangle = bent(surface.points, filling.tetrahedra, filling.cells)
    cusps = np.zeros((filling.cells.max() + 1, len(surface.points)), dtype=bool)
    cusps[filling.cells[tangle.cusps.nonzero()[0]], tangle.mesh.tetrahedra[tangle.cusps]] = True
    return mended(bent(*without_caps(surface.points, filling.tetrahedra, filling.cells, walls, bulges[0], cusps)))
