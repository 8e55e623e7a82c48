"""The level lines that close a lattice's cell, on which the field is a series of Rayleigh waves.

The unknowns are the fields over exp(iκx), so the modes exp(2πinx/period) do not depend on frequency. At normal
incidence they are the cosines (n > 0) and sines (n < 0) instead, which keep the system symmetric.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.system import Port
from hdgnano.legendre import line_basis, line_quadrature
from hdgnano.light.beam import Beam
from hdgnano.light.exterior import Exterior, on_level
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.plane.elements.integrals import trace_scales
from hdgnano.plane.elements.space import Skeleton, TriangleSpace
from hdgnano.plane.mesh import walls
from hdgnano.plane.mesh.mesh import Mesh

_WAVES_PER_LAYER = 4  # at most
_BATCH_ENTRIES = 2**22


def joined_sides(mesh: Mesh) -> Skeleton:
    """The skeleton on which the right side of a cell has the traces of the left."""
    left, right = walls.paired_edges(mesh).T
    rising = np.diff(mesh.vertices[mesh.edges].imag)[:, 0] > 0
    partners, is_turned = np.arange(len(mesh.edges)), np.zeros(len(mesh.edges), dtype=bool)
    partners[right], is_turned[right] = left, rising[left] != rising[right]
    numbers = np.unique(partners, return_inverse=True)[1]
    return Skeleton(numbers[mesh.side_edges], mesh.is_reversed ^ is_turned[mesh.side_edges])


class RayleighPort(Port):
    """Has a mode of h for each of the ascending `orders`, which at normal incidence run from −N to N.

    In a nonlocal metal the modes of ψ follow, and then mixtures of the two, whose squares hold the terms that
    join them.
    """

    def __init__(self, exterior: Exterior, beam: Beam, period: float, orders: Array) -> None:
        self.exterior, self.beam, self.period, self.orders = exterior, beam, period, orders
        self.is_below = exterior.direction < 0
        self.is_lit = self.is_below == beam.from_below
        # At each frequency each order solves a dense system for the further layers.
        self.batch_size = _BATCH_ENTRIES // (len(orders) * (_WAVES_PER_LAYER * len(beam.slabs)) ** 2)

    @property
    def kinds(self) -> Array:
        of_h = abs(self.orders) if self.beam.is_normal else np.arange(len(self.orders))
        return np.concatenate([of_h + field * len(of_h) for field in range(3 if self.exterior.is_fluid else 1)])

    def on_line(self, space: TriangleSpace) -> tuple[Array, Array]:
        """(the sides on the line, the matrix from one trace on each of them to the orders)."""
        mesh, order = space.mesh, space.order
        edges = walls.edges_on(mesh, Mirror(1j * self.exterior.height, 1, 1))
        sides = mesh.edge_sides[edges, 0]
        lengths, steps = mesh.edge_lengths[edges], 2 * np.pi / self.period * self.orders
        t, weights = line_quadrature(order + 6 + int(abs(steps).max() * lengths.max() / 2))
        start, end = mesh.vertices[mesh.side_vertices[sides]].real.T
        phases = (start[:, None] + (end - start)[:, None] * t)[..., None] * steps
        if self.beam.is_normal:
            modes = np.where(self.orders < 0, -np.sin(phases), np.cos(phases)) * np.where(self.orders, np.sqrt(2), 1)
        else:
            modes = np.exp(-1j * phases)
        modes *= (lengths[:, None] * weights)[..., None] / np.sqrt(self.period)
        scales = trace_scales(lengths, space.skeleton.is_reversed.ravel()[sides], order)
        return sides, ((line_basis(order, t).T @ modes) * scales[..., None]).reshape(-1, len(steps)).T

    def projection(self, space: TriangleSpace) -> tuple[Array, Array]:
        sides, matrix = self.on_line(space)
        unknowns = space.trace_unknowns(sides).ravel()
        if not self.exterior.is_fluid:
            return unknowns, matrix
        turned = -np.sign(self.orders)[:, None] * matrix[::-1] if self.beam.is_normal else -1j * matrix
        both = np.vstack([np.kron(np.eye(2), matrix), np.hstack([matrix, turned])])
        return np.append(unknowns, space.trace_unknowns(sides, 1)), both

    def in_batches(self, function: Callable[[Array], Array], omega: Array) -> Array:
        """A function of frequency, for `batch_size` of them at a time."""
        return np.concatenate([function(omega[part]) for part in batches(len(omega), self.batch_size)])

    def admittance(self, omega: Array) -> Array:
        return self.in_batches(self._admittance, omega)

    def _admittance(self, omega: Array) -> Array:
        cases = self.cases(omega, abs(self.orders) if self.beam.is_normal else self.orders)
        found = [self.exterior.admittance(*cases)]
        if self.exterior.is_fluid:
            pressure, joint = self.exterior.pressure_admittances(*cases)
            found = [found[0] - joint, pressure - joint, joint]
        return np.hstack([block.reshape(len(omega), -1) for block in found])

    def drive(self, omega: Array) -> tuple[Array, Array]:
        """On the lit side, what differs from the light in the bare layers leaves. On the other, all does."""
        incident, load = np.zeros((2, len(omega), len(self.kinds)), dtype=complex)
        if self.is_lit:
            incident[:, -self.orders[0]], load[:, -self.orders[0]] = self.in_batches(self._specular_drive, omega).T
        return incident, load

    def _specular_drive(self, omega: Array) -> Array:
        """(frequency, 2)."""
        exterior = self.exterior
        value, flux = on_level(self.beam.bare(omega), omega, exterior.is_te, exterior.height, exterior.region)
        load = exterior.direction * flux + exterior.admittance(omega, self.beam.along(omega)) * value
        return np.sqrt(self.period) * np.column_stack([value, load])

    def cases(self, omega: Array, orders: Array) -> tuple[Array, Array]:
        """(ω, the wave number along x), flat, for each frequency with each of the orders."""
        along = self.beam.along(omega)[:, None] + 2 * np.pi / self.period * orders
        return np.repeat(omega, len(orders)), along.ravel()

    def strengths(self, modes: Array, field: int = 0) -> Array:
        """(frequency, order): the amplitude on the line of each Rayleigh wave of h, or of ψ."""
        amplitudes = modes[:, field * len(self.orders) : (field + 1) * len(self.orders)] / np.sqrt(self.period)
        if not self.beam.is_normal:
            return amplitudes
        opposite = amplitudes[:, ::-1]
        mixed = np.where(self.orders > 0, amplitudes - 1j * opposite, opposite + 1j * amplitudes) / np.sqrt(2)
        return np.where(self.orders, mixed, amplitudes)

    def series(self, omega: Array, modes: Array) -> list[PlaneWaves]:
        """The waves beyond the line that have these (frequency, mode) amplitudes, with the cases of `cases`."""
        cases = self.cases(omega, self.orders)
        units = [self.exterior.waves(*cases)]
        if self.exterior.is_fluid:
            units.append(self.exterior.pressure_waves(*cases))
        return [
            replace(unit, amplitudes=unit.amplitudes * self.strengths(modes, field).reshape(-1, 1, 1))
            for field, unit in enumerate(units)
        ]
