"""The sources whose fields vary along the wires. Each gives its part exp(iqz) as a pattern of `hdg.axial`."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.hdg.axial import PHASES
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.chebyshev import Tabulated
from hdgnano.light.cone import TiltedBeam, tilted_wave
from hdgnano.light.plane_waves import PlaneWaves, packed, unpacked
from hdgnano.outputs import CROSS_SECTIONS
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.illumination import Drive, Given, Illumination, beside_wires
from hdgnano.units import wave_number

NOTHING = 1e-9  # of a distance in nm, or of a part of a unit vector


class AlongLight(Illumination):
    @abstractmethod
    def axial(self, omega: Array) -> Array:
        """Its q. A source that holds all of them gives a typical one."""

    @abstractmethod
    def pattern(self, omega: Array, q: Array, drives: Sequence[Drive], places: Array, regions: Array) -> Array:
        """(pair, drive, point, 10)."""

    def image_matrix(self, parity: int) -> Array:
        assert self.domain.mirror
        turn = self.domain.mirror.direction**2
        polar = np.array([[turn.real, turn.imag, 0], [turn.imag, -turn.real, 0], [0, 0, 1]])
        matrix = -np.eye(10)
        matrix[:9, :9] = np.kron(np.diag([-1, 1, -1]), polar)
        return parity * matrix

    def with_parity(self, field: Callable[[Array], FieldValues], places: Array, parity: int) -> FieldValues:
        if not self.domain.mirror:
            return field(places)
        image = packed(field(self.domain.mirror.reflect(places)))
        return unpacked(
            (packed(field(places)) + (image.reshape(-1, 10) @ self.image_matrix(parity)).reshape(image.shape)) / 2
        )

    def on_contour(self, contour: Contour, key: Key, omega: Array, q: Array) -> tuple[Array, Array]:
        """The traces and fluxes of the drives of one system."""

        def field(places: Array) -> FieldValues:
            return unpacked(self.pattern(omega, q, self.drives(key), places, contour.regions))

        return contour.project(omega, self.with_parity(field, contour.places, key.parity))

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        return lambda omega: self.on_contour(contour, key, omega, self.axial(omega))


class TiltedLight(AlongLight):
    outputs = CROSS_SECTIONS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, PlaneWave)
        self.wave = case.source

    @cached_property
    def beam(self) -> TiltedBeam:
        return TiltedBeam(self.case.materials, self.case.layers, self.wave)

    def power(self, omega: Array) -> Array:
        is_from_below = self.case.layers and math.sin(self.wave.angle) > 0
        return self.media.index(self.case.layers[-1].region, omega) if is_from_below else self.background_index(omega)

    def axial(self, omega: Array) -> Array:
        return self.power(omega) * wave_number(omega) * math.sin(self.wave.tilt)

    def drives(self, key: Key) -> list[Drive]:
        """A wave that travels along the mirror has one parity."""
        mirror = self.domain.mirror
        if mirror and abs(cross(mirror.direction, np.exp(1j * self.wave.angle))) < NOTHING:
            return [Drive()] if (key.parity > 0) == (self.wave.polarization == "TM") else []
        return [Drive()]

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        if self.case.layers:
            return self.beam.bare(omega)
        return tilted_wave(self.wave, wave_number(omega), self.background_index(omega))

    def pattern(self, omega: Array, q: Array, drives: Sequence[Drive], places: Array, regions: Array) -> Array:
        return packed(self.incident(omega).at(beside_wires(places), regions))[:, None] * PHASES.conj()

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        exact = super().given(contour, key, drives)
        if self.case.layers:
            return exact
        farthest = 2 * float(abs(contour.places).max(initial=0)) + 2 * self.domain.reach
        delay = farthest * float(self.background_index(np.ones(1))[0]) * wave_number(1.0)
        table = Tabulated(lambda omega: np.stack(exact(omega), axis=1), self.case.omega, delay)
        return lambda omega: tuple(table(omega).swapaxes(0, 1))


class NoLight(AlongLight):
    """For guided modes, which nothing drives."""

    outputs = CROSS_SECTIONS

    def axial(self, omega: Array) -> Array:
        return np.zeros(len(omega))

    def drives(self, key: Key) -> list[Drive]:
        return []

    def pattern(self, omega: Array, q: Array, drives: Sequence[Drive], places: Array, regions: Array) -> Array:
        return np.zeros((len(omega), 0, len(places), 10))

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        raise AssertionError("guided modes have no source")

    def power(self, omega: Array) -> Array:
        return np.ones(len(omega))
