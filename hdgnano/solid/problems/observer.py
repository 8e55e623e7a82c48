"""What one symmetry class adds to the outputs."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hdgnano.arrays import Array
from hdgnano.hdg.media import PENALTY, STIFFNESS
from hdgnano.hdg.observer import Observer, Readings
from hdgnano.hdg.space import PER_PROBE
from hdgnano.hdg.system import System, Weights
from hdgnano.light.optical_theorem import reversed_beams
from hdgnano.machine import ranks
from hdgnano.outputs import FAR_SAMPLES, MODEL_ERROR, Quantities
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.ball import BallPort
from hdgnano.solid.problems.currents import Currents, Outline
from hdgnano.solid.problems.drives import Drives
from hdgnano.solid.problems.inlet import Inlet
from hdgnano.solid.problems.light import DipoleLight, PlaneWaveLight
from hdgnano.units import wave_number

if TYPE_CHECKING:
    from hdgnano.solid.problems.problem import SolidProblem


class SolidObserver(Observer):
    """The unknowns are the class's own part of the field. Its images have the `signs`.

    After the probes, its rows read the inlet, the offset surface, each outline, and η."""

    is_costly = True

    def __init__(self, problem: "SolidProblem", system: System, signs: Array, drives: Drives) -> None:
        super().__init__(system, problem.probes[0])
        self.problem, self.light, self.signs, self.drives = problem, problem.light, signs, drives
        self.is_heated, self._at_probes = self.light.is_shape, problem.with_pressure(self.rows)
        self.rows = self._at_probes
        if isinstance(system.inlet, Inlet):
            self.inlet = system.inlet
            sizes = [
                self.inlet.rows.shape[0],
                problem.near_rows.shape[0],
                *(3 * outline.size for outline in problem.outlines),
            ]
            self._ends = np.cumsum([*sizes, *(len(remainder.unknowns) for remainder in problem.remainders)])
            shape = self.rows.shape[0] + self._ends[-1], system.space.size
            self.rows = LinearOperator(shape, self._sampled, matmat=self._sampled, dtype=float)

    def _sampled(self, vectors: Array) -> Array:
        on_outlines = (_read(outline, vectors) for outline in self.problem.outlines)
        charges = (vectors[remainder.unknowns] / ranks.parts() for remainder in self.problem.remainders)
        return np.concatenate(
            [
                self._at_probes @ vectors,
                self.inlet.rows @ vectors,
                self.problem.near_rows @ vectors,
                *on_outlines,
                *charges,
            ]
        )

    def shares(self, weights: Weights, readings: Readings, is_draft: bool = False) -> Quantities:
        problem, omega, names = self.problem, weights.omega, self.light.outputs
        readings = self._as_zone_sees(weights, readings)
        taps, near, *gauged = np.split(self.gauged(readings), self._ends[:-1], axis=-1)
        currents = [self._currents(*pair, weights) for pair in zip(problem.outlines, gauged)]
        radiating, power = [*currents, *self._emitters(omega)], self.light.power(omega)
        (up, collected), (down, _) = (
            problem.radiation.power(radiating, omega, side, is_draft) for side in (False, True)
        )
        heat = len(self.signs) * readings.heat.sum(axis=1)
        found = dict(zip(names.main, (up + down + heat.sum(axis=1), up + down, heat.sum(axis=1))))
        if problem.case.layers:
            supplied = self._supplied(weights, taps, currents)
            further = up, down, supplied - found[names.leading], collected
            found |= {names.leading: supplied, **dict(zip(names.further, further[: 4 if problem.case.aperture else 3]))}
        found = {name: values / power for name, values in found.items()}
        if len(self.elements):
            found["probes"] = self._probes(weights, readings)
        if problem.offset_surface:
            found |= problem.near_shares(omega, near.reshape(len(omega), -1, 3), self.signs, is_draft)
        if is_draft:
            return found
        charges = gauged[len(problem.outlines) :]
        missing = sum((part.power(omega, values) for part, values in zip(problem.remainders, charges)), 0 * omega)
        found |= {MODEL_ERROR: len(self.signs) * missing / power} | problem.absorbers.shares(heat / power[:, None])
        if not (self.is_reported and problem.case.keeps_far_field):
            return found
        samples = problem.radiation.samples(radiating, omega)
        spread = (self.drives.spread / np.sqrt(power)[:, None, None]).astype(samples.dtype)
        far = spread @ samples.reshape(*samples.shape[:2], -1)
        return found | {FAR_SAMPLES: far.reshape(*far.shape[:2], *samples.shape[2:])}

    def _as_zone_sees(self, weights: Weights, readings: Readings) -> Readings:
        """The traces on the contour hold the total field, which the curl in the zone must not see."""
        rows, of_source = self._source_at_points
        samples = readings.samples.copy()
        samples[..., rows] -= self.inlet.coordinates(weights.incident)[0] @ of_source.T
        return readings._replace(samples=samples)

    @cached_property
    def _source_at_points(self) -> tuple[Array, Array]:
        """(the rows of the probes and of the offset surface that lie in the zone, their readings of its traces)."""
        problem, zone, first = self.problem, self.inlet.zone, self._at_probes.shape[0] + self._ends[0]
        of_probes = np.flatnonzero(np.repeat((self.elements != OUTSIDE) & zone[self.elements], PER_PROBE))
        elements = problem.offset_surface.elements if problem.offset_surface else np.zeros(0, dtype=int)
        of_surface = np.flatnonzero(np.repeat(zone[elements], 3))
        readings = [
            (rows[chosen] @ self.inlet.own).toarray()
            for rows, chosen in ((self._at_probes, of_probes), (problem.near_rows, of_surface))
        ]
        return np.append(of_probes, first + of_surface), ranks.summed(np.concatenate(readings))

    def _currents(self, outline: Outline, readings: Array, weights: Weights) -> Currents:
        """Of the scattered field where that alone makes them, since the source's own would only cancel."""
        own, fluxes = self._of_source[outline.region]
        traces, of_fluxes = self.inlet.coordinates(weights.incident)
        electric, stiffness, penalty = np.split(readings - traces @ own.T, 3, axis=-1)
        k, volume = wave_number(weights.omega)[:, None, None], weights.volume[:, outline.region, None, None]
        magnetic = -volume[..., STIFFNESS.start] * stiffness - volume[..., PENALTY.start] * penalty
        if fluxes is not None:
            electric, magnetic = electric + traces @ own[: outline.size].T, magnetic - 1j * k * (of_fluxes @ fluxes.T)
        return outline.currents(1j * k * electric, magnetic, self.signs)

    @cached_property
    def _of_source(self) -> dict[int, tuple[Array, Array | None]]:
        """For each outline's region: the readings of the source's traces if it is in the zone, and those of its fluxes
        if the zone has only a part of the outline."""
        outlines, inlet, found = self.problem.outlines, self.inlet, {}
        in_zone = [inlet.zone[outline.contour.sides[0] // 4] for outline in outlines]
        for outline, is_in_zone in zip(outlines, in_zone):
            own, fluxes = ranks.summed(_read(outline, inlet.own)) * is_in_zone, None
            if is_in_zone and not all(in_zone):
                on_outline = outline.contour.traces @ inlet.contour.traces.T @ inlet.bases[1]
                fluxes = outline.gathered(on_outline, are_traces=False)
            found[outline.region] = own, fluxes
        return found

    def _emitters(self, omega: Array) -> Iterator[Currents]:
        """This class's part of a dipole outside the solids, which radiates past them."""
        light, mirrors = self.light, self.problem.domain.mirrors
        if isinstance(light, DipoleLight) and light.is_outside_shapes:
            for sign, reflection, point in zip(self.signs, mirrors.reflections, mirrors.images(light.point)):
                moments = np.zeros((len(omega), len(self.drives.groups), 2, 3, 1, 1, 1), dtype=complex)
                moment = sign * light.moments[self.drives.groups] @ reflection / len(self.signs)
                moments[:, :, 0, :, 0, 0, 0] = wave_number(omega)[:, None, None] ** 2 * moment
                yield Currents(light.host, list(point[:, None]), moments)

    def _supplied(self, weights: Weights, taps: Array, currents: list[Currents]) -> Array:
        """The power that the source gives to the scattered field, on layers."""
        light, radiation, omega = self.light, self.problem.radiation, weights.omega
        if not isinstance(light, PlaneWaveLight):
            scattered = taps - self.inlet.coordinates(weights.incident)[0] @ self._own_taps.T
            return -len(self.signs) * (weights.load * scattered).sum(axis=(1, 2)).imag / wave_number(omega)
        overlap, rays = np.zeros(len(omega), dtype=complex), light.rays
        for number, (group, strength) in enumerate(zip(self.drives.groups, self.drives.strengths)):
            own = [part._replace(moments=part.moments[:, number, None]) for part in currents]
            azimuth = np.array([rays[group].azimuth])
            for is_te in rays[group].parts:
                bare = rays.part(omega, group, is_te)
                beams = reversed_beams(radiation.stack, omega, bare, is_te, rays.from_below, radiation.depth)
                for rows, back, share in beams:
                    overlap[rows] += strength * share * radiation.overlap(own, rows, back, azimuth, np.zeros(3)).ravel()
        return overlap.imag / wave_number(omega)

    @cached_property
    def _own_taps(self) -> Array:
        return ranks.summed(self.inlet.rows @ self.inlet.own.toarray())

    def _probes(self, weights: Weights, readings: Readings) -> Array:
        """(frequency, probe, group·component)."""
        problem, omega = self.problem, weights.omega
        found = np.zeros((len(omega), len(self.elements), self.light.groups, 3), dtype=complex)
        for probe, (element, point, image) in enumerate(zip(self.elements, *problem.probes)):
            if element == OUTSIDE:
                (port,) = self.system.ports
                assert isinstance(port, BallPort)
                electric = port.electric_at(omega, readings.modes, point)
            else:
                electric = self.fields_at(probe, omega, readings).E
            reflection = self.signs[image] * problem.domain.mirrors.reflections[image]
            found[:, probe] = self.drives.spread @ electric @ reflection
        reference = self.light.reference_field(omega, problem.case.probe_points)
        return found.reshape(*reference.shape, -1) / reference[..., None]


def _read(outline: Outline, vectors: Any) -> Array:
    """The moments of the traces, and of the two parts of the fluxes. The vectors may be sparse."""
    parts = [rows @ vectors for rows in (outline.contour.traces / ranks.parts(), *outline.contour.rows)]
    parts = [part if isinstance(part, np.ndarray) else part.toarray() for part in parts]
    return np.concatenate([outline.gathered(part, are_traces=not number) for number, part in enumerate(parts)])
