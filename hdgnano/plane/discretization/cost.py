"""The time and memory that a discretisation takes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from hdgnano.errors import TooLargeError
from hdgnano.geometry.kinds import WIRES, Geometry
from hdgnano.hdg.space import KEPT_BYTES
from hdgnano.linalg.solvers import choose_solver, require_superlu_room
from hdgnano.machine.resources import usable_memory

MOST_UNKNOWNS = 20_000_000
# Per entry and per halving of the mesh. SuperLU keeps both triangles of the matrix and of its factors.
_MUMPS_FILL_BYTES, _SUPERLU_FILL_BYTES = 5.5, 13.0
_MUMPS_PORT_BYTES, _SUPERLU_PORT_BYTES = 170, 220  # per entry of a port, with its dense factors
_PORT_TERM_BYTES = 6000  # per mode and vector of a reduced basis: a row and a column of that mode's own matrix
LIBRARY_BYTES = 170e6
REMEDY = "Check the units of lengths and frequencies, loosen numerics.tolerance, or coarsen the mesh settings."
_LATTICE_REMEDY = "Check the unit of the period, shorten it, or remove [lattice] to solve the shapes alone."
_ROUND_REMEDY = "Move the boundary farther from the shapes, or loosen numerics.tolerance."


class PortSize(NamedTuple):
    """The modes of a DtN map, and its edges. One with traces of both h and ψ counts twice."""

    modes: float
    edges: float
    is_symmetric: bool = True


@dataclass(frozen=True)
class TriangleCost:
    """How large a discretisation is, known or estimated from its triangles per region.

    All figures are those of one system at one frequency. `solver` is the case key `numerics.solver`.
    """

    triangles: float
    fluid_triangles: float
    order: int
    solver: str = "auto"
    geometry: Geometry = WIRES
    ports: tuple[PortSize, ...] = ()

    @property
    def unknowns(self) -> float:
        return 1.5 * (self.geometry.traces * self.triangles + self.fluid_triangles) * (self.order + 1)

    def at_order(self, order: int) -> Self:
        return replace(self, order=order)

    @property
    def _entries(self) -> float:
        """Of all condensed local matrices, which grow as the square of the traces on an edge."""
        return (
            (self.geometry.traces**2 * self.triangles + (2 * self.geometry.traces + 1) * self.fluid_triangles)
            * 9
            * (self.order + 1) ** 2
        )

    @property
    def _local_entries(self) -> float:
        """Of the triangles' matrices before condensation."""
        return self.geometry.inner_excess * self._entries * ((self.order + 8) / 6) ** 2

    @property
    def port_modes(self) -> float:
        return sum(port.modes for port in self.ports)

    def _port_traces(self, port: PortSize) -> float:
        return port.edges * self.geometry.traces * (self.order + 1)

    def _port_entries(self, port: PortSize) -> float:
        """Those that are stored of the dense border which it gives the matrix."""
        return port.modes * self._port_traces(port) * (1 if port.is_symmetric else 2)

    @property
    def _port_bytes(self) -> float:
        each = _SUPERLU_PORT_BYTES if self._uses_superlu else _MUMPS_PORT_BYTES
        return each * sum(map(self._port_entries, self.ports))

    @property
    def kept_share(self) -> float:
        """Of the triangles, about those whose operators are stored and not built anew at each use."""
        return min(KEPT_BYTES / (24 * self._local_entries), 1.0)

    @property
    def nonzeros(self) -> float:
        """Of the whole skeleton matrix. Of a triangle's nine blocks, it shares three with its neighbours."""
        return self._entries * 7.5 / 9 + sum(2 * port.modes * self._port_traces(port) for port in self.ports)

    @property
    def _uses_superlu(self) -> bool:
        return (choose_solver("auto") if self.solver == "auto" else self.solver) == "superlu"

    @property
    def bytes(self) -> float:
        """The peak memory of one process that solves it, fitted to the benchmark's runs."""
        fill = _SUPERLU_FILL_BYTES if self._uses_superlu else _MUMPS_FILL_BYTES
        local = min(40 * self._local_entries, 2 * KEPT_BYTES)
        return LIBRARY_BYTES + local + self._port_bytes + self._entries * (20 + fill * math.log2(self.triangles + 2))

    @property
    def seconds(self) -> float:
        """Fitted to the benchmark's runs."""
        each = 1.2e-8 * self.geometry.inner_excess**2 * (self.order + 1) + 3e-10 * math.sqrt(self.unknowns)
        dense = sum(self._port_entries(port) * (port.modes + self._port_traces(port)) for port in self.ports)
        return 2e-3 + self._entries * each + 4e-10 * dense

    @property
    def vector_bytes(self) -> float:
        """Of one vector of a reduced basis, with room for the basis to grow."""
        on_mesh = 2.2 * 8 * self.unknowns * (1 + self.geometry.inner_excess * (self.order + 2) / 3)
        return on_mesh + _PORT_TERM_BYTES * self.port_modes

    def require_room(self, remedy: str = REMEDY) -> None:
        if self.unknowns > MOST_UNKNOWNS:
            raise TooLargeError(
                f"the case needs about {self.unknowns:.2g} unknowns, and the limit is {MOST_UNKNOWNS:,}. {remedy}"
            )
        needed, memory = self.bytes, usable_memory()
        has = f"and this job has {memory / 1e9:,.1f} GB"
        if needed > memory and self._port_bytes > needed / 2:
            is_lattice = len(self.ports) > 1
            key, advice = ("lattice.period", _LATTICE_REMEDY) if is_lattice else ("boundary.radius", _ROUND_REMEDY)
            raise TooLargeError(
                f"{key}: the case needs about {needed / 1e9:,.1f} GB of memory, most of it for the "
                f"{self.port_modes:,.0f} waves on its boundary, {has}. {advice if remedy == REMEDY else remedy}"
            )
        if self._uses_superlu:
            require_superlu_room(self.nonzeros)
        if needed > memory:
            raise TooLargeError(
                f"the case needs about {needed / 1e9:,.1f} GB of memory for its {self.unknowns:.2g} unknowns, "
                f"{has}. {remedy}"
            )
