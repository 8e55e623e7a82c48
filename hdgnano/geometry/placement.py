"""Turn a form, and tell how far it reaches."""

import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.shapes import extent_along
from hdgnano.geometry.solids import Axes, Ellipsoid, Extruded, Form, Hull, Revolved, Vector
from hdgnano.geometry.turned_cad import cad_reach


def as_vector(numbers: Array) -> Vector:
    x, y, z = (np.asarray(numbers, dtype=float) + 0).tolist()
    return x, y, z


def as_axes(rows: Array) -> Axes:
    # Quarter turns become exact, so that the mirror planes of a turned body are too.
    x, y, z = map(as_vector, np.where(abs(rows - rows.round()) < 1e-15, rows.round(), rows))
    return x, y, z


def turned_axes(axis: Vector, rotation: float = 0.0) -> Axes:
    """After `rotation` radians about z, and then the shortest turn that takes z to `axis`: about x for −z."""
    across = math.hypot(*axis[:2])
    tilt, towards = math.atan2(across, axis[2]), math.atan2(axis[1], axis[0]) if across else math.pi / 2
    if not tilt:
        return as_axes(_about_z(rotation))
    cosine, sine = math.cos(tilt), math.sin(tilt)
    about_y = np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
    return as_axes(_about_z(rotation - towards) @ about_y @ _about_z(towards))


def _about_z(angle: float) -> Array:
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def reach(form: Form, direction: Array) -> float:
    """The largest coordinate of its points along a unit vector, in its own axes."""
    x, y, z = direction.tolist()
    across = math.hypot(x, y)
    match form:
        case Revolved():
            return -extent_along((curve for outline in form.outlines for curve in outline), -complex(across, z))[0]
        case Ellipsoid():
            return float(np.linalg.norm(direction * form.semi_axes))
        case Hull():
            return float((np.array(form.core) @ direction).max()) + form.radius
        case Extruded():
            side = extent_along(form.outline, complex(x, y) / across)[1] * across if across else 0.0
            return side + abs(z) * form.height / 2 - form.edge_radius * (across + abs(z) - 1)
    return cad_reach(form, direction)
