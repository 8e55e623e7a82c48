"""The time and memory of one symmetry class, by a model that is fitted to runs."""

from dataclasses import dataclass, replace

from hdgnano.case.model import Case
from hdgnano.errors import TooLargeError
from hdgnano.machine import ranks
from hdgnano.machine.resources import usable_memory
from hdgnano.outputs import MOST_PEAKS
from hdgnano.physics.sources import PlaneWave
from hdgnano.solid.mesh import simplex

LIBRARY_BYTES = 150e6
USUAL_VECTORS = 60  # of a reduced basis
_FACES = 2.17  # for each tetrahedron
_FILL, _FLOPS = 1.55, 0.4  # of the factors of a mesh with one unknown on each face, over faces^(4/3) and faces²
# The seconds lie between those of a quick machine and of one that is four times as slow.
_FLOP_SECONDS = 1e-10
_ELEMENT_SECONDS = 1.7e-7  # for each entry of a tetrahedron's matrix: to build and to eliminate it
_VECTOR_SECONDS = 2e-9  # likewise for each vector of a small reduced basis
_MODEL_SECONDS, _FIXED_SECONDS = 1.2, 0.4  # of evaluating the models up to one of 100 vectors; of all else
_UNSYMMETRIC_TIME, _UNSYMMETRIC_BYTES = 2.0, 1.9  # as in a lattice under oblique light
_IN_CORE = 0.45  # of the factors' memory, for the fronts in work
_BALANCE, _SHARED_BYTES = 0.85, 900  # a rank's share falls as this power; what all ranks hold, for each unknown
_MOST_RANKS, _LARGEST_MEMORY = 1024, 1e11
_FREQUENCY_BYTES = 2e5  # of the far field, the reduced coordinates and their copies
_ALL_FAR_FIELDS_BYTES = 2e6  # of one class at one frequency, for the rays of a T-matrix
_PROBE_BYTES, _NODE_BYTES = 400, 3 * 80
_SURFACE_POINTS = 4  # of an offset surface, for each trace of a tetrahedron


@dataclass(frozen=True)
class TetCost:
    """`deep` counts the tetrahedra of ψ's own mesh. All is for one of the `parts`, which ranks hold."""

    order: int
    tetrahedra: int
    deep: int = 0
    is_symmetric: bool = True
    is_out_of_core: bool = False
    parts: int = 1

    def at_order(self, order: int) -> "TetCost":
        return replace(self, order=order)

    @property
    def _on_face(self) -> int:
        return 2 * simplex.count(2, self.order)

    @property
    def _inner(self) -> int:
        return 3 * simplex.count(3, self.order)

    @property
    def _width(self) -> int:
        return self._inner + 4 * self._on_face

    @property
    def _of_pressure(self) -> float:
        return self.deep * (self.order + 1) ** 3 / 5

    @property
    def unknowns(self) -> float:
        return _FACES * self.tetrahedra * self._on_face + self._of_pressure

    @property
    def seconds(self) -> float:
        return self.spectrum_seconds(USUAL_VECTORS)

    def spectrum_seconds(self, vectors: float) -> float:
        """With a reduced basis of that size."""
        local = self.tetrahedra * self._width**2 + self.deep * simplex.count(3, self.order + 1) ** 2
        seconds = local * (_ELEMENT_SECONDS + vectors * _VECTOR_SECONDS * (1 + vectors / 100))
        factors = _FLOP_SECONDS * _FLOPS * self._on_face * self.unknowns**2
        divided = (seconds + factors) * (1 if self.is_symmetric else _UNSYMMETRIC_TIME) / self.parts
        return _FIXED_SECONDS + divided + _MODEL_SECONDS * (vectors / 100) ** 2

    @property
    def bytes(self) -> float:
        local = 8 * self._inner * (3 * self._width + self._inner) + 34 * (4 * self._on_face) ** 2
        deep = 60 * simplex.count(3, self.order + 1) ** 2
        factors = 18 * _FILL * self._on_face ** (2 / 3) * self.unknowns ** (4 / 3)
        factors *= _IN_CORE if self.is_out_of_core else 1
        divided = (self.tetrahedra * local + factors) * (1 if self.is_symmetric else _UNSYMMETRIC_BYTES)
        if self.parts > 1:
            divided = divided * self.parts**-_BALANCE + _SHARED_BYTES * self.unknowns
        return LIBRARY_BYTES + self.deep * deep + divided

    @property
    def vector_bytes(self) -> float:
        return 8 * (self.tetrahedra * self._width / self.parts + self._of_pressure)

    @property
    def needed(self) -> float:
        """The memory to ask for."""
        return (self.bytes + USUAL_VECTORS * self.vector_bytes) / 0.8

    def shortage(self) -> str:
        """Why it does not fit the memory; empty if it does."""
        if self.needed <= (memory := usable_memory()):
            return ""
        each = f" on each of {self.parts} ranks" if self.parts > 1 else ""
        return (
            f"{self.tetrahedra:,} tetrahedra at order {self.order} need about {self.needed / 1e9:,.1f} GB of "
            f"memory{each}, and this job has {memory / 1e9:,.1f} GB."
        )

    def ranks_for(self, memory: float) -> int | None:
        """The fewest that hold it with so many bytes each, if any number does."""
        return next((n for n in range(1, _MOST_RANKS + 1) if replace(self, parts=n).needed <= memory), None)


def most_tetrahedra() -> float:
    """More would not fit at any order, so they are not worth meshing."""
    return 2 * min(ranks.parts() * usable_memory(), _LARGEST_MEMORY) / (TetCost(2, 1000).bytes - LIBRARY_BYTES) * 1000


def output_bytes(case: Case, frequencies: int, cost: TetCost | None = None, images: int = 1) -> dict[str, float]:
    """By the key that asks for them. Without a cost, what depends on the mesh is left out."""
    needs = {
        "frequencies": frequencies * _FREQUENCY_BYTES,
        "output.probes": frequencies * len(case.probes) * _PROBE_BYTES,
    }
    if isinstance(case.source, PlaneWave) and case.source.resolves_multipoles:
        needs["frequencies"] += frequencies * images * _ALL_FAR_FIELDS_BYTES
    if cost:
        stored = min(MOST_PEAKS, (frequencies + 1) // 2) if case.fields == "peaks" else len(case.fields)
        needs["output.fields"] = stored * images * cost.tetrahedra * simplex.count(3, cost.order) * _NODE_BYTES
        points = _SURFACE_POINTS * cost.tetrahedra * simplex.count(2, cost.order) * bool(case.surface_distance)
        needs["output.surface_distance"] = frequencies * images * points * 24
    return needs


def require_output_room(case: Case, frequencies: int, cost: TetCost | None = None, images: int = 1) -> None:
    needs = output_bytes(case, frequencies, cost, images)
    if (total := sum(needs.values()) + (cost.bytes if cost else LIBRARY_BYTES)) > usable_memory():
        key = max(needs, key=lambda name: needs[name])
        raise TooLargeError(
            f"{key}: the run needs about {total / 1e9:,.1f} GB of memory, of which {needs[key] / 1e9:,.1f} GB for this "
            f"output at {frequencies:,} frequencies, and this job has {usable_memory() / 1e9:,.1f} GB. Ask for less, "
            "or run fewer frequencies at a time."
        ).within(case.origin.name)
