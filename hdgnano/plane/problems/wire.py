"""Wires in a uniform medium. The unknown is the total field, and the source enters through the circles."""

from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array, dot
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.shapes import extent_along
from hdgnano.hdg.constitutive import Primitives, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.outputs import CROSS_SECTIONS, PURCELL_FACTORS, Outputs, Quantities
from hdgnano.physics.sources import Dipole, PlaneWave
from hdgnano.plane.dtn.circle import CirclePort, Emitter, OuterBoundary, SilverMuller, off_mesh, port_holding
from hdgnano.plane.fields.far import FarField
from hdgnano.plane.fields.sampling import nodal_values, with_images
from hdgnano.plane.fields.wires import Fields, Series
from hdgnano.plane.mesh.mesh import Mesh
from hdgnano.plane.mesh.plans.wires import wire_plan
from hdgnano.plane.problems.base import FAR_FIELD, PlaneProblem
from hdgnano.plane.problems.dtn_modes import highest_mode, highest_outer_mode
from hdgnano.plane.problems.near_field.observer import NearFieldObserver
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.units import wave_number

_HOLE_DECAY = 0.4  # the radius of the hole around a dipole, over its distance from a surface


class Wire(PlaneProblem):
    plan = staticmethod(wire_plan)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        return shapes_of(case, _outputs(line_source(case)).main)

    @property
    def outputs(self) -> Outputs:
        return _outputs(line_source(self.case))

    def observer(self, key: Key, resolution: Resolution) -> "WireObserver":
        media = self.media(resolution)
        space, couplings = self.space(media, resolution.order, self.domain.mirror)
        ports = self._ports(media, resolution)
        probes = np.array(self.case.probes, dtype=complex)
        return WireObserver(self, System(space, media, ports, couplings=couplings), ports, probes)

    def far_field(self, quantities: Quantities) -> FarField:
        return FarField(quantities[FAR_FIELD])

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> Fields:
        ((_, observer, vector),) = solutions
        assert isinstance(observer, WireObserver)
        system, frequency = observer.system, np.array([omega])
        response = system.modes(vector)[:, 0] - (system.weights(frequency).incident[0, 0] if driven else 0)
        series = tuple(
            Series(port.circle, float(system.media.permittivity(port.region, frequency)[0].real), response[modes])
            for port, modes in zip(observer.ports, system.port_modes)
        )
        values = nodal_values(system, omega, vector, order)
        if mirror := self.domain.mirror:
            turn = mirror.direction**2
            reflection = -mirror.parity * np.array([[turn.real, turn.imag, 0], [turn.imag, -turn.real, 0], [0, 0, -1]])
            values = with_images(values, reflection, reflection, -mirror.parity, order)
        return Fields(complex(omega), self.whole_mesh, order, values, series, observer.source, driven)

    def shadow(self) -> float:
        return wire_shadow(self.case, self.whole_mesh, self.whole_mesh.regions != BACKGROUND)

    def _ports(self, media: Media, resolution: Resolution) -> list[CirclePort]:
        case, domain, source = self.case, self.domain, self.case.source
        assert domain.outer
        boundary = OuterBoundary if case.boundary.type == "dtn" or resolution.uses_dtn else SilverMuller
        wave = source if isinstance(source, PlaneWave) else None
        highest = highest_outer_mode(case, domain, resolution)
        ports: list[CirclePort] = [boundary(domain.outer, BACKGROUND, highest, media, wave)]
        if domain.emitter and isinstance(source, Dipole):
            region = int(domain.mesh.regions[abs(domain.mesh.corners - source.position).min(axis=1).argmin()])
            highest = highest_mode(case, domain, resolution, domain.emitter, _HOLE_DECAY, 1)
            ports.append(Emitter(domain.emitter, region, highest, media, source))
        return ports


def line_source(case: Case) -> PlaneWave | Dipole:
    assert isinstance(case.source, PlaneWave | Dipole)
    return case.source


def wire_shadow(case: Case, mesh: Mesh, is_shape: Array) -> float:
    """The extent of the shapes across the light."""
    across = 1j * np.exp(1j * line_source(case).angle)
    curves = [curve for body in case.bodies if body.region != BACKGROUND for curve in body.outline]
    return float(np.ptp(extent_along(curves, across) if curves else dot(mesh.nodes[is_shape], across)))


def _outputs(source: PlaneWave | Dipole) -> Outputs:
    return PURCELL_FACTORS if isinstance(source, Dipole) else CROSS_SECTIONS


class WireObserver(NearFieldObserver):
    def __init__(self, problem: Wire, system: System, ports: list[CirclePort], probes: Array) -> None:
        self.probes = problem.fold(probes)
        super().__init__(problem, system, self.probes)
        self.problem, self.ports, self.source = problem, ports, line_source(problem.case)

    def main_shares(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        """Scattering and absorption are sums of squares, so their sum keeps its digits in a weak scatterer,
        where the optical theorem loses them."""
        media, omega, outer, boundary = self.system.media, weights.omega, self.system.port_modes[0], self.ports[0]
        response, power = (readings.modes - weights.incident)[:, 0], self._source_power(omega)
        radiated = -(weights.admittance[:, outer].imag * abs(response[:, outer]) ** 2).sum(axis=1) / wave_number(omega)
        radiated, absorbed = radiated / power, readings.heat.sum(axis=(1, 2)) / power
        found = dict(zip(_outputs(self.source).main, (radiated + absorbed, radiated, absorbed)))
        if len(self.probes):
            strengths = [self._enhancement(omega, response, readings, n) for n in range(len(self.probes))]
            found["probes"] = np.column_stack(strengths)[..., None]
        if not is_draft:
            assert isinstance(boundary, OuterBoundary)
            flux = media.index(BACKGROUND, omega) * media.flux_factor(BACKGROUND, omega).real / power
            found[FAR_FIELD] = boundary.far_field(omega, response[:, outer]) * np.sqrt(flux)[:, None]
            found |= self.problem.absorbers.shares(readings.heat.sum(axis=1) / power[:, None])
        return found

    def electric_off_mesh(self, places: Array, weights: Weights, readings: Readings) -> Array:
        response = (readings.modes - weights.incident)[..., self.system.port_modes[0]]
        return off_mesh(self.ports[0], self.source, weights.omega[:, None], response, places).E

    def _source_power(self, omega: Array) -> Array:
        if isinstance(self.source, Dipole):
            return self.source.bare_power(wave_number(omega))
        return self.system.media.index(BACKGROUND, omega)

    def _enhancement(self, omega: Array, response: Array, readings: Readings, probe: int) -> Array:
        system, point = self.system, self.probes[probe : probe + 1]
        if self.elements[probe] == OUTSIDE:
            index = int(port_holding(self.ports, point)[0])
            electric = off_mesh(self.ports[index], self.source, omega, response[:, system.port_modes[index]], point).E
        else:
            electric = self.fields_at(probe, omega, readings).E[:, 0]
        direct = self.source.scalar(wave_number(omega), system.media.index(BACKGROUND, omega), point)
        bare = physical_fields(system.media, BACKGROUND, omega, Primitives.along_wire(*direct))
        return np.linalg.norm(electric, axis=-1) / np.linalg.norm(bare.E, axis=-1)
