"""Find the bulk plasmons that die near the surface, which boundary layers resolve more cheaply than small cells."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.shapes import Body
from hdgnano.legendre import line_quadrature
from hdgnano.plane.mesh.generation.interfaces import find_interfaces
from hdgnano.plane.mesh.sizing.sizing import Sizing

_RANGES_ACROSS = 2.5  # so that no wave of any weight reaches the other side


def with_confined_plasmons(sizing: Sizing, bodies: Sequence[Body]) -> Sizing:
    """Sizes that the user fixes stay as they are. A file's triangles are given, so layers can only help them."""
    fixed, materials = sizing.fixed, sizing.materials
    carriers = [region for region in range(len(sizing.waves)) if sizing.has_bulk_plasmons(region)]
    if not carriers or fixed.size or fixed.surface_size or fixed.layers is not None:
        return sizing
    widths = np.full(len(materials), math.inf) if fixed.file else _widths(tuple(bodies), len(materials))
    waves, strict = list(sizing.waves), replace(sizing, scale=min(sizing.scale, 1))
    for region in carriers:
        twins = np.flatnonzero(materials == materials[region]).tolist()
        if all(not waves[n].is_layer and widths[n] > _RANGES_ACROSS * strict.bulk_range(n) for n in twins):
            waves[region] = replace(waves[region], in_boundary_layer=True)
    return replace(sizing, waves=tuple(waves))


@lru_cache(maxsize=4)
def _widths(bodies: tuple[Body, ...], count: int) -> Array:
    """Twice each region's area over its perimeter: the thickness of a slab.

    It counts as zero for a region that only whole circles bound, since rings serve that better.
    """
    areas, perimeters = np.zeros((2, count))
    is_round = np.ones(count, dtype=bool)
    t, weights = line_quadrature(24)
    for face in find_interfaces(bodies):
        swept = weights @ (np.conj(face.curve.at(t)) * face.curve.velocity(t)).imag / 2
        areas[[face.left, face.right]] += [swept, -swept]
        perimeters[[face.left, face.right]] += face.curve.length
        is_round[[face.left, face.right]] &= isinstance(face.curve, Arc) and face.curve.is_circle
    areas[is_round] = 0
    return np.divide(2 * areas, perimeters, out=np.full(count, math.inf), where=perimeters > 0)
