"""The time and memory of one symmetry class, by a model that is fitted to runs."""

from dataclasses import dataclass, replace

from hdgnano.solid.mesh import simplex

LIBRARY_BYTES = 200e6


@dataclass(frozen=True)
class TetCost:
    """`deep` counts the tetrahedra of ψ's own mesh."""

    order: int
    tetrahedra: int
    deep: int = 0

    def at_order(self, order: int) -> "TetCost":
        return replace(self, order=order)

    @property
    def _traces(self) -> int:
        """Of one tetrahedron."""
        return 8 * simplex.count(2, self.order)

    @property
    def _inner(self) -> int:
        return 3 * simplex.count(3, self.order)

    @property
    def unknowns(self) -> float:
        return 0.54 * self._traces * self.tetrahedra + self.deep * (self.order + 1) ** 3 / 6

    @property
    def seconds(self) -> float:
        """Of the factorisation and the reduced model."""
        local = 4e-8 * self.tetrahedra * (self._inner + self._traces) ** 2
        return local + 1e-13 * self._traces * self.unknowns**2

    @property
    def bytes(self) -> float:
        local = self.tetrahedra * (16 * self._inner * (self._inner + self._traces) * 2 + 20 * self._traces**2)
        return LIBRARY_BYTES + local + 8 * self._traces ** (2 / 3) * self.unknowns ** (4 / 3)

    @property
    def vector_bytes(self) -> float:
        return 8 * (self.tetrahedra * (self._inner + self._traces) + self.deep * (self.order + 1) ** 3 / 6)
