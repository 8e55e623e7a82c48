"""Thin out a surface mesh until its edges are as long as they may be, which along a fillet is longer than across it.

gmsh makes only even triangles, and crowds them at seams and poles. Each round here works on many places at once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.sketch import unit
from hdgnano.solid.mesh.generation.surface import Surface

_SHORT, _LONG = 0.85, 1.42  # in units of the size
_FAIR = 0.45  # a shape, where an equilateral triangle has 1
_WIDEST_TURN = 1.35  # radians along an edge; maps of degree 5 follow that to 1e-5
_UPRIGHT = 0.6  # the cosine between the normals of a triangle and of its surface
_ROUNDS = 12
_NEXT = [1, 2, 0]


def coarsened(model: Any, assembly: Assembly, sizes: Sizes, surface: Surface) -> Surface:
    work = _Work(model, assembly, sizes, surface)
    for _ in range(_ROUNDS):
        collapsed = sum(work.collapse() for _ in range(2))
        work.flip()
        work.smooth()
        work.flip()
        if not collapsed:
            break
    return Surface(work.points, work.triangles, work.patches, surface.segments, surface.curves)


class _Work:
    """Only the vertices inside a patch move or go. Those on curves are already spaced as they should be."""

    def __init__(self, model: Any, assembly: Assembly, sizes: Sizes, surface: Surface) -> None:
        self.model, self.assembly, self.sizes = model, assembly, sizes
        self.points, self.triangles, self.patches = surface.points.copy(), surface.triangles.copy(), surface.patches
        self.count, self.metrics = len(self.points), sizes.metrics(self.points)
        self.keys = np.unique(self.patches[:, None] * self.count + self.triangles)
        self.is_free = np.bincount(self.keys % self.count, minlength=self.count) == 1
        self.is_free[surface.segments] = False
        self.is_free[np.linalg.norm(self.points[:, None] - assembly.pins, axis=2).min(axis=1, initial=1) < 1e-7] = False
        self.borders = self._edge_keys(*surface.segments.T)
        self.normals = np.zeros((len(self.keys), 3))
        for number, patch in enumerate(assembly.patches):
            its = self.keys // self.count == number
            self.normals[its] = patch.faces[0].normals_near(self.points[self.keys[its] % self.count])
        normals = self.normals[self._places(self.patches, self.triangles)].sum(axis=1)
        is_reversed = (_crossed(self.points[self.triangles]) * normals).sum(axis=1) < 0
        # By whole faces, since one triangle that gmsh has folded over must stay the odd one.
        for number, patch in enumerate(assembly.patches):
            if not patch.is_flat:
                is_reversed[self.patches == number] = is_reversed[self.patches == number].mean() > 0.5
        self.triangles[is_reversed] = self.triangles[is_reversed, ::-1]
        self.turns = np.array([_WIDEST_TURN if patch.is_outer else sizes.turn * _LONG for patch in assembly.patches])

    def _edge_keys(self, first: Array, second: Array) -> Array:
        return np.asarray(np.minimum(first, second) * self.count + np.maximum(first, second))

    def _places(self, patches: Array, vertices: Array) -> Array:
        return np.searchsorted(self.keys, patches[:, None] * self.count + vertices)

    def judge(self, triangles: Array, patches: Array, corners: Array | None = None) -> tuple[Array, Array]:
        """(shape, (t, 3) the length from each corner to the next). One that leans over has a shape below 0."""
        corners = self.points[triangles] if corners is None else corners
        steps, normals = corners[:, _NEXT] - corners, self.normals[self._places(patches, triangles)]
        squares = ((steps[:, None] @ self.metrics[triangles]) * steps[:, None]).sum(axis=3)  # (t, corner, side)
        squares = np.maximum(squares, ((steps**2).sum(axis=2) / self.sizes.on_patches[patches, None] ** 2)[:, None])
        turns = np.arccos((normals * normals[:, _NEXT]).sum(axis=2).clip(-1, 1))
        lengths = (squares[:, [0, 1, 2], [0, 1, 2]] * squares[:, _NEXT, [0, 1, 2]]) ** 0.25
        lengths = np.maximum(lengths, _LONG * turns / self.turns[patches, None].clip(max=_WIDEST_TURN))
        mean = (squares / squares.sum(axis=2, keepdims=True).clip(1e-300)).mean(axis=1)
        shapes = np.sqrt(3 * (1 - 2 * (mean**2).sum(axis=1)).clip(0))
        upright = (normals @ unit(_crossed(corners))[:, :, None]).min(axis=(1, 2))
        return np.where(upright > _UPRIGHT, shapes * upright, upright - 1), lengths

    def _stars(self) -> sparse.csr_array:
        """(vertex, triangle)."""
        columns = np.arange(self.triangles.size) // 3
        shape = self.count, len(self.triangles)
        return sparse.csr_array((np.ones(len(columns)), (self.triangles.ravel(), columns)), shape)

    def collapse(self) -> int:
        """Merge free vertices into a neighbour."""
        shapes, lengths = self.judge(self.triangles, self.patches)
        gone, kept = self.triangles.ravel(), self.triangles[:, _NEXT].ravel()
        is_short = np.zeros(self.count, dtype=bool)
        is_short[gone[(lengths.ravel() < _SHORT) | np.repeat(shapes < 0.1, 3)]] = True
        gone, kept = (ends[(is_short & self.is_free)[gone]] for ends in (gone, kept))
        if not len(gone):
            return 0
        stars = self._stars()
        which, around = stars[gone].nonzero()
        before, longest_before = _least(which, shapes[around]), -_least(which, -lengths[around].max(axis=1))
        stays = (self.triangles[around] != kept[which, None]).all(axis=1)
        which, old = which[stays], self.triangles[around[stays]]
        is_moved = old == gone[which, None]
        shapes, lengths = self.judge(np.where(is_moved, kept[which, None], old), self.patches[around[stays]])
        after = _least(which, shapes, len(gone))
        longest = -_least(which, -(lengths * (is_moved | is_moved[:, _NEXT])).max(axis=1), len(gone))
        is_good = (after > np.clip(before, 0, _FAIR)) & np.isfinite(after)
        is_good &= longest < np.where(before < 0.1, np.maximum(longest_before, _LONG), _LONG)
        neighbours = (stars @ stars.T).tolil().rows
        target = np.arange(self.count)
        touched: set[int] = set()
        for number in np.flatnonzero(is_good)[np.argsort((longest - after)[is_good], kind="stable")].tolist():
            first, second = int(gone[number]), int(kept[number])
            # With any other common neighbour than the two beside their edge, the surface would be pinched.
            if not {first, second} & touched and len(set(neighbours[first]) & set(neighbours[second])) == 4:
                target[first] = second
                touched.update(neighbours[first])
        triangles = target[self.triangles]
        stays = (triangles != triangles[:, _NEXT]).all(axis=1)
        self.triangles, self.patches = triangles[stays], self.patches[stays]
        return int((~stays).sum())

    def flip(self) -> None:
        for _ in range(3):
            keys = self._edge_keys(self.triangles.ravel(), self.triangles[:, _NEXT].ravel())
            order = np.argsort(keys, kind="stable")
            pairs = np.flatnonzero((np.diff(keys[order]) == 0) & ~np.isin(keys[order[1:]], self.borders))
            (left, at), (right, other_at) = np.divmod(order[pairs], 3), np.divmod(order[pairs + 1], 3)
            a, b, c = (self.triangles[left, (at + step) % 3] for step in range(3))
            d = self.triangles[right, (other_at + 2) % 3]
            is_open = (self.patches[left] == self.patches[right]) & (self.triangles[right, other_at] == b) & (c != d)
            is_open &= ~np.isin(self._edge_keys(c, d), keys)
            left, right, at, a, b, c, d = (part[is_open] for part in (left, right, at, a, b, c, d))
            halves = np.column_stack([d, c, a]), np.column_stack([c, d, b])
            shapes, lengths = self.judge(self.triangles, self.patches)
            (first, new_lengths), (second, _) = (self.judge(half, self.patches[left]) for half in halves)
            gains = np.minimum(first, second) - np.minimum(shapes[left], shapes[right])
            is_good = (gains > 0.01) & (np.minimum(first, second) > 0)
            is_good &= (new_lengths[:, 0] < np.maximum(lengths[left, at], _LONG)) | (gains > 0.4)
            claims = np.column_stack([left, right, len(keys) + self._edge_keys(c, d)])
            if not (chosen := list(_apart(claims, np.where(is_good, gains, 0)))):
                return
            self.triangles[left[chosen]], self.triangles[right[chosen]] = halves[0][chosen], halves[1][chosen]

    def smooth(self) -> None:
        """Move free vertices towards the middle of their neighbours, where that betters their worst triangle."""
        stars = self._stars()
        movers = np.flatnonzero(self.is_free & (np.diff(stars.indptr) > 0))
        if not len(movers):
            return
        links = ((stars[movers] @ stars.T) > 0).astype(float)
        weights = self.metrics.trace(axis1=1, axis2=2) ** 0.5 + 1e-3 / self.sizes.in_cells.max()
        targets = links @ (weights[:, None] * self.points) / (links @ weights)[:, None]
        patches = self.patches[stars.indices[stars.indptr[movers]]]
        normals = self.normals[self._places(patches, movers[:, None])[:, 0]]
        for number in np.unique(patches).tolist():
            if not (patch := self.assembly.patches[number]).is_flat:
                its = patches == number
                targets[its] = patch.faces[0].project(self.model, targets[its])[0]
                normals[its] = patch.faces[0].normals_near(targets[its])
        which, around = stars[movers].nonzero()
        triangles = self.triangles[around]
        moved = np.where((triangles == movers[which, None])[..., None], targets[which, None], self.points[triangles])
        before, lengths_before = self.judge(triangles, self.patches[around])
        after, lengths = self.judge(triangles, self.patches[around], moved)
        is_good = _least(which, -lengths.max(axis=1)) >= _least(which, -lengths_before.max(axis=1)).clip(max=-_LONG)
        gains = (_least(which, after) - _least(which, before)) * is_good
        chosen = list(_apart(np.split(around, np.flatnonzero(np.diff(which)) + 1), gains))
        if chosen:
            self.points[movers[chosen]] = targets[chosen]
            self.metrics[movers[chosen]] = self.sizes.metrics(targets[chosen])
            self.normals[self._places(patches[chosen], movers[chosen, None])[:, 0]] = normals[chosen]


def _crossed(corners: Array) -> Array:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _least(groups: Array, values: Array, count: int = 0) -> Array:
    least = np.full(count or groups.max() + 1, np.inf)
    np.minimum.at(least, groups, values)
    return least


def _apart(claims: Any, gains: Array) -> Iterator[int]:
    """The changes that gain something, the best first, of which no two claim the same."""
    taken: set[int] = set()
    for number in np.argsort(-gains, kind="stable")[: (gains > 0).sum()].tolist():
        if taken.isdisjoint(its := claims[number].tolist()):
            taken.update(its)
            yield number
