"""Cut the solids, the layers and the enclosure into cells. Places are in the axes of the mirrors."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hdgnano.arrays import Array
from hdgnano.geometry.solids import Solid
from hdgnano.regions import BACKGROUND, OUTSIDE, Layer
from hdgnano.solid.mesh.generation import sketch
from hdgnano.solid.mesh.generation.faces import Face, boundary_of, sample_face
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.sketch import Entities, X, Y, Z
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule

_IN_PLANE = 1e-5  # nm


@dataclass(frozen=True, eq=False)
class Patch:
    """A face between two cells, or faces that lie between them in one plane."""

    faces: list[Face]
    cells: tuple[int, int]  # the second may be OUTSIDE
    solids: frozenset[int]  # whose surface it is
    mirror: int | None  # the axis in whose plane it lies
    is_faceted: bool  # its triangles stay flat

    @property
    def is_flat(self) -> bool:
        return self.faces[0].is_flat

    @property
    def is_outer(self) -> bool:
        return self.cells[1] == OUTSIDE and self.mirror is None


@dataclass(frozen=True, eq=False)
class Assembly:
    """A cell is connected and has one of the `regions`. `borders` lists the patches of each curve that has several."""

    regions: list[int]
    patches: list[Patch]
    borders: dict[int, list[int]]


def add_enclosure(
    occ: Any, enclosure: Ball | Capsule, layers: Sequence[Layer], mirrors: Mirrors
) -> list[tuple[int, int]]:
    """(volume, region) for each of its slices."""
    radius, planes = enclosure.radius, mirrors.planes
    angle = 2 * math.pi / 2 ** len({0, 1} & set(planes))
    axes = np.array([-Y, X, Z]) if 0 in planes and 1 not in planes else np.eye(3)
    if isinstance(enclosure, Ball):
        center = mirrors.local(np.array(enclosure.center))
        slices = [(occ.addSphere(0, 0, 0, radius, -1, 0 if 2 in planes else -math.pi / 2, math.pi / 2, angle), 0.0)]
    else:
        center, heights = mirrors.local(np.array([*enclosure.center, 0])), enclosure.heights
        slices = [(occ.addSphere(0, 0, heights[0], radius, -1, 0, math.pi / 2, angle), heights[0] + 1e-6)]
        for top, bottom in pairwise(heights):
            slices.append((occ.addCylinder(0, 0, bottom, 0, 0, top - bottom, radius, -1, angle), (top + bottom) / 2))
        if not enclosure.is_cut_off:
            slices.append((occ.addSphere(0, 0, heights[-1], radius, -1, -math.pi / 2, 0, angle), heights[-1] - 1e-6))
    center[list(planes)] = 0
    sketch.place(occ, [(3, tag) for tag, _ in slices], center, axes)
    return [(tag, region_at(layers, height)) for tag, height in slices]


def region_at(layers: Sequence[Layer], height: float) -> int:
    return next((layer.region for layer in layers if layer.bottom <= height < layer.top), BACKGROUND)


def assemble(
    model: Any,
    slices: list[tuple[int, int]],
    solids: Sequence[Solid],
    volumes: Sequence[Entities],
    planes: tuple[int, ...],
    is_faceted: bool,
) -> Assembly:
    """From the `slices` of the enclosure and the `volumes` of each solid. Only the patches are left in the model."""
    occ = model.occ
    given = [(3, tag) for tag, _ in slices] + [volume for its in volumes for volume in its]
    owners = [number for number, its in enumerate(volumes) for _ in its]
    expected = [occ.getMass(*volume) for volume in given]
    parts = occ.fragment(given[:1], given[1:])[1] if len(given) > 1 else [given]
    masses = {piece: occ.getMass(*piece) for its in parts for piece in its}
    for volume, its in zip(expected, parts):
        if abs(sum(masses[piece] for piece in its) - volume) > 0.01 * volume:
            raise Flaw("the CAD kernel cannot intersect the surfaces")
    occ.synchronize()

    regions = {tag: region for (_, region), its in zip(slices, parts) for _, tag in its}
    within: dict[int, set[int]] = defaultdict(set)
    for owner, its in zip(owners, parts[len(slices) :]):
        for tag in (tag for _, tag in its if tag in regions):
            regions[tag] = solids[owner].region
            within[tag].add(owner)
    beside = defaultdict(list)
    for tag in regions:
        for face in boundary_of(model, [(3, tag)]):
            beside[face].append(tag)
    joined = DisjointSet(regions)
    for sides in beside.values():
        if len(sides) == 2 and regions[sides[0]] == regions[sides[1]]:
            joined.merge(*sides)
    groups = sorted(map(sorted, joined.subsets()))
    cell_of = {tag: number for number, group in enumerate(groups) for tag in group}

    patches = []
    for tag, sides in sorted(beside.items()):
        first, second = (*sorted(cell_of[side] for side in sides), OUTSIDE)[:2]
        if first != second:
            face = sample_face(model, tag)
            mirror = next((axis for axis in planes if abs(face.points[:, axis]).max() < _IN_PLANE), None)
            its_solids = frozenset(within[sides[0]] ^ within[sides[-1]])
            is_outer = second == OUTSIDE and mirror is None
            patches.append(Patch([face], (first, second), its_solids, mirror, is_faceted and is_outer))
    patches = _merged(patches)
    _keep_only(model, {face.tag for patch in patches for face in patch.faces})
    borders = {curve: its for curve, its in _patches_of_curves(patches).items() if len(its) > 1}
    return Assembly([regions[group[0]] for group in groups], patches, borders)


def _patches_of_curves(patches: list[Patch]) -> dict[int, list[int]]:
    found = defaultdict(list)
    for number, patch in enumerate(patches):
        for curve in sorted({curve for face in patch.faces for curve in face.curves}):
            found[curve].append(number)
    return found


def _merged(patches: list[Patch]) -> list[Patch]:
    """Surfaces inside a cell leave traces on the flat faces around it, which the mesh need not follow."""
    joined = DisjointSet(range(len(patches)))
    for its in _patches_of_curves(patches).values():
        first, second = patches[its[0]], patches[its[-1]]
        if len(its) == 2 and first.is_flat and second.is_flat and first.cells == second.cells:
            if np.linalg.norm(np.cross(first.faces[0].normals[0], second.faces[0].normals[0])) < 1e-9:
                joined.merge(*its)
    groups = [[patches[number] for number in group] for group in sorted(map(sorted, joined.subsets()))]
    return [
        Patch(
            [patch.faces[0] for patch in group],
            group[0].cells,
            frozenset().union(*(patch.solids for patch in group)),
            group[0].mirror,
            group[0].is_faceted,
        )
        for group in groups
    ]


def _keep_only(model: Any, faces: set[int]) -> None:
    """The kernel keeps the rest, so this must come after the last `synchronize`."""
    model.removeEntities(model.getEntities(3))
    model.removeEntities([face for face in model.getEntities(2) if face[1] not in faces])
    for dimension in (1, 0):
        model.removeEntities([one for one in model.getEntities(dimension) if not len(model.getAdjacencies(*one)[0])])


def in_frame(solid: Solid, mirrors: Mirrors, tolerance: float) -> tuple[Array, Array]:
    """Its (origin, axes) in the axes of the mirrors. What all but lies in their planes is put there."""
    origin, axes = mirrors.local(np.array(solid.origin)), np.array(solid.axes) @ np.transpose(mirrors.axes)
    origin[[axis for axis in mirrors.planes if abs(origin[axis]) < tolerance]] = 0
    axes[abs(axes) < 2e-5] = 0
    left, _, right = np.linalg.svd(axes)
    return origin, left @ right
