"""The enclosure in the CAD kernel, as far as it lies on the side of the mesh. Places are in the mirrors' axes."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Arc, Curve, Segment
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.solid.mesh.generation import sketch
from hdgnano.solid.mesh.generation.sketch import X, Y, Z
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Cell, Enclosure


def region_at(layers: Sequence[Layer], height: float) -> int:
    return next((layer.region for layer in layers if layer.bottom <= height < layer.top), BACKGROUND)


def well_inside(points: Array, enclosure: Enclosure, mirrors: Mirrors) -> Array:
    """Those of the points that are clear of its whole boundary. A cell is in the mirrors' axes already."""
    margin = 1e-4 * enclosure.radius
    if isinstance(enclosure, Cell):
        return points[enclosure.depth(points) > margin]
    if isinstance(enclosure, Ball):
        on_axis, is_inside = mirrors.local(np.array(enclosure.center)), np.ones(len(points), dtype=bool)
    else:
        heights, (low, high) = points[:, 2] + mirrors.origin[2], (min(enclosure.heights), max(enclosure.heights))
        on_axis = mirrors.local(np.column_stack([np.tile(enclosure.center, (len(points), 1)), heights.clip(low, high)]))
        is_inside = (heights > low + margin) | (not enclosure.is_cut_off)
    is_inside &= np.linalg.norm(points - on_axis, axis=1) < enclosure.radius - margin
    return points[is_inside & (points[:, list(mirrors.planes)] > margin).all(axis=1)]


def add_enclosure(occ: Any, enclosure: Enclosure, layers: Sequence[Layer], mirrors: Mirrors) -> list[tuple[int, int]]:
    """(volume, region) for each of its slices."""
    if isinstance(enclosure, Cell):
        return _add_cell(occ, enclosure, layers)
    radius, planes, quarter = enclosure.radius, mirrors.planes, math.pi / 2
    if isinstance(enclosure, Ball):
        center = mirrors.local(np.array(enclosure.center))
        start = 0 if 2 in planes else -quarter
        wall: list[tuple[Curve, int]] = [(Arc(0, radius, radius, start, quarter - start), BACKGROUND)]
    else:
        center, heights = mirrors.local(np.array([*enclosure.center, 0])), sorted(set(enclosure.heights))
        lowest = Arc(1j * heights[0], radius, radius, -quarter, quarter), region_at(layers, heights[0] - 1e-6)
        wall = [] if enclosure.is_cut_off else [lowest]
        for low, high in pairwise(heights):
            wall.append((Segment(radius + 1j * low, radius + 1j * high), region_at(layers, (low + high) / 2)))
        wall.append((Arc(1j * heights[-1], radius, radius, 0, quarter), region_at(layers, heights[-1] + 1e-6)))
    center[list(planes)] = 0
    x, angle = -Y if 0 in planes and 1 not in planes else X, 2 * math.pi / 2 ** len({0, 1} & set(planes))
    slices = []
    for region, group in groupby(wall, key=lambda part: part[1]):
        curves = [curve for curve, _ in group]
        first, last = complex(curves[0].at(np.zeros(1))[0]), complex(curves[-1].at(np.ones(1))[0])
        closing = [Segment(*ends) for ends in pairwise([last, 1j * last.imag, 1j * first.imag, first])]
        section = sketch.add_faces(occ, curves + [side for side in closing if side.length > 1e-9], center, x, Z)
        slices += [(tag, region) for _, tag in sketch.of_dimension(3, occ.revolve(section, *center, *Z, angle))]
    return slices


def _add_cell(occ: Any, cell: Cell, layers: Sequence[Layer]) -> list[tuple[int, int]]:
    (left, front), slices = cell.starts, []
    outline = np.array([[left, front], [1, front], [1, 1], [left, 1]]) @ cell.lattice.vectors + cell.corner
    for high, low in pairwise(cell.heights):
        prism = occ.extrude([(2, sketch.add_polygon(occ, np.insert(outline, 2, low, axis=1)))], 0, 0, high - low)
        slices.append((sketch.of_dimension(3, prism)[0][1], region_at(layers, (low + high) / 2)))
    return slices
