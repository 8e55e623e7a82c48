"""Give the opposite sides of a lattice's cell the same vertices, edges and triangles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.sketch import Entities
from hdgnano.solid.mesh.plan import Cell
from hdgnano.solid.mesh.twins import first_twins, slanted_order, translations

if TYPE_CHECKING:
    from hdgnano.solid.mesh.generation.assembly import Assembly
    from hdgnano.solid.mesh.generation.surface import Surface
    from hdgnano.solid.mesh.generation.volume import Filling

_ALIKE = 2e-3  # nm by which the kernel's curves may differ between two sides
_UNLIKE = "the sides of the cell cut the shapes differently"


def with_twin_points(model: Any, cell: Cell, parts: list[Entities], slices: int) -> list[Entities]:
    """The pieces of each volume, of which the first are the `slices`, once all corners on the sides have twins."""
    model.occ.synchronize()
    inside = sorted({piece for its in parts[:slices] for piece in its})
    tags = {tag for dimension, tag in model.getBoundary(inside, False, False, recursive=True) if not dimension}
    corners = np.array([model.getValue(0, tag, []) for tag in sorted(tags)])
    wanted = (corners + translations(cell.periods)[1:, None]).reshape(-1, 3)
    wanted = wanted[cell.depth(wanted) > -1e-5]
    wanted = wanted[KDTree(corners).query(wanted)[0] > _ALIKE]
    if not len(wanted):
        return parts
    wanted = wanted[sorted({min(near) for near in KDTree(wanted).query_ball_point(wanted, _ALIKE)})]
    pieces = sorted({piece for its in parts for piece in its})
    changed = dict(zip(pieces, model.occ.fragment(pieces, [(0, model.occ.addPoint(*point)) for point in wanted])[1]))
    return [[new for piece in its for new in changed[piece]] for its in parts]


def twin_curves(model: Any, assembly: "Assembly", curves: Sequence[int]) -> dict[int, tuple[int, Array]]:
    """For each border that repeats an earlier one: (that one, the step from it)."""
    sides = {number for number, patch in enumerate(assembly.patches) if patch.side is not None}
    curves = [curve for curve in curves if sides.intersection(assembly.borders.get(curve, ()))]
    if not curves:
        return {}
    ends = [[model.getValue(0, tag, []) for tag in model.getAdjacencies(1, curve)[1]] for curve in curves]
    marks = np.array([[*model.occ.getCenterOfMass(1, c), *np.mean(its, axis=0)] for c, its in zip(curves, ends)])
    steps, firsts = translations(assembly.periods), first_twins(marks, np.tile(assembly.periods, 2), 5 * _ALIKE)
    return {
        curves[number]: (curves[first], steps[abs(marks[first, 3:] + steps - marks[number, 3:]).sum(axis=1).argmin()])
        for number, first in enumerate(firsts.tolist())
        if first != number
    }


def with_copied_sides(surface: "Surface", assembly: "Assembly") -> "Surface":
    """The far side of each pair gets the triangles of the near one."""
    on_side = np.array([-1 if patch.side is None else patch.side for patch in assembly.patches])
    points, borders = surface.points.copy(), np.unique(surface.segments)
    is_kept = ~np.isin(on_side[surface.patches], (1, 3))
    triangles, patches = [surface.triangles[is_kept]], [surface.patches[is_kept]]
    for near, period in zip(sorted(set(on_side.tolist()) & {0, 2}), assembly.periods):
        rims = {
            number: np.intersect1d(surface.triangles[surface.patches == number], borders)
            for number in np.flatnonzero(on_side // 2 == near // 2).tolist()
        }
        far = {frozenset(rim.tolist()): number for number, rim in rims.items() if on_side[number] != near}
        targets = np.unique(np.concatenate([rims[number] for number in far.values()]))
        tree = KDTree(points[targets])
        for number in np.flatnonzero(on_side == near).tolist():
            own, rim = surface.triangles[surface.patches == number], rims[number]
            misses, nearest = tree.query(points[rim] + period)
            twins, inner = np.zeros(len(points), dtype=int), np.setdiff1d(own, rim)
            twins[rim], twins[inner] = targets[nearest], len(points) + np.arange(len(inner))
            if misses.max() > _ALIKE or frozenset(twins[rim].tolist()) not in far:
                raise Flaw(_UNLIKE, np.append(points[rim[misses.argmax()]], np.inf)[None])
            points[twins[rim]] = points[rim] + period
            points = np.vstack([points, points[inner] + period])
            triangles.append(twins[own])
            patches.append(np.full(len(own), far[frozenset(twins[rim].tolist())]))
    return replace(surface, points=points, triangles=np.concatenate(triangles), patches=np.concatenate(patches))


def in_slanted_order(filling: "Filling", assembly: "Assembly") -> "Filling":
    """Filling may have added a vertex to one side alone, and then it has failed."""
    surface = filling.surface
    is_on_side = np.array([patch.side is not None for patch in assembly.patches])[surface.patches]
    middles = surface.points[surface.triangles[is_on_side]].mean(axis=1)
    firsts = first_twins(middles, assembly.periods)
    if (is_single := np.bincount(firsts)[firsts] != 2).any():
        raise Flaw(_UNLIKE, np.insert(middles[is_single], 3, np.inf, axis=1))
    order = slanted_order(surface.points)
    numbers = np.argsort(order)
    surface = replace(
        surface, points=surface.points[order], triangles=numbers[surface.triangles], segments=numbers[surface.segments]
    )
    return replace(filling, surface=surface, tetrahedra=numbers[filling.tetrahedra])
