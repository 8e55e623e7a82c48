"""From a case and a resolution to its HDG systems."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import InputError
from hdgnano.hdg.condensation import Condensation
from hdgnano.outputs import Quantities
from hdgnano.plane.discretization.meshing import domain_of, estimate_size
from hdgnano.plane.discretization.port_size import round_ports
from hdgnano.plane.problems.base import Key, media_of
from hdgnano.plane.problems.effort import expected_systems
from hdgnano.plane.problems.kinds import problem_kind


class Discretization:
    """A case on one mesh at one order. Its systems are the channels, which are built on demand."""

    def __init__(self, case: Case, resolution: Resolution) -> None:
        estimate = estimate_size(case, resolution)
        self.case, self.resolution, self.domain = case, resolution, domain_of(case, resolution)
        self.problem = problem_kind(case)(case, self.domain)
        self._has_pressure = np.array(media_of(case).has_pressure)
        fluid = self._has_pressure[self.domain.mesh.regions]
        systems = expected_systems(self.problem)
        ports = estimate.ports + round_ports(case, self.domain, resolution)
        self.size = replace(
            estimate, triangles=len(fluid), fluid_triangles=int(fluid.sum()), systems=systems, ports=ports
        )
        try:
            self.size.require_room()
        except InputError as error:
            raise error.within(case.origin.name) from None

    @property
    def unknowns(self) -> int:
        """Of one skeleton: λ on every edge, twice for a particle, and η on those of nonlocal metals."""
        fluid_edges = self._has_pressure[self.domain.mesh.edge_regions].any(axis=1)
        return int(fluid_edges.size * (2 if self.case.revolved else 1) + fluid_edges.sum()) * (
            self.resolution.order + 1
        )

    def account(self) -> dict[str, Any]:
        """Its size, for the provenance."""
        return {
            "order": self.resolution.order,
            "triangles": len(self.domain.mesh),
            "unknowns": self.unknowns,
            "boundary_radius": self.domain.outer.a if self.domain.outer else None,
            "mirrored": self.domain.mirror is not None,
        }

    def channel(self, key: Key = Key(), drop: int = 0) -> "Channel":  # noqa: B008
        """One system, at an order that is lower by `drop`."""
        return Channel(self, key, replace(self.resolution, order=self.resolution.order - drop))


class Channel:
    """One of the independent systems of a discretisation, with what observes and what solves it."""

    def __init__(self, level: Discretization, key: Key, resolution: Resolution) -> None:
        self.level, self.case, self.key, self.resolution = level, level.case, key, resolution
        self.observer = level.problem.observer(key, resolution)
        self.system = self.observer.system

    @cached_property
    def condensation(self) -> Condensation:
        return Condensation(self.system, self.case.numerics.solver)

    def vectors(self, omega: float) -> Array:
        """(unknown, drive): the solution at one frequency."""
        weights = self.system.weights(np.array([omega]))
        self.condensation.factorize(weights, pivoted=False)
        return self.condensation.solve(self.system.load(weights))

    def solve(self, omega: float, is_draft: bool = False) -> tuple[Array, Quantities]:
        """The solution at one frequency, and its shares."""
        vectors, weights = self.vectors(omega), self.condensation.weights
        return vectors, self.observer.shares(weights, self.observer.read(weights, vectors), is_draft)
