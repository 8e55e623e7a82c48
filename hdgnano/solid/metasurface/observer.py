"""What one symmetry class of a metasurface adds to the outputs."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.light.layer_heat import incoming_flux
from hdgnano.machine import ranks
from hdgnano.outputs import FRACTIONS, MODEL_ERROR, POLARIZED_AMPLITUDES, Quantities
from hdgnano.regions import OUTSIDE
from hdgnano.solid.fields.periodic import WaveSum
from hdgnano.solid.metasurface.port import RayleighPort

if TYPE_CHECKING:
    from hdgnano.solid.metasurface.problem import Metasurface

LEAVING = "leaving"  # the share that holds the amplitudes (frequency, reflected or transmitted, TM or TE, order)


def fractions(leaving: Array, incoming: float = 1.0) -> Quantities:
    """Classes are orthogonal, so their totals add up. In a single order they interfere."""
    efficiencies = (abs(leaving) ** 2).sum(axis=2).swapaxes(0, 1)
    reflectance, transmittance = efficiencies.sum(axis=2)
    return {
        **dict(zip(FRACTIONS.main, (reflectance, transmittance, incoming - reflectance - transmittance))),
        **dict(zip(FRACTIONS.further, efficiencies)),
        **dict(zip(POLARIZED_AMPLITUDES, leaving[..., 0].reshape(len(leaving), 4).copy().view(float).T)),
    }


class MetasurfaceObserver(Observer):
    """After the probes, its rows read h and its curl on the offset surface, and then η."""

    def __init__(self, problem: "Metasurface", system: System, ports: list[RayleighPort], signs: Array) -> None:
        super().__init__(system, problem.probes[0])
        self.problem, self.ports, self.signs, self.jones = problem, ports, signs, ports[0].jones
        self.is_heated = np.array([not material.is_transparent for material in problem.case.materials])
        charges = (
            problem.surfaces.space.picking(remainder.unknowns) / ranks.parts() for remainder in problem.remainders
        )
        gauges = [problem.near_rows, *charges]
        self._ends = np.cumsum([rows.shape[0] for rows in gauges])[:-1]
        self.rows = sparse.vstack([problem.with_pressure(self.rows), *gauges], format="csr")

    def shares(self, weights: Weights, readings: Readings, is_draft: bool = False) -> Quantities:
        problem, omega, beam = self.problem, weights.omega, self.problem.beams[0]
        strengths = self.strengths(weights, readings.modes)
        leaving = [
            port.waves.leaving(omega, own, self.jones)[..., places]
            for port, own, places in zip(self.ports, strengths, problem.reported)
        ]
        found = {LEAVING: np.stack(leaving[:: -1 if beam.from_below else 1], axis=1)}
        found |= fractions(found[LEAVING], float(np.linalg.norm(self.jones) ** 2))
        if len(self.elements):
            found["probes"] = self._probes(omega, readings, strengths)
        near, *charges = np.split(self.gauged(readings), self._ends, axis=-1)
        if problem.offset_surface:
            field, curl = near.reshape(len(omega), -1, 2, 3).transpose(2, 0, 1, 3)
            found |= problem.near_shares(omega, curl + self._drift(omega, field), self.signs, is_draft)
        if is_draft:
            return found
        power = problem.cell.lattice.area * incoming_flux(beam, omega) / len(self.signs)
        heat = readings.heat[:, 0] / power[:, None]
        heat += sum(port.waves.heat(omega, own, self.jones) for port, own in zip(self.ports, strengths))
        missing = sum((part.power(omega, values) for part, values in zip(problem.remainders, charges)), 0 * omega)
        return found | problem.heat_shares(heat, found["transmittance"]) | {MODEL_ERROR: missing / power}

    def strengths(self, weights: Weights, modes: Array) -> list[Array]:
        """Of the Rayleigh waves beyond each port, from (frequency, drive, mode) amplitudes."""
        response = (modes - weights.incident)[:, 0]
        spans = zip(self.ports, self.system.port_modes)
        return [port.strengths(weights.omega, response[:, span]) for port, span in spans]

    def outside(self, omega: float, strengths: list[Array]) -> WaveSum:
        """At one frequency."""
        return WaveSum.joined([port.waves.in_space(omega, own, self.jones) for port, own in zip(self.ports, strengths)])

    def fields_at(self, probe: int, omega: Array, readings: Readings) -> FieldValues:
        """Over the Bloch factor."""
        h, curl, psi, gradient = self.primitives_at(probe, readings)
        along = 1j * self.problem.beams[0].along(omega)[:, None, None] * self.problem.travel
        whole = Primitives(h, curl + self._drift(omega, h), psi, gradient + along * psi[..., None])
        return physical_fields(
            self.system.media, self.system.space.regions[self.elements[probe]], omega[:, None], whole
        )

    def _drift(self, omega: Array, field: Array) -> Array:
        """What the Bloch factor adds to the curl of a (frequency, …, 3) field."""
        return 1j * self.problem.beams[0].along(omega)[:, None, None] * np.cross(self.problem.travel, field)

    def _probes(self, omega: Array, readings: Readings, strengths: list[Array]) -> Array:
        """(frequency, probe, 3), each with a phase of its own."""
        problem, is_beyond = self.problem, self.elements == OUTSIDE
        found = np.zeros((len(omega), len(self.elements), 3), dtype=complex)
        for probe in np.flatnonzero(~is_beyond).tolist():
            reflection = self.signs[image := problem.probes[1][probe]] * problem.domain.mirrors.reflections[image]
            found[:, probe] = self.fields_at(probe, omega, readings).E[:, 0] @ reflection
        for row, frequency in enumerate(omega.tolist() if is_beyond.any() else ()):
            waves = self.outside(frequency, [own[row] for own in strengths])
            found[row, is_beyond] = waves.at(problem.case.probe_points[is_beyond]).E
        return found
