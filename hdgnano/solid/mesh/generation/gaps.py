"""Where two faces come close and run parallel. Near each of their points both are taken for paraboloids."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Patch
from hdgnano.solid.mesh.generation.faces import Face, principal

_STEP = 0.25  # times the radius of curvature: how far a paraboloid is trusted
_FINE = 0.01  # times that radius: a width that the paraboloids cannot tell from 0
_CLOSED, _LEAST = 5e-6, 1.5e-5  # times that radius, and nm: anything narrower is a contact
_PARALLEL = 0.8  # a cosine


class Approach(NamedTuple):
    """The narrowest places near some points. `widths` go along the `normals` of these, and have a sign."""

    chosen: Array  # which of the points
    points: Array
    normals: Array
    steps: Array  # how far they are from the chosen ones
    widths: Array
    slopes: Array  # of the width, where it has no minimum within reach
    bends: Array  # its second derivatives


class Gap(NamedTuple):
    points: Array
    widths: Array
    curvatures: Array  # (point, 2): across and along the `directions`
    directions: Array


def approach(points: Array, normals: Array, bends: Array, face: Face, reach: Array) -> Approach:
    """Of the points of other faces to this one, where it is within their reach."""
    chosen = np.flatnonzero(face.is_near(points, reach))
    nearest = np.zeros(len(chosen), dtype=int) if face.is_flat else face.tree.query(points[chosen])[1]
    cosines = (normals[chosen] * face.normals[nearest]).sum(axis=1)
    chosen, nearest, signs = (part[abs(cosines) > _PARALLEL] for part in (chosen, nearest, np.sign(cosines)))
    own, normal, bend = points[chosen], normals[chosen], bends[chosen]
    other, other_normal = face.points[nearest], face.normals[nearest] * signs[:, None]
    other_bend = face.bends[nearest] * signs[:, None, None]
    tangential = np.eye(3) - normal[:, :, None] * normal[:, None, :]
    joint = tangential @ other_bend @ tangential - bend
    tightest = np.maximum(np.linalg.norm(bend, axis=(1, 2)), np.linalg.norm(other_bend, axis=(1, 2))).clip(1e-12)

    def measure(steps: Array) -> tuple[Array, Array, Array, Array]:
        tilt = _times(bend, steps)
        places = own + steps + normal * _dot(steps, tilt)[:, None] / 2
        offsets = places - other
        # To second order in the height too, the distance from a sphere is then exact.
        heights, other_tilt = _dot(offsets, other_normal), _times(other_bend, offsets)
        other_tilt /= (1 - heights * other_bend.trace(axis1=1, axis2=2) / 2).clip(0.3, 3)[:, None]
        directions, towards = _unit(normal - tilt), _unit(other_normal - other_tilt)
        slopes = _times(tangential, directions - towards)
        return places, directions, _dot(offsets, other_tilt) / 2 - heights, slopes

    steps = np.zeros(own.shape)
    inverse = np.linalg.solve(joint @ joint + (0.03 * tightest[:, None, None]) ** 2 * np.eye(3), joint)
    for _ in range(2):
        steps -= _times(inverse, measure(steps)[3])
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1) * tightest / _STEP)[:, None]
    places, directions, widths, slopes = measure(steps)
    aside = np.linalg.norm(_times(tangential, places + widths[:, None] * directions - other), axis=1)
    valid = (abs(widths) < reach[chosen]) & (face.is_flat | (aside < face.spacing))
    found = chosen, places, directions, np.linalg.norm(steps, axis=1), widths, np.linalg.norm(slopes, axis=1), joint
    return Approach(*(part[valid] for part in found))


def narrow_gaps(model: Any, patches: Sequence[Patch], widest: float) -> Iterator[tuple[bool, Gap]]:
    """(whether it is one to the enclosure, gap), up to `widest` times the radius of curvature."""
    curved = [patch for patch in patches if not patch.is_flat and not patch.is_outer]
    if not curved:
        return
    faces = [patch.faces[0] for patch in curved]
    owners = np.repeat(np.arange(len(faces)), [len(face.points) for face in faces])
    points, normals = np.concatenate([face.points for face in faces]), np.concatenate([face.normals for face in faces])
    bends = np.concatenate([face.bends for face in faces])
    own, straightest = principal(bends, normals)
    reach = widest / own[:, 0].clip(1e-12)
    for patch in patches:
        for face in patch.faces:
            # Faces with a curve in common go on from each other, or make a wedge.
            faces_it = [
                set(one.cells) & set(patch.cells) and not set(one.faces[0].curves) & set(face.curves) for one in curved
            ]
            near = approach(
                points, normals, bends, face, np.where(np.array(faces_it, dtype=bool)[owners], 2 * reach, -np.inf)
            )
            widths, its = abs(near.widths), own[near.chosen]
            joint, directions = principal(near.bends, near.normals)
            # Surfaces that bend alike must still not cut each other once they are flat triangles.
            is_alike = joint[:, 0] < its[:, 0] / 2
            directions[is_alike] = straightest[near.chosen[is_alike]]
            curvatures = np.maximum(joint, its)
            # A wedge is no gap, nor is a body that is thickest here.
            opening = np.sign(near.widths) * near.bends.trace(axis1=1, axis2=2)
            is_fine = widths * curvatures[:, 0] < _FINE
            kept = near.slopes**2 < np.maximum(widths * curvatures[:, 0], 1e-3)
            kept &= ((opening > -0.5 * its[:, 0]) | is_fine) & (widths * curvatures[:, 0] < widest)
            for owner in np.unique(owners[near.chosen[kept]]).tolist():
                chosen = np.flatnonzero(kept & (owners[near.chosen] == owner))
                starts = points[near.chosen[chosen]]
                here, there, is_gap = _exactly(model, faces[owner], face, near.points[chosen], starts)
                chosen, here, there = chosen[is_gap], here[is_gap], there[is_gap]
                exact = np.linalg.norm(there - here, axis=1)
                for places in (here, there):
                    yield patch.is_outer, Gap(places, exact, curvatures[chosen], directions[chosen])


def _exactly(model: Any, face: Face, other: Face, points: Array, starts: Array) -> tuple[Array, Array, Array]:
    """(points of the face, those across from them, whether a gap is at its narrowest there).

    Faces that merely go on from each other look like a gap to the paraboloids.
    """
    here, normals, bends = face.exactly_at(model, np.where(face.holds(model, points)[:, None], points, starts))
    there, other_normals, other_bends = other.exactly_at(model, here)
    widths, tightest = np.linalg.norm(there - here, axis=1), np.linalg.norm(abs(bends) + abs(other_bends), axis=(1, 2))
    signs = np.sign(_dot(normals, other_normals))[:, None, None]
    joint = np.linalg.norm(bends - signs * other_bends, axis=(1, 2)) + 0.05 * tightest
    is_level = (np.cross(normals, other_normals) ** 2).sum(axis=1) < 0.8 * widths * joint
    is_across = abs(_dot(there - here, other_normals)) > 0.9 * widths
    # A point on the rim of the other face counts, as where two fillets face each other.
    is_held = other.holds(model, there) | (other.tree.query(there)[0] < widths)
    return here, there, is_held & is_level & is_across & (widths * tightest > _CLOSED) & (widths > _LEAST)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
