"""The keys of a shape to its outlines in a plane."""

import cmath
import math

import numpy as np

from hdgnano.case.keys import quantities
from hdgnano.case.keys import shapes as shape_keys
from hdgnano.case.keys.shapes import SpatialKeys, WireKeys
from hdgnano.case.keys.solids import ExtrudedKeys
from hdgnano.case.keys.values import SMALLEST_SHAPE
from hdgnano.geometry import particles, shapes, smooth
from hdgnano.geometry.curves import Arc, circle


def placed_wire(keys: WireKeys) -> list[shapes.Outline]:
    outlines, turn, shift = _wire(keys), cmath.rect(1, math.radians(keys.rotation)), complex(*keys.center)
    if keys.bottom is not None:
        lowest = shapes.extent_along((curve.moved(turn, 0) for outline in outlines for curve in outline), 1j)[0]
        shift = complex(shift.real, keys.bottom - lowest)
    return [tuple(curve.moved(turn, shift) for curve in outline) for outline in outlines]


def _wire(keys: WireKeys) -> list[shapes.Outline]:
    match keys:
        case shape_keys.CircleKeys():
            return [(circle(0, keys.radius),)]
        case shape_keys.DimerKeys():
            if keys.gap <= -2 * keys.radius:
                raise ValueError(f"gap = {keys.gap:g} nm pushes the wires through each other. Use a larger gap.")
            return shapes.dimer(keys.radius, keys.gap)
        case shape_keys.EllipseKeys():
            return [(Arc(0, *keys.semi_axes),)]
        case shape_keys.RectangleKeys():
            return [shapes.rectangle(*keys.size, keys.corner_radius)]
        case shape_keys.BowtieKeys():
            return shapes.bowtie(keys.length, keys.width, keys.gap, keys.corner_radius)
    assert isinstance(keys, shape_keys.PolygonKeys)
    return [traced_outline(keys)]


def traced_outline(keys: shape_keys.PolygonKeys | ExtrudedKeys) -> shapes.Outline:
    if keys.is_smooth:
        return smooth.smooth_loop(_vertices(keys.vertices), keys.smoothing)
    return shapes.polygon(_vertices(keys.vertices), keys.corner_radius)


def particle_outlines(keys: SpatialKeys) -> list[shapes.Outline]:
    match keys:
        case shape_keys.SphereKeys():
            if keys.corner_radius and "facet" not in keys.model_fields_set:
                raise ValueError("corner_radius rounds the rim of a facet. Add facet, its diameter, or remove the key.")
            if keys.facet:
                return [particles.faceted_sphere(keys.radius, keys.facet, keys.corner_radius)]
            return [(circle(0, keys.radius),)]
        case shape_keys.SpheroidKeys():
            return [(Arc(0, *keys.semi_axes),)]
        case shape_keys.CylinderKeys():
            return [shapes.rectangle(2 * keys.radius, keys.height, keys.corner_radius)]
        case shape_keys.ConeKeys():
            if not max(keys.radius, keys.top_radius):
                raise ValueError("radius and top_radius are both 0. Give the cone a width at one end at least.")
            quantities.length_at_least(max(keys.radius, keys.top_radius), SMALLEST_SHAPE)
            return [particles.cone(keys.radius, keys.top_radius, keys.height, keys.corner_radius)]
        case shape_keys.TorusKeys():
            return particles.torus(keys.radius, keys.tube_radius)
    assert isinstance(keys, shape_keys.RevolvedKeys)
    if keys.is_smooth:
        return smooth.smooth_section(_vertices(keys.vertices), keys.smoothing)
    return particles.revolved(_vertices(keys.vertices), keys.corner_radius)


def _vertices(pairs: list[tuple[float, float]]) -> list[complex]:
    vertices = np.array([complex(*vertex) for vertex in pairs])
    if len(vertices) > 2 and (extent := abs(vertices - vertices[0]).max()):
        try:
            quantities.length_at_least(float(extent), SMALLEST_SHAPE)
        except ValueError as error:
            raise ValueError(f"the vertices lie too close: their extent of {error}") from None
    return list(vertices.tolist())
