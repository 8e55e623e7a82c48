"""Lift the Jacobians of curved tetrahedra by a quadratic displacement that keeps every surface."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hdgnano.arrays import Array, batches
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh

GOAL = 0.3  # of the mean Jacobian
_AIM = 0.4  # a penalty falls short of what it aims at
_SHRINK = 0.01
_COARSE = 6  # the degree of a lattice
_NEAR = 0.045
_STEPS = 14
_STIFFNESS = 2e-3


@dataclass(frozen=True, eq=False)
class Tangle:
    """A mesh whose Jacobians should have the given `signs`.

    Each of the `walls` (wall, 3) may move within the plane of its normal, or not at all if that is 0. `cusps` (t, 4)
    marks the corners at which a Jacobian has to vanish.
    """

    mesh: TetMesh
    signs: Array
    walls: Array
    normals: Array
    cusps: Array


@cache
def _probes(degree: int, with_quadrature: bool = False) -> tuple[Array, Array]:
    """(points, the slopes of the map's basis there as (axis · point, node))."""
    points = simplex.lattice(3, degree) * (1 - _SHRINK) + _SHRINK / 4
    if degree > _COARSE:  # close to a cusp, the Jacobian of a corner depends on the direction
        around = [np.insert(_NEAR * simplex.lattice(2, 2), corner, 1 - _NEAR, axis=1) for corner in range(4)]
        points = np.vstack([points, np.vstack(around) * (1 - _SHRINK / 4) + _SHRINK / 16])
    if with_quadrature:
        points = np.vstack([points, simplex.quadrature(3, 8)[0]])
    return points, simplex.lagrange_slopes(MAP_DEGREE, points).transpose(1, 0, 2).reshape(3 * len(points), -1)


def _tangents(slopes: Array, nodes: Array) -> Array:
    """(component, axis, element, point), which keeps the long axes contiguous."""
    flat = nodes.transpose(2, 0, 1).reshape(-1, nodes.shape[1]) @ slopes.T
    return flat.reshape(3, len(nodes), 3, len(slopes) // 3).transpose(0, 2, 1, 3)


def _cofactor(j: Array, row: int, column: int) -> Array:
    return j[row - 2, column - 2] * j[row - 1, column - 1] - j[row - 2, column - 1] * j[row - 1, column - 2]


def _determinants(j: Array) -> Array:
    return j[0, 0] * _cofactor(j, 0, 0) + j[0, 1] * _cofactor(j, 0, 1) + j[0, 2] * _cofactor(j, 0, 2)


def _profiles(cusps: Array, points: Array) -> Array:
    """(element, point): the course of a good Jacobian, which falls to 0 towards a cusp."""
    profiles = (~cusps @ points.T) ** np.where(cusps.sum(axis=1) > 1, 1.5, 1.25)[:, None]
    profiles[cusps.all(axis=1)] = 1
    return np.asarray(profiles / profiles.mean(axis=1, keepdims=True))


def qualities(tangle: Tangle) -> Array:
    """(t,): the least Jacobian, as a share of the mean."""
    mesh = tangle.mesh
    steps = mesh.corners[:, 1:] - mesh.corners[:, :1]
    volumes, bulges = np.linalg.det(steps), mesh.nodes - simplex.lattice(3, MAP_DEGREE) @ mesh.corners
    least = np.sign(volumes) * tangle.signs
    chosen = np.flatnonzero(abs(bulges).max(axis=(1, 2)) * (steps**2).sum(axis=(1, 2)) >= 1e-4 * abs(volumes))
    for points, slopes in (_probes(_COARSE), _probes(9, with_quadrature=True)):
        for part in (chosen[batch] for batch in batches(len(chosen), 64)):
            values = _determinants(_tangents(slopes, mesh.nodes[part])) * tangle.signs[part, None]
            means = abs(values).mean(axis=1).clip(1e-300)
            least[part] = (values / _profiles(tangle.cusps[part], points)).min(axis=1) / means
        chosen = chosen[(least[chosen] < GOAL) | tangle.cusps[chosen].any(axis=1)]
    return np.asarray(least)


def _freedoms(normals: Array, on_walls: Array, count: int) -> Array:
    """(node, 3, 3): projectors on the directions in which each may move, given the (wall, 6) nodes of the walls."""
    held = np.zeros((count, 3, 3))
    holds = np.where(normals.any(axis=1).reshape(-1, 1, 1), normals[:, :, None] * normals[:, None, :], np.eye(3))
    np.add.at(held, on_walls, holds[:, None])
    values, vectors = np.linalg.eigh(held)
    projectors = (vectors * (values < 1e-10)[:, None, :]) @ vectors.mT
    return np.where(abs(projectors) < 1e-13, 0, projectors)


def untangled(tangle: Tangle, is_poor: Array, rings: int, degree: int) -> Tangle:
    """Gauss–Newton steps on the shortfall of the Jacobians, on the lattice of that degree.

    The nodes within so many rings of the poor tetrahedra move.
    """
    mesh, is_near = tangle.mesh, is_poor
    (numbers, on_walls), count = mesh.shared_nodes([mesh.tetrahedra, tangle.walls], 2)
    projectors, is_free = _freedoms(tangle.normals, on_walls, count), np.zeros(count, dtype=bool)
    for _ in range(rings):
        is_free[numbers[is_near]] = True
        is_free &= projectors.any(axis=(1, 2))
        is_near = is_near | is_free[numbers].any(axis=1)
    if not is_free.any():
        return tangle
    index = np.where(is_free, np.cumsum(is_free) - 1, -1)[numbers[is_near]]
    parts = mesh.nodes[is_near], tangle.signs[is_near], tangle.cusps[is_near]
    shifts = _descend(*parts, index, projectors[is_free], degree)
    nodes = mesh.nodes.copy()
    nodes[is_near] += simplex.lagrange(2, simplex.lattice(3, MAP_DEGREE)) @ shifts[index]
    return replace(tangle, mesh=replace(mesh, nodes=nodes))


def _descend(nodes: Array, signs: Array, cusps: Array, index: Array, projectors: Array, degree: int) -> Array:
    """(free node + 1, 3): the shifts, and a last row of zeros for the nodes whose `index` is −1."""
    points, slopes = _probes(degree)
    quadratic = simplex.lagrange_slopes(2, points)
    flat_quadratic = quadratic.transpose(1, 0, 2).reshape(-1, 10)
    start, size = _tangents(slopes, nodes), 3 * len(projectors)
    corners = nodes[:, simplex.multi_indices(3, MAP_DEGREE).argmax(axis=0)]
    straight = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    means = np.maximum(abs(_determinants(start)).mean(axis=1), straight / 2)
    profiles = _profiles(cusps, points)
    weights = signs[:, None] / (means[:, None] * profiles)
    emphasis = np.sqrt(profiles.clip(0.01, 1))

    def shortfall(shifts: Array) -> tuple[Array, Array, Array]:
        tangents = start + _tangents(flat_quadratic, shifts[index])
        shares = _determinants(tangents) * weights
        # Against the mean as it is now, or a tetrahedron could meet the aim by swelling in one corner.
        lack = np.maximum(_AIM * np.maximum((shares * profiles).mean(axis=1, keepdims=True), 1) - shares, 0)
        return tangents, lack, (lack + 2 * lack**2) * emphasis

    columns = np.where(index[:, None, :] < 0, size, 3 * index[:, None, :] + np.arange(3)[:, None]).reshape(-1, 30)
    keep = sparse.bsr_array((projectors, np.arange(size // 3), np.arange(size // 3 + 1))).tocsr()
    reach = np.full(len(projectors) + 1, np.inf)
    np.minimum.at(reach, index, np.cbrt(means)[:, None])
    springs = np.repeat(len(points) / reach[:-1] ** 2, 3)
    shifts, damping = np.zeros((len(projectors) + 1, 3)), 10 * _STIFFNESS
    tangents, lack, residuals = shortfall(shifts)
    for _ in range(_STEPS):
        if lack.max() < _AIM - GOAL:
            break
        active = np.flatnonzero(lack.any(axis=1))
        its, factors = tangents[:, :, active], ((lack > 0) * (1 + 4 * lack) * weights * emphasis)[active]
        cofactors = np.array([[_cofactor(its, row, column) * factors for column in range(3)] for row in range(3)])
        rows = cofactors.transpose(3, 2, 0, 1).reshape(len(points), -1, 3) @ quadratic
        rows = np.ascontiguousarray(rows.reshape(len(points), len(active), 30).transpose(1, 0, 2))
        places = np.repeat(columns[active], 30, axis=1).ravel(), np.tile(columns[active], 30).ravel()
        matrix = sparse.csr_array(((rows.mT @ rows).ravel(), places), (size + 1, size + 1))[:size, :size]
        matrix = keep @ matrix @ keep
        pulls = (residuals[active, None, :] @ rows).ravel()
        load = keep @ np.bincount(columns[active].ravel(), pulls, size + 1)[:size]
        factors = splu(
            sparse.csc_array(matrix + sparse.diags_array(damping * springs)), "MMD_AT_PLUS_A", diag_pivot_thresh=0
        )
        step, cost = np.vstack([(keep @ factors.solve(load)).reshape(-1, 3), np.zeros(3)]), (residuals**2).sum()
        for length in (1, 0.5, 0.2, 0.05):
            trial = shortfall(shifts + length * step)
            if (trial[2] ** 2).sum() < cost:
                shifts, (tangents, lack, residuals) = shifts + length * step, trial
                break
        damping = max(damping / 3, _STIFFNESS) if length == 1 else 4 * damping
        if length == 1 and (residuals**2).sum() > 0.97 * cost:
            break
    return shifts
