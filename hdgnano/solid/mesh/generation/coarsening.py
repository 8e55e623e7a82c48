"""Thin out a surface mesh until its edges are as long as they may be, which along a fillet is longer than across it.

gmsh makes only even triangles, and crowds them at seams and poles. Each round here works on many places at once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.patchwork import LONG, NEXT, Patchwork
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.surface import Surface

_SHORT = 0.85  # in units of the size
_FAIR = 0.45  # a shape, where an equilateral triangle has 1
_PINCHED = 0.3  # an opening
_ROUNDS, _REPAIRS = 12, 3


def coarsened(model: Any, assembly: Assembly, sizes: Sizes, surface: Surface) -> Surface:
    work = _Work(model, assembly, sizes, surface)
    for _ in range(_ROUNDS):
        collapsed = sum(work.collapse() for _ in range(2))
        work.tidy()
        if not collapsed:
            break
    for _ in range(_REPAIRS):
        if not (is_bad := work.cannot_curve()).any():
            break
        repaired = _Work(model, assembly, sizes, work.with_middles(is_bad, surface))
        repaired.tidy()
        if repaired.cannot_curve().sum() >= is_bad.sum():
            break
        work = repaired
    return Surface(work.points, work.triangles, work.patches, surface.segments, surface.curves)


class _Work(Patchwork):
    def tidy(self) -> None:
        self.flip()
        self.smooth()
        self.flip()

    def cannot_curve(self) -> Array:
        shapes, lengths = self.judge(self.triangles, self.patches)
        is_bad = (self.openings(self.triangles, self.patches, self.points[self.triangles]) < _PINCHED) | (shapes < 0)
        return np.asarray((is_bad | (lengths.max(axis=1) > 2 * LONG)) & ~self.is_flat[self.patches])

    def with_middles(self, is_bad: Array, surface: Surface) -> Surface:
        """With a vertex in each of those triangles, which gives the flips a choice."""
        bad, patches = self.triangles[is_bad], self.patches[is_bad]
        keys = self.edge_keys(bad, bad[:, NEXT])
        bulges = self.bulges[np.searchsorted(self.borders, keys).clip(max=len(self.borders) - 1)]
        middles = self.points[bad].mean(axis=1) + 4 / 9 * (bulges * np.isin(keys, self.borders)[..., None]).sum(axis=1)
        for number in np.unique(patches).tolist():
            face, its = self.assembly.patches[number].faces[0], patches == number
            middles[its] = face.project(self.model, middles[its])[0]
        new = np.tile(self.count + np.arange(len(bad))[:, None], 3)
        triangles = np.vstack([self.triangles[~is_bad], np.stack([bad, bad[:, NEXT], new], axis=2).reshape(-1, 3)])
        patches = np.append(self.patches[~is_bad], np.repeat(patches, 3))
        return Surface(np.vstack([self.points, middles]), triangles, patches, surface.segments, surface.curves)

    def _stars(self) -> sparse.csr_array:
        """(vertex, triangle)."""
        columns = np.arange(self.triangles.size) // 3
        shape = self.count, len(self.triangles)
        return sparse.csr_array((np.ones(len(columns)), (self.triangles.ravel(), columns)), shape)

    def collapse(self) -> int:
        """Merge free vertices into a neighbour."""
        shapes, lengths = self.judge(self.triangles, self.patches)
        gone, kept = self.triangles.ravel(), self.triangles[:, NEXT].ravel()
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
        longest = -_least(which, -(lengths * (is_moved | is_moved[:, NEXT])).max(axis=1), len(gone))
        is_good = (after > np.clip(before, 0, _FAIR)) & np.isfinite(after)
        is_good &= longest < np.where(before < 0.1, np.maximum(longest_before, LONG), LONG)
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
        stays = (triangles != triangles[:, NEXT]).all(axis=1)
        self.triangles, self.patches = triangles[stays], self.patches[stays]
        return int((~stays).sum())

    def flip(self) -> None:
        for _ in range(3):
            keys = self.edge_keys(self.triangles.ravel(), self.triangles[:, NEXT].ravel())
            order = np.argsort(keys, kind="stable")
            pairs = np.flatnonzero((np.diff(keys[order]) == 0) & ~np.isin(keys[order[1:]], self.borders))
            (left, at), (right, other_at) = np.divmod(order[pairs], 3), np.divmod(order[pairs + 1], 3)
            a, b, c = (self.triangles[left, (at + step) % 3] for step in range(3))
            d = self.triangles[right, (other_at + 2) % 3]
            is_open = (self.patches[left] == self.patches[right]) & (self.triangles[right, other_at] == b) & (c != d)
            is_open &= ~np.isin(self.edge_keys(c, d), keys)
            left, right, at, a, b, c, d = (part[is_open] for part in (left, right, at, a, b, c, d))
            halves = np.column_stack([d, c, a]), np.column_stack([c, d, b])
            shapes, lengths = self.judge(self.triangles, self.patches)
            (first, new_lengths), (second, _) = (self.judge(half, self.patches[left]) for half in halves)
            gains = np.minimum(first, second) - np.minimum(shapes[left], shapes[right])
            is_good = (gains > 0.01) & (np.minimum(first, second) > 0)
            is_good &= (new_lengths[:, 0] < np.maximum(lengths[left, at], LONG)) | (gains > 0.4)
            claims = np.column_stack([left, right, len(keys) + self.edge_keys(c, d)])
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
        normals = self.normals[self.places(patches, movers[:, None])[:, 0]]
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
        is_good = _least(which, -lengths.max(axis=1)) >= _least(which, -lengths_before.max(axis=1)).clip(max=-LONG)
        gains = (_least(which, after) - _least(which, before)) * is_good
        chosen = list(_apart(np.split(around, np.flatnonzero(np.diff(which)) + 1), gains))
        if chosen:
            self.points[movers[chosen]] = targets[chosen]
            self.metrics[movers[chosen]] = self.sizes.metrics(targets[chosen])
            self.normals[self.places(patches[chosen], movers[chosen, None])[:, 0]] = normals[chosen]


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
