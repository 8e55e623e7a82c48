"""The area of the shadow that curved triangles cast."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh, mapped

_DIVISIONS = 10  # of each edge; the flat pieces lose about 1e-3 of the area
_STRIPS = 300


def shadow_area(mesh: TetMesh, sides: Array, direction: Array) -> float:
    """For a closed surface. In each thin strip it is the union of the intervals that the lit flat pieces cover."""
    from scipy.spatial import Delaunay

    lattice, across = simplex.lattice(2, _DIVISIONS), np.linalg.svd(direction[None])[2][1:]
    across = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ across  # so that no straight outline runs along a strip
    pieces = Delaunay(lattice @ [[0, 0], [1, 0], [0.5, 0.75**0.5]]).simplices
    x, y = np.moveaxis((mapped(mesh.side_nodes(sides), lattice) @ across.T)[:, pieces].reshape(-1, 3, 2), 2, 0)
    angles = np.pi * (np.arange(_STRIPS) + 0.5) / _STRIPS
    strips, widths = y.min() + np.ptp(y) * (1 - np.cos(angles)) / 2, np.ptp(y) * np.sin(angles) * np.pi / (2 * _STRIPS)
    lowest, highest, area = y.min(axis=1), y.max(axis=1), 0.0
    for strip, width in zip(strips, widths):
        cut = np.flatnonzero((lowest < strip) & (strip <= highest))
        before, after = y[cut] - strip, np.roll(y[cut], 1, axis=1) - strip
        crosses = (before < 0) != (after < 0)
        places = x[cut] + (np.roll(x[cut], 1, axis=1) - x[cut]) * before / np.where(crosses, before - after, 1)
        low, high = np.where(crosses, places, np.inf).min(axis=1), np.where(crosses, places, -np.inf).max(axis=1)
        order = np.argsort(low)
        reached = np.maximum.accumulate(high[order])
        area += width * (reached - np.maximum(low[order], np.append(-np.inf, reached[:-1]))).clip(0).sum()
    return float(area)
