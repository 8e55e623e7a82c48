"""Find the mirror of a set of interfaces, make the mesh follow it, and take or restore the other half."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array, cross, dot
from hdgnano.geometry.curves import Curve, Segment
from hdgnano.geometry.mirror import Mirror
from hdgnano.geometry.shapes import Body, regions_at
from hdgnano.legendre import line_quadrature
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.generation.interfaces import COINCIDENT, HOLE, WELDED, Interface, regions_beside
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh, joined
from hdgnano.plane.mesh.walls import edges_on

_SAMPLES = np.linspace(0.013, 0.991, 9)  # off-centre, to miss the points where other curves touch
ON_MIRROR = 100 * COINCIDENT  # the slack of the edges along which a half mesh was cut
_LEAST_SINE = 0.15  # of the angle at which a surface may meet the mirror; less would leave slivers


def find_mirror(
    bodies: Sequence[Body],
    interfaces: Sequence[Interface],
    allowed: Sequence[tuple[complex, int]],
    dipole: complex | None,
) -> Mirror | None:
    """The first mirror of the shapes among the (direction, parity) that the source allows."""
    if not allowed:
        return None
    curves = [face.curve for face in interfaces]
    t, weights = line_quadrature(64)
    lengths = np.array([abs(curve.velocity(t)) * weights for curve in curves])
    middle = complex((np.array([curve.at(t) for curve in curves]) * lengths).sum() / lengths.sum())
    points = np.array([curve.at(_SAMPLES) for curve in curves])
    tangents = np.array([curve.velocity(_SAMPLES) for curve in curves])
    sides = np.array([[face.left, face.right] for face in interfaces]).T[..., None]
    for direction, parity in allowed:
        mirror = Mirror(middle if dipole is None else dipole, direction, parity)
        images = regions_beside(bodies, mirror.reflect(points), -mirror.reflect_vectors(tangents))
        if (images == sides).all() and not any(_grazes(mirror, curve) for curve in curves):
            return mirror
    return None


def _meetings(curve: Curve, mirror: Mirror) -> Array:
    """The parameters at which the curve is on the mirror, with those of its ends."""
    t = np.append(stops_on(curve, mirror), [0, 1])
    return t[abs(mirror.height(curve.at(t))) < WELDED]


def _grazes(mirror: Mirror, curve: Curve) -> bool:
    tangents = curve.velocity(_meetings(curve, mirror))
    return bool((abs(cross(mirror.direction, tangents)) < _LEAST_SINE * abs(tangents)).any())


def stops_on(curve: Curve, mirror: Mirror | None) -> Array:
    """The parameters, away from its ends, at which the curve needs a vertex on the mirror."""
    t, margin = mirror.crossings(curve) if mirror else np.zeros(0), WELDED / curve.length
    return t[(t > margin) & (t < 1 - margin)]


def starting_on(face: Interface, mirror: Mirror) -> Interface:
    """A closed curve that starts on the mirror needs one vertex fewer, and gets no needlessly short edge."""
    curve = face.curve
    if not curve.is_closed or abs(mirror.height(curve.at(np.zeros(())))) < COINCIDENT:
        return face
    stops = stops_on(curve, mirror)
    return replace(face, curve=curve.piece(float(stops[0]), float(stops[0]) + 1)) if len(stops) else face


def seams(bodies: Sequence[Body], faces: Sequence[Interface], mirror: Mirror) -> list[Interface]:
    """The segments of the mirror from each face to the next, but for those inside a hole."""
    holes = [face.curve for face in faces if face.left == HOLE]
    points = np.concatenate([face.curve.at(_meetings(face.curve, mirror)) for face in faces])
    found = []
    for start, end in pairwise(points[np.argsort(dot(mirror.direction, points))].tolist()):
        middle = np.array([(start + end) / 2])
        if abs(end - start) > WELDED and not any(hole.angle_seen_from(middle)[0] for hole in holes):
            region = int(regions_at(bodies, middle)[0])
            found.append(Interface(Segment(start, end), region, region))
    return found


def solved_half(mesh: Mesh, mirror: Mirror) -> Mesh:
    return mesh.subset(mirror.height(mesh.corners.mean(axis=1)) > 0)


def unfolded(half: Mesh, mirror: Mirror) -> Mesh:
    """The half followed by its image, whose lattices are transposed to keep them anticlockwise."""
    shared = np.isin(half.triangles, half.edges[edges_on(half, mirror, ON_MIRROR)])
    numbers = np.where(shared, half.triangles, half.triangles + len(half.vertices))
    nodes = mirror.reflect(half.nodes[:, triangle.transposed(MAP_DEGREE)])
    return joined(half, Mesh(numbers[:, [0, 2, 1]], nodes, half.regions))
