"""Divide the curves of a CAD model. gmsh's own division knows no direction, and always rounds up."""

import math
from collections import Counter
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.mesh.generation.assembly import Assembly
from hdgnano.solid.mesh.generation.kernel import along_curve, descend
from hdgnano.solid.mesh.generation.sides import twin_curves
from hdgnano.solid.mesh.generation.sizes import Sizes
from hdgnano.solid.mesh.generation.sketch import unit

_LINE = 1  # gmsh's number
_OVER = 1.2  # how much longer than its size an edge may be, to save one
_WIDEST_TURN = 1.25  # radians
_FINE = 0.3  # of an edge: the step in which the sizes are summed


def divide_curves(model: Any, assembly: Assembly, sizes: Sizes) -> None:
    """Gives each its vertices and edges in gmsh, whose points must have theirs."""
    largest: dict[int, float] = {}
    for patch, size in zip(assembly.patches, sizes.on_patches.tolist()):
        for curve in (curve for face in patch.faces for curve in face.curves):
            largest[curve] = min(size, largest.get(curve, math.inf))
    # gmsh collapses the curve of a pole by itself.
    measured = {c: _measure(model, c, sizes, size) for c, size in largest.items() if model.occ.getMass(1, c) > 1e-9}
    rings = [curve for curve in measured if _is_ring(model, assembly, curve)]
    ring_count = max((_count(measured[curve][1][-1]) for curve in rings), default=0)
    tips = {curve: _ends(model, curve, along[0]) for curve, (along, _) in measured.items()}
    between = Counter(frozenset(its) for its in tips.values())
    twins, placed = twin_curves(model, assembly, list(measured)), dict[int, Array]()
    for curve, (along, sums) in measured.items():
        ends = [model.mesh.getNodes(0, tag)[0][0] for tag in tips[curve]]
        # No two edges may have the same ends.
        count = max(_count(sums[-1]), 3 if ends[0] == ends[-1] else min(between[frozenset(tips[curve])], 2))
        inner = np.interp(np.linspace(0, sums[-1], count + 1), sums, along)[1:-1]
        if curve in rings:  # vertices above each other, or the wall of a thin layer would be crumpled
            inner = np.linspace(along[0], along[-1], ring_count + 1)[1:-1]
        if curve in twins:
            inner = _nearest(model, curve, along, placed[twins[curve][0]] + twins[curve][1])
        placed[curve] = np.reshape(model.getValue(1, curve, inner), (-1, 3))
        tags = model.mesh.getMaxNodeTag() + 1 + np.arange(len(inner))
        if len(inner):
            model.mesh.addNodes(1, curve, tags, placed[curve].ravel(), inner)
        chain = np.array([ends[0], *tags, ends[-1]], dtype=int)
        model.mesh.addElementsByType(curve, _LINE, [], np.column_stack([chain[:-1], chain[1:]]).ravel())


def _nearest(model: Any, curve: int, along: Array, points: Array) -> Array:
    """The ascending parameters of points of the curve, from those of many others."""
    if not len(points):
        return np.zeros(0)
    samples = np.reshape(model.getValue(1, curve, along := (along[1:] + along[:-1]) / 2), (-1, 3))
    starts = along[np.linalg.norm(samples - points[:, None], axis=2).argmin(axis=1)]
    return np.sort(descend(model, (1, curve), points, starts[:, None])[1][:, 0])


def _count(length: float) -> int:
    return max(math.ceil(length / _OVER), round(length), 1)


def _ends(model: Any, curve: int, start: float) -> list[int]:
    """Its points, from that at the lower parameter."""
    place = model.getValue(1, curve, [start])
    tags = model.getAdjacencies(1, curve)[1].tolist()
    return sorted(tags, key=lambda tag: np.linalg.norm(model.getValue(0, tag, []) - place))


def _measure(model: Any, curve: int, sizes: Sizes, largest: float) -> tuple[Array, Array]:
    """(parameters, the number of edges up to each)."""
    along = along_curve(model, curve)
    for _ in range(16):
        points = np.reshape(model.getValue(1, curve, along), (-1, 3))
        tangents = unit(np.reshape(model.getDerivative(1, curve, along), (-1, 3)))
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        densities = np.maximum(sizes.densities(points, tangents), 1 / largest)
        turns = np.linalg.norm(np.diff(tangents, axis=0), axis=1) * _OVER / _WIDEST_TURN
        lengths = np.maximum(steps * (densities[1:] + densities[:-1]) / 2, turns)
        sums = along, np.append(0, np.cumsum(lengths))
        if lengths.max() < _FINE or len(along) > 20_000:
            break
        along = np.sort(np.append(along, (along[1:] + along[:-1])[lengths >= _FINE] / 2))
    return sums


def _is_ring(model: Any, assembly: Assembly, curve: int) -> bool:
    if not any(assembly.patches[number].is_faceted for number in assembly.borders.get(curve, ())):
        return False
    heights = model.getValue(1, curve, along_curve(model, curve))[2::3]
    return bool(np.ptp(heights) < 1e-6 and model.getType(1, curve) == "Circle")
