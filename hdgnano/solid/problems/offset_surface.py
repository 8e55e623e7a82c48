"""The surface at `output.surface_distance` from the metal, and the enhancement on it.

Its points follow the metal's triangles. There are more of them at a higher order, so the estimate sees their error.
"""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.outputs import SURFACE_QUANTITIES, Quantities
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.edges import Wedges
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import mapped
from hdgnano.solid.mesh.twins import translations
from hdgnano.solid.problems.light import shape_regions

_NUDGE = 1e-3  # of the distance: a surface that lies on a coating's face is taken just outside it
_NEAREST = 0.99  # of the distance; a point that is nearer to some other part of the metal is left out
_NET = 24  # divisions of a triangle's edge, to measure that by


class OffsetSurface(NamedTuple):
    """On the side of the mesh. The points without weight serve only the search for the largest value."""

    points: Array
    weights: Array
    elements: Array
    regions: Array

    def statistics(self, squares: Array) -> Quantities:
        """From |E|² (frequency, image, point)."""
        means = ((values @ self.weights).mean(axis=1) for values in (squares, squares**2))
        return dict(zip(SURFACE_QUANTITIES, (np.sqrt(squares.max(axis=(1, 2))), *means)))


def offset_surface(case: Case, domain: Domain, order: int) -> OffsetSurface:
    from scipy.spatial import KDTree

    assert case.surface_distance
    mesh, distance = domain.mesh, case.surface_distance * (1 + _NUDGE)
    is_metal, is_shape = np.array([material.is_metal for material in case.materials]), shape_regions(case)
    own, across = np.repeat(mesh.regions, 4), mesh.regions_across
    of_metal = np.flatnonzero(is_metal[own] & ~is_metal[across] & (across != OUTSIDE) & ~np.repeat(mesh.in_pml, 4))
    sides = of_metal[is_shape[own[of_metal]] | is_shape[across[of_metal]]]
    if not len(sides):
        raise _refusal(case, "no shape has a metal surface. Remove the key, or use output.probes.")
    angles = Wedges(domain, is_metal.astype(int)).angles[:, 1]
    if ((angles > 0) & (angles < np.pi - 10 * Wedges.KINK)).any():
        raise _refusal(case, "beside solids it needs a metal without sharp edges. Round them, or use output.probes.")
    patch = Patch(mesh, sides, order)
    mean, gaussian = patch.curvatures
    areas = (patch.areas * (1 + 2 * mean * distance + gaussian * distance**2).clip(0)).ravel()
    # Mirror planes are likely places for the largest value, and no Gauss point lies there.
    rim = simplex.lattice(2, order + 2)
    rim = rim[(rim == 0).any(axis=1)]
    to_rim = simplex.orthonormal(order + 2, rim) @ (
        simplex.orthonormal(order + 2, patch.faces.reference).T * patch.faces.weights
    )
    points = patch.faces.points + distance * patch.normals
    on_rim = mapped(mesh.side_nodes(sides).real, rim) + distance * to_rim @ patch.normals
    points = domain.fold(np.concatenate([points.reshape(-1, 3), on_rim.reshape(-1, 3)]))[0]
    areas = np.pad(areas, (0, len(points) - len(areas)))
    net = mapped(mesh.side_nodes(of_metal).real, simplex.lattice(2, _NET)).reshape(-1, 3)
    net = (translations(mesh.periods)[:, None] + net).reshape(-1, 3)
    elements = locate(mesh, points)[0]
    kept = (
        (elements != OUTSIDE) & ~is_metal[mesh.regions[elements]] & (KDTree(net).query(points)[0] > _NEAREST * distance)
    )
    if not areas[kept].any():
        raise _refusal(case, "no point lies that far from the metal. Use a smaller distance.")
    return OffsetSurface(points[kept], areas[kept] / areas[kept].sum(), elements[kept], mesh.regions[elements[kept]])


def _refusal(case: Case, reason: str) -> InputError:
    return InputError(f"output.surface_distance: {reason}").within(case.origin.name)
