"""Find the tetrahedra that hold given points."""

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, cofactors

_SLACK = 1e-4  # of a barycentric coordinate; it covers the error of the curved maps
_NEWTON_STEPS = 12


def locate(mesh: TetMesh, points: Array) -> tuple[Array, Array]:
    """For (point, 3) points: (the tetrahedron of each or OUTSIDE, its barycentric place there).

    On an interface the lower region wins, so that a surface counts as the background. A PML holds no point.
    """
    elements, places = np.full(len(points), OUTSIDE), np.full((len(points), 4), 0.25)
    held, tried, starts = _candidates(mesh, points)
    found, depths = np.empty_like(starts), np.empty(len(held))
    for part in batches(len(held), 8192):
        found[part], depths[part] = _inverted(mesh.nodes[tried[part]].real, points[held[part]], starts[part])
    ranks = np.lexsort((depths, -mesh.regions[tried]))  # the best is written last
    ranks = ranks[depths[ranks] > -_SLACK]
    elements[held[ranks]], places[held[ranks]] = tried[ranks], found[ranks]
    return elements, places


def _candidates(mesh: TetMesh, points: Array) -> tuple[Array, Array, Array]:
    """(points, tetrahedra, barycentric guesses), for the pairs that the straight tetrahedron and its bulge allow."""
    from scipy.spatial import KDTree

    real = np.flatnonzero(~mesh.in_pml)
    nodes, corners = mesh.nodes[real].real, mesh.corners[real].real
    middles = corners.mean(axis=1)
    radii = 1.05 * np.linalg.norm(nodes - middles[:, None], axis=2).max(axis=1)
    inverses = np.linalg.pinv(corners[:, 1:] - corners[:, :1])

    def straight(chosen: Array, at: Array) -> Array:
        along = (at - corners[chosen, :1]) @ inverses[chosen]
        return np.concatenate([1 - along.sum(axis=-1, keepdims=True), along], axis=-1)

    lowest = 1.2 * straight(np.arange(len(real)), nodes).min(axis=1) - 0.02
    near = KDTree(points).query_ball_point(middles, radii) if len(points) else [[]] * len(real)
    tried = np.repeat(np.arange(len(real)), list(map(len, near)))
    held = np.concatenate([np.array(found, dtype=int) for found in near])
    guesses = straight(tried, points[held, None])[:, 0]
    kept = (guesses >= lowest[tried]).all(axis=1)
    starts = guesses[kept].clip(0.02, 1)
    return held[kept], real[tried[kept]], starts / starts.sum(axis=1, keepdims=True)


def _inverted(nodes: Array, points: Array, starts: Array) -> tuple[Array, Array]:
    """By Newton's method: (the barycentric places, the least coordinate of each, or −1 where none was found)."""
    places, depths, active = starts.copy(), np.full(len(points), -1.0), np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        misses = points[active] - (simplex.lagrange(MAP_DEGREE, places[active])[:, None] @ nodes[active])[:, 0]
        crossed, determinants = cofactors(simplex.lagrange_slopes(MAP_DEGREE, places[active]) @ nodes[active])
        steps = (crossed @ misses[..., None])[..., 0] / np.where(determinants == 0, 1e-300, determinants)[:, None]
        lengths = abs(steps).max(axis=1)
        places[active, 1:] += steps / np.maximum(2 * lengths, 1)[:, None]
        places[:, 0] = 1 - places[:, 1:].sum(axis=1)
        least, is_done = places[active].min(axis=1), lengths < 1e-6
        depths[active[is_done]] = least[is_done]
        if not len(active := active[~is_done & (least > -0.5)]):
            break
    return places, depths
