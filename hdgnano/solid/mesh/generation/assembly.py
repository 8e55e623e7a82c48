"""Cut the solids, the layers and the enclosure into cells. Places are in the axes of the mirrors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hdgnano.arrays import Array, spread
from hdgnano.geometry.solids import Solid
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh.generation.faces import Face, sample_face
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.kernel import boundary_of
from hdgnano.solid.mesh.generation.sides import with_twin_points
from hdgnano.solid.mesh.generation.sketch import Entities
from hdgnano.solid.mesh.plan import Cell
from hdgnano.solid.mesh.twins import NO_PERIODS

_IN_PLANE = 1e-5  # nm
_WITNESSES = 12


@dataclass(frozen=True, eq=False)
class Patch:
    """A face between two cells, or faces that lie between them in one plane."""

    faces: list[Face]
    cells: tuple[int, int]  # the second may be OUTSIDE
    solids: frozenset[int]  # whose surface it is
    mirror: int | None  # the axis in whose plane it lies
    is_faceted: bool = False  # its triangles stay flat
    level: float = 0.0  # of that plane
    side: int | None = None  # of a lattice's cell, if that has a twin

    @property
    def is_flat(self) -> bool:
        return self.faces[0].is_flat

    @property
    def is_outer(self) -> bool:
        return self.cells[1] == OUTSIDE and self.mirror is None and self.side is None


@dataclass(frozen=True, eq=False)
class Assembly:
    """A cell is connected and has one of the `regions`. `borders` lists the patches of each curve that has several."""

    regions: list[int]
    volumes: list[float]
    patches: list[Patch]
    borders: dict[int, list[int]]
    pins: Array  # (pin, 3): points that must be vertices
    periods: Array


def assemble(
    model: Any,
    slices: list[tuple[int, int]],
    solids: Sequence[Solid],
    volumes: Sequence[Entities],
    planes: tuple[int, ...],
    is_faceted: bool,
    pins: Array,
    witnesses: Sequence[Array] = (),
    cell: Cell | None = None,
) -> Assembly:
    """From the `slices` of the enclosure and the `volumes` of each solid. Only the patches are left in the model.

    The `witnesses` of each solid are points of its surface inside the enclosure.
    """
    occ = model.occ
    given = [(3, tag) for tag, _ in slices] + [volume for its in volumes for volume in its]
    owners = [number for number, its in enumerate(volumes) for _ in its]
    expected = [occ.getMass(*volume) for volume in given]
    tools = given[1:] + [(0, occ.addPoint(*pin)) for pin in pins]
    parts = occ.fragment(given[:1], tools)[1][: len(given)] if tools else [given]
    if cell and len(cell.periods):
        parts = with_twin_points(model, cell, parts, len(slices))
    masses = {piece: occ.getMass(*piece) for its in parts for piece in its}
    for volume, its in zip(expected, parts):
        if abs(sum(masses[piece] for piece in its) - volume) > 0.01 * volume:
            raise Flaw("the CAD kernel cannot intersect the surfaces")
    spares = [occ.addPoint(*pin) for pin in pins]
    occ.synchronize()

    regions = {tag: region for (_, region), its in zip(slices, parts) for _, tag in its}
    within: dict[int, set[int]] = defaultdict(set)
    for owner, its in zip(owners, parts[len(slices) :]):
        # The kernel can miss an overlap without a word. Then a piece that seems to lie outside has a witness.
        points = witnesses[owner][spread(len(witnesses[owner]), _WITNESSES)]
        if len(points) and any(model.isInside(3, tag, points.ravel()) for _, tag in its if tag not in regions):
            raise Flaw("the CAD kernel cannot intersect the surfaces", np.append(points[0], np.inf)[None])
        for tag in (tag for _, tag in its if tag in regions):
            regions[tag] = solids[owner].region
            within[tag].add(owner)
    beside = defaultdict(list)
    for tag in regions:
        for number in boundary_of(model, [(3, tag)]):
            beside[number].append(tag)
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
            patch = Patch([face], (first, second), its_solids, mirror)
            patch = _on_side(patch, cell) if cell and patch.is_outer else patch
            patches.append(replace(patch, is_faceted=is_faceted and patch.is_outer))
    patches = _merged(patches)
    faces = [face for patch in patches for face in patch.faces]
    for pin, spare in zip(pins, spares):
        _require_pin(model, faces, pin, spare)
    _keep_only(model, {face.tag for face in faces})
    borders = {curve: its for curve, its in _patches_of_curves(patches).items() if len(its) > 1}
    sizes = [sum(masses[3, tag] for tag in group) for group in groups]
    periods = cell.periods if cell else NO_PERIODS
    return Assembly([regions[group[0]] for group in groups], sizes, patches, borders, pins, periods)


def _on_side(patch: Patch, cell: Cell) -> Patch:
    distances = abs(cell.distances(patch.faces[0].points)).max(axis=0)
    if distances[side := int(distances.argmin())] > _IN_PLANE:
        return patch
    if (axis := side // 2) in cell.planes:
        return replace(patch, mirror=axis, level=cell.lattice.vectors[axis, axis] / 2)
    return replace(patch, side=side)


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
        is_seam = len(its) == 2 and first.is_flat and second.is_flat and first.cells == second.cells
        if is_seam and np.linalg.norm(np.cross(first.faces[0].normals[0], second.faces[0].normals[0])) < 1e-9:
            joined.merge(*its)
    groups = [[patches[number] for number in group] for group in sorted(map(sorted, joined.subsets()))]
    return [
        replace(
            group[0],
            faces=[patch.faces[0] for patch in group],
            solids=frozenset().union(*(patch.solids for patch in group)),
        )
        for group in groups
    ]


def _require_pin(model: Any, faces: list[Face], pin: Array, spare: int) -> None:
    """The kernel does not always see that a point lies on a face."""
    near = [face for face in faces if face.is_near(pin[None], _IN_PLANE)[0] and face.holds(model, pin[None])[0]]
    misses = [float(np.linalg.norm(face.project(model, pin[None])[0] - pin)) for face in near]
    if min(misses, default=1) > _IN_PLANE / 2:
        return
    face = near[int(np.argmin(misses))]
    points = model.getBoundary([(2, face.tag)], False, False, recursive=True) + model.mesh.getEmbedded(2, face.tag)
    places = [model.getValue(0, tag, []) for dimension, tag in points if not dimension]
    if all(np.linalg.norm(place - pin) > _IN_PLANE for place in places):
        model.mesh.embed(0, [spare], 2, face.tag)


def _keep_only(model: Any, faces: set[int]) -> None:
    """The kernel keeps the rest, so this must come after the last `synchronize`."""
    model.removeEntities(model.getEntities(3))
    model.removeEntities([face for face in model.getEntities(2) if face[1] not in faces])
    embedded = {entity for face in faces for entity in model.mesh.getEmbedded(2, face)}
    for dimension in (1, 0):
        loose = [one for one in model.getEntities(dimension) if not len(model.getAdjacencies(*one)[0])]
        model.removeEntities([one for one in loose if one not in embedded])
