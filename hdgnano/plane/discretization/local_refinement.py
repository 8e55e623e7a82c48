"""Choose the triangles to divide and the corners to grade, from the triangles' shares in the error."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdgnano.adaptivity.indicator import Shares
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.meshing import divided_mesh, domain_of, kinks_at
from hdgnano.plane.mesh.locate import OUTSIDE, locate
from hdgnano.plane.mesh.refinement.refine import KINK

_LEFT_BY_DIVIDING = 0.1  # of the error in a triangle
_LEFT_BY_RING = 0.2  # of that at a corner
_MOST_RINGS = 3  # in one step
_RING_TRIANGLES = 2  # for each that meets the corner
_DIVIDED_TRIANGLES = 4  # for each that is divided, with those that its neighbours gain
_IN_RINGS = 0.3  # beside a corner, a triangle this much smaller than the plain one is part of its rings
_NEGLIGIBLE = 1e-3  # of the mean share


class Marked(NamedTuple):
    """A finer resolution, with the shares of the error that it should leave at its own order and at the next."""

    resolution: Resolution
    left: float
    left_if_raised: float


def marked(case: Case, resolution: Resolution, shares: Shares, goal: float, growth: float) -> Marked:
    """Refine where it pays most, until the `goal` share of the error is left or the mesh has grown by `growth`."""
    mesh, plain = domain_of(case, resolution).mesh, divided_mesh(case, resolution)
    total = shares.now.sum(axis=1).max()
    now, raised = shares.now / total, shares.raised / total
    worst = now.max(axis=0)
    weighty = np.flatnonzero((worst > _NEGLIGIBLE * worst.mean()) & ~mesh.is_stretched)
    parents = np.full(len(mesh), OUTSIDE)
    parents[weighty] = locate(plain, mesh.centres[weighty])[0]

    # Cutting keeps the numbers of the vertices. Remedies are numbered: plain triangles first, and then corners.
    corners = np.flatnonzero(kinks_at(case, resolution) > KINK)
    touched = np.where(np.isin(mesh.triangles, corners), mesh.triangles, OUTSIDE).max(axis=1)
    is_ring = np.isin(plain.triangles[parents], corners).any(axis=1)
    is_ring &= mesh.diameters < _IN_RINGS * plain.diameters[parents]
    remedies = np.where(touched != OUTSIDE, len(plain) + touched, np.where(is_ring, OUTSIDE, parents))
    gains, counts = (np.bincount(remedies + 1, weights)[1:] for weights in (worst, None))
    is_corner = np.arange(len(gains)) >= len(plain)
    rings = np.ceil(np.log(np.maximum(4 * gains / goal, 2)) / -np.log(_LEFT_BY_RING)).clip(1, _MOST_RINGS).astype(int)
    costs = counts * np.where(is_corner, _RING_TRIANGLES * rings, _DIVIDED_TRIANGLES)

    left, room, taken = np.ones(len(mesh)), growth * len(mesh), list[int]()
    for remedy in np.argsort(-gains / np.maximum(costs, 1), kind="stable").tolist():
        if (now @ left).max() <= goal or not gains[remedy] or (taken and costs[remedy] > room):
            break
        left[remedies == remedy] = _LEFT_BY_RING ** rings[remedy] if is_corner[remedy] else _LEFT_BY_DIVIDING
        room -= costs[remedy]
        taken.append(remedy)
    divided = _points(plain.centres[[remedy for remedy in taken if not is_corner[remedy]]])
    graded = [remedy - len(plain) for remedy in taken if is_corner[remedy] for _ in range(rings[remedy])]
    finer = replace(
        resolution,
        divided=(*resolution.divided, divided) if divided else resolution.divided,
        graded=resolution.graded + _points(plain.vertices[graded]),
    )
    return Marked(finer, float((now @ left).max()), float((raised @ left).max()))


def _points(values: Array) -> tuple[complex, ...]:
    return tuple(values.tolist())
