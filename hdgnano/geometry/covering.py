"""Solids that lie wholly inside a later one. The tests are sufficient, so a tight fit may go unnoticed."""

import itertools
from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.coaxial import is_sphere
from hdgnano.geometry.curves import SNAP
from hdgnano.geometry.placement import reach
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.solids import Cad, Ellipsoid, Extruded, Form, Hull, Revolved, Solid

_MOST_PAIRS = 2_000  # that are looked at closely


def hidden_solids(solids: Sequence[Solid]) -> dict[int, int]:
    """For each by its number, one that covers it."""
    known = [number for number, solid in enumerate(solids) if not isinstance(solid.form, Cad)]
    if len(known) < 2:
        return {}
    low, high = np.array([_box(solids[n].form, np.array(solids[n].axes)) + solids[n].origin for n in known]).swapaxes(
        0, 1
    )
    is_inside = ((low[:, None] > low - SNAP) & (high[:, None] < high + SNAP)).all(axis=2)
    covers: dict[int, int] = {}
    for first, second in np.take(known, np.argwhere(np.triu(is_inside, 1))[:_MOST_PAIRS]).tolist():
        if first not in covers and _covers(solids[second], solids[first]):
            covers[first] = second
    return covers


def _box(form: Form, axes: Array) -> Array:
    """(low or high, 3) of the form, turned."""
    return np.array([[side * reach(form, side * along) for along in axes.T] for side in (-1, 1)])


def _covers(outer: Solid, inner: Solid) -> bool:
    if (outer.form, outer.origin, outer.axes) == (inner.form, inner.origin, inner.axes):
        return True
    centers, radius = _balls(inner)
    if not (isinstance(outer.form, Hull | Ellipsoid) or is_sphere(outer)):  # then it may be hollow between the balls
        middle = centers.mean(axis=0, keepdims=True)
        centers, radius = middle, radius + float(np.linalg.norm(centers - middle, axis=1).max())
    points = (centers @ np.array(inner.axes) + inner.origin - outer.origin) @ np.array(outer.axes).T
    return bool(_depths(outer.form, points).min() > radius - SNAP)


def _balls(solid: Solid) -> tuple[Array, float]:
    """The centres and the radius of balls whose convex hull holds it."""
    if isinstance(solid.form, Hull):
        return np.array(solid.form.core), solid.form.radius
    box = _box(solid.form, np.eye(3))
    if is_sphere(solid):
        return np.zeros((1, 3)), float(box[1, 0])
    return np.array(list(itertools.product(*box.T))), 0.0


def _depths(form: Form, points: Array) -> Array:
    """At most the distance of each point from the surface, and negative outside."""
    match form:
        case Ellipsoid():
            return (1 - np.linalg.norm(points / form.semi_axes, axis=1)) * min(form.semi_axes)
        case Revolved():
            places = np.hypot(points[:, 0], points[:, 1]) + 1j * points[:, 2]
            return np.max([_depths_in_plane(Body(outline, 0), places) for outline in form.outlines], axis=0)
        case Extruded():
            across = _depths_in_plane(Body(form.outline, 0), points[:, 0] + 1j * points[:, 1])
            inset = form.edge_radius - np.array([across, form.height / 2 - abs(points[:, 2])])
            return form.edge_radius - np.linalg.norm(inset.clip(0), axis=0) - inset.max(axis=0).clip(max=0)
    assert isinstance(form, Hull)
    return form.radius - _distances(np.array(form.core), points)


def _depths_in_plane(body: Body, places: Array) -> Array:
    return np.where(body.contains(places), 1, -1) * body.distance(places)


def _distances(core: Array, points: Array) -> Array:
    """From the hull of the core, and negative inside it."""
    from scipy.optimize import nnls
    from scipy.spatial import ConvexHull

    found = []
    for point in points:
        # With these rows the weights of the nearest point come out in proportion.
        weights = nnls(np.vstack([(core - point).T, np.ones(len(core))]), np.array([0.0, 0, 0, 1]))[0]
        found.append(np.linalg.norm(weights @ core / weights.sum() - point))
    if np.linalg.matrix_rank(core - core[0], tol=SNAP) < 3:
        return np.array(found)
    planes = ConvexHull(core).equations
    outside = (points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    return np.where(outside < 0, outside, found)
