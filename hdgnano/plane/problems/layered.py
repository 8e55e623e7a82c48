"""Wires and particles on flat layers.

No DtN map fits here, so the mesh ends in a PML. What reaches the far field follows by reciprocity:
it is the solution's overlap, around the shapes, with the bare layers' plane wave from that direction.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, shapes_of
from hdgnano.hdg.observer import Readings
from hdgnano.hdg.system import System, Weights
from hdgnano.light import directions
from hdgnano.light.directions import Directions
from hdgnano.light.optical_theorem import reversed_beams
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.sheet import Sheet
from hdgnano.light.stack import Stack
from hdgnano.outputs import Quantities
from hdgnano.plane.elements.contour import Contour, ContourInlet, Gauge
from hdgnano.plane.mesh.plans.layered import LayeredPlan
from hdgnano.plane.problems.scattered import ScatteredObserver, ScatteredProblem, illumination_kind
from hdgnano.plane.problems.sources.plane_wave import PlaneWaveLight
from hdgnano.units import wave_number

_STORED_ANGLES = 31  # of the far field, from a pole to the horizon
_STORED_ANGLES_ON_GLASS = 91  # where it has a kink at the critical angle
_DRAFT_ANGLES = np.array([1, 3, 5]) * np.pi / 12


class OnLayers(ScatteredProblem):
    plan = staticmethod(LayeredPlan)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        outputs = illumination_kind(case).outputs
        return shapes_of(case, [*outputs.main, *outputs.further[: 4 if case.aperture else 3]])


class OutlineObserver(ScatteredObserver):
    """Reads the solution on the outline of the shapes, as a sheet of currents."""

    is_costly = True

    def __init__(self, problem: ScatteredProblem, key: Key, system: System) -> None:
        case, light, inlet = problem.case, problem.light, system.inlet
        self.gauges: list[Gauge] = []
        if isinstance(inlet, ContourInlet):
            self.gauges = [Gauge(inlet.contour, inlet)]
            if light.is_singular:  # then the inlet is not the shapes' outline
                outline = Contour(inlet.contour.space, system.media, ~light.is_shape[system.space.regions])
                self.gauges.insert(0, Gauge(outline, inlet))
        rows = [gauge.contour.rows for gauge in self.gauges]
        super().__init__(problem, key, system, sparse.vstack(rows) if rows else None)
        heights = np.append(self.gauges[0].contour.places.imag if self.gauges else [], case.layers[-1].top)
        self._depth = case.layers[-1].top - float(heights.min())  # to which shapes reach into the substrate

    @abstractmethod
    def sheet_of(self, places: Array, regions: Array, currents: Array, accuracy: float) -> Sheet: ...

    def on_contours(self, weights: Weights, readings: Readings) -> list[tuple[Array, Array]]:
        """The traces and fluxes of the total field: first on the shapes' outline, and last where the source enters."""
        samples = np.split(self.gauged(readings), [self.gauges[0].contour.rows.shape[0]], axis=-1)
        return [gauge.read(weights.volume, weights.incident, part) for gauge, part in zip(self.gauges, samples)]

    def sheet(self, omega: Array, traces: Array, fluxes: Array, is_draft: bool) -> Sheet:
        outline, mirror = self.gauges[0].contour, self.problem.domain.mirror
        places, regions = outline.places, outline.regions
        # The unknowns of a half count for the whole, so each half of the outline gets half.
        factor = self._overlap_sign / (2 if mirror else 1)
        currents = outline.currents(omega, factor * traces, factor * fluxes)
        if mirror:
            places, regions = np.concatenate([places, mirror.reflect(places)]), np.tile(regions, 2)
            currents = np.concatenate([currents, currents * self.light.reflection(self.key.parity)[:, None, None]])
        return self.sheet_of(places, regions, currents, self.problem.case.tolerance * (1e-2 if is_draft else 1e-4))

    @property
    def _overlap_sign(self) -> int:
        """That of the overlap in terms of E and H, for which the field at a test dipole p is p·E = −overlap/k²."""
        return 1 if self.system.media.polarization == "TM" else -1


class LayerObserver(OutlineObserver):
    def __init__(self, problem: OnLayers, key: Key, system: System, polarizations: tuple[bool, ...]) -> None:
        """`polarizations` says, of each that the system radiates, whether it is TE."""
        super().__init__(problem, key, system)
        self.stack, self.polarizations = Stack(problem.case.materials, problem.case.layers), polarizations

    @abstractmethod
    def in_frame(self, waves: PlaneWaves, is_te: bool) -> PlaneWaves:
        """The stack's waves in the axes of the geometry."""

    @abstractmethod
    def far_factors(self, omega: Array, is_below: bool) -> Array:
        """(frequency, polarisation): from an overlap to the amplitude of the far field."""

    @abstractmethod
    def around(self, omega: Array, is_below: bool, panels: Directions) -> tuple[Array, list[Directions]]:
        """(weights, the panels to sum) that make angles from the pole cover the half-space."""

    @abstractmethod
    def far_field_shares(self, angles: Array, sampled: Callable[[Array], Array]) -> Quantities:
        """For angles from the pole. `sampled` gives (frequency, drive, polarisation, up or down, angle) for any."""

    def powers(self, weights: Weights, readings: Readings, is_draft: bool) -> Quantities:
        omega, case, outputs = weights.omega, self.problem.case, self.light.outputs
        on_contours = self.on_contours(weights, readings)
        sheet = self.sheet(omega, *on_contours[0], is_draft)

        power = self.light.power(omega)
        (up, collected), (down, _) = (self._radiated(sheet, omega, is_below, is_draft) for is_below in (False, True))
        if isinstance(self.light, PlaneWaveLight):
            overlap = self._with_reversed_beams(sheet, omega, self.light)
        else:
            traces, fluxes = on_contours[-1]
            source_traces, source_fluxes = self.gauges[-1].inlet.given(weights.incident)
            overlap = self._overlap_sign * (fluxes * source_traces - source_fluxes * traces).sum(axis=(1, 2))
        supplied, absorbed = -overlap.imag / wave_number(omega), readings.heat.sum(axis=(1, 2))
        values = supplied, up + down, absorbed, up, down, collected
        names = *outputs.main, *outputs.further[:2], outputs.further[3]
        found = {name: part * self.norm / power for name, part in zip(names, values if case.aperture else values[:-1])}
        found[outputs.further[2]] = found[names[0]] - found[names[1]] - found[names[2]]
        return found if is_draft or not case.keeps_far_field else found | self._stored(sheet, omega, power)

    def _with_reversed_beams(self, sheet: Sheet, omega: Array, light: PlaneWaveLight) -> Array:
        """The optical theorem: the overlap with the reflected and the transmitted beam, each sent back."""
        total, from_below = np.zeros(len(omega), dtype=complex), light.rays.from_below
        for number, drive in enumerate(self.drives):
            bare, is_te = light.waves(omega, drive)
            in_frame = partial(self.in_frame, is_te=is_te)
            for rows, back, share in reversed_beams(self.stack, omega, bare, is_te, from_below, self._depth, in_frame):
                total[rows] += share * sheet.overlap(rows, back)[:, number, 0]
        return total

    def _amplitudes(self, sheet: Sheet, omega: Array, is_below: bool, panels: Directions) -> Array:
        """(panel, drive, polarisation, point), whose squares are the power per unit of angle or solid angle."""
        cases, parts = np.repeat(omega[panels.rows], panels.angles.shape[1]), []
        for is_te, stack_waves in zip(self.polarizations, panels.waves):
            waves = self.in_frame(stack_waves, is_te)
            seen = -self.norm * sheet.overlap(panels.rows, waves)
            if (emitted := self.light.emitted(cases, waves, is_te, self.key, self.drives)) is not None:
                seen += emitted.reshape(*panels.angles.shape, -1).mT
            if is_below:
                factor = self.stack.entering(cases, stack_waves.along, is_te, self._depth)
                seen *= np.sqrt(factor).reshape(len(panels.rows), 1, -1)
            parts.append(seen)
        return np.stack(parts, axis=2) * self.far_factors(omega[panels.rows], is_below)[:, None, :, None]

    def _radiated(self, sheet: Sheet, omega: Array, is_below: bool, is_draft: bool) -> tuple[Array, Array]:
        """(the power into a half-space, the part of it within the aperture), before the integral over φ."""
        case, found = self.problem.case, np.zeros((2, len(omega)))
        if not self.stack.half_space(omega, is_below)[1].any():
            return found[0], found[1]
        if is_draft:
            panels = directions.evenly(self.stack, omega, is_below, self.polarizations, _DRAFT_ANGLES)
        else:
            places = np.append(self.gauges[0].contour.places, [0, case.dipole_position or 0])
            size = 2 * float(abs(places).max())
            panels = directions.adapted(
                self.stack, omega, is_below, self.polarizations, case.aperture, size, case.tolerance
            )
        weights, sides = self.around(omega, is_below, panels)
        amplitudes = (self._amplitudes(sheet, omega, is_below, side) for side in sides)
        power = weights * sum((abs(values) ** 2).sum(axis=(1, 2)) for values in amplitudes)
        index = self.stack.half_space(omega[panels.rows], is_below)[0]
        is_collected = index[:, None] * np.sin(panels.angles) < (case.aperture or 0)
        radiated = np.bincount(panels.rows, power.sum(axis=1), len(omega))
        return radiated, np.bincount(panels.rows, (power * is_collected).sum(axis=1), len(omega))

    def _stored(self, sheet: Sheet, omega: Array, power: Array) -> Quantities:
        is_open_below = self.stack.half_space(self.problem.case.omega, True)[1].any()
        angles = np.linspace(0, np.pi / 2, _STORED_ANGLES_ON_GLASS if is_open_below else _STORED_ANGLES)
        return self.far_field_shares(angles, partial(self._sampled, sheet, omega, power))

    def _sampled(self, sheet: Sheet, omega: Array, power: Array, angles: Array) -> Array:
        samples = np.zeros((len(omega), len(self.drives), len(self.polarizations), 2, len(angles)), dtype=np.complex64)
        for side, is_below in enumerate((False, True)):
            if self.stack.half_space(omega, is_below)[1].any():
                panels = directions.evenly(self.stack, omega, is_below, self.polarizations, angles)
                amplitudes = self._amplitudes(sheet, omega, is_below, panels)
                samples[panels.rows, :, :, side] = amplitudes / np.sqrt(power[panels.rows, None, None, None])
        return samples
