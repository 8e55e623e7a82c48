"""The discretisations of solids."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Bound, Hierarchy, LocalRefinements
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import Singularities, describe_frequencies
from hdgnano.errors import InputError, TooLargeError
from hdgnano.linalg.solvers import OUT_OF_CORE
from hdgnano.machine import ranks
from hdgnano.machine.resources import usable_memory
from hdgnano.physics.stack_modes import MOST_FOLLOWED
from hdgnano.plane.discretization.guided_waves import guided_waves
from hdgnano.solid.cost import TetCost, require_output_room
from hdgnano.solid.diagnosis import find_singularities, kinks_of
from hdgnano.solid.discretization import SolidDiscretization, deep_regions, skin_frequencies
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.meshing import real_domain
from hdgnano.solid.problems.light import shape_regions
from hdgnano.solid.surface_model import needs_pressure_mesh

# (the least tolerance, order, scale of the mesh) that usually does. The result is of the next order.
_STARTS = ((0.1, 2, 1.25), (0.025, 2, 1.0), (0.003, 3, 1.0), (3e-4, 4, 1.0), (0, 4, 0.75))
_LEAST_TOLERANCE = 1e-4  # no order shows the error of the curved maps
_LOWEST_ORDER = 2
_LONG_EDGE = 0.7  # of a tetrahedron's longest; dividing it halves these
_ADDED_BY_EDGE = 2.5  # tetrahedra, since neighbours that are marked share edges
_SHRINKING = 0.65  # of a tetrahedron that is divided
_GROWTH = 1.7  # the tetrahedra go as this power of the inverse scale
_BACKWARD = (
    "the layers guide a backward wave or one near its cut-off, which the end of a mesh of tetrahedra cannot absorb; "
    "keep to other frequencies, or make the film thicker"
)


class SolidHierarchy(Hierarchy):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        ranks.divide_meshes()

    def at(self, resolution: Resolution) -> SolidDiscretization:
        level = SolidDiscretization(self.case, resolution)
        if shortage := level.cost.shortage():
            raise TooLargeError(
                f"numerics.tolerance: {shortage} {self._remedy(level)}{_more_memory(level.cost)}"
            ).within(self.case.origin.name)
        return level

    def work(self, *resolutions: Resolution) -> float:
        """The largest comes first, so that a refusal tells the memory that the run needs."""
        return super().work(*sorted(resolutions, key=lambda resolution: -resolution.order))

    def estimate_cost(self, resolution: Resolution) -> TetCost:
        return self.at(resolution).cost

    def require_output_room(self, frequencies: int) -> None:
        require_output_room(self.case, frequencies)

    def a_priori(self, keeps_outlines: bool = False) -> Resolution:
        return self._first

    def initial(self) -> Resolution:
        """One order lower, which may do, and else costs little. What is not expected to fit is refused at once."""
        first = self._first
        self.at(replace(first, order=first.order + 1))
        return first if self.case.numerics.order else replace(first, order=max(first.order - 1, _LOWEST_ORDER))

    @cached_property
    def _first(self) -> Resolution:
        case = self.case
        if case.tolerance < _LEAST_TOLERANCE:
            raise InputError(
                f"numerics.tolerance: on tetrahedra the least is {_LEAST_TOLERANCE:g}, since their surfaces are not "
                "exact. Loosen it."
            ).within(case.origin.name)
        order, scale = next(start[1:] for start in _STARTS if case.tolerance >= start[0])
        first = Resolution(case.numerics.order or order, scale if case.may_shrink else 1.0)
        domain = real_domain(case, first)
        is_sharp = any(kink.is_sharp for kink in kinks_of(case, domain))
        return replace(first, check_rings=int(is_sharp), meshes_pressure=needs_pressure_mesh(case, domain))

    @property
    def _domain(self) -> Domain:
        return real_domain(self.case, self._first)

    def with_check_rings(self, resolution: Resolution) -> Resolution:
        """There are none, but every resolution says by their number whether there are sharp edges."""
        return resolution

    def with_better_model(self, resolution: Resolution) -> Resolution | None:
        has_fluid = deep_regions(self.case)[self._domain.mesh.regions].any()
        return replace(resolution, meshes_pressure=True) if has_fluid and not resolution.meshes_pressure else None

    def local_refinements(self, resolution: Resolution, errors: Array, goal: float) -> LocalRefinements:
        mesh = real_domain(self.case, resolution).mesh
        edges = mesh.tetrahedra[:, simplex.EDGES]
        lengths = np.linalg.norm(np.diff(mesh.vertices[edges], axis=2)[:, :, 0], axis=2)
        is_long, numbers = lengths >= _LONG_EDGE * lengths.max(axis=1, keepdims=True), np.arange(len(errors))

        def applied(chosen: list[int]) -> Resolution:
            halved = tuple(map(tuple, np.unique(edges[chosen][is_long[chosen]], axis=0).tolist()))
            return replace(resolution, divided=(*resolution.divided, halved)) if chosen else resolution

        of_element, costs = np.where(numbers < len(mesh), numbers, -1), _ADDED_BY_EDGE * is_long.sum(axis=1)
        return LocalRefinements(of_element, costs, np.full(len(mesh), _SHRINKING ** (2 * resolution.order)), applied)

    def has_kinks(self, resolution: Resolution, sharp: bool) -> bool:
        return bool(self._first.check_rings if sharp else kinks_of(self.case, self._domain))

    def singularities(self, omega: Array) -> Singularities:
        found, unabsorbed = find_singularities(self.case, self._domain, omega), self.unabsorbed_waves(omega)
        if not (is_missed := unabsorbed.errors > self.case.tolerance).any():
            return found
        limit = f"the tolerance cannot be met {describe_frequencies(omega, is_missed)}: {unabsorbed.reason}."
        return replace(found, limits=(*found.limits, limit))

    def unresolved_waves(self, check: Resolution, omega: Array) -> Bound:
        skin = SolidDiscretization(self.case, check).skin
        errors = np.interp(omega, skin_frequencies(self.case), skin.unresolved) if skin else np.zeros(len(omega))
        reason = "bulk plasmons run deeper into the metal than a mesh can follow; add damping, or stay below them"
        return Bound(errors, reason)

    def unabsorbed_waves(self, omega: Array) -> Bound:
        if self.case.lattice:
            return Bound(np.zeros(len(omega)), "")
        mesh, sampled = self._domain.mesh, omega[spread(len(omega), MOST_FOLLOWED)]
        waves = guided_waves(self.case, sampled, mesh.nodes[shape_regions(self.case)[mesh.regions], :, 2].ravel())
        errors = np.zeros(len(sampled))
        np.maximum.at(errors, abs(waves.omega[:, None] - sampled).argmin(axis=1), np.exp(-2 * waves.faded))
        return Bound(np.interp(omega, sampled, errors), _BACKWARD)

    def _remedy(self, level: SolidDiscretization) -> str:
        """The least tolerance whose first resolution would fit."""
        case, cost = self.case, level.cost
        if case.numerics.order or case.mesh.fixes_sizes:
            return "Use a lower numerics.order or a coarser mesh, or a machine with more memory."
        for tolerance, order, scale in reversed(_STARTS):
            factor = (level.resolution.scale / scale) ** _GROWTH
            looser = replace(
                cost, order=order + 1, tetrahedra=int(cost.tetrahedra * factor), deep=int(cost.deep * factor)
            )
            if tolerance > case.tolerance and not looser.shortage():
                return f"A tolerance of {tolerance:g} would fit."
        return "No tolerance would fit. Use fewer or simpler solids, a scene with mirror planes, or a larger machine."


def _more_memory(cost: TetCost) -> str:
    """The ways to solve it as it stands."""
    ways = []
    if not replace(cost, is_out_of_core=True).shortage():
        ways.append(f'set numerics.solver = "{OUT_OF_CORE}"')
    if count := cost.ranks_for(usable_memory()):
        ways.append(f"use hdgnano run --mpi on {count} ranks with this much memory each")
    advice = "hdgnano check --memory-per-rank GB tells how many ranks of a cluster it needs"
    return f" Or {', or '.join(ways)}; {advice}." if ways else f" For run --mpi, {advice}."
