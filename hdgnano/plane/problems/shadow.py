"""The area that a body of revolution shades."""

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.legendre import line_interpolation, line_quadrature
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh

_STRIPS = 400
_STEPS = 48  # along each edge of the surface


def shadow_area(mesh: Mesh, is_shape: Array, angle: float) -> float:
    """The shadow of the revolved triangles `is_shape`, in light that travels at `angle` from +x in the plane xz.

    The shadow of a body is that of its surface. In each strip y = const it is the union of the intervals that the
    short pieces of the surface cover, in front of the axis and behind it.
    """
    shapes = mesh.subset(is_shape)
    t = np.linspace(0, 1, _STEPS + 1)
    points = shapes.edge_curves(shapes.on_boundary) @ line_interpolation(MAP_DEGREE, t).T
    first, second = points[:, :-1].ravel(), points[:, 1:].ravel()
    inner, outer = np.where(first.real < second.real, first, second), np.where(first.real < second.real, second, first)
    steps, weights = line_quadrature(_STRIPS)
    widest, area = outer.real.max(), 0.0
    strips, weights = widest * np.sin(steps * np.pi / 2), weights * widest * np.pi / 2 * np.cos(steps * np.pi / 2)
    for part in batches(_STRIPS, 2**19 // len(inner)):
        y = strips[part, None]
        fraction = np.clip((y - inner.real) / np.maximum(outer.real - inner.real, 1e-12), 0, 1)
        ends = np.array(np.broadcast_arrays(inner + fraction * (outer - inner), outer))
        x = np.sqrt(np.maximum(ends.real**2 - y**2, 0)) * np.sin(angle)
        across = np.concatenate([ends.imag * np.cos(angle) - x, ends.imag * np.cos(angle) + x], axis=-1)
        is_cut = np.tile(outer.real > y, 2)
        low, high = np.where(is_cut, across.min(axis=0), np.inf), np.where(is_cut, across.max(axis=0), -np.inf)
        order = np.argsort(low, axis=1)
        low, high = np.take_along_axis(low, order, 1), np.maximum.accumulate(np.take_along_axis(high, order, 1), axis=1)
        starts = np.maximum(low, np.pad(high[:, :-1], ((0, 0), (1, 0)), constant_values=-np.inf))
        area += 2 * weights[part] @ np.maximum(high - starts, 0).sum(axis=1)
    return float(area)
