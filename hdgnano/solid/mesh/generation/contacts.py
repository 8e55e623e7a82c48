"""Solids that touch, or all but touch, each other or the face of a layer.

The CAD kernel is sure of itself only where surfaces cross, coincide or keep apart. So the solids are shifted, by
thousandths of a nm at most, until each contact is one of those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import SNAP
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.bodies import Body
from hdgnano.solid.mesh.generation.enclosure import region_at
from hdgnano.solid.mesh.generation.faces import Face, lie_on, principal
from hdgnano.solid.mesh.generation.gaps import approach
from hdgnano.solid.mesh.generation.sketch import Z

LAYERS = -1  # in place of the number of a solid
FACE, LINE, POINT = range(3)
_SLIGHT = 2e-5  # of the radius: how far two metals are parted, and how deep a line of contact may be sunk
_PARTED = 1e-6  # of the radius: a gap that the kernel respects, and that the mesh then closes
_LEAST_PARTED = 1e-5  # nm
_CLEAR = 1e-3  # nm; well above what the kernel is told to overlook in the later variants
_FIRST_UNWELDED = 2
_PARALLEL = 1e-5  # radians

_Found = tuple[int, Array, Array, float, float]  # kind, point, normal, width, radius


@dataclass(frozen=True, eq=False)
class Contact:
    """From the `point` of the first solid it is `width` along the `normal` to the second. They part along it."""

    first: int
    second: int
    kind: int
    point: Array
    normal: Array
    width: float
    radius: float = np.inf  # the joint one
    is_metallic: bool = False

    def is_welded(self, variant: int) -> bool:
        """Whether the two get one vertex in common."""
        return self.kind == POINT and not self.is_metallic and variant < _FIRST_UNWELDED

    def wanted(self, variant: int) -> float:
        """The width. Odd variants sink what is not metallic, and the later ones weld nothing."""
        if self.kind == FACE:
            return 0.0
        if self.kind == LINE:
            return -_SLIGHT * self.radius * (variant % 2)
        if self.is_welded(variant):
            return max(_PARTED * self.radius, _LEAST_PARTED)
        if variant < _FIRST_UNWELDED:
            return max(_SLIGHT * self.radius, 2 * _LEAST_PARTED)
        return max(_SLIGHT * self.radius, _CLEAR) * (-1 if variant % 2 and not self.is_metallic else 1)


def find_contacts(model: Any, bodies: Sequence[Body], layers: Sequence[Layer], metals: frozenset[int]) -> list[Contact]:
    found: list[Contact] = []
    for (first, body), (second, other) in permutations(enumerate(bodies), 2):
        if body.may_meet(other):
            is_metallic = {body.solid.region, other.solid.region} <= metals
            # Flat faces first, whose contact saves looking at the fillets around them.
            for face, across in sorted(product(body.faces, other.faces), key=lambda pair: not pair[0].is_flat):
                if across.is_near(face.points, 0.02 * body.extent).any():
                    flat = [one for one in found if one.kind == FACE and {one.first, one.second} == {first, second}]
                    found += [Contact(first, second, *its, is_metallic) for its in _between(model, face, across, flat)]
    heights = sorted({height for layer in layers for height in (layer.top, layer.bottom) if np.isfinite(height)})
    for first, body in enumerate(bodies):
        for height in (height for height in heights if body.box[0, 2] < height < body.box[1, 2]):
            if region_at(layers, height + 1e-9) == region_at(layers, height - 1e-9):
                continue
            plane = Face.of_plane(height)
            its: list[Contact] = []
            for face in sorted(body.faces, key=lambda face: not face.is_flat):
                flat = [one for one in its if one.kind == FACE]
                its += [Contact(first, LAYERS, *one) for one in _between(model, face, plane, flat)]
            for one in its or [Contact(first, LAYERS, *one) for one in _corner_on(body, height)]:
                regions = {body.solid.region, region_at(layers, height + 1e-9 * one.normal[2])}
                found.append(replace(one, is_metallic=regions <= metals))
    kept: list[Contact] = []
    for contact in sorted(found, key=lambda contact: contact.kind):
        if not any(_is_part_of(contact, other) for other in kept):
            kept.append(contact)
    return kept


def _is_part_of(contact: Contact, other: Contact) -> bool:
    if {contact.first, contact.second} != {other.first, other.second} or abs(contact.normal @ other.normal) < 0.999:
        return False
    offset = contact.point - other.point
    reach = 0.05 * min(contact.radius, other.radius)
    return bool(np.linalg.norm(offset) < reach if other.kind == POINT else abs(offset @ other.normal) < 2 * SNAP)


def _corner_on(body: Body, height: float) -> Iterator[_Found]:
    """A sharp edge or corner that all but stands on a plane."""
    for normal in (Z, -Z):
        point = body.points[(body.points @ normal).argmax()]
        if abs(width := (height - point[2]) * normal[2]) < SNAP:
            yield FACE, point, normal, float(width), np.inf


def _between(model: Any, face: Face, other: Face, flat: Sequence[Contact]) -> Iterator[_Found]:
    """Two faces are looked at from the curved one, apart from the planes of the `flat` contacts."""
    if face.is_flat:
        normal = face.normals[0]
        if other.is_flat and np.linalg.norm(np.cross(normal, other.normals[0])) < _PARALLEL:
            width = float((other.points[0] - face.points[0]) @ normal)
            if abs(width) < SNAP and (not other.tag or lie_on(model, other, face.points, 2 * SNAP).any()):
                yield FACE, face.points[0], normal, width, np.inf
        return
    tightest = face.curvatures[0][:, 0].clip(1e-9)
    near = approach(face.points, face.normals, face.bends, other, SNAP + 0.01 / tightest)
    is_level = near.slopes < 0.03
    for contact in flat:
        is_level &= abs((near.points - contact.point) @ contact.normal) > 2 * SNAP + 2e-3 / tightest[near.chosen]
    candidates = np.flatnonzero(is_level)
    seen: list[Array] = []
    for number in candidates[np.argsort(near.steps[candidates], kind="stable")][:24].tolist():
        point, curvature = near.points[number], tightest[near.chosen[number]]
        if len(seen) > 2 or any(np.linalg.norm(point - earlier) < 0.5 / curvature for earlier in seen):
            continue
        seen.append(point)
        if found := _narrowest(model, face, other, point):
            yield found


def _narrowest(model: Any, face: Face, other: Face, point: Array) -> _Found | None:
    """Newton's method for where the two normals agree."""
    for _ in range(6):
        point, normal, bend = (part[0] for part in face.exactly_at(model, point[None], at_poles=True))
        across, other_normal, other_bend = (part[0] for part in other.exactly_at(model, point[None], at_poles=True))
        sign, tangential = np.sign(normal @ other_normal), np.eye(3) - np.outer(normal, normal)
        joint, slope = tangential @ (sign * other_bend) @ tangential - bend, tangential @ (normal - sign * other_normal)
        if np.linalg.norm(slope) < 1e-9:
            break
        step = np.linalg.pinv(joint, rcond=1e-3, hermitian=True) @ slope
        point = point - step / max(1, 4 * float(np.linalg.norm(step) * abs(bend).max()))
    point = face.project(model, point[None])[0][0]
    width, (larger, smaller) = float((across - point) @ normal), principal(joint[None], normal[None])[0][0]
    if np.linalg.norm(slope) > 1e-3 or abs(width) > SNAP or np.linalg.norm(across - point) > 2 * SNAP:
        return None
    reach = 2 * SNAP
    if not lie_on(model, face, point[None], reach)[0] or other.tag and not lie_on(model, other, across[None], reach)[0]:
        return None
    if larger < 1e-3 * abs(bend).max() or np.linalg.det(joint + np.outer(normal, normal)) < -1e-3 * larger**2:
        return None  # they coincide, or cross like a saddle and its tangent plane
    side = np.sign(joint.trace())
    return LINE if smaller < 1e-3 * larger else POINT, point, side * normal, side * width, 1 / larger


def shifts_for(contacts: Sequence[Contact], motions: Array, variant: int) -> Array:
    """The least amounts of the (solid, 3, motion) motions that give each contact the width that it wants."""
    motions = np.pad(motions, ((0, 1), (0, 0), (0, 0)))  # the layers stay
    rows = [contact.normal @ (motions[contact.second] - motions[contact.first]) for contact in contacts]
    missing = np.array([contact.wanted(variant) - contact.width for contact in contacts])
    # Faces must coincide exactly, even where not every point can have its way.
    weights = np.array([1 if contact.kind == POINT else 1e3 for contact in contacts])
    matrix = np.reshape(rows, (len(contacts), motions.shape[2])) * weights[:, None]
    amounts = np.linalg.lstsq(matrix, missing * weights, rcond=1e-6)[0]
    return np.where(abs(amounts) > 1e-11, amounts, 0) if abs(amounts).max(initial=0) < 20 * SNAP else 0 * amounts
