"""A dipole or an electron beside solids: whether it may be there, and the sizes that its near field needs."""

import math

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.keys.values import SMALLEST_DETAIL
from hdgnano.case.model import Case
from hdgnano.case.resolve.source import CLEARANCE
from hdgnano.errors import InputError
from hdgnano.outputs import NEAR_FIELD_ALLOWANCE
from hdgnano.physics.materials import FAINT_LOSS, away_from_zero
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.plane.mesh.sizing.surface_waves import short_plasmons_on
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.nearest import approaches
from hdgnano.solid.problems.light import dipole_point

_SIZE = 1.0  # on a surface, over its distance from the source
_PHASE = 4.0  # radians of a short plasmon along an edge
_RETURNED = 3.0  # tolerances; so much of its power may meet a coarse mesh, which sends little of it back
_MOST_FREQUENCIES = 60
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
    points, distances, owners = approaches(mesh, sides, target)
    _require_clearance(case, mesh, target, float(distances.min()))
    sizes = _SIZE * distances
    regions = np.column_stack([mesh.regions[sides // 4], mesh.regions_across[sides]])[owners]
    for region in np.unique(regions).tolist():
        on_metal = (regions == region).any(axis=1)
        sizes[on_metal] = np.minimum(sizes[on_metal], _for_short_plasmons(case, region, distances[on_metal]))
    spots, kept = np.column_stack([domain.mirrors.fold(points)[0], scale * sizes])[np.argsort(sizes, kind="stable")], []
    longest = np.linalg.norm(np.ptp(mesh.side_nodes(sides), axis=1), axis=1).max()
    spots = spots[spots[:, 3] < longest]
    while len(spots):  # of those within its size, a spot asks the least
        kept.append(spots[0])
        spots = spots[np.linalg.norm(spots[:, :3] - spots[0, :3], axis=1) > spots[0, 3] / 2]
    return np.reshape(kept, (-1, 4))


def _for_short_plasmons(case: Case, region: int, distances: Array) -> Array:
    """The sizes at these distances from the source, for the plasmons that pressure or d-parameters allow.

    With x = 2k·distance and the surface's static reflection r, one takes πxⁿ⁺¹exp(−x)|r|/(n! Im r) times the power that
    the surface would take without it. n is 2 for a dipole and 0 for an electron.
    """
    metal, omega, (n, allowance) = case.materials[region], np.unique(case.omega), (0, 1)
    if isinstance(case.source, PointDipole):
        n, allowance = 2, NEAR_FIELD_ALLOWANCE
    omega, sizes = omega[spread(len(omega), _MOST_FREQUENCIES)], np.full(len(distances), np.inf)
    inside, outside = (material.total_permittivity(omega) + 0j for material in (metal, case.materials[BACKGROUND]))
    reflection = (inside - outside) / away_from_zero(inside + outside)
    for k in short_plasmons_on(metal, case.materials, omega):
        x = 2 * k.real * distances.min()
        taken = np.pi * x ** (n + 1) * np.exp(-x) * abs(reflection) / math.factorial(n)
        shares = (
            taken / (taken + abs(reflection.imag) + 1e-300) * np.exp(-2 * np.outer(distances - distances.min(), k.imag))
        )
        shortest = (abs(k) * (shares > _RETURNED * allowance * case.tolerance)).max(axis=1)
        sizes = np.minimum(sizes, _PHASE / np.maximum(shortest, 1e-30))
    return sizes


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
