"""Find the mirror planes of a scene. A plane counts if it takes each solid to one of the same region."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.geometry.solids import Cad, Ellipsoid
from hdgnano.solid.mesh.generation.bodies import Body
from hdgnano.solid.mesh.generation.faces import lie_on
from hdgnano.solid.mesh.generation.sketch import Z, axes_about, unit
from hdgnano.solid.mesh.mirrors import Mirrors

_ROUGH = 2e-3  # of a moment, which the kernel integrates that badly on splines
_SAME_DIRECTION = 1e-7
_SQUARE = 1e-3  # a cosine; planes this near to a right angle are tried at one
_PROBES = 24  # on a face of a form that can hide no bump between them
_MOST_PLANES = 24


def tolerance_of(extent: float) -> float:
    """How far a point may lie from the image of another. Rounding to four decimals stays within it."""
    return float(np.clip(1e-5 * extent, 2e-4, 2e-3))


class Scene:
    def __init__(self, model: Any, bodies: Sequence[Body], repeats: bool = False) -> None:
        """If it `repeats` in a lattice, any two of its solids may overlap."""
        self.model, self.bodies, self._repeats = model, bodies, repeats
        self.extent = float(np.ptp(np.concatenate([body.points for body in bodies]), axis=0).max())
        self.tolerance = min(tolerance_of(self.extent), 1e-4 * self.extent)
        self.volumes, self.centers, self.inertias = map(np.array, zip(*(_moments(model.occ, body) for body in bodies)))
        self.center = self.volumes @ self.centers / self.volumes.sum()
        self.regions = np.array([body.solid.region for body in bodies])

    def normals(self) -> Iterator[Array]:
        """Candidates for planes through the centre, the most welcome first."""
        yield from np.eye(3)
        offsets = self.centers - self.center
        inertia = self.inertias.sum(axis=0) - (offsets.T * self.volumes) @ offsets
        outermost = int(np.linalg.norm(offsets, axis=1).argmax())
        lines = np.vstack([self.bodies[outermost].solid.axes, offsets[outermost], np.linalg.eigh(inertia)[1].T, Z])
        yield from lines
        yield from (np.cross(first, second) for first, second in combinations(unit(lines), 2))
        # A plane holds the outermost of a set of marks, or lies between it and one that is as far out.
        faces = [face.tag for body in self.bodies for face in body.faces]
        for marks in (offsets, np.array([self.model.occ.getCenterOfMass(2, tag) for tag in faces]) - self.center):
            distances = np.linalg.norm(marks, axis=1)
            peers = marks[distances > distances.max() - _ROUGH * self.extent][:60]
            yield from (mark - peer for mark in peers[:3] for peer in peers)
            yield from np.cross(peers[0], np.vstack([lines, peers]))
        yield from (axis for body in self.bodies[:20] for axis in np.array(body.solid.axes))

    def has_plane(self, normal: Array) -> bool:
        reflection = np.eye(3) - 2 * np.outer(normal, normal)
        images = (self.centers - self.center) @ reflection + self.center
        partners: list[int] = []
        for body, image, region, inertia in zip(self.bodies, images, self.regions, self.inertias):
            is_alike = (self.regions == region) & (abs(self.centers - image).max(axis=1) < _ROUGH * self.extent)
            is_alike &= abs(self.inertias - reflection @ inertia @ reflection).max(axis=(1, 2)) < 0.02 * inertia.trace()
            is_alike[partners] = False
            found = (k for k in np.flatnonzero(is_alike).tolist() if self._lands_on(body, self.bodies[k], reflection))
            if (partner := next(found, None)) is None:
                return False
            partners.append(partner)
        return not any(
            partners[first] > partners[second] and self._covers(self.bodies[first], self.bodies[second])
            for first, second in combinations(range(len(partners)), 2)
        )

    def _lands_on(self, body: Body, other: Body, reflection: Array) -> bool:
        most = 400 if isinstance(body.solid.form, Cad) else _PROBES
        points = np.concatenate([face.points[spread(len(face.points), most)] for face in body.faces])
        points = (points - self.center) @ reflection + self.center
        for left in (points[spread(len(points), 7)], points):  # most candidates fail on the first few
            for face in other.faces:
                left = left[~lie_on(self.model, face, left, self.tolerance)]
            if len(left):
                return False
        return True

    def _covers(self, first: Body, second: Body) -> bool:
        """Whether their order matters."""
        if first.solid.region == second.solid.region or not (self._repeats or first.may_meet(second)):
            return False
        if self._repeats:
            return True
        occ = self.model.occ
        common = occ.intersect(occ.copy(first.volumes), occ.copy(second.volumes))[0]
        return sum(occ.getMass(*volume) for volume in common) > self.tolerance**2 * self.extent


def _moments(occ: Any, body: Body) -> tuple[float, Array, Array]:
    """(volume, centroid, inertia about that)."""
    volumes = np.array([occ.getMass(*volume) for volume in body.volumes])
    centers = np.array([occ.getCenterOfMass(*volume) for volume in body.volumes])
    center = volumes @ centers / volumes.sum()
    spread_out = ((centers - center).T * volumes) @ (centers - center)
    inertia = np.sum([np.reshape(occ.getMatrixOfInertia(*volume), (3, 3)) for volume in body.volumes], axis=0)
    if isinstance(form := body.solid.form, Ellipsoid):
        volumes, center = np.array([4 / 3 * np.pi * np.prod(form.semi_axes)]), np.array(body.solid.origin)
    return float(volumes.sum()), center, inertia + spread_out.trace() * np.eye(3) - spread_out


def find_mirrors(model: Any, bodies: Sequence[Body], middle: Array, is_layered: bool) -> Mirrors:
    """The origin is the point of the planes that is nearest to `middle`."""
    scene = Scene(model, bodies)
    best = _most_planes(scene, is_layered)
    if not best:
        return Mirrors(tuple(middle.tolist()))
    axes, planes = _axes_for(best, is_layered)
    normals = axes[list(planes)]
    origin = middle + (scene.center - middle) @ normals.T @ normals
    return Mirrors(tuple((origin.round(9) + 0).tolist()), tuple(map(tuple, (axes + 0).tolist())), planes)  # type: ignore[arg-type]


def _most_planes(scene: Scene, is_layered: bool) -> list[Array]:
    tried, passed = np.zeros((1, 3)), [False]

    def is_plane(normal: Array) -> bool:
        nonlocal tried
        misses = np.minimum(abs(tried - normal).max(axis=1), abs(tried + normal).max(axis=1))
        if misses.min() < _SAME_DIRECTION:
            return passed[misses.argmin()]
        tried = np.vstack([tried, normal])
        passed.append(scene.has_plane(normal))
        return passed[-1]

    found: list[Array] = []
    best: list[Array] = []
    for candidate in scene.normals():
        if np.linalg.norm(candidate) < 1e-6 or is_layered and abs(unit(candidate)[2]) > _SQUARE:
            continue
        normal = unit(candidate * [1, 1, not is_layered])
        if any(abs(normal @ other) > 1 - 1e-6 for other in found) or not is_plane(normal):
            continue
        sets = [[normal]]
        if is_layered and is_plane(np.cross(Z, normal)):
            return [normal, np.cross(Z, normal)]
        for other in (other for other in found if abs(other @ normal) < _SQUARE):
            if is_plane(second := unit(normal - (normal @ other) * other)):
                if not is_layered and is_plane(np.cross(other, second)):
                    return [other, second, np.cross(other, second)]
                sets.append([other, second])
        best = max([best, *sets], key=len)
        found.append(normal)
        if len(found) == _MOST_PLANES:
            break
    return best


def _axes_for(normals: list[Array], is_layered: bool) -> tuple[Array, tuple[int, ...]]:
    """Right-handed axes as near to the world's as may be, and which of them are the normals."""
    first = normals[0]
    second = normals[1] if len(normals) > 1 else Z if is_layered else axes_about(first)[0]
    left = {0: first, 1: second, 2: np.cross(first, second)}
    axes, planes = np.zeros((3, 3)), []
    for axis in (2, 0, 1):
        number = max(left, key=lambda k: abs(left[k][axis]))
        axes[axis] = np.copysign(1, left[number][axis]) * left.pop(number)
        planes += [axis] * (number < len(normals))
    axes[1] = np.cross(axes[2], axes[0])
    return axes, tuple(sorted(planes))
