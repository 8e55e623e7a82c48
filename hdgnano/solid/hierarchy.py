"""The discretisations of solids."""

from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.hierarchy import Bound, Hierarchy, LocalRefinements
from hdgnano.discretization.problem import media_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import Singularities
from hdgnano.solid.cost import TetCost
from hdgnano.solid.discretization import SolidDiscretization
from hdgnano.solid.mesh import simplex
from hdgnano.solid.meshing import TUNE, real_domain
from hdgnano.solid.problems.light import shape_regions

_LONG_EDGE = 0.7  # of a tetrahedron's longest; dividing it halves these
_ADDED_BY_EDGE = 2.5  # tetrahedra, since neighbours that are marked share edges
_SHRINKING = 0.65  # of a tetrahedron that is divided


@dataclass(frozen=True)
class SolidHierarchy(Hierarchy):
    efficient_order = 4

    def at(self, resolution: Resolution) -> SolidDiscretization:
        return SolidDiscretization(self.case, resolution)

    def estimate_cost(self, resolution: Resolution) -> TetCost:
        return self.at(resolution).cost

    def require_output_room(self, frequencies: int) -> None:
        pass

    def a_priori(self, keeps_outlines: bool = False) -> Resolution:
        return Resolution(
            self.case.numerics.order or TUNE.get("order", 3),
            scale=TUNE.get("scale", 1.0),
            meshes_pressure=bool(TUNE.get("deep")),
        )

    def initial(self) -> Resolution:
        return self.a_priori()

    def with_check_rings(self, resolution: Resolution) -> Resolution:
        return resolution

    def with_better_model(self, resolution: Resolution) -> Resolution | None:
        has_fluid = (shape_regions(self.case) & media_of(self.case).has_pressure).any()
        return replace(resolution, meshes_pressure=True) if has_fluid and not resolution.meshes_pressure else None

    def local_refinements(self, resolution: Resolution, errors: Array, goal: float) -> LocalRefinements:
        mesh = real_domain(self.case, resolution).mesh
        edges = mesh.tetrahedra[:, simplex.EDGES]
        lengths = np.linalg.norm(np.diff(mesh.vertices[edges], axis=2)[:, :, 0], axis=2)
        is_long, numbers = lengths >= _LONG_EDGE * lengths.max(axis=1, keepdims=True), np.arange(len(errors))

        def applied(chosen: list[int]) -> Resolution:
            halved = np.unique(edges[chosen][is_long[chosen]], axis=0).tolist()
            return (
                replace(resolution, divided=(*resolution.divided, tuple(map(tuple, halved)))) if chosen else resolution
            )

        reductions = np.full(len(mesh), _SHRINKING ** (2 * resolution.order))
        return LocalRefinements(
            np.where(numbers < len(mesh), numbers, -1), _ADDED_BY_EDGE * is_long.sum(axis=1), reductions, applied
        )

    def has_kinks(self, resolution: Resolution, sharp: bool) -> bool:
        return False

    def singularities(self, omega: Array) -> Singularities:
        return Singularities(np.zeros(len(omega)), "", np.zeros((len(omega), len(self.case.probes)), dtype=bool), "")

    def unresolved_waves(self, check: Resolution, omega: Array) -> Bound:
        return Bound(np.zeros(len(omega)), "")

    def unabsorbed_waves(self, omega: Array) -> Bound:
        return Bound(np.zeros(len(omega)), "")
