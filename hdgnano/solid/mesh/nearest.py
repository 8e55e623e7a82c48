"""Where curved triangles come nearest to a point or to an upright line."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, mapped

_DIVISIONS = 8
_ZOOMS, _ZOOM_DIVISIONS = 12, 4
_MOST_ZOOMED = 24  # triangles


def approaches(mesh: TetMesh, sides: Array, target: Array) -> tuple[Array, Array, Array]:
    """((point, 3) on the sides, their distances, which side has each): a net, and the nearest points of all.

    The target is a point (x, y, z), or the line through (x, y).
    """
    nodes, net = mesh.side_nodes(sides), simplex.lattice(2, _DIVISIONS)

    def distances(points: Array) -> Array:
        return np.linalg.norm(points[..., : len(target)] - target, axis=-1)

    on_net = mapped(nodes, net)
    spacings = np.linalg.norm(np.ptp(on_net, axis=1), axis=1) / _DIVISIONS
    chosen = np.argsort(distances(on_net).min(axis=1) - spacings)[:_MOST_ZOOMED]
    places, rows = net[distances(on_net[chosen]).argmin(axis=1)], np.arange(len(chosen))
    for zoom in range(_ZOOMS):
        steps = (simplex.lattice(2, 3 * _ZOOM_DIVISIONS // 2) - 1 / 3) * 3 / (_DIVISIONS * 2**zoom)
        tried = (places[:, None] + steps).clip(0)
        tried /= tried.sum(axis=2, keepdims=True)
        points = simplex.lagrange(MAP_DEGREE, tried.reshape(-1, 3)).reshape(*tried.shape[:2], -1) @ nodes[chosen]
        best = distances(points).argmin(axis=1)
        places, feet = tried[rows, best], points[rows, best]
    found = np.concatenate([feet, on_net.reshape(-1, 3)])
    return found, distances(found), np.append(chosen, np.repeat(np.arange(len(sides)), len(net)))
