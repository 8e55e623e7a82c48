"""Polar meshes of concentric circles.

A thin coating, or a bulk plasmon with a wavelength below 1 nm, changes fast along the radius and slowly
around it. Rings resolve that with a few long triangles where an unstructured mesh needs thousands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Arc, Curve, distance_to
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.generation.interfaces import COINCIDENT, HOLE, Interface
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_FRACTIONS, Mesh, joined, straight_mesh, with_curved_edges
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import Surface, surface_cap


@dataclass(frozen=True)
class Stack:
    """Concentric whole circles with nothing else inside them, from the outermost inwards."""

    interfaces: tuple[Interface, ...]
    circles: tuple[Arc, ...]

    def is_bounded_by(self, curve: Curve) -> bool:
        """Whether the curve is the outermost circle, or a piece of it."""
        return isinstance(curve, Arc) and (curve.center, curve.a) == (self.circles[0].center, self.circles[0].a)

    def rim(self, sizing: Sizing) -> Surface:
        """The outermost circle with nothing inside, and with edges that the light in every layer allows."""
        outer, empty = self.circles[0].a, replace(self.interfaces[0], left=HOLE)
        caps = [sizing.surface_cap(face.left) * outer / c.a for face, c in zip(self.interfaces, self.circles)]
        return Surface(empty, min(surface_cap(empty, sizing), *caps))

    def radii(self, sizing: Sizing, shortest_edge: float) -> list[tuple[float, int]]:
        """(outer radius, region) of each ring from the outside inwards; the last is the central fan."""
        rings: list[tuple[float, int]] = []
        outermost = self.circles[0].a
        for face, (outer, inner) in zip(self.interfaces, pairwise([*(c.a for c in self.circles), 0.0])):
            offsets = np.geomspace(1e-6, 0.5, 120) * (outer - inner)
            radius = np.union1d([inner + offsets, outer - offsets], np.linspace(inner, outer, 400))
            depth = np.minimum(outer - radius, radius - inner if inner else np.inf)
            thickness = np.minimum(
                sizing.thickness(face.left, depth), shortest_edge + sizing.grading * (outermost - radius)
            )
            if inner:  # multipoles fall off as powers of the radius
                thickness = np.minimum(thickness, sizing.relative_size * radius)
            rings_so_far = np.concatenate([[0], np.cumsum(np.diff(radius) * 2 / (thickness[1:] + thickness[:-1]))])
            levels = np.linspace(rings_so_far[-1], 0, int(rings_so_far[-1] + 1.3), endpoint=False)
            rings += [(r, face.left) for r in np.interp(levels, rings_so_far, radius).tolist()]
        return rings


def find_stacks(interfaces: Sequence[Interface], sizing: Sizing) -> list[Stack]:
    """The stacks that rings serve better than unstructured triangles."""
    if sizing.fixed.fixes_sizes or sizing.fixed.layers is not None:
        return []
    circles = [(face, face.curve) for face in interfaces if isinstance(face.curve, Arc) and face.curve.is_circle]
    circles.sort(key=lambda pair: -pair[1].a)
    stacks: list[Stack] = []
    for _, outer in circles:
        members = [(face, c) for face, c in circles if abs(c.center - outer.center) < COINCIDENT and c.a <= outer.a]
        faces, arcs = zip(*members)
        taken = any(faces[0] in stack.interfaces for stack in stacks)
        if taken or not (len(faces) > 1 or sizing.has_bulk_plasmons(faces[0].left)):
            continue
        others = (face.curve for face in interfaces if face not in faces)
        if all(face.left >= 0 for face in faces) and all(
            distance_to(curve, np.array(outer.center)) > outer.a - COINCIDENT for curve in others
        ):
            stacks.append(Stack(faces, arcs))
    return stacks


def fill_stack(stack: Stack, t: Array, rim: Array, sizing: Sizing, first_free: int) -> Mesh:
    """The rings inside the outer circle, whose vertices have the parameters t and the numbers `rim`."""
    circle, count = stack.circles[0], len(rim)
    radii, regions = map(np.array, zip(*stack.radii(sizing, float(np.diff(t).min()) * circle.length)))

    def place(radius: Array, parameter: Array) -> Array:
        return circle.center + (circle.at(parameter) - circle.center) * radius / circle.a

    numbers = np.vstack([rim, first_free + np.arange((len(radii) - 1) * count).reshape(-1, count)])
    ring, sector = np.mgrid[: len(radii) - 1, :count].reshape(2, -1, 1)
    # Two triangles per cell, as offsets (inwards, onwards).
    ring = np.concatenate([ring + [0, 0, 1], ring + [0, 1, 1]])
    sector = np.concatenate([sector + [0, 1, 1], sector + [0, 1, 0]])
    weights = triangle.barycentric(triangle.lattice(MAP_DEGREE)).T
    rings = Mesh(numbers[ring, sector % count], place(radii[ring] @ weights, t[sector] @ weights), regions[ring[:, 0]])

    center = first_free + (len(radii) - 1) * count
    vertices = np.full(center + 1, circle.center, dtype=complex)
    vertices[numbers[-1]] = place(radii[-1], t[:-1])
    pairs = np.column_stack([numbers[-1], np.roll(numbers[-1], -1)])
    fan = straight_mesh(vertices, np.column_stack([pairs, np.full(count, center)]), np.full(count, regions[-1]))
    curves = place(radii[-1], t[:-1, None] + np.diff(t)[:, None] * SIDE_FRACTIONS)
    return joined(rings, with_curved_edges(fan, pairs, curves))
