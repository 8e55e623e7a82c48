"""The level lines that close a lattice's cell in tilted light, where each Rayleigh order has both polarisations."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.light.beam import REFLECTED
from hdgnano.light.cone import TiltedBeam, bearing, turned_about_height
from hdgnano.light.exterior import Exterior
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.physics.materials import away_from_zero
from hdgnano.plane.dtn.rayleigh import RayleighPort
from hdgnano.plane.elements.space import TriangleSpace
from hdgnano.units import wave_number

# Each block of modes as a sum of H_z, H_x and ψ. The squares of the sums hold the terms that join these.
_BLOCKS = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [1, 0, -1j], [0, 1, -1j]])
_GRAZING = 1e-7  # the least admittance of an s wave, over k; that of its H is the inverse


class ConicalPort(RayleighPort):
    """`exterior` holds the p waves, and `across` the s waves. Each order has a plane of incidence of its own."""

    beam: TiltedBeam

    def __init__(self, exterior: Exterior, across: Exterior, beam: TiltedBeam, period: float, orders: Array) -> None:
        super().__init__(exterior, beam, period, orders)
        self.across, self._blocks = across, _BLOCKS if exterior.is_fluid else _BLOCKS[:3, :2]

    @property
    def kinds(self) -> Array:
        return np.arange(len(self._blocks) * len(self.orders))

    def projection(self, space: TriangleSpace) -> tuple[Array, Array]:
        sides, matrix = self.on_line(space)
        start, end = space.mesh.vertices[space.mesh.side_vertices[sides]].real.T
        to_the_right = np.sign(end - start) * np.where(space.skeleton.is_reversed.ravel()[sides], -1, 1)
        fields = [matrix, -1j * matrix * np.repeat(to_the_right, space.order + 1), matrix]
        traces = space.trace_unknowns(sides)
        unknowns = [traces[:, 1], traces[:, 0], *([space.trace_unknowns(sides, 1)] if self.exterior.is_fluid else [])]
        rows = [[share * field for share, field in zip(block, fields)] for block in self._blocks]
        return np.concatenate([field.ravel() for field in unknowns]), np.block(rows)

    def drive(self, omega: Array) -> tuple[Array, Array]:
        incident, load = np.zeros((2, len(omega), len(self.kinds)), dtype=complex)
        if self.is_lit:
            specular = [-self.orders[0], len(self.orders) - self.orders[0]]
            incident[:, specular], load[:, specular] = self.in_batches(self._specular_drive, omega).swapaxes(0, 1)
        return incident, load

    def series(self, omega: Array, modes: Array) -> list[PlaneWaves]:
        frequencies, parallel, turn = self._planes(omega, self.orders)
        units = [self.exterior.waves(frequencies, parallel), self.across.waves(frequencies, parallel)]
        strengths = list(self._p_and_s(omega, self.orders, modes))
        if self.exterior.is_fluid:
            units.append(self.exterior.pressure_waves(frequencies, parallel))
            strengths.append(self.strengths(modes, 3).ravel())
        return [
            turned_about_height(replace(unit, amplitudes=unit.amplitudes * strength[:, None, None]), *turn)
            for unit, strength in zip(units, strengths)
        ]

    def leaving(self, omega: Array, orders: Array, modes: Array) -> Array:
        """(frequency, p or s, order): what some of the orders carry off, with what the bare layers reflect."""
        frequencies, parallel, _ = self._planes(omega, orders)
        found, sides = [], (self.exterior, self.across)
        for part, side, strength in zip(self.beam.parts, sides, self._p_and_s(omega, orders, modes)):
            unit = part.carried(frequencies, side.waves(frequencies, parallel), side.leaving, self.is_below)
            found.append((unit * strength).reshape(len(omega), -1))
        amplitudes = np.stack(found, axis=1)
        if self.is_lit:
            amplitudes[:, :, -orders[0]] += self.beam.specular(omega, REFLECTED, self.is_below).T
        return amplitudes

    def _planes(self, omega: Array, orders: Array) -> tuple[Array, Array, tuple[Array, Array]]:
        """For the `cases`: (ω, the wave number along the layers, its bearing)."""
        frequencies, along = self.cases(omega, orders)
        axial = self.beam.axial(frequencies)
        return frequencies, np.hypot(along, axial), bearing(along, axial)

    def _p_and_s(self, omega: Array, orders: Array, modes: Array) -> tuple[Array, Array]:
        """For the `cases`, H of the p wave and E of the s wave on the line."""
        frequencies, parallel, (cosine, sine) = self._planes(omega, orders)
        h_z, h_x = (self.strengths(modes, block)[:, orders - self.orders[0]].ravel() for block in (0, 1))
        impedance = -1j * self.exterior.direction / self._of_s_wave(frequencies, parallel)
        return cosine * h_z - sine * h_x, impedance * (cosine * h_x + sine * h_z)

    def _of_s_wave(self, omega: Array, parallel: Array) -> Array:
        """The admittance of its E, over k."""
        return away_from_zero(self.across.admittance(omega, parallel) / wave_number(omega), _GRAZING)

    def _of_h(self, omega: Array, orders: Array) -> tuple[Array, Array, Array]:
        """For the `cases`, the admittances of H_z, of H_x, and between the two."""
        frequencies, parallel, (cosine, sine) = self._planes(omega, orders)
        p = self.exterior.admittance(frequencies, parallel)
        s = -wave_number(frequencies) / self._of_s_wave(frequencies, parallel)
        return p * cosine**2 + s * sine**2, p * sine**2 + s * cosine**2, (s - p) * cosine * sine

    def _admittance(self, omega: Array) -> Array:
        of_z, of_x, joint = self._of_h(omega, self.orders)
        found = [of_z - joint, of_x - joint, joint]
        if self.exterior.is_fluid:
            frequencies, parallel, (cosine, sine) = self._planes(omega, self.orders)
            pressure, twist = self.exterior.pressure_admittances(frequencies, parallel)
            with_z, with_x = twist * cosine, -twist * sine
            found = [found[0] - with_z, found[1] - with_x, joint, pressure - with_z - with_x, with_z, with_x]
        return np.hstack([block.reshape(len(omega), -1) for block in found])

    def _specular_drive(self, omega: Array) -> Array:
        """(frequency, value or load, H_z or H_x)."""
        side, (of_z, of_x, joint) = self.exterior, self._of_h(omega, np.zeros(1))
        bare = self.beam.bare(omega).at(np.array([[0, side.height]]), np.array([side.region]))
        (e_x, _, e_z), (h_x, _, h_z), factor = bare.E[:, 0].T, bare.H[:, 0].T, 1j * side.direction * wave_number(omega)
        loads = of_z * h_z + joint * h_x - factor * e_x, of_x * h_x + joint * h_z + factor * e_z
        return np.sqrt(self.period) * np.array([(h_z, h_x), loads]).transpose(2, 0, 1)
