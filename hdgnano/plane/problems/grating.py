"""Wires in a lattice, free or among layers. The unknown is the total field in one cell, over exp(iκx)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hdgnano.arrays import Array, as_pairs, batches
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.hdg.constitutive import FieldValues, Primitives
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.light.beam import REFLECTED
from hdgnano.light.exterior import Exterior, slab_at
from hdgnano.light.layer_heat import OnLevel, heat_in_slabs, incoming_flux
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.outputs import FRACTIONS, SUBSTRATE_HEAT, Outputs, Quantities
from hdgnano.plane.dtn.rayleigh import RayleighPort, joined_sides
from hdgnano.plane.fields.periodic import PeriodicFields, WaveSum
from hdgnano.plane.fields.sampling import nodal_values, whole_primitives
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Box, Domain
from hdgnano.plane.mesh.plans.lattice import LatticePlan
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.plane.problems.fractions import ReportsFractions, beam_of, fractions, open_orders, orders_within
from hdgnano.plane.problems.near_field.observer import NearFieldObserver
from hdgnano.regions import OUTSIDE, Layer
from hdgnano.units import wave_number

_LEFT_OUT = 0.01  # of the tolerance, for the Rayleigh waves that a port lacks
_ROUNDING = 1e-14
_OVERLAP = 1e-6  # nm by which the series reach into the cell, so that no point falls between


class Grating(ReportsFractions, PlaneProblem):
    plan = staticmethod(LatticePlan)

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert domain.cell and case.period
        self.cell: Box = domain.cell
        self.period, self.beam = case.period, beam_of(case)

    @property
    def outputs(self) -> Outputs:
        return FRACTIONS

    def observer(self, key: Key, resolution: Resolution) -> "GratingObserver":
        media = replace(self.media(resolution), bloch=None if self.beam.is_normal else self.beam.along)
        space, couplings = self.space(media, resolution.order, skeleton=joined_sides(self.domain.mesh))
        sides = [Exterior(media, self.case.layers, *level) for level in ((self.cell.top, 1), (self.cell.bottom, -1))]
        ports = [RayleighPort(side, self.beam, self.period, self._orders(side, resolution)) for side in sides]
        probes = self.fold(np.array(self.case.probes, dtype=complex))
        system = System(space, media, ports, couplings=couplings)
        return GratingObserver(self, system, ports, probes)

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> PeriodicFields:
        ((_, observer, vector),) = solutions
        assert isinstance(observer, GratingObserver)
        system, mesh, frequency = observer.system, self.whole_mesh, np.array([omega.real if driven else omega])
        response = system.modes(vector).T - (system.weights(frequency).incident[:, 0] if driven else 0)
        parts = []
        for port, modes in zip(observer.ports, system.port_modes):
            series = port.series(frequency, response[:, modes])
            if driven and port.is_lit:
                series.append(self.beam.bare(frequency))
            parts += [(waves, _outside(port.exterior)) for waves in series]
        along = complex(self.beam.along(frequency)[0])
        x = mesh.nodes.real @ triangle.interpolation(MAP_DEGREE, triangle.lattice(order)).T
        values = unpacked(packed(nodal_values(system, omega, vector, order)) * np.exp(1j * along * x)[..., None])
        source, waves = self.beam.source, WaveSum.of(parts)
        return PeriodicFields(
            complex(omega), mesh, order, values, (), source, driven, period=self.period, along=along, waves=waves
        )

    def fold(self, places: Array) -> Array:
        return self.cell.left + (places.real - self.cell.left) % self.period + 1j * places.imag

    def shadow(self) -> float:
        return self.period

    def _orders(self, side: Exterior, resolution: Resolution) -> Array:
        """Those that leave, or that have not died on their way from the shapes to the port and back.

        Their count grows with the polynomial order, so that comparing two orders tests it too.
        """
        case, order = self.case, resolution.order
        omega = np.union1d(case.omega, [] if case.fields == "peaks" else case.fields)
        gained = max(order - design_order(case), 0) + 1.4 * (order + 1) * resolution.halvings
        digits = min(gained - math.log(_LEFT_OUT * case.tolerance), -math.log(_ROUNDING))
        heights = np.concatenate([body.samples().imag for body in case.bodies])
        passes = 1 if case.probes or case.fields or case.surface_distance else 2
        distance = passes * float(abs(heights - side.height).min())
        # In any layer an order may travel, or be guided, up to the densest medium's wave number.
        densest = np.max([self.beam.media.permittivity(slab.region, omega).real for slab in self.beam.slabs], axis=0)
        return orders_within(case, omega, np.sqrt(densest * wave_number(omega) ** 2 + (digits / distance) ** 2))


def _outside(side: Exterior) -> list[Layer]:
    """The slabs beyond a port."""
    first, *further = side.slabs
    if side.direction > 0:
        return [replace(first, bottom=side.height - _OVERLAP), *further]
    return [replace(first, top=side.height + _OVERLAP), *further]


class GratingObserver(NearFieldObserver):
    """The absorptance is what does not leave, so heat is read only to tell lossy materials and the substrate apart."""

    def __init__(self, problem: Grating, system: System, ports: list[RayleighPort], probes: Array) -> None:
        super().__init__(problem, system, probes)
        self.problem, self.ports, self.probes = problem, ports, probes
        self.beam, self.orders = problem.beam, open_orders(problem.case)
        substrate = [problem.case.materials[layer.region] for layer in problem.case.layers[-1:]]
        self.is_heated[:] = problem.absorbers.several_absorb or any(not medium.is_transparent for medium in substrate)
        self._transfers: dict[RayleighPort, dict[float, Array]] = {port: {} for port in ports}

    def main_shares(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        omega, response = weights.omega, (readings.modes - weights.incident)[:, 0]
        responses = [response[:, span] for span in self.system.port_modes]
        found = self.fractions(omega, responses)
        if len(self.probes):
            fields = [self._electric(probe, weights, readings) for probe in range(len(self.probes))]
            found["probes"] = np.stack(fields, axis=1)
        if self.is_heated.any() and not is_draft:
            heat = self._heat(omega, responses, readings)
            found |= self.problem.heat_shares(heat, found["transmittance"])
        elif self.problem.case.layers and not is_draft:
            found[SUBSTRATE_HEAT] = np.zeros(len(omega))
        return found

    def _heat(self, omega: Array, responses: list[Array], readings: Readings) -> Array:
        """(frequency, region): in the cell and in the layers beyond it, over the incoming power."""
        heat = readings.heat[:, 0] / (self.problem.period * incoming_flux(self.beam, omega)[:, None])
        for port, response in zip(self.ports, responses):
            slabs = sorted(_outside(port.exterior), key=lambda slab: -slab.top)
            if not all(self.system.media.materials[slab.region].is_transparent for slab in slabs):
                for part in batches(len(omega), port.batch_size):
                    orders = self._exterior_orders(port, omega[part], response[part])
                    heat[part] += heat_in_slabs(self.beam, omega[part], slabs, orders)
        return heat

    def _exterior_orders(self, port: RayleighPort, omega: Array, response: Array) -> OnLevel:
        series, bare = port.series(omega, response), self.beam.bare(omega)

        def on_level(height: float, region: int) -> FieldValues:
            place = np.array([[0, height]]), np.array([region])
            values = np.sum([packed(waves.at(*place)) for waves in series], axis=0)
            values = values.reshape(len(omega), len(port.orders), -1)
            if port.is_lit:
                values[:, -port.orders[0]] += packed(bare.at(*place))[:, 0]
            return unpacked(values)

        return on_level

    def unshifted(self, weights: Weights, primitives: Primitives) -> Primitives:
        """Over exp(iκx)."""
        return whole_primitives(self.system.media, weights.omega[:, None], primitives)

    def fractions(self, omega: Array, responses: list[Array]) -> Quantities:
        above, below = (self._leaving(port, omega, modes) for port, modes in zip(self.ports, responses))
        return fractions(self.orders, below, above) if self.beam.from_below else fractions(self.orders, above, below)

    def _leaving(self, port: RayleighPort, omega: Array, response: Array) -> Array:
        """(frequency, order): the amplitudes in the far field on the port's side."""
        known = self._transfers[port]  # the fast sweep asks for the same frequencies again and again
        if missing := [frequency for frequency in omega.tolist() if frequency not in known]:
            known.update(zip(missing, port.in_batches(partial(self._transfer, port), np.array(missing))))
        transfers = np.array([known[frequency] for frequency in omega.tolist()])
        amplitudes = transfers[:, :-1] * port.strengths(response)[:, self.orders - port.orders[0]]
        amplitudes[:, -self.orders[0]] += transfers[:, -1]
        return amplitudes

    def _transfer(self, port: RayleighPort, omega: Array) -> Array:
        """(frequency, order + 1): what each order of unit strength carries off, and what the bare layers reflect."""
        frequencies, along = port.cases(omega, self.orders)
        waves = port.exterior.waves(frequencies, along)
        unit = self.beam.carried(frequencies, waves, port.exterior.leaving, port.is_below)
        bare = np.zeros(len(omega))
        if port.is_lit:
            bare = self.beam.carried(omega, self.beam.bare(omega), REFLECTED, port.is_below)
        return np.column_stack([unit.reshape(len(omega), -1), bare])

    def _electric(self, probe: int, weights: Weights, readings: Readings) -> Array:
        """(frequency, 3)."""
        if self.elements[probe] != OUTSIDE:
            return self.electric_at(probe, weights, readings)[:, 0]
        return self.electric_off_mesh(self.probes[probe : probe + 1], weights, readings)[:, 0]

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        """Above or below the cell."""
        omega, response = weights.omega, (readings.modes - weights.incident)[:, 0]
        regions = np.array([slab_at(self.beam.slabs, height).region for height in places.imag])
        is_above = places.imag > (self.problem.cell.top + self.problem.cell.bottom) / 2
        found = np.zeros((len(omega), len(places), 3), dtype=complex)
        for port, span in zip(self.ports, self.system.port_modes):
            points = np.flatnonzero(is_above != port.is_below)
            for part in batches(len(omega) if len(points) else 0, port.batch_size // max(len(points), 1)):
                series = port.series(omega[part], response[part, span])
                if port.is_lit:
                    series.append(self.beam.bare(omega[part]))
                for waves in series:
                    electric = waves.at(as_pairs(places[points]), regions[points]).E
                    found[part, points] += electric.reshape(len(omega[part]), -1, len(points), 3).sum(axis=1)
        return found
