"""The uncondensed HDG system A(ω)u = b(ω): fixed matrices times scalar functions of frequency.

A geometry supplies its `Space`, and whatever closes and drives it: `Port`s, an `Inlet`, and `Coupling`s.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Protocol

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.media import DISCRETE, MASS, PENALTY, Media, both_ways, pair_term
from hdgnano.hdg.operators import Operators
from hdgnano.hdg.space import Assembly, Batch, Part, Space
from hdgnano.machine import ranks
from hdgnano.machine.threads import map_threads

_CONTINUOUS_SCALE = 0.1  # about the gradient that a nodal value of ψ causes


class Port(ABC):
    """A DtN map. It adds admittance·p̄pᵀ to the matrix for each of its modes p."""

    @property
    @abstractmethod
    def kinds(self) -> Array:
        """A number for each mode. Modes with the same number have the same admittance."""

    @abstractmethod
    def projection(self, space: Any) -> tuple[Array, Array]:
        """(the unknowns on the boundary, the matrix from them to the modes), for a `Space` of the port's geometry."""

    @abstractmethod
    def admittance(self, omega: Array) -> Array:
        """(frequency, mode)."""

    def drive(self, omega: Array) -> tuple[Array, Array]:
        """(frequency, mode) each: the source's own modes, and the load that it puts on each."""
        nothing = np.zeros((len(omega), len(self.kinds)), dtype=complex)
        return nothing, nothing


class Inlet(Protocol):
    """A source inside the mesh. Its load is rowsᵀ times amplitudes, for a sparse real matrix `rows`.

    The elements of the mask `zone` hold the scattered field, but the traces around them hold the total.
    """

    rows: Any
    zone: Array

    def scattered(self, vectors: Array, incident: Array) -> Array:
        """The (unknown, drive) vectors as the zone sees them, for the (drive, …) `Weights.incident` of a frequency."""

    def drive(self, omega: Array, volume: Array) -> tuple[Array, Array]:
        """(frequency, drive, …) each: the source's own values, and the amplitudes."""


class Coupling(NamedTuple):
    """A sparse symmetric matrix on the skeleton, and its coefficient. Its loss counts as heat of `region`."""

    matrix: Any
    coefficient: Callable[[Array], Array]
    region: int
    is_antisymmetric: bool = False  # instead, as in the terms that a factor exp(iκx) adds


@dataclass(frozen=True, eq=False)
class Weights:
    """Everything that depends on frequency, with the frequency as each array's first axis.

    A drive is one of several loads that share the matrix. In `incident` and `load` the ports come first.
    """

    omega: Array
    volume: Array  # (frequency, region, term)
    admittance: Array  # (frequency, mode), for the modes of all ports in a row
    surface: Array  # (frequency, coupling)
    incident: Array  # (frequency, drive, …)
    load: Array  # (frequency, drive, tap)

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, chosen: Array | slice | list[int]) -> "Weights":
        return Weights(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def drives(self) -> int:
        return self.load.shape[1]

    def by_column(self) -> "Weights":
        """The weights of the matrix for each column of `System.load`."""
        if len(self) == 1 or self.drives == 1:
            return self
        bare = replace(self, incident=self.incident[..., :0], load=self.load[..., :0])
        return bare[np.repeat(np.arange(len(self)), self.drives)]


class System:
    """A boundary that belongs to no port is a perfect conductor for H and a hard wall."""

    def __init__(
        self,
        space: Space,
        media: Media,
        ports: Sequence[Port] = (),
        inlet: Inlet | None = None,
        couplings: Sequence[Coupling] = (),
    ) -> None:
        self.space, self.media, self.ports, self.inlet, self.couplings = space, media, tuple(ports), inlet, couplings
        self.projections = [port.projection(space) for port in ports]
        ends = np.cumsum([0, *(len(port.kinds) for port in ports)]).tolist()
        self.port_modes = [slice(start, end) for start, end in zip(ends, ends[1:])]
        self.mode_count: int = ends[-1]
        self.is_symmetric = not media.bloch and not any(np.iscomplexobj(matrix) for _, matrix in self.projections)

    def matrix_weights(self, omega: Array) -> Weights:
        """Without the source, so that ω may be complex."""
        none = np.zeros((len(omega), 0), dtype=complex)
        admittance = np.hstack([none, *(port.admittance(omega) for port in self.ports)])
        surface = np.column_stack([none, *(coupling.coefficient(omega) for coupling in self.couplings)])
        return Weights(omega, self.media.coefficients(omega), admittance, surface, none[:, None], none[:, None])

    def weights(self, omega: Array) -> Weights:
        weights = self.matrix_weights(omega)
        nothing = np.zeros((2, len(omega), 0), dtype=complex)
        incident, load = np.concatenate([nothing, *(port.drive(omega) for port in self.ports)], axis=-1)[:, :, None]
        if self.inlet:
            inside = self.inlet.drive(omega, weights.volume)
            incident, load = (
                np.concatenate([np.broadcast_to(of_ports, (*more.shape[:2], self.mode_count)), more], axis=-1)
                for of_ports, more in zip((incident, load), inside)
            )
        return replace(weights, incident=incident, load=load)

    def modes(self, vectors: Array) -> Array:
        """(mode, column): the modes of the vectors on all ports."""
        parts = [real_times(matrix, vectors[unknowns]) for unknowns, matrix in self.projections]
        return np.concatenate([vectors[:0], *parts])

    def taps(self, vectors: Array) -> Array:
        """(tap, column): the modes, followed by the rows of the inlet."""
        modes = self.modes(vectors)
        return np.concatenate([modes, ranks.summed(real_times(self.inlet.rows, vectors))]) if self.inlet else modes

    def add_modes(self, vectors: Array, amplitudes: Array) -> Array:
        """Add the adjoint of `modes`, in place."""
        for (unknowns, matrix), modes in zip(self.projections, self.port_modes):
            vectors[unknowns] += real_times(matrix.conj().T, amplitudes[modes])
        return vectors

    def load(self, weights: Weights) -> Array:
        """b(ω), one column for each frequency and drive."""
        amplitudes = weights.load.reshape(-1, weights.load.shape[2]).T
        if self.inlet:
            loads = real_times(self.inlet.rows.T, amplitudes[self.mode_count :])
            loads[: self.space.skeleton_size] = ranks.summed(loads[: self.space.skeleton_size])
            loads[self.space.pinned] = 0
        else:
            loads = np.zeros((self.space.size, amplitudes.shape[1]), dtype=complex)
        return self.add_modes(loads, amplitudes)

    def apply(self, weights: Weights, vectors: Array) -> Array:
        """A(ω)u, with one frequency for each column or one for all.

        Taking derivatives first keeps the digits that an assembled matrix would lose to a large static part of h.
        """
        assembly, size = Assembly(self.space, vectors.shape[1]), self.space.skeleton_size

        def add(batch: Batch) -> None:
            operators = batch.operators
            weighted = self.weigh(batch.parts(vectors, operators), operators, weights.volume[:, batch.region])
            assembly.add(batch, batch.test(weighted, operators))

        map_threads(add, self.space.batches)
        total = assembly.total()
        for coupling, coefficient in zip(self.couplings, weights.surface.T):
            total[:size] += coefficient * real_times(coupling.matrix, vectors[:size])
        total[self.space.pinned] = 0
        return self.add_modes(total, weights.admittance.T * self.modes(vectors))

    def weigh(self, parts: Sequence[Part], operators: Operators, coefficients: Array) -> list[Part]:
        """Multiply the parts of a batch by its region's (column, term) coefficients."""
        weighted, ways = [], [(pair, *way) for pair in self.media.piece_pairs for way in both_ways(pair)]
        pieces = [
            {n: real_times(field.piece(n), part.value) if n else part.derivative for n in {way[1] for way in ways}}
            for part, field in zip(parts, operators.fields)
        ]
        for number, part in enumerate(parts):
            derivative = part.derivative * coefficients[:, pair_term(number, number)]
            value = part.value * coefficients[:, MASS.start + number]
            if (gauge := operators.fields[number].gauge) is not None and coefficients[:, PENALTY.start + number].any():
                value += real_times(gauge.mT, real_times(gauge, part.value)) * coefficients[:, PENALTY.start + number]
            for other, partner in enumerate(parts):
                if other != number:
                    derivative += partner.derivative * coefficients[:, pair_term(number, other)]
            tested = {piece: 0 * derivative if piece else derivative for piece in pieces[number]}
            for (pair, piece, tried, sign), other in product(ways, range(len(parts))):
                tested[piece] += sign * coefficients[:, pair_term(number, other, pair)] * pieces[other][tried]
            for piece in tested.keys() - {DISCRETE}:
                value += real_times(operators.fields[number].piece(piece).mT, tested[piece])
            weighted.append(Part(derivative, value, part.jump * coefficients[:, PENALTY.start + number]))
        return weighted

    @cached_property
    def scale(self) -> Array:
        """(unknown, 1): about the derivative that each unknown causes, to compare unknowns in norms."""
        assembly = Assembly(self.space, 1, float)
        for batch in self.space.batches:
            energies = [(abs(field.derivative) ** 2).sum(axis=1)[..., None] for field in batch.operators.fields]
            assembly.add(batch, [np.maximum(energy, 0.01 * energy.mean(axis=1, keepdims=True)) for energy in energies])
        scale = np.sqrt(assembly.total())
        scale[self.space.continuous] = _CONTINUOUS_SCALE
        return scale
