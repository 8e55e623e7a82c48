"""The ways to refine a mesh locally: divide a plain triangle into four, or put more rings around a corner."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import LocalRefinements
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.meshing import divided_mesh, domain_of, kinks_at
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.refinement.refine import KINK
from hdgnano.regions import OUTSIDE

_LEFT_BY_DIVIDING = 0.1  # of the error in a triangle
_LEFT_BY_RING = 0.2  # of that at a corner
_MOST_RINGS = 3  # in one step
_RING_TRIANGLES = 2  # for each that meets the corner
_DIVIDED_TRIANGLES = 4  # for each that is divided, with those that its neighbours gain
_IN_RINGS = 0.3  # beside a corner, a triangle this much smaller than the plain one is part of its rings
_NEGLIGIBLE = 1e-3  # of the mean error


def local_refinements(case: Case, resolution: Resolution, errors: Array, goal: float) -> LocalRefinements:
    """They are numbered as the plain triangles, and then as the vertices, whose numbers cutting keeps."""
    mesh, plain = domain_of(case, resolution).mesh, divided_mesh(case, resolution)
    weighty = np.flatnonzero((errors > _NEGLIGIBLE * errors.mean()) & ~mesh.in_pml)
    parents = np.full(len(mesh), OUTSIDE)
    parents[weighty] = locate(plain, mesh.centres[weighty])[0]

    corners = np.flatnonzero(kinks_at(case, resolution) > KINK)
    touched = np.where(np.isin(mesh.triangles, corners), mesh.triangles, OUTSIDE).max(axis=1)
    is_ring = np.isin(plain.triangles[parents], corners).any(axis=1)
    is_ring &= mesh.diameters < _IN_RINGS * plain.diameters[parents]
    of_element = np.where(touched != OUTSIDE, len(plain) + touched, np.where(is_ring, OUTSIDE, parents))
    gains, counts = (np.bincount(of_element + 1, weights)[1:] for weights in (errors, None))
    is_corner = np.arange(len(gains)) >= len(plain)
    rings = np.ceil(np.log(np.maximum(4 * gains / goal, 2)) / -np.log(_LEFT_BY_RING)).clip(1, _MOST_RINGS).astype(int)

    def applied(marked: list[int]) -> Resolution:
        divided = tuple(plain.centres[[number for number in marked if not is_corner[number]]].tolist())
        graded = [number - len(plain) for number in marked if is_corner[number] for _ in range(rings[number])]
        return replace(
            resolution,
            divided=(*resolution.divided, divided) if divided else resolution.divided,
            graded=(*resolution.graded, *plain.vertices[graded].tolist()),
        )

    costs = counts * np.where(is_corner, _RING_TRIANGLES * rings, _DIVIDED_TRIANGLES)
    return LocalRefinements(of_element, costs, np.where(is_corner, _LEFT_BY_RING**rings, _LEFT_BY_DIVIDING), applied)
