"""A dipole or an electron beside solids: whether it may be there, and the sizes that its near field needs."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys.values import SMALLEST_DETAIL
from hdgnano.case.model import Case
from hdgnano.case.resolve.source import CLEARANCE
from hdgnano.errors import InputError
from hdgnano.physics.materials import FAINT_LOSS
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.nearest import approaches
from hdgnano.solid.problems.light import dipole_point

_SIZE = 1.0  # on a surface, over its distance from the source
_MOST_STEPS = 24  # of bisection


def source_spots(case: Case, domain: Domain, scale: float) -> Array:
    """(spot, 4): places on the side of the mesh, and the sizes there, as far as the mesh is coarser than these."""
    if isinstance(case.source, Electron):
        target = np.array([case.source.impact, 0])
    elif isinstance(case.source, PointDipole):
        target = dipole_point(case.source)
    else:
        return np.zeros((0, 4))
    mesh = domain.unfolded[0]
    sides = mesh.interfaces
    points, distances = approaches(mesh, sides, target)
    _require_clearance(case, mesh, target, float(distances.min()))
    order = np.argsort(distances)
    spots, kept = np.column_stack([domain.mirrors.fold(points)[0], scale * _SIZE * distances])[order], []
    longest = np.linalg.norm(np.ptp(mesh.side_nodes(sides), axis=1), axis=1).max()
    spots = spots[spots[:, 3] < longest]
    while len(spots):  # of those within its size, a spot asks the least
        kept.append(spots[0])
        spots = spots[np.linalg.norm(spots[:, :3] - spots[0, :3], axis=1) > spots[0, 3] / 2]
    return np.reshape(kept, (-1, 4))


def divided_near(mesh: TetMesh, spots: Array) -> TetMesh:
    """For a mesh that cannot be made again: no edge within a spot's size of it stays much longer than that."""
    for _ in range(_MOST_STEPS if len(spots) else 0):
        edges = np.unique(mesh.tetrahedra[:, simplex.EDGES].reshape(-1, 2), axis=0)
        ends = mesh.vertices[edges]
        lengths, middles = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), ends.mean(axis=1)
        allowed = np.min([size + np.linalg.norm(middles - place, axis=1) for *place, size in spots], axis=0)
        if not (is_long := lengths > 1.2 * allowed).any():
            break
        mesh = bisected(mesh, edges[is_long])
    return mesh


def _require_clearance(case: Case, mesh: TetMesh, target: Array, distance: float) -> None:
    if isinstance(case.source, Electron):
        if distance < CLEARANCE:
            raise InputError(
                f"source.impact: at {case.source.impact:g} nm the electron passes through a shape or grazes it, and "
                "only beams outside every shape are supported. Aim it beside the solid, or through a hole in it."
            )
        return
    element = locate(mesh, target[None])[0][0]
    if distance < CLEARANCE:
        raise InputError(f"source.position: lies on a surface. Move it at least {SMALLEST_DETAIL:g} nm to one side.")
    if element != OUTSIDE and not (host := case.materials[mesh.regions[element]]).is_transparent:
        raise InputError(
            f'source.position: lies in "{host.name}", a metal or an absorber, where a dipole gives off infinite '
            f"power. Move it into the background or a lossless dielectric (k up to {FAINT_LOSS:g})."
        )
