"""The keys of a particle or a solid to its forms, each in its place."""

import hashlib
import math

import numpy as np

from hdgnano.arrays import as_pairs, spread
from hdgnano.case.keys import quantities
from hdgnano.case.keys import shapes as shape_keys
from hdgnano.case.keys import solids as solid_keys
from hdgnano.case.keys.values import SMALLEST_SHAPE
from hdgnano.case.resolve.materials import Fetch
from hdgnano.case.resolve.outlines import particle_outlines, traced_outline
from hdgnano.errors import InputError
from hdgnano.geometry import hulls
from hdgnano.geometry.cad import cad_points
from hdgnano.geometry.curves import circle
from hdgnano.geometry.placement import as_vector, reach, turned_axes
from hdgnano.geometry.shapes import Body, Outline
from hdgnano.geometry.solids import Cad, Ellipsoid, Extruded, Form, Hull, Revolved, Solid
from hdgnano.regions import BACKGROUND

LARGEST_CAD_FILE = 100_000_000  # bytes
_LARGEST_CAD = 1e5  # nm across, which is far beyond any memory
_MOST_DIRECTIONS = 360  # in which the width of an outline is measured


def placed_solids(keys: shape_keys.SpatialKeys, fetch: Fetch) -> list[Solid]:
    """They have no region yet."""
    axes = turned_axes(keys.axis, math.radians(keys.rotation))
    form, steps = _form(keys, fetch)
    offsets = np.outer(steps, axes[2])
    x, y, z = keys.center or (0.0, 0.0, keys.z)
    if keys.bottom is not None:
        z = keys.bottom + (reach(form, -np.array(axes)[:, 2]) - offsets[:, 2].min())
    return [Solid(form, BACKGROUND, as_vector(offset + (x, y, z)), axes) for offset in offsets]


def _form(keys: shape_keys.SpatialKeys, fetch: Fetch) -> tuple[Form, list[float]]:
    """And the place of each of its copies along the axis."""
    match keys:
        case shape_keys.SphereDimerKeys():
            if keys.gap <= -2 * keys.radius:
                raise ValueError(f"gap = {keys.gap:g} nm pushes the spheres through each other. Use a larger gap.")
            return Revolved(((circle(0, keys.radius),),)), [side * (keys.radius + keys.gap / 2) for side in (-1, 1)]
        case solid_keys.BoxKeys():
            return hulls.box(keys.size, keys.corner_radius), [0]
        case solid_keys.EllipsoidKeys():
            return Ellipsoid(keys.semi_axes), [0]
        case solid_keys.ExtrudedKeys():
            return _extruded(keys), [0]
        case solid_keys.HullKeys():
            return _hull(keys), [0]
        case solid_keys.CadKeys():
            return _cad(keys, fetch(keys.file, LARGEST_CAD_FILE)), [0]
    return Revolved(tuple(particle_outlines(keys))), [0]


def _extruded(keys: solid_keys.ExtrudedKeys) -> Extruded:
    outline = traced_outline(keys)
    key, radius = (
        ("corner_radius", keys.corner_radius) if keys.edge_radius is None else ("edge_radius", keys.edge_radius)
    )
    room = {"the height": keys.height / 2}
    if radius > keys.corner_radius or keys.is_smooth:  # else the outline's own arcs have shown that it fits
        room["the width of the outline"] = _least_width(outline) / 2
    tightest = min(room, key=room.__getitem__)
    try:
        return Extruded(outline, keys.height, hulls.fitting(radius, room[tightest], key, tightest))
    except ValueError as error:
        if key == "edge_radius":
            raise
        raise ValueError(f"{error} Or give the rims an edge_radius of their own.") from None


def _least_width(outline: Outline) -> float:
    from scipy.spatial import ConvexHull

    convex = ConvexHull(as_pairs(Body(outline, BACKGROUND).samples()))
    corners, sides = convex.points[convex.vertices], convex.equations[spread(len(convex.equations), _MOST_DIRECTIONS)]
    return float(np.ptp(corners @ sides[:, :2].T, axis=0).min())


def _hull(keys: solid_keys.HullKeys) -> Hull:
    if (keys.solid is None) != ("vertices" in keys.model_fields_set):
        raise ValueError(
            'needs either vertices = [[0, 0, 0], [10, 0, 0], …] or solid = "octahedron". Give one of them.'
        )
    if keys.solid is not None:
        if keys.radius is None:
            raise ValueError(f"the {keys.solid} needs a radius: the distance from its centre to its farthest vertices.")
        return hulls.hull(hulls.named_vertices(keys.solid, keys.radius), keys.corner_radius)
    if keys.radius is not None:
        raise ValueError("radius is the size of a named solid. Remove it; corner_radius rounds the edges.")
    if len(keys.vertices) < 4:
        raise ValueError(f"a hull needs four vertices or more, and this has {len(keys.vertices)}.")
    vertices = np.array(keys.vertices)
    try:
        quantities.length_at_least(float(np.ptp(vertices, axis=0).max()), SMALLEST_SHAPE, or_zero=True)
    except ValueError as error:
        raise ValueError(f"the vertices lie too close: their extent of {error}") from None
    return hulls.hull(vertices, keys.corner_radius)


def _cad(keys: solid_keys.CadKeys, content: bytes) -> Cad:
    """The content tells the format, whatever the file is called."""
    head = content[:1000]
    if b"ISO-10303-21" in head:
        suffix = ".step"
    elif b"CASCADE Topology" in head:
        suffix = ".brep"
    else:
        raise ValueError(
            f"{keys.file} is neither a STEP nor a BREP file. Export the volumes as STEP (AP203 or AP214); "
            "a mesh of tetrahedra goes under mesh.file."
        )
    form = Cad(content, hashlib.sha256(content).hexdigest(), suffix, keys.unit)
    try:
        extent = float(np.ptp(cad_points(form), axis=0).max())
    except InputError as error:
        raise error.within(keys.file) from None
    if not SMALLEST_SHAPE <= extent <= _LARGEST_CAD:
        raise ValueError(
            f"{keys.file} is {extent:.3g} nm across, since a 1 in it counts as {keys.unit:g} nm whatever unit the file "
            'names. Set unit to the length that a 1 stands for, such as "um" or "nm".'
        )
    return form
