"""A plane wave on particles, or on anything that lies on layers."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.azimuth import turned
from hdgnano.light.chebyshev import Tabulated
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.rays import Rays
from hdgnano.outputs import CROSS_SECTIONS
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.illumination import Drive, Given, Illumination, beside_wires
from hdgnano.units import wave_number

_EXACTLY = 1e-12  # a sine or cosine below this is that of a right angle
_SAMPLED_AZIMUTHS = np.arange(8) * np.pi / 4  # at which the extent of a particle is taken


class PlaneWaveLight(Illumination):
    outputs = CROSS_SECTIONS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        places = domain.mesh.nodes[self.is_shape[domain.mesh.regions]].ravel()
        places = np.append(places, domain.mirror.reflect(places)) if domain.mirror else places
        section = np.column_stack([places.real, 0 * places.real, places.imag])
        self.rays = Rays(case, np.vstack([turned(section, azimuth) for azimuth in _SAMPLED_AZIMUTHS]))
        self.groups, self.turns = len(self.rays), self.rays.turns

    @property
    def last_order(self) -> float:
        return 1 if all(abs(math.cos(ray.angle)) < _EXACTLY for ray in self.rays) else np.inf

    @abstractmethod
    def waves(self, omega: Array, drive: Drive) -> tuple[PlaneWaves, bool]:
        """(those of one drive, whether they are TE)."""

    @abstractmethod
    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        """The part of the waves that makes one load of a system."""

    def power(self, omega: Array) -> Array:
        return self.rays.total * self.rays.refractive_index(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        return np.full((len(omega), len(points)), math.sqrt(self.rays.total * len(self.turns)))

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        return self.rays.whole(omega, group)

    def phase(self, omega: Array) -> Array:
        """The rays of a ring share none, and keep that of the particle's own origin."""
        (x, _, z), angle = self.case.frame.own_vectors(self.case.frame.origin), self.rays[0].angle
        path = 0 if self.rays.source.ring else x * math.cos(angle) + z * math.sin(angle)
        return np.exp(1j * self.rays.refractive_index(omega) * wave_number(omega) * path)

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        def projected(omega: Array) -> Array:
            fields = [partial(self.on_mesh, self.waves(omega, d)[0], key, d, contour.regions) for d in drives]
            values = [self.with_parity(field, contour.places, key.parity) for field in fields]
            by_drive = FieldValues(*(np.stack(parts, axis=1) for parts in zip(*values)))
            return np.stack(contour.project(omega, by_drive), axis=1)

        farthest = 2 * float(abs(contour.places).max(initial=0)) + 2 * self.domain.reach
        delay = farthest * float(self.background_index(np.ones(1))[0]) * wave_number(1.0)
        function = projected if self.rays.stack else Tabulated(projected, self.case.omega, delay)
        return lambda omega: tuple(function(omega).swapaxes(0, 1))


class PlaneWaveOnWires(PlaneWaveLight):
    def drives(self, key: Key) -> list[Drive]:
        return [] if key.parity < 0 and self.last_order == 1 else [Drive()]

    def incident(self, omega: Array, group: int = 0) -> PlaneWaves:
        return super().incident(omega).for_wires(self.rays.source.polarization == "TE")

    def waves(self, omega: Array, drive: Drive) -> tuple[PlaneWaves, bool]:
        return self.incident(omega), self.rays.source.polarization == "TE"

    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        return waves.at(beside_wires(places), regions)


class PlaneWaveOnParticles(PlaneWaveLight):
    """Its TM part drives the even family, and its TE part the odd one."""

    def drives(self, key: Key) -> list[Drive]:
        parts = ((is_te, group, ray.angle) for group, ray in enumerate(self.rays) for is_te in ray.parts)
        return [Drive(is_te, group) for is_te, group, angle in parts if _reaches(key, is_te, angle)]

    def waves(self, omega: Array, drive: Drive) -> tuple[PlaneWaves, bool]:
        return self.rays.part(omega, drive.group, drive.is_odd), drive.is_odd

    def on_mesh(self, waves: PlaneWaves, key: Key, drive: Drive, regions: Array, places: Array) -> FieldValues:
        return waves.pattern(key.m, drive.is_odd, places, regions)


def _reaches(key: Key, is_te: bool, angle: float) -> bool:
    if not key.m and (abs(math.cos(angle)) < _EXACTLY or key.is_odd != is_te):
        return False
    runs_along_mirror = key.parity and abs(math.sin(angle)) < _EXACTLY
    return not runs_along_mirror or key.parity == (-1 if is_te else 1)
