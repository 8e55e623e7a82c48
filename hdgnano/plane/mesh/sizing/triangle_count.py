"""Roughly how many triangles a layout will get, without meshing."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.legendre import line_quadrature
from hdgnano.plane.mesh.generation.interfaces import HOLE
from hdgnano.plane.mesh.generation.rings import Stack
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import Surface

_EQUILATERAL_AREA = 0.433


def estimate_triangles(surfaces: Sequence[Surface], stacks: Sequence[Stack], reach: float, sizing: Sizing) -> Array:
    """The count in each region, which the surfaces must enclose."""
    origin = surfaces[0].interface.curve.at(np.zeros(()))
    areas, perimeters, counts = np.zeros((3, len(sizing.waves) + 1))  # the last entry collects HOLE
    t, weights = line_quadrature(24)
    for surface in surfaces:
        curve, sides = surface.interface.curve, [surface.interface.left, surface.interface.right]
        swept = weights @ (np.conj(curve.at(t) - origin) * curve.velocity(t)).imag / 2
        np.add.at(areas, sides, [swept, -swept])
        perimeters[sides] += curve.length
        turning = float(weights @ curve.curvature(t)) * curve.length
        edges = max(curve.length / surface.cap, turning / sizing.relative_size, 2)
        if surface.parts_regions and sizing.fixed.surface_size is None:
            near = sizing.relative_size * sizing.distance_to_source(curve.at(t))
            edges = max(edges, float(weights @ (curve.length / near)))
        if surface.limit:
            edges = max(edges, float(weights @ (curve.length / surface.limit(curve.at(t)))))
        layers = [
            0 if side == HOLE or surface.is_artificial else len(sizing.layer_depths(side, reach)) for side in sides
        ]
        counts[sides] += edges * (1 / sizing.grading + 5 * np.array(layers))
        for stack in stacks:
            if stack.is_bounded_by(curve):
                np.add.at(counts, [region for _, region in stack.radii(sizing, curve.length / edges)], 2 * edges)
    for region in np.flatnonzero(perimeters[:-1]).tolist():
        # As in a disc, the area at each depth shrinks linearly to nothing.
        fractions = np.linspace(0, 1, 200)[1:] ** 2
        sizes = sizing.cell_size(region, (1 - 1e-9) * fractions * 2 * abs(areas[region]) / perimeters[region])
        density = 2 * (1 - fractions) * np.gradient(fractions) / (_EQUILATERAL_AREA * sizes**2)
        counts[region] += abs(areas[region]) * density.sum()
    return counts[:-1]
