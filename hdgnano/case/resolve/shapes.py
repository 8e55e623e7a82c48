"""The shape tables of a case to outlines."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from hdgnano.case.keys import quantities
from hdgnano.case.keys import shapes as shape_keys
from hdgnano.case.keys.shapes import PARTICLE_SHAPES, SHAPES, ParticleKeys, WireKeys
from hdgnano.case.keys.values import MOST_POINTS, SMALLEST_SHAPE, listed
from hdgnano.case.resolve.materials import Fetch
from hdgnano.case.resolve.problems import Problems
from hdgnano.errors import InputError
from hdgnano.geometry import particles, shapes, smooth
from hdgnano.geometry.curves import Arc, circle
from hdgnano.tables.outline import LARGEST_TRACE_FILE, read_outline
from hdgnano.text import suggest

_NOT_FOR_PARTICLES = {
    "center": "belongs to wires. A particle sits on the z axis: give its height as z or bottom.",
    "rotation": "belongs to wires. A particle's axis is always z: remove the key, and turn source.incidence instead.",
}
_NOT_FOR_WIRES = {"z": "belongs to particles. Place a wire with center = [x, y], or with bottom."}
_MANY_ARCS = 200  # each takes an edge of the mesh at least

_Traced = shape_keys.PolygonKeys | shape_keys.RevolvedKeys


class Shape(NamedTuple):
    outlines: list[shapes.Outline]  # in place
    fillet: float


def shape_type(table: Any) -> str:
    written = str(table.get("type", "")) if isinstance(table, dict) else ""
    return "_".join(written.casefold().replace("-", " ").split())


def resolve_shape(table: Any, path: str, fetch: Fetch, problems: Problems) -> Shape | None:
    """None if it has errors."""
    if not isinstance(table, dict):
        problems.add(path, "needs a table of keys, under the heading [[shapes]].")
        return None
    kind = shape_type(table)
    if kind not in SHAPES:
        state = f'"{table["type"]}" is not known' if "type" in table else "is missing"
        problems.add(f"{path}.type", f"{state}. {suggest(kind, SHAPES)}")
        return None
    misplaced = _NOT_FOR_PARTICLES if kind in PARTICLE_SHAPES else _NOT_FOR_WIRES
    for key in sorted(misplaced.keys() & table.keys()):
        problems.add(f"{path}.{key}", misplaced[key])
    table = {key: value for key, value in table.items() if key not in misplaced} | {"type": kind}
    if "bottom" in table and "z" in table:
        problems.add(path, "has both z and bottom. Keep one.")
    if "bottom" in table and "center" in table and len(x_alone := listed(table["center"])) == 1:
        table["center"] = [*x_alone, 0]
    if keys := problems.validated(SHAPES[kind], table, path):
        if isinstance(keys, WireKeys) and keys.bottom is not None and keys.center[1]:
            problems.warn(f"{path}.center", "its y is not used, because bottom gives the height.")
        with problems.about(path):
            outlines = _placed(_with_vertices(keys, path, fetch, problems) if isinstance(keys, _Traced) else keys)
            if isinstance(keys, _Traced) and keys.is_smooth and (count := len(outlines[0])) > _MANY_ARCS:
                problems.warn(
                    path,
                    f"its outline needs {count:,} arcs to follow the vertices, and so a fine mesh. If they are noisy, "
                    "set smoothing to the largest error of a vertex, or a little more.",
                )
            return Shape(outlines, keys.fillet)
    return None


def _with_vertices(keys: _Traced, path: str, fetch: Fetch, problems: Problems) -> _Traced:
    if keys.is_smooth and keys.corner_radius:
        raise ValueError("a smooth outline has no corners to round. Remove corner_radius, or smooth and smoothing.")
    if keys.smoothing and not keys.smooth and "smooth" in keys.model_fields_set:
        raise ValueError("smoothing needs a smooth outline. Remove it, or smooth = false.")
    if (keys.file is None) != ("vertices" in keys.model_fields_set):
        raise ValueError('needs either vertices = [[0, 0], [10, 0], …] or file = "outline.csv". Give one of them.')
    if keys.file is None:
        if keys.unit:
            raise ValueError("unit has no meaning without file. Remove it.")
        return keys
    content = fetch(keys.file, LARGEST_TRACE_FILE)
    try:
        points, warnings = read_outline(content, keys.unit, MOST_POINTS)
    except InputError as error:
        raise error.within(keys.file) from None
    for warning in warnings:
        problems.warn(path, f"{keys.file}: {warning}")
    pairs = [(quantities.coordinate(point.real), quantities.coordinate(point.imag)) for point in points]
    return keys.model_copy(update={"vertices": pairs})


def _placed(keys: WireKeys | ParticleKeys) -> list[shapes.Outline]:
    if isinstance(keys, WireKeys):
        outlines, turn, shift = _wire(keys), cmath.rect(1, math.radians(keys.rotation)), complex(*keys.center)
    else:
        outlines, turn, shift = _particle(keys), 1, complex(0, keys.z)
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
    if keys.is_smooth:
        return [smooth.smooth_loop(_vertices(keys.vertices), keys.smoothing)]
    return [shapes.polygon(_vertices(keys.vertices), keys.corner_radius)]


def _particle(keys: ParticleKeys) -> list[shapes.Outline]:
    match keys:
        case shape_keys.SphereKeys():
            if keys.corner_radius and "facet" not in keys.model_fields_set:
                raise ValueError("corner_radius rounds the rim of a facet. Add facet, its diameter, or remove the key.")
            if keys.facet:
                return [particles.faceted_sphere(keys.radius, keys.facet, keys.corner_radius)]
            return [(circle(0, keys.radius),)]
        case shape_keys.SphereDimerKeys():
            if keys.gap <= -2 * keys.radius:
                raise ValueError(f"gap = {keys.gap:g} nm pushes the spheres through each other. Use a larger gap.")
            return shapes.dimer(keys.radius, keys.gap, along=1j)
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
