"""Where two faces come close and run parallel. Near each of their points both are taken for paraboloids."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.cad import lie_on_face
from hdgnano.geometry.curves import SNAP
from hdgnano.solid.mesh.generation.assembly import Patch
from hdgnano.solid.mesh.generation.faces import Face, principal, project

_STEP = 0.25  # times the radius of curvature: how far a paraboloid is trusted
_PARALLEL = 0.8  # a cosine


class Approach(NamedTuple):
    """The narrowest places near some points. `widths` go along the `normals` of these, and have a sign."""

    chosen: Array  # which of the points
    points: Array
    normals: Array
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
    tightest = np.maximum(abs(np.linalg.eigvalsh(bend)).max(axis=1), abs(np.linalg.eigvalsh(other_bend)).max(axis=1))
    tightest = tightest.clip(1e-12)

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
    found = chosen, places, directions, widths, np.linalg.norm(slopes, axis=1), joint
    return Approach(*(part[valid] for part in found))


def narrow_gaps(model: Any, patches: Sequence[Patch], widest: float) -> Iterator[tuple[bool, Gap]]:
    """(whether it is one to the enclosure, gap), up to `widest` times the radius of curvature."""
    curved = [patch.faces[0] for patch in patches if not patch.is_flat and not patch.is_outer]
    if not curved:
        return
    points, normals, bends = (
        np.concatenate([getattr(f, name) for f in curved]) for name in ("points", "normals", "bends")
    )
    own = np.concatenate([face.curvatures[0] for face in curved])
    reach = 2 * widest / own[:, 0].clip(1e-12)
    for patch in patches:
        for face in patch.faces:
            near = approach(points, normals, bends, face, reach)
            widths, its = abs(near.widths), own[near.chosen]
            joint, directions = principal(near.bends, near.normals)
            # Surfaces that bend alike must still not cut each other once they are flat triangles.
            is_alike = joint[:, 0] < its[:, 0] / 2
            directions[is_alike] = principal(bends[near.chosen], normals[near.chosen])[1][is_alike]
            curvatures = np.maximum(joint, its)
            # A wedge is no gap, nor is a body that is thickest here.
            opening = np.sign(near.widths) * near.bends.trace(axis1=1, axis2=2)
            kept = (widths > SNAP / 2 + 2e-4 / curvatures[:, 0]) & (near.slopes**2 < widths * curvatures[:, 0])
            kept &= (opening > -0.5 * its[:, 0]) & (widths * curvatures[:, 0] < widest)
            if not kept.any():
                continue
            across = near.points + near.widths[:, None] * near.normals
            if face.is_flat:
                kept[kept] = lie_on_face(model, face.tag, project(model, 2, face.tag, across[kept])[1])
            for places in (near.points, across):
                yield patch.is_outer, Gap(places[kept], widths[kept], curvatures[kept], directions[kept])


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _dot(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
