"""A case on one mesh of tetrahedra at one order."""

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import media_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.linalg.solvers import OUT_OF_CORE
from hdgnano.machine import ranks
from hdgnano.record import Sizes
from hdgnano.solid.cost import TetCost, require_output_room
from hdgnano.solid.elements.surfaces import decay_constant, fluid_sides
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.skin import Skin, skin_of
from hdgnano.solid.meshing import domain_of
from hdgnano.solid.metasurface.problem import Metasurface
from hdgnano.solid.problems.base import TetProblem
from hdgnano.solid.problems.light import shape_regions
from hdgnano.solid.problems.problem import SolidProblem

_SKIN_FREQUENCIES = 200


class SolidDiscretization(Discretization):
    problem: TetProblem
    cost: TetCost

    def __init__(self, case: Case, resolution: Resolution) -> None:
        self.case, self.resolution, self.domain = case, resolution, domain_of(case, resolution)
        self.skin = _skin(case, self.domain, resolution) if resolution.meshes_pressure else None
        deep = self.skin.mesh if self.skin else None
        self.problem = problem_kind(case)(case, self.domain, resolution.order, deep)
        counts = len(self.domain.mesh), 0 if deep is None else len(deep)
        is_symmetric, is_out_of_core = not self.problem.media.bloch, case.numerics.solver == OUT_OF_CORE
        self.cost = TetCost(resolution.order, *counts, is_symmetric, is_out_of_core, ranks.parts())

    @property
    def sizes(self) -> Sizes:
        mesh, order = self.domain.mesh, self.resolution.order
        return Sizes(
            order,
            tetrahedra=len(mesh),
            unknowns=int(mesh.faces.max() + 1) * 2 * simplex.count(2, order),
            boundary_radius=None if self.case.layers or self.case.lattice else self.domain.enclosure.radius,
            mirror_planes=len(self.domain.mirrors.planes),
        )

    def require_output_room(self, frequencies: int) -> None:
        require_output_room(self.case, frequencies, self.cost, len(self.domain.mirrors.flips))


def problem_kind(case: Case) -> type[TetProblem]:
    return Metasurface if case.lattice else SolidProblem


def skin_frequencies(case: Case) -> Array:
    omega = np.unique(case.omega)
    return omega[spread(len(omega), _SKIN_FREQUENCIES)]


def deep_regions(case: Case) -> Array:
    """(region,): the nonlocal ones that the mesh holds whole, so that ψ can have a mesh in them."""
    is_whole = shape_regions(case)
    is_whole[[layer.region for layer in case.layers[:-1]]] = bool(case.lattice)
    return is_whole & media_of(case).has_pressure


def _skin(case: Case, domain: Domain, resolution: Resolution) -> Skin:
    media, mesh = media_of(case), domain.mesh
    regions = np.intersect1d(np.flatnonzero(deep_regions(case)), mesh.regions)
    elements, sides = np.flatnonzero(np.isin(mesh.regions, regions)), fluid_sides(mesh, media)
    sides = sides[np.isin(sides // 4, elements)]
    decay = np.column_stack([decay_constant(media, region, skin_frequencies(case)) for region in regions.tolist()])
    return skin_of(
        mesh.subset(elements), 4 * np.searchsorted(elements, sides // 4) + sides % 4, decay, resolution.scale
    )
