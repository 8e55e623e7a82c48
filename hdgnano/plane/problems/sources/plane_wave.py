"""A plane wave on particles, or on anything that lies on layers."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.chebyshev import Tabulated
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack
from hdgnano.outputs import CROSS_SECTIONS
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.illumination import Drive, Given, Illumination, beside_wires
from hdgnano.units import wave_number

_EXACTLY = 1e-12  # a sine or cosine below this is that of a right angle


class PlaneWaveLight(Illumination):
    outputs = CROSS_SECTIONS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, PlaneWave)
        self.angle, self.parts = case.source.angle, case.source.parts
        self.is_te = list(self.parts) == [True]
        self.stack = Stack(case.materials, case.layers) if case.layers else None
        self.from_below = math.sin(self.angle) > 0

    @property
    def last_order(self) -> float:
        return 1 if abs(math.cos(self.angle)) < _EXACTLY else np.inf

    @abstractmethod
    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        """The part of the waves that makes one load of a system."""

    def power(self, omega: Array) -> Array:
        return self.stack.half_space(omega, self.from_below)[0] if self.stack else self.background_index(omega)

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        k, index = wave_number(omega), self.power(omega)
        if self.stack:
            return self.stack.lit(omega, index * k * math.cos(self.angle), self.is_te, self.from_below)
        waves = {is_te: PlaneWaves.uniform(k, index, self.angle, is_te) for is_te in self.parts}
        amplitudes = np.sum([part * waves[is_te].amplitudes for is_te, part in self.parts.items()], axis=0)
        return replace(waves[self.is_te], amplitudes=amplitudes)

    def phase(self, omega: Array) -> Array:
        x, _, z = self.case.frame.own_vectors(self.case.frame.origin)
        return np.exp(
            1j * self.power(omega) * wave_number(omega) * (x * math.cos(self.angle) + z * math.sin(self.angle))
        )

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        def projected(omega: Array) -> Array:
            waves = self.incident(omega)
            fields = [partial(self.on_mesh, waves, key, drive, contour.regions) for drive in drives]
            values = [self.with_parity(field, contour.places, key.parity) for field in fields]
            by_drive = FieldValues(*(np.stack(parts, axis=1) for parts in zip(*values)))
            return np.stack(contour.project(omega, by_drive), axis=1)

        farthest = 2 * float(abs(contour.places).max(initial=0)) + 2 * self.domain.reach
        delay = farthest * float(self.background_index(np.ones(1))[0]) * wave_number(1.0)
        function = projected if self.stack else Tabulated(projected, self.case.omega, delay)
        return lambda omega: tuple(function(omega).swapaxes(0, 1))


class PlaneWaveOnWires(PlaneWaveLight):
    def drives(self, key: Key) -> list[Drive]:
        return [] if key.parity < 0 and self.last_order == 1 else [Drive()]

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        return super().incident(omega).for_wires(self.is_te)

    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        return waves.at(beside_wires(places), regions)


class PlaneWaveOnParticles(PlaneWaveLight):
    """Its TM part drives the even family, and its TE part the odd one."""

    def drives(self, key: Key) -> list[Drive]:
        return [Drive(is_te) for is_te in self.parts if self._reaches(key, is_te)]

    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        return waves.pattern(key.m, drive.is_odd, places, regions)

    def _reaches(self, key: Key, is_te: bool) -> bool:
        if not key.m and (self.last_order == 1 or key.is_odd != is_te):
            return False
        runs_along_mirror = key.parity and abs(math.sin(self.angle)) < _EXACTLY
        return not runs_along_mirror or key.parity == (-1 if is_te else 1)
