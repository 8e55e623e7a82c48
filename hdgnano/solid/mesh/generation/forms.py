"""Build a solid in gmsh's CAD kernel."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, InputError
from hdgnano.geometry.cad import add_cad
from hdgnano.geometry.curves import COINCIDENT, Arc, Curve
from hdgnano.geometry.shapes import extent_along
from hdgnano.geometry.solids import Cad, Ellipsoid, Extruded, Form, Hull, Revolved, Solid
from hdgnano.solid.mesh.generation import sketch
from hdgnano.solid.mesh.generation.failures import describe_place, names_of
from hdgnano.solid.mesh.generation.rounded import add_extruded, add_hull
from hdgnano.solid.mesh.generation.sketch import Entities, X, Z

CAD_OPTIONS = {"Geometry.Tolerance": 1e-6, "Geometry.OCCParallel": 0, "Geometry.OCCBooleanPreserveNumbering": 1}


def add_solid(gmsh: Any, solid: Solid, origin: Array, axes: Array, poles: Array = Z, seam: Array = -X) -> Entities:
    """Its volumes, at that origin and with those axes in place of its own.

    A sphere has its `poles` along that direction, and whatever is round turns its `seam` towards the other.
    """
    occ, form = gmsh.model.occ, solid.form
    try:
        if sphere := as_sphere(form):
            volumes = [(3, occ.addSphere(0, 0, 0, sphere[1]))]
            origin, axes = origin + np.array(sphere[0]) @ axes, sketch.axes_about(poles, seam)
        else:
            volumes = _add_form(gmsh, form)
            if isinstance(form, Revolved):
                axes = sketch.axes_about(axes[2], seam)
        if len(volumes) > 1:
            volumes = occ.fuse(volumes[:1], volumes[1:])[0]
        sketch.place(occ, volumes, origin, axes)
        if not volumes or min(occ.getMass(*volume) for volume in volumes) <= 0:
            raise ValueError("it has no volume")
    except InputError as error:
        raise error.within(names_of([solid])) from None
    except Exception as error:  # gmsh raises nothing more specific
        raise ComputationError(
            f"gmsh cannot build {names_of([solid])} at {describe_place(np.array(solid.origin))}: {error}. "
            "If its edges are rounded, try a smaller radius."
        ) from None
    return volumes


def is_round(form: Form) -> bool:
    """Whether it can turn its seam."""
    return isinstance(form, Revolved) or as_sphere(form) is not None


def as_sphere(form: Form) -> tuple[tuple[float, ...], float] | None:
    """(center, radius), if it is one."""
    if isinstance(form, Ellipsoid) and len(set(form.semi_axes)) == 1:
        return (0.0, 0.0, 0.0), form.semi_axes[0]
    if isinstance(form, Hull) and np.ptp(form.core, axis=0).max() < COINCIDENT:
        return form.core[0], form.radius
    if isinstance(form, Revolved) and len(form.outlines) == len(form.outlines[0]) == 1:
        arc = form.outlines[0][0]
        if isinstance(arc, Arc) and arc.is_circle and abs(arc.center.real) < COINCIDENT:
            return (0.0, 0.0, arc.center.imag), arc.a
    return None


def _add_form(gmsh: Any, form: Form) -> Entities:
    occ = gmsh.model.occ
    if isinstance(form, Cad):
        return add_cad(gmsh, form)
    if isinstance(form, Hull):
        return add_hull(occ, form)
    if isinstance(form, Extruded):
        return add_extruded(occ, form)
    if isinstance(form, Revolved):
        return _add_revolved(occ, form)
    volumes = [(3, occ.addSphere(0, 0, 0, 1))]
    occ.dilate(volumes, 0, 0, 0, *form.semi_axes)
    return volumes


def _add_revolved(occ: Any, form: Revolved) -> Entities:
    volumes = []
    for outline in form.outlines:
        (left, right), (low, high) = extent_along(outline, 1), extent_along(outline, 1j)
        if right < COINCIDENT:
            continue
        faces = sketch.add_faces(occ, [part for curve in outline for part in _opened(curve)], np.zeros(3), X, Z)
        if left < 0:
            corners = [(0, 0, low - right), (2 * right, 0, low - right), (2 * right, 0, high + right)]
            half = sketch.add_polygon(occ, np.array([*corners, (0, 0, high + right)]))
            faces = occ.intersect(faces, [(2, half)])[0]
        volumes += sketch.of_dimension(3, occ.revolve(faces, 0, 0, 0, *Z, 2 * math.pi))
        occ.remove(faces, recursive=True)
    return volumes


def _opened(curve: Curve) -> list[Curve]:
    """Where a closed curve starts, the body gets a ring of edges. Left of the axis that is cut away.

    A ring needs two, since gmsh often fails on a face with two seams.
    """
    if not isinstance(curve, Arc) or not curve.is_closed:
        return [curve]
    curve = replace(curve, phase=math.atan2(curve.b * curve.axis.imag, -curve.a * curve.axis.real))
    return [curve] if curve.at(np.zeros(1))[0].real < 0 else [curve.piece(0, 0.5), curve.piece(0.5, 1)]
