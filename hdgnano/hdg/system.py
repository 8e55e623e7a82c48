"""The uncondensed HDG system A(ω)u = b(ω): fixed real matrices times scalar functions of frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.media import MASS, PENALTY, STIFFNESS, TWIST, Media
from hdgnano.hdg.ports import Port
from hdgnano.hdg.space import Assembly, Parts, Space, rotate


@dataclass(frozen=True, eq=False)
class Weights:
    """Everything that depends on frequency, with the frequency as each array's first axis."""

    omega: Array
    volume: Array  # (frequency, region, term)
    admittance: Array  # (frequency, mode), for the modes of all ports in a row
    incident: Array
    load: Array

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, chosen: Array | slice | list[int]) -> "Weights":
        return Weights(*(getattr(self, field.name)[chosen] for field in fields(self)))


class System:
    """A boundary that belongs to no port is a perfect conductor for TM and a hard wall."""

    def __init__(self, space: Space, media: Media, ports: Sequence[Port] = ()) -> None:
        self.space, self.media, self.ports = space, media, tuple(ports)
        self.projections = [port.projection(space) for port in ports]
        ends = np.cumsum([0, *(len(port.orders) for port in ports)]).tolist()
        self.port_modes = [slice(start, end) for start, end in zip(ends, ends[1:])]
        self.mode_count: int = ends[-1]

    def weights(self, omega: Array) -> Weights:
        per_port = [(port.admittance(omega), *port.drive(omega)) for port in self.ports]
        none = np.zeros((3, len(omega), 0), dtype=complex)
        return Weights(omega, self.media.coefficients(omega), *np.concatenate([none, *per_port], axis=-1))

    def modes(self, vectors: Array) -> Array:
        """(mode, column): the Fourier modes of the vectors on all ports."""
        parts = [real_times(matrix, vectors[unknowns]) for unknowns, matrix in self.projections]
        return np.concatenate([vectors[:0], *parts])

    def add_modes(self, vectors: Array, amplitudes: Array) -> Array:
        """Add the transpose of `modes`, in place."""
        for (unknowns, matrix), modes in zip(self.projections, self.port_modes):
            vectors[unknowns] += real_times(matrix.T, amplitudes[modes])
        return vectors

    def load(self, weights: Weights) -> Array:
        """b(ω), one column per frequency."""
        return self.add_modes(np.zeros((self.space.size, len(weights)), dtype=complex), weights.load.T)

    def apply(self, weights: Weights, vectors: Array) -> Array:
        """A(ω)u, with one frequency for each column or one for all.

        Taking gradients first keeps the digits that an assembled matrix would lose to a large constant in h.
        """
        assembly = Assembly(self.space, vectors.shape[1])
        for batch in self.space.batches:
            operators = batch.operators
            weighted = weigh(batch.parts(vectors, operators), weights.volume[:, batch.region])
            assembly.add(batch, batch.test(weighted, operators))
        total = assembly.total()
        total[self.space.pinned] = 0
        return self.add_modes(total, weights.admittance.T * self.modes(vectors))

    @cached_property
    def scale(self) -> Array:
        """(unknown, 1): about the gradient that each unknown causes, to compare unknowns in norms."""
        assembly = Assembly(self.space, 1, float)
        for batch in self.space.batches:
            energy = (batch.operators.gradient**2).sum(axis=1)
            energy = np.maximum(energy, 0.01 * energy.mean(axis=1, keepdims=True))
            assembly.add(batch, np.broadcast_to(energy[..., None], (batch.fields, *energy.shape, 1)))
        return np.sqrt(assembly.total())


def weigh(parts: Parts, coefficients: Array) -> Parts:
    """Multiply the parts of a batch by its region's (column, term) coefficients."""
    count = len(parts.value)
    gradient, value, jump = (
        part * coefficients[:, term][:, :count].T[:, None, None]
        for part, term in zip(parts, (STIFFNESS, MASS, PENALTY))
    )
    if count == 2:
        gradient[0] -= coefficients[:, TWIST] * rotate(parts.gradient[1])
        gradient[1] += coefficients[:, TWIST] * rotate(parts.gradient[0])
    return Parts(gradient, value, jump)
