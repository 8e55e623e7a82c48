"""How long edges may be at each place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from hdgnano.arrays import Array, batches
from hdgnano.regions import OUTSIDE
from hdgnano.solid.mesh.generation.assembly import Assembly, Patch
from hdgnano.solid.mesh.generation.gaps import narrow_gaps
from hdgnano.solid.mesh.generation.kernel import along_curve, evaluate
from hdgnano.solid.mesh.generation.sketch import unit
from hdgnano.solid.mesh.plan import Sizing
from hdgnano.solid.mesh.twins import translations

STRETCH = 3.0  # the most that an edge may be longer along a direction in which a surface does not bend
_SHARP = 0.35  # radians; a lesser kink leaves the field all but smooth
_CLEAR_OF_ENCLOSURE = 2.0  # times √(R·g): that gap holds no strong field, and must only stay open
_AT_PIN = 0.2  # of the joint radius: a gap this near to a point of contact is part of that
_SLACK = 1.1  # a spot goes if another asks for at most so much more in its place
_MOST_ALONG = 2000
_BLOCK = 64


def spots_at(
    points: Array, across: Array | float, along: Array | float = 0.0, directions: Array | None = None
) -> Array:
    """(spot, 8): its place, the size across and along its direction, and that direction."""
    spots = np.zeros((len(points), 8))
    spots[:, :3], spots[:, 3] = points, across
    spots[:, 4] = np.clip(along, across, STRETCH * np.asarray(across))
    spots[:, 5:] = 0 if directions is None else directions
    return spots[np.isfinite(spots[:, 3])]


@dataclass(frozen=True, eq=False)
class Sizes:
    """The sizes of the `spots` grow with the distance. Each patch and each cell has a largest size too."""

    spots: Array
    grading: float
    turn: float  # radians along an edge of a solid
    on_patches: Array
    in_cells: Array
    periods: Array

    def refined(self, spots: Array) -> "Sizes":
        """With (spot, 4) more, each well below the size that its place has."""
        if not len(spots):
            return self
        across, along = (self.at(spots[:, :3], stretched).clip(max=self.in_cells.max()) for stretched in (False, True))
        sizes = np.clip(spots[:, 3], 0.15 * across, 0.55 * along)
        more = _repeated(_thinned(spots_at(spots[:, :3], sizes), self.grading), self.periods)
        return replace(self, spots=np.vstack([self.spots, more]))

    def growth(self, points: Array) -> Array:
        """(point, spot)."""
        return np.asarray(self.grading * cdist(points, self.spots[:, :3]))

    def at(self, points: Array, is_stretched: bool = False) -> Array:
        sizes = self.spots[:, 3 + is_stretched]
        parts = batches(len(points), 256)
        return np.concatenate([(self.growth(points[part]) + sizes).min(axis=1, initial=np.inf) for part in parts])

    def densities(self, points: Array, directions: Array) -> Array:
        """Edges per length, along those unit vectors."""
        parts = batches(len(points), 256)
        return np.concatenate([self._densities(self.growth(points[part]), directions[part]) for part in parts])

    def _densities(self, growth: Array, directions: Array) -> Array:
        along = (directions @ self.spots[:, 5:].T) ** 2
        squares = (1 - along) / (growth + self.spots[:, 3]) ** 2 + along / (growth + self.spots[:, 4]) ** 2
        return np.sqrt(squares.max(axis=1, initial=0))

    def metrics(self, points: Array) -> Array:
        """(point, 3, 3): e·M·e is 1 for an edge e that is as long as it may be."""
        metrics = np.zeros((len(points), 3, 3))
        for part in batches(len(points) if len(self.spots) else 0, 256):
            growth = self.growth(points[part])
            sizes = growth + self.spots[:, 3]
            directions, across = self.spots[sizes.argmin(axis=1), 5:], sizes.min(axis=1) ** -2.0
            relief = across - self._densities(growth, directions) ** 2
            metrics[part] = across[:, None, None] * np.eye(3)
            metrics[part] -= relief[:, None, None] * directions[:, :, None] * directions[:, None, :]
        return metrics


def choose_sizes(
    model: Any, assembly: Assembly, sizing: Sizing, radius: float, extents: Sequence[float], asked: Array
) -> Sizes:
    """For an enclosure of that radius, solids of those extents, and the (spot, 4) that are `asked` for."""
    patches = assembly.patches
    in_cells = np.array([min([*sizing.largest[region : region + 1], 2 * radius]) for region in assembly.regions])
    on_patches = np.array([_largest_on(patch, in_cells, sizing, radius) for patch in patches])
    spots = [spots_at(asked[:, :3], asked[:, 3])]
    for patch, largest in zip(patches, on_patches):
        for face in patch.faces if patch.solids else ():
            curvatures, directions = face.curvatures
            sizes = np.minimum(sizing.curvature / curvatures.clip(1e-30), largest)
            spots.append(spots_at(face.points, sizes[:, 0], sizes[:, 1], directions))
    spots += _on_curves(model, assembly, sizing, extents)
    for is_outer, gap in narrow_gaps(model, patches, (sizing.curvature / sizing.gap) ** 2):
        factor = sizing.gap * (_CLEAR_OF_ENCLOSURE if is_outer else 1)
        sizes = factor * np.sqrt(gap.widths[:, None] / gap.curvatures.clip(1e-30))
        is_open = cdist(gap.points, assembly.pins).min(axis=1, initial=np.inf) * gap.curvatures[:, 0] > _AT_PIN
        spots.append(spots_at(gap.points[is_open], sizes[is_open, 0], sizes[is_open, 1], gap.directions[is_open]))
    every = np.concatenate(spots)
    kept = _thinned(every[every[:, 3] < in_cells.max()], sizing.grading)
    spots_around = _repeated(kept, assembly.periods)
    return Sizes(spots_around, sizing.grading, sizing.curvature, on_patches, in_cells, assembly.periods)


def _repeated(spots: Array, periods: Array) -> Array:
    """With their twins in the neighbouring cells, which come first."""
    return (np.pad(translations(periods)[::-1], ((0, 0), (0, 5)))[:, None] + spots).reshape(-1, 8)


def _largest_on(patch: Patch, in_cells: Array, sizing: Sizing, radius: float) -> float:
    own = sizing.outer * radius if patch.is_outer else sizing.surface if patch.solids else math.inf
    return float(min(own, *(in_cells[cell] for cell in patch.cells if cell != OUTSIDE)))


def _on_curves(model: Any, assembly: Assembly, sizing: Sizing, extents: Sequence[float]) -> Iterator[Array]:
    for curve, numbers in assembly.borders.items():
        patches = [assembly.patches[number] for number in numbers]
        solids = frozenset().union(*(patch.solids for patch in patches))
        length = model.occ.getMass(1, curve)
        if not solids or length < 1e-6:
            continue
        along = along_curve(model, curve)
        is_sharp = _is_sharp(model, curve, along[1:-1:2], patches)
        sharp = sizing.sharp * min(extents[solid] for solid in solids) if is_sharp else math.inf
        along = np.linspace(along[0], along[-1], min(max(len(along), int(3 * length / sharp)), _MOST_ALONG))
        along = (along[1:] + along[:-1]) / 2
        first = np.reshape(model.getDerivative(1, curve, along), (-1, 3))
        second = np.reshape(model.getSecondDerivative(1, curve, along), (-1, 3))
        curvatures = np.linalg.norm(np.cross(unit(first), second), axis=1) / (first**2).sum(axis=1).clip(1e-30)
        # A curve that is short for its radius turns little, however tight it is.
        sizes = np.where(curvatures * length > 0.3, sizing.curvature / curvatures.clip(1e-30), np.inf)
        yield spots_at(np.reshape(model.getValue(1, curve, along), (-1, 3)), np.minimum(sizes, sharp))


def _is_sharp(model: Any, curve: int, along: Array, patches: list[Patch]) -> bool:
    """Whether the surfaces that meet in it, with their mirror images, have a kink."""
    normals = []
    for patch in (patch for patch in patches if patch.cells[1] != OUTSIDE):
        tag = next(face.tag for face in patch.faces if curve in face.curves)
        normals.append(evaluate(model, tag, np.reshape(model.reparametrizeOnSurface(1, curve, along, tag), (-1, 2)))[0])
    for axis in {patch.mirror for patch in patches} - {None}:
        normals += [normal * np.where(np.arange(3) == axis, -1, 1) for normal in normals]
    return any(np.linalg.norm(np.cross(normals[0], other), axis=1).max() > _SHARP for other in normals[1:])


def _thinned(spots: Array, grading: float) -> Array:
    spots = spots[np.lexsort((spots[:, 4], spots[:, 3]))]
    kept = [spots[:0]]
    while len(spots):
        first = spots[:_BLOCK, None]
        growth = grading * cdist(first[:, 0, :3], spots[:, :3])
        along = np.where(abs(first[:, 0, 5:] @ spots[:, 5:].T) > 0.95, spots[:, 4], spots[:, 3])
        is_spared = (first[..., 3] + growth > _SLACK * spots[:, 3]) | (first[..., 4] + growth > _SLACK * along)
        is_left = np.ones(len(spots), dtype=bool)
        for number, row in enumerate(is_spared):
            if is_left[number]:
                is_left[number + 1 :] &= row[number + 1 :]
        kept.append(spots[:_BLOCK][is_left[:_BLOCK]])
        spots = spots[_BLOCK:][is_left[_BLOCK:]]
    return np.concatenate(kept)
