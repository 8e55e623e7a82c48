"""The PML: rings of long triangles around a rectangular mesh, and their complex coordinate stretching."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.mirror import Mirror
from hdgnano.plane.mesh import walls
from hdgnano.plane.mesh.generation.interfaces import COINCIDENT
from hdgnano.plane.mesh.generation.window import sides_of
from hdgnano.plane.mesh.mesh import Box, Mesh, joined, straight_mesh


def extended(mesh: Mesh, box: Box, wider: Box, heights: Array, longest: Callable[[int], float]) -> Mesh:
    """The mesh of `box` with one ring of triangles that reaches to `wider`.

    Vertices at the `heights` carry on outwards, and others only as needed to keep edges below `longest(region)`.
    """
    vertices, triangles, regions = mesh.vertices.tolist(), [], []
    outer_of: dict[int, int] = {}

    def outer(vertex: int, point: complex) -> int:
        if vertex not in outer_of:
            outer_of[vertex] = len(vertices)
            vertices.append(point)
        return outer_of[vertex]

    for side, moved in zip(sides_of(box), sides_of(wider)):
        wall = Mirror(side.start, (side.end - side.start) / side.length, 1)
        offset = 1j * wall.direction * float(wall.height(np.array(moved.start)))
        if not offset:
            continue
        sides = mesh.edge_sides[walls.edges_on(mesh, wall), 0]
        sides = sides[np.argsort(side.closest(mesh.vertices[mesh.side_vertices[sides, 0]]))]
        chain, beside = np.append(mesh.side_vertices[sides, 0], mesh.side_vertices[sides[-1], 1]), sides // 3
        points, side_regions = mesh.vertices[chain], mesh.regions[beside].tolist()
        targets = [moved.start, *(points[1:-1] + offset).tolist(), moved.end]
        on_face = abs(points.imag[:, None] - heights).min(axis=1, initial=np.inf) < COINCIDENT
        for first, last in pairwise(_thinned(points, on_face, [longest(region) for region in side_regions])):
            start, end = outer(chain[first], targets[first]), outer(chain[last], targets[last])
            middle = (first + last) // 2
            triangles += [(chain[n + 1], chain[n], start if n < middle else end) for n in range(first, last)]
            triangles.append((chain[middle], start, end))
            regions += [side_regions[first]] * (last - first + 1)
    return joined(mesh, straight_mesh(np.array(vertices), np.array(triangles), np.array(regions)))


def _thinned(points: Array, is_needed: Array, longest: list[float]) -> list[int]:
    kept = [0]
    for index in range(1, len(points) - 1):
        if is_needed[index] or abs(points[index + 1] - points[kept[-1]]) > longest[index]:
            kept.append(index)
    return [*kept, len(points) - 1]


def stretched(mesh: Mesh, box: Box, path: Array | None) -> Mesh:
    """Outside the box each coordinate turns by 45° into the complex plane, whatever the frequency.

    With a `path` of offsets from the box, x follows that instead.
    """
    x, y = mesh.corners.real, mesh.corners.imag
    depths = [x - np.clip(x, box.left, box.right), y - np.clip(y, box.bottom, box.top)]
    sx, sy = (np.where(abs(shift) > COINCIDENT, shift, 0) for shift in depths)
    if path is not None:
        sx = np.sign(sx) * np.interp(abs(sx), path.real, path.imag)
    return replace(mesh, stretch=sx + 1j * sy)
