"""The time and memory that a discretisation takes."""

import math
from dataclasses import dataclass

from hdgnano.errors import TooLargeError
from hdgnano.hdg.space import KEPT_BYTES
from hdgnano.linalg.solvers import choose_solver, require_superlu_room
from hdgnano.machine.resources import usable_memory

MOST_UNKNOWNS = 20_000_000
# Per entry and per halving of the mesh. SuperLU keeps both triangles of the matrix and of its factors.
_MUMPS_FILL_BYTES, _SUPERLU_FILL_BYTES = 5.5, 13.0
REMEDY = "Check the units of lengths and frequencies, loosen numerics.tolerance, or coarsen the mesh settings."


@dataclass(frozen=True)
class Size:
    """How large a discretisation is, known or estimated from its triangles per region.

    `solver` is the case key `numerics.solver`. All but the time are those of one system, and
    `systems` says how many such a frequency takes.
    """

    triangles: float
    fluid_triangles: float
    order: int
    solver: str = "auto"
    revolved: bool = False
    systems: float = 1.0

    @property
    def unknowns(self) -> float:
        return 1.5 * (self._traces * self.triangles + self.fluid_triangles) * (self.order + 1)

    @property
    def _traces(self) -> int:
        """Of h on each edge."""
        return 2 if self.revolved else 1

    @property
    def _inner_excess(self) -> float:
        """A particle's triangle has three components of h for two traces, where a wire's has one for one."""
        return 1.6 if self.revolved else 1.0

    @property
    def _entries(self) -> float:
        """Of all condensed local matrices, which grow as the square of the traces on an edge."""
        return (
            (self._traces**2 * self.triangles + (2 * self._traces + 1) * self.fluid_triangles)
            * 9
            * (self.order + 1) ** 2
        )

    @property
    def _local_entries(self) -> float:
        """Of the triangles' matrices before condensation."""
        return self._inner_excess * self._entries * ((self.order + 8) / 6) ** 2

    @property
    def kept_share(self) -> float:
        """Of the triangles, about those whose operators are stored and not built anew at each use."""
        return min(KEPT_BYTES / (24 * self._local_entries), 1.0)

    @property
    def nonzeros(self) -> float:
        """Of the whole skeleton matrix. Of a triangle's nine blocks, it shares three with its neighbours."""
        return self._entries * 7.5 / 9

    @property
    def _uses_superlu(self) -> bool:
        return (choose_solver("auto") if self.solver == "auto" else self.solver) == "superlu"

    @property
    def bytes(self) -> float:
        """The peak memory of one process that solves it, fitted to the benchmark's runs."""
        fill = _SUPERLU_FILL_BYTES if self._uses_superlu else _MUMPS_FILL_BYTES
        local = min(40 * self._local_entries, 2 * KEPT_BYTES)
        return 170e6 + local + self._entries * (20 + fill * math.log2(self.triangles + 2))

    @property
    def seconds(self) -> float:
        """Of one frequency on one core of a 2024 processor, fitted likewise."""
        return self.systems * self._system_seconds

    @property
    def _system_seconds(self) -> float:
        return 2e-3 + self._entries * (
            1.2e-8 * self._inner_excess**2 * (self.order + 1) + 3e-10 * math.sqrt(self.unknowns)
        )

    @property
    def vector_bytes(self) -> float:
        """Of one vector of a reduced basis, with room for the basis to grow."""
        return 2.2 * 8 * self.unknowns * (1 + self._inner_excess * (self.order + 2) / 3)

    def require_room(self, remedy: str = REMEDY) -> None:
        if self.unknowns > MOST_UNKNOWNS:
            raise TooLargeError(
                f"the case needs about {self.unknowns:.2g} unknowns, and the limit is {MOST_UNKNOWNS:,}. {remedy}"
            )
        if self._uses_superlu:
            require_superlu_room(self.nonzeros)
        if self.bytes > usable_memory():
            raise TooLargeError(
                f"the case needs about {self.bytes / 1e9:.2g} GB of memory for its {self.unknowns:.2g} unknowns, "
                f"and this job has {usable_memory() / 1e9:.2g} GB. {remedy}"
            )
