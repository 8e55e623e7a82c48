"""Fill the space between the user's mesh and the enclosure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, HdgnanoError, InputError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options, run_limited
from hdgnano.machine.workers import WorkerDied
from hdgnano.regions import OUTSIDE, Layer
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.files.on_layers import fitted_to, with_imprint
from hdgnano.solid.mesh.generation.assembly import Assembly, assemble
from hdgnano.solid.mesh.generation.attempts import curved
from hdgnano.solid.mesh.generation.coarsening import coarsened
from hdgnano.solid.mesh.generation.crossings import check_crossings
from hdgnano.solid.mesh.generation.curving import SIDES, Bulges, bulges_of, given_bulges, rows_in
from hdgnano.solid.mesh.generation.enclosure import add_enclosure, region_at
from hdgnano.solid.mesh.generation.failures import Flaw, describe_place
from hdgnano.solid.mesh.generation.forms import CAD_OPTIONS
from hdgnano.solid.mesh.generation.sizes import Sizes, choose_sizes
from hdgnano.solid.mesh.generation.surface import Surface, size_callback, triangulate
from hdgnano.solid.mesh.generation.volume import Filling, fill
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule, Sizing

_ATTEMPTS = 4
_SECONDS, _SECONDS_PER_TETRAHEDRON = 60, 0.02


def surrounded(mesh: TetMesh, layers: Sequence[Layer], enclosure: Ball | Capsule, sizing: Sizing) -> TetMesh:
    """All of the enclosure, with the given tetrahedra first and as they are. They cover the layers."""
    heights = sorted({height for layer in layers for height in (layer.top, layer.bottom) if np.isfinite(height)})
    mesh = fitted_to(mesh, heights)
    try:
        return run_limited(
            lambda: _surrounded(mesh, layers, enclosure, sizing), _SECONDS + _SECONDS_PER_TETRAHEDRON * len(mesh)
        )
    except WorkerDied:
        raise _failure(mesh, Flaw("gmsh crashed or stalled")) from None
    except HdgnanoError:
        raise
    except Exception as error:  # gmsh raises nothing more specific
        raise _failure(mesh, Flaw(f"the mesher failed ({error!r})")) from None


def _failure(mesh: TetMesh, flaw: Flaw) -> ComputationError:
    place = describe_place(flaw.spots[0, :3] if len(flaw.spots) else mesh.vertices.mean(axis=0))
    return ComputationError(
        f"mesh.file: cannot mesh the space around it near {place}: {flaw}. Check that its volumes neither overlap "
        "nor touch without sharing a surface, and make it finer where gaps are narrow."
    )


def _surrounded(mesh: TetMesh, layers: Sequence[Layer], enclosure: Ball | Capsule, sizing: Sizing) -> TetMesh:
    outer = mesh.side_vertices[mesh.opposite == OUTSIDE]
    lengths, ends = np.zeros(len(mesh.vertices)), outer[:, SIDES]
    np.maximum.at(lengths, ends, np.linalg.norm(np.diff(mesh.vertices[ends], axis=2), axis=3))
    asked = np.vstack([np.column_stack([mesh.vertices, lengths])[lengths > 0], np.reshape(sizing.spots, (-1, 4))])
    with gmsh_model() as gmsh, gmsh_options(gmsh, CAD_OPTIONS):
        slices = add_enclosure(gmsh.model.occ, enclosure, layers, Mirrors())
        assembly = assemble(gmsh.model, slices, [], [], (), isinstance(enclosure, Capsule), np.zeros((0, 3)))
        sizes = choose_sizes(gmsh.model, assembly, sizing, enclosure.radius, [], asked)
        for seed in range(_ATTEMPTS):
            try:
                around = _around(gmsh, mesh, assembly, sizes, seed)
            except Flaw as flaw:
                sizes, failure = sizes.refined(flaw.spots), _failure(mesh, flaw)
                continue
            regions = [region_at(layers, height) for height in around.corners[..., 2].mean(axis=1).tolist()]
            tetrahedra = np.unique(np.vstack([mesh.tetrahedra, around.tetrahedra]), return_inverse=True)[1]
            nodes = np.concatenate([mesh.nodes, around.nodes])
            return TetMesh(tetrahedra.reshape(-1, 4), nodes, np.append(mesh.regions, regions))
    raise failure


def _around(gmsh: Any, mesh: TetMesh, assembly: Assembly, sizes: Sizes, seed: int) -> TetMesh:
    """Its vertices have the numbers that they have in the given mesh, or higher ones than all of these."""
    patches, sides = assembly.patches, np.flatnonzero(mesh.opposite == OUTSIDE)
    straight = TetMesh(mesh.tetrahedra, simplex.lattice(3, MAP_DEGREE) @ mesh.corners, mesh.regions)
    surface = _all_surfaces(gmsh, straight, assembly, sizes)
    check_crossings(surface, [(0, 0)] * (len(patches) + 1), np.array([patch.is_flat for patch in patches] + [False]))
    # As one cell with all else inside it, since the given mesh may part the space in any way.
    cells = [(0, OUTSIDE if patch.is_outer else 0) for patch in patches] + [(0, 0)]
    in_one = replace(
        sizes,
        on_patches=np.append(sizes.on_patches, np.inf),
        in_cells=sizes.in_cells.min(keepdims=True),
    )
    filling = fill(gmsh, surface, cells, in_one, seed)
    surface, used = filling.surface, np.unique(surface.triangles)
    numbers = np.append(used, used[-1] + 1 + np.arange(len(surface.points) - len(used)))
    is_given = surface.patches == len(patches)
    if is_given.sum() != len(sides):
        added = surface.triangles[is_given].max()
        raise Flaw("gmsh would have to divide its triangles", np.append(surface.points[added], np.inf)[None])
    tetrahedra = filling.tetrahedra[_are_outside(straight, surface.points[filling.tetrahedra].mean(axis=1))]

    own = replace(surface, triangles=surface.triangles[~is_given], patches=surface.patches[~is_given])
    given = given_bulges(np.searchsorted(used, mesh.side_vertices[sides]), mesh.side_nodes(sides))
    edges, faces = (_joined(*pair) for pair in zip(given, bulges_of(gmsh.model, assembly, own)))
    normals = [patch.faces[0].normals[0] * (patch.is_flat and not patch.is_outer) for patch in patches] + [np.zeros(3)]
    around = curved(Filling(surface, tetrahedra, np.zeros(len(tetrahedra), int)), (edges, faces), np.array(normals))
    numbers = np.append(numbers, numbers[-1] + 1 + np.arange(max(around.tetrahedra.max() + 1 - len(numbers), 0)))
    return TetMesh(numbers[around.tetrahedra], around.nodes, around.regions)


def _all_surfaces(gmsh: Any, mesh: TetMesh, assembly: Assembly, sizes: Sizes) -> Surface:
    """The patches, and the outer triangles of the straight mesh as one more. Its vertices come first."""
    own, count = coarsened(gmsh.model, assembly, sizes, triangulate(gmsh, assembly, sizes, 6)), len(mesh.vertices)
    points, outer = np.vstack([mesh.vertices, own.points]), mesh.side_vertices[mesh.opposite == OUTSIDE]
    parts, lift = [], np.array([0, 0, 1e-7 * np.ptp(mesh.vertices, axis=0).max()])
    for number, patch in enumerate(assembly.patches):
        triangles = own.triangles[own.patches == number] + count
        if not patch.is_outer:
            size = size_callback(sizes.spots[:, :4], sizes.grading, lambda *_, most=sizes.on_patches[number]: most)
            points, triangles = with_imprint(gmsh, points, triangles, outer, size)
            middles = points[triangles].mean(axis=1)
            triangles = triangles[_are_outside(mesh, middles + lift) & _are_outside(mesh, middles - lift)]
        elif not _are_outside(mesh, points[triangles].mean(axis=1)).all():
            raise InputError("mesh.file: it reaches beyond the boundary. Make that larger.")
        parts.append(triangles)
    patches = np.repeat(np.arange(len(parts) + 1), [*map(len, parts), len(outer)])
    return Surface(points, np.vstack([*parts, outer]), patches, own.segments + count, own.curves)


def _are_outside(mesh: TetMesh, points: Array) -> Array:
    elements, places = locate(mesh, points)
    # Within its slack, `locate` also finds what lies just beyond a face.
    is_beyond = ((places < 0) & (mesh.opposite.reshape(-1, 4)[elements] == OUTSIDE)).any(axis=1)
    return np.asarray((elements == OUTSIDE) | is_beyond)


def _joined(first: Bulges, second: Bulges) -> Bulges:
    """Where both have a part, the first counts."""
    is_new = rows_in(first.parts, second.parts) < 0
    return Bulges(*(np.concatenate([one, other[is_new]]) for one, other in zip(first, second)))
