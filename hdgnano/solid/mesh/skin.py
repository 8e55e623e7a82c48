"""The mesh of ψ alone: the metal's tetrahedra, cut into layers under its surface. The surface's triangles stay whole.

All cuts are straight in the reference coordinates, so the parts inherit the curved maps.
"""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import Split
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.twins import first_twins, translations

_FIRST, _GROWTH, _SPENT = 2.5, 2.5, 5.0  # of the layers, in decay lengths
_PHASE = 4.0  # radians of a bulk plasmon in one tetrahedron
_MOST_LAYERS, _MOST_TETRAHEDRA = 24, 20_000


class Skin(NamedTuple):
    """`unresolved` is, at each frequency, the share of the bulk plasmons that reach where the mesh is too coarse."""

    mesh: TetMesh
    unresolved: Array


def skin_of(metal: TetMesh, sides: Array, decay: Array, scale: float = 1.0) -> Skin:
    """Under the `sides`, for waves exp(−decay·depth) with any of the (frequency, …) `decay` constants."""
    from scipy.spatial import KDTree

    on_surface = KDTree((translations(metal.periods)[:, None] + metal.side_nodes(sides).reshape(-1, 3)).reshape(-1, 3))
    triangles = metal.side_vertices[sides]
    parts = [triangles[:, list(combinations(range(3), size))].reshape(-1, size) for size in (1, 2, 3)]
    parts = [metal.with_twins(its) for its in parts]
    surface = {tuple(part) for its in parts for part in its.tolist()}
    split = Split.of(metal)
    for size in (2, 3, 4):  # every tetrahedron must then have a vertex inside
        chords = np.array(sorted(_chords(split.tetrahedra, surface, size)), dtype=int).reshape(-1, size)
        split = split.at((split.mesh(metal) if len(metal.periods) else metal).with_twins(chords).tolist())
    decay = decay.reshape(len(decay), -1)

    def longest(depths: Array) -> Array:
        """The size that the waves allow which are still alive at these depths."""
        is_alive = decay.real.ravel() * depths[:, None] < _SPENT
        return scale * _PHASE / np.maximum((abs(decay).ravel() * is_alive).max(axis=1), 1e-9)

    while True:
        mesh = split.mesh(metal)
        depths = np.where(np.isin(np.arange(len(mesh.vertices)), parts[0]), 0, on_surface.query(mesh.vertices)[0])
        depths = depths[first_twins(mesh.vertices, mesh.periods)]
        edges = np.unique(mesh.tetrahedra[:, simplex.EDGES].reshape(-1, 2), axis=0)
        edges = edges[depths[edges].all(axis=1)]
        lengths = np.linalg.norm(np.diff(mesh.vertices[edges], axis=1)[:, 0], axis=1)
        is_long = lengths > 2 * longest(depths[edges].min(axis=1))
        if not is_long.any() or len(mesh) > _MOST_TETRAHEDRA / 8:
            break
        split = split.at(mesh.with_twins(edges[is_long][np.argsort(-lengths[is_long], kind="stable")]).tolist())
    deepest = depths[mesh.tetrahedra[(depths[mesh.tetrahedra] == 0).any(axis=1)]].max()
    levels = [0.0, min(scale * _FIRST / abs(decay).max(), deepest)]
    most = min(_MOST_LAYERS, max(_MOST_TETRAHEDRA // (20 * len(triangles)), 3))
    while levels[-1] < deepest and len(levels) <= most:
        step = float(longest(np.array(levels[-1:]))[0])
        levels.append(min(levels[-1] + (step if step > deepest else min(step, _GROWTH * levels[-1])), deepest))
    reached = min([*depths[edges[is_long]].ravel(), levels[-1] if levels[-1] < deepest else np.inf])
    levels[-1] = deepest
    unresolved = np.exp(-2 * np.maximum(decay.real, 1e-300) * reached).max(axis=1)
    return Skin(_layered(mesh, depths, np.array(levels)).mesh(mesh), unresolved)


def _chords(tetrahedra: Array, surface: set[tuple[int, ...]], size: int) -> Iterator[tuple[int, ...]]:
    """The simplices of so many vertices that lie inside, while all their vertices lie on the surface."""
    parts = {part for vertices in tetrahedra.tolist() for part in combinations(vertices, size)}
    return (part for part in parts - surface if all((vertex,) in surface for vertex in part))


def _layered(mesh: TetMesh, depths: Array, levels: Array) -> Split:
    """Each edge from the surface inwards is cut at all levels. Its first and last points are its ends, so that the
    outermost and the innermost prisms lose some of their three tetrahedra."""
    count, numbers = len(levels) - 1, dict[tuple[int, int, int], int]()
    tetrahedra, parents, within = [], [], []
    for parent, vertices in enumerate(mesh.tetrahedra.tolist()):
        outer, inner = ([corner for corner in range(4) if bool(depths[vertices[corner]]) == kind] for kind in (0, 1))
        rays = {}
        for start, end in ((start, end) for start in outer for end in inner):
            fractions = np.minimum(levels / depths[vertices[end]], np.arange(count + 1) / count)
            fractions[-1], key = 1, (vertices[start], vertices[end])
            between = [numbers.setdefault((*key, n), len(depths) + len(numbers)) for n in range(1, count)]
            places = np.outer(1 - fractions, np.eye(4)[start]) + np.outer(fractions, np.eye(4)[end])
            rays[start, end] = list(zip([key[0], *between, key[1]], places))
        parts = [list(zip(vertices, np.eye(4)))] if not rays else []
        for chain in combinations(sorted(rays), 3):
            if all(first[1] <= second[1] for first, second in pairwise(chain)):
                for level in range(count):
                    prism = [rays[ray][level + step] for step in (0, 1) for ray in chain]
                    parts += [prism[first : first + 4] for first in range(3)]
        for part in parts:
            if len(corners := dict(part)) == 4:
                tetrahedra.append(sorted(corners))
                parents.append(parent)
                within.append([corners[vertex] for vertex in tetrahedra[-1]])
    return Split(np.array(tetrahedra), np.array(parents), np.array(within))
