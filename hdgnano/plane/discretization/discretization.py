"""A case on one mesh of triangles at one order."""

from dataclasses import replace

import numpy as np

from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Channel, Discretization
from hdgnano.discretization.problem import Key, media_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import InputError
from hdgnano.frequency_sweep.axial.sweeper import AxialChannel
from hdgnano.plane.discretization.cost import TriangleCost
from hdgnano.plane.discretization.meshing import domain_of, estimate_cost
from hdgnano.plane.discretization.output_size import Meshed, require_output_room
from hdgnano.plane.discretization.port_size import round_ports
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.plane.problems.kinds import problem_kind
from hdgnano.record import Sizes


class PlaneDiscretization(Discretization):
    problem: PlaneProblem
    cost: TriangleCost

    def __init__(self, case: Case, resolution: Resolution) -> None:
        estimate = estimate_cost(case, resolution)
        self.case, self.resolution, self.domain = case, resolution, domain_of(case, resolution)
        self.problem = problem_kind(case)(case, self.domain)
        self._has_pressure = np.array(media_of(case).has_pressure)
        is_fluid = self._has_pressure[self.domain.mesh.regions]
        ports = estimate.ports + round_ports(case, self.domain, resolution)
        self.cost = replace(estimate, triangles=len(is_fluid), fluid_triangles=int(is_fluid.sum()), ports=ports)
        try:
            self.cost.require_room()
        except InputError as error:
            raise error.within(case.origin.name) from None

    def channel(self, key: Key = Key(), drop: int = 0) -> Channel:  # noqa: B008
        if not self.case.is_axial_integral:
            return super().channel(key, drop)
        return AxialChannel(self, key, replace(self.resolution, order=self.resolution.order - drop))

    @property
    def unknowns(self) -> int:
        """Of one skeleton: the traces of h on every edge, and that of ψ on those of nonlocal metals."""
        is_fluid = self._has_pressure[self.domain.mesh.edge_regions].any(axis=1)
        return int(is_fluid.size * self.case.geometry.traces + is_fluid.sum()) * (self.resolution.order + 1)

    @property
    def sizes(self) -> Sizes:
        mesh, outer, mirror = self.domain.mesh, self.domain.outer, self.domain.mirror
        return Sizes(
            self.resolution.order,
            len(mesh),
            unknowns=self.unknowns,
            boundary_radius=outer.a if outer else None,
            mirrored=mirror is not None,
        )

    def require_output_room(self, frequencies: int) -> None:
        require_output_room(self.case, frequencies, Meshed(self.problem, self.cost))
