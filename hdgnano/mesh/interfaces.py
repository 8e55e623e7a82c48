"""The curves along which different regions meet, once later shapes have covered earlier ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hdgnano.arrays import Array, dot
from hdgnano.geometry.curves import Arc, Curve, Segment, distance_to
from hdgnano.geometry.shapes import Body, enclosing_circle, regions_at
from hdgnano.mesh.gmsh_session import gmsh_model

COINCIDENT = 1e-6  # nm; ten times the tolerance of gmsh's OpenCASCADE kernel
WELDED = 10 * COINCIDENT  # ends of curves that lie this near each other become one vertex
HOLE = -1  # the region of whatever gmsh's triangles are not kept for


@dataclass(frozen=True)
class Interface:
    """A curve with the regions to its left and right."""

    curve: Curve
    left: int
    right: int


def find_interfaces(bodies: Sequence[Body]) -> list[Interface]:
    crossings = _crossings(bodies)
    pieces = [piece for body in bodies for curve in body.outline for piece in _split(curve, crossings)]
    # Off-centre, because symmetric shapes like to touch in the middle of a curve.
    inspected = np.array([0.4321])
    points = np.concatenate([piece.at(inspected) for piece in pieces])
    tangents = np.concatenate([piece.velocity(inspected) for piece in pieces])
    left, right = regions_beside(bodies, points, tangents).tolist()
    interfaces, repeated = [], np.zeros(len(pieces), dtype=bool)
    for index, piece in enumerate(pieces):
        if left[index] != right[index] and not repeated[index]:
            interfaces.append(Interface(piece, left[index], right[index]))
            repeated |= distance_to(piece, points) < COINCIDENT
    return interfaces


def regions_beside(bodies: Sequence[Body], points: Array, tangents: Array) -> Array:
    """The regions just to the left and just to the right of curves through the points, along a new first axis."""
    step = 4j * COINCIDENT * tangents / abs(tangents)
    return regions_at(bodies, np.array([points + step, points - step]))


def _split(curve: Curve, points: Array) -> list[Curve]:
    cuts = np.sort(curve.closest(points)[distance_to(curve, points) < COINCIDENT])
    if not curve.is_closed:
        cuts = np.concatenate([[0], cuts, [1]])
    elif len(cuts):
        cuts = np.append(cuts, cuts[0] + 1)
    else:
        return [curve]
    return [curve.piece(a, b) for a, b in pairwise(cuts.tolist()) if (b - a) * curve.length > 2 * COINCIDENT]


def _crossings(bodies: Sequence[Body]) -> Array:
    """The points where the outlines of different bodies cross or touch."""
    near = _near_another(bodies)
    if not near:
        return np.zeros(0, dtype=complex)
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        curves = [(1, _add_curve(occ, curve)) for body in near for curve in body.outline]
        occ.fragment(curves, [])
        occ.synchronize()
        points = np.array([complex(*gmsh.model.getValue(0, tag, [])[:2]) for _, tag in gmsh.model.getEntities(0)])
    # OpenCASCADE misses some tangent contacts, and places others only roughly.
    contacts = _tangent_contacts(near)
    points = np.concatenate([contacts, points[abs(points[:, None] - contacts).min(axis=1, initial=np.inf) > 5e-3]])
    return points[np.sum([body.distance(points) < COINCIDENT for body in near], axis=0) > 1]


def _tangent_contacts(bodies: Sequence[Body]) -> Array:
    """The points where a circular arc touches a curve of another body without crossing it."""
    arcs = [(c, n) for n, body in enumerate(bodies) for c in body.outline if isinstance(c, Arc) and c.a == c.b]
    centers, radii, owners = (np.array(values) for values in zip(*((c.center, c.a, n) for c, n in arcs), (0j, -1, -1)))
    contacts = []
    for owner, body in enumerate(bodies):
        for curve in body.outline:
            t = curve.closest(centers)
            offsets = curve.at(t) - centers
            is_normal = abs(dot(offsets, curve.velocity(t))) < 1e-9 * abs(offsets * curve.velocity(t))
            concentric = abs(centers - (curve.center if isinstance(curve, Arc) else np.inf)) < COINCIDENT
            touching = (owners != owner) & (abs(abs(offsets) - radii) < COINCIDENT) & is_normal & ~concentric
            contacts.append(curve.at(t[touching]))
    return np.concatenate(contacts)


def _near_another(bodies: Sequence[Body]) -> list[Body]:
    circles = [enclosing_circle(body.samples()) for body in bodies]
    centers, radii = np.array([c.center for c in circles]), np.array([c.a for c in circles])
    overlapping = abs(centers[:, None] - centers) < 1.001 * (radii[:, None] + radii)
    return [body for body, count in zip(bodies, overlapping.sum(axis=1)) if count > 1]


def _add_curve(occ: Any, curve: Curve) -> int:
    if isinstance(curve, Segment):
        return occ.addLine(*(occ.addPoint(z.real, z.imag, 0) for z in (curve.start, curve.end)))
    major, minor, axis, first = curve.a, curve.b, complex(curve.axis), curve.phase + min(curve.sweep, 0)
    if minor > major:  # OpenCASCADE wants the major axis first
        major, minor, axis, first = minor, major, 1j * axis, first - np.pi / 2
    placement = {
        "angle1": first,
        "angle2": first + abs(curve.sweep),
        "zAxis": [0, 0, 1],
        "xAxis": [axis.real, axis.imag, 0],
    }
    if major == minor:
        return occ.addCircle(curve.center.real, curve.center.imag, 0, major, **placement)
    return occ.addEllipse(curve.center.real, curve.center.imag, 0, major, minor, **placement)
