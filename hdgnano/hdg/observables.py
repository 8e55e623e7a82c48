"""Cross sections, Purcell factors and probes.

A solution enters through its `Readings` alone, so a reduced model can stand in for the full one.
"""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.geometry.shapes import BACKGROUND
from hdgnano.hdg.constitutive import FieldValues, physical_fields
from hdgnano.hdg.media import PENALTY
from hdgnano.hdg.ports import Emitter, OuterBoundary, Port
from hdgnano.hdg.system import System, Weights, weigh
from hdgnano.mesh import triangle
from hdgnano.mesh.locate import OUTSIDE, locate
from hdgnano.physics.sources import Dipole, Source
from hdgnano.units import wave_number

Quantities = dict[str, Array]  # by name, each with the frequency as its first axis

CROSS_SECTIONS = ("extinction", "scattering", "absorption")
PURCELL_FACTORS = ("purcell", "purcell_radiated", "purcell_absorbed")
WEAKEST_PROBE = 1e-2  # the error of a weaker enhancement is measured against this


class Readings(NamedTuple):
    """Per frequency: the port modes, (probe, field, 3) the scalars and gradients at the probes, and the heat."""

    modes: Array
    probes: Array
    heat: Array


class Observer:
    def __init__(self, system: System, source: Source, probes: Array) -> None:
        probes = system.space.mirror.fold(probes) if system.space.mirror else probes
        self.system, self.source, self.probes = system, source, probes
        self.elements, reference = locate(system.space.mesh, probes)
        self._rows = []
        for batch in system.space.batches:
            inside = np.flatnonzero(np.isin(self.elements, batch.elements))
            if len(inside):
                operators, members = batch.operators, np.searchsorted(batch.elements, self.elements[inside])
                basis = operators.basis[members] @ triangle.basis(system.space.order, reference[inside])[..., None]
                gradient = operators.gradient[members].reshape(len(inside), 2, basis.shape[1], -1)
                value = np.pad(basis.mT, ((0, 0), (0, 0), (0, gradient.shape[3] - basis.shape[1])))
                rows = np.concatenate([value, (basis.mT[:, None] @ gradient)[:, :, 0]], axis=1)
                self._rows.append((inside, batch.unknowns[:, members], system.space.amplitude * rows))

    def at_probes(self, vectors: Array) -> Array:
        """(column, probe, field, 3): each field's value and gradient, and zero for a probe off the mesh."""
        values = np.zeros((2, len(self.probes), 3, vectors.shape[1]), dtype=vectors.dtype)
        for inside, unknowns, rows in self._rows:
            values[: len(unknowns), inside] = real_times(rows, vectors[unknowns])
        return values.transpose(3, 1, 0, 2)

    def read(self, weights: Weights, vectors: Array) -> Readings:
        heat, losses = np.zeros(len(weights)), loss_coefficients(weights)
        for batch in self.system.space.batches:
            if losses[:, batch.region].any():
                parts = batch.parts(vectors, batch.operators)
                for part, weighted in zip(parts, weigh(parts, losses[:, batch.region])):
                    heat += (part.conj() * weighted).real.sum(axis=(0, 1, 2))
        return Readings(self.system.modes(vectors).T, self.at_probes(vectors), heat)

    def quantities(self, weights: Weights, readings: Readings) -> Quantities:
        """Scattering and absorption are sums of squares, so their sum keeps its digits in a weak scatterer,
        where the optical theorem loses them."""
        k, outer = wave_number(weights.omega), self.system.port_modes[0]
        response = readings.modes - weights.incident
        radiated = -(weights.admittance[:, outer].imag * abs(response[:, outer]) ** 2).sum(axis=1) / k
        index, boundary = self.system.media.index(BACKGROUND, weights.omega), self.system.ports[0]
        assert isinstance(boundary, OuterBoundary)
        reference = self.source.bare_power(k) if isinstance(self.source, Dipole) else index
        radiated, absorbed = radiated / reference, readings.heat / reference
        names = PURCELL_FACTORS if isinstance(self.source, Dipole) else CROSS_SECTIONS
        found = dict(zip(names, (radiated + absorbed, radiated, absorbed)))
        flux = index * self.system.media.flux_factor(BACKGROUND, weights.omega).real / reference
        found["far_field"] = boundary.far_field(weights.omega, response[:, outer]) * np.sqrt(flux)[:, None]
        if len(self.probes):
            strengths = [self._enhancement(weights.omega, response, readings, n) for n in range(len(self.probes))]
            found["enhancement"] = np.column_stack(strengths)
        return found

    def supplied_power(self, weights: Weights, readings: Readings) -> Array:
        """The power that the source hands over, from the ports alone: the optical theorem, or the work of the
        field on the dipole. It is in the units of the extinction or of the Purcell factor."""
        k, own = wave_number(weights.omega), self.system.port_modes[-1]
        modes, admittance = readings.modes[:, own], weights.admittance[:, own]
        inflow = (modes.conj() * (admittance * modes - weights.load[:, own])).imag.sum(axis=1) / k
        if isinstance(self.source, Dipole):
            return inflow / self.source.bare_power(k)
        scattered = -(admittance.imag * abs(modes - weights.incident) ** 2).sum(axis=1) / k
        return (inflow + scattered) / self.system.media.index(BACKGROUND, weights.omega)

    def _enhancement(self, omega: Array, response: Array, readings: Readings, probe: int) -> Array:
        system, point = self.system, self.probes[probe : probe + 1]
        if self.elements[probe] == OUTSIDE:
            index = int(port_holding(system.ports, point)[0])
            field = off_mesh(system.ports[index], self.source, omega, response[:, system.port_modes[index]], point)
        else:
            region = system.space.mesh.regions[self.elements[probe]]
            values = readings.probes[:, probe, : 1 + system.media.has_pressure[region]].transpose(1, 0, 2)
            field = physical_fields(system.media, region, omega, values[..., 0], values[..., 1:])
        value, gradient = self.source.scalar(wave_number(omega), system.media.index(BACKGROUND, omega), point)
        bare = physical_fields(system.media, BACKGROUND, omega, value[None], gradient[None])
        return np.linalg.norm(field.E, axis=-1) / np.linalg.norm(bare.E, axis=-1)


def loss_coefficients(weights: Weights) -> Array:
    """(frequency, region, term): the heat is the weak form of (u*, u) with these real coefficients.

    The penalty on h is numerical loss and is left out. That on ψ stays: it takes up the bulk plasmons
    that run on into triangles too coarse for them.
    """
    losses = -weights.volume.imag / wave_number(weights.omega)[:, None, None]
    losses[..., PENALTY.start] = 0
    return losses


def port_holding(ports: tuple[Port, ...], points: Array) -> Array:
    """For points off the mesh, the index of the port whose series holds there."""
    inner = ports[-1].circle
    return np.where(abs(points - inner.center) < 1.01 * inner.a, len(ports) - 1, 0)


def off_mesh(port: Port, source: Source | None, omega: Array, response: Array, points: Array) -> FieldValues:
    """The total field beyond a port, from the response on it."""
    value, gradient = port.response(omega, response, points)
    if source and isinstance(source, Dipole) == isinstance(port, Emitter):
        own = source.scalar(wave_number(omega), port.media.index(port.region, omega), points)
        value, gradient = value + own[0], gradient + own[1]
    return physical_fields(port.media, port.region, omega, value[None], gradient[None])


def relative_error(found: Quantities, better: Quantities) -> Array:
    """Per frequency, the difference in the measure that `tolerance` bounds."""
    tiny = np.finfo(float).tiny
    if "purcell" in better:
        names, scale = PURCELL_FACTORS, 10 * better["purcell"]
    else:
        names, scale = CROSS_SECTIONS, better["extinction"]
    errors = [abs(found[name] - better[name]) / np.maximum(abs(scale), tiny) for name in names]
    if "enhancement" in better:
        errors.append(probe_error(abs(found["enhancement"] - better["enhancement"]), better))
    return np.max(errors, axis=0)


def probe_error(deviations: Array, quantities: Quantities) -> Array:
    """Per frequency, the worst of the probes' deviations in the measure that `tolerance` bounds."""
    return (deviations / (10 * np.maximum(quantities["enhancement"], WEAKEST_PROBE))).max(axis=1)


def concatenate(pieces: list[Quantities]) -> Quantities:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def select(quantities: Quantities, chosen: Array | slice | list[int]) -> Quantities:
    return {name: values[chosen] for name, values in quantities.items()}
