"""Mesh solids with few curved tetrahedra. Where an attempt fails, the next has smaller ones there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options, run_limited
from hdgnano.geometry.solids import Solid
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.assembly import Assembly, add_enclosure, assemble, in_frame
from hdgnano.solid.mesh.generation.curving import curved_nodes
from hdgnano.solid.mesh.generation.failures import Flaw, describe_place, names_of
from hdgnano.solid.mesh.generation.forms import CAD_OPTIONS, add_solid
from hdgnano.solid.mesh.generation.mending import mended
from hdgnano.solid.mesh.generation.sizes import Sizes, choose_sizes
from hdgnano.solid.mesh.generation.surface import triangulate
from hdgnano.solid.mesh.generation.symmetry import tolerance_of
from hdgnano.solid.mesh.generation.volume import fill
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule, Sizing


def generate(
    solids: Sequence[Solid],
    layers: Sequence[Layer],
    mirrors: Mirrors,
    enclosure: Ball | Capsule,
    sizing: Sizing,
    metals: frozenset[int] = frozenset(),
) -> TetMesh:
    """The part of the enclosure on the positive side of the mirrors."""
    return run_limited(lambda: _generate(solids, layers, mirrors, enclosure, sizing), 120)


def _generate(
    solids: Sequence[Solid], layers: Sequence[Layer], mirrors: Mirrors, enclosure: Ball | Capsule, sizing: Sizing
) -> TetMesh:
    with gmsh_model() as gmsh, gmsh_options(gmsh, CAD_OPTIONS):
        occ = gmsh.model.occ
        volumes = [
            add_solid(gmsh, solid, *in_frame(solid, mirrors, tolerance_of(enclosure.radius))) for solid in solids
        ]
        extents = [float(np.ptp(np.reshape(occ.getBoundingBox(*its[0]), (2, 3)), axis=0).max()) for its in volumes]
        slices = add_enclosure(occ, enclosure, layers, mirrors)
        assembly = assemble(gmsh.model, slices, solids, volumes, mirrors.planes, isinstance(enclosure, Capsule))
        asked = np.reshape(sizing.spots, (-1, 4)).astype(float)
        asked[:, :3] = mirrors.local(asked[:, :3])
        for seed in range(5):
            sizes = choose_sizes(gmsh.model, assembly, sizing, enclosure.radius, extents, asked)
            try:
                mesh = _attempt(gmsh, assembly, sizes, seed)
                return TetMesh(mesh.tetrahedra, _to_world(mirrors, mesh.nodes), mesh.regions)
            except Flaw as flaw:
                asked, reason = np.vstack([asked, flaw.spots]), str(flaw)
    place = describe_place(_to_world(mirrors, asked[-1, :3] if len(asked) else np.zeros(3)))
    raise ComputationError(f"cannot mesh {names_of(solids)} near {place}: {reason}.")


def _to_world(mirrors: Mirrors, points: Array) -> Array:
    return points @ np.array(mirrors.axes) + mirrors.origin


def _attempt(gmsh: Any, assembly: Assembly, sizes: Sizes, seed: int) -> TetMesh:
    surface = triangulate(gmsh, assembly, sizes, 6)
    filling = fill(gmsh, surface, [patch.cells for patch in assembly.patches], sizes, seed)
    surface, tetrahedra = filling.surface, np.sort(filling.tetrahedra, axis=1)
    nodes = curved_nodes(gmsh.model, assembly, surface, tetrahedra)
    corners = surface.points[tetrahedra]
    normals = np.array(
        [patch.faces[0].normals[0] * (patch.is_flat and not patch.is_faceted) for patch in assembly.patches]
    )
    mesh = TetMesh(tetrahedra, nodes, np.array(assembly.regions)[filling.cells])
    signs = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    return mended(mesh, signs, np.sort(surface.triangles, axis=1), normals[surface.patches])[0]
