"""The sources of solids. Each has its own field in closed form in a zone, which then holds only the scattered field."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.hdg.media import Media
from hdgnano.light.azimuth import turned
from hdgnano.light.dipoles import PointDipoleField
from hdgnano.light.electron import ElectronField, power_of_quantum
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack
from hdgnano.light.turned_waves import TurnedWaves
from hdgnano.outputs import CROSS_SECTIONS, PROBABILITIES, PURCELL_FACTORS, Outputs, Quantities
from hdgnano.physics.sources import Electron, PlaneWave, PointDipole
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.units import wave_number

_FAINTEST = 1e-100  # of an electron's field, which underflows far from its path


def shape_regions(case: Case) -> Array:
    """(region,): whether it is neither the background nor a layer."""
    return ~np.isin(range(len(case.materials)), [BACKGROUND, *(layer.region for layer in case.layers)])


def dipole_point(source: PointDipole) -> Array:
    return turned(np.array([source.position.real, 0, source.position.imag]), source.azimuth)


class Light(ABC):
    """Its `groups` are independent, and add up as powers."""

    outputs: Outputs
    groups = 1

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.domain, self.media, self.is_shape = case, domain, Media(case.materials), shape_regions(case)

    @cached_property
    def zone(self) -> Array:
        """The tetrahedra that hold only the scattered field."""
        return ~self.is_shape[self.domain.mesh.regions]

    @property
    def is_outside_shapes(self) -> bool:
        return True

    @abstractmethod
    def incident(self, omega: Array, group: int = 0) -> Incident: ...

    @abstractmethod
    def power(self, omega: Array) -> Array:
        """What powers are divided by, in the units in which a wave with |E| = 1 has the intensity n."""

    def reference_field(self, omega: Array, points: Array) -> Array:
        """(frequency, point): the |E| that an enhancement refers to."""
        return np.ones((len(omega), len(points)))

    def bare_shares(self, omega: Array) -> Quantities:
        return {}

    def part(self, omega: Array, group: int, signs: Array, points: Array, regions: Array) -> tuple[Array, Array]:
        """(frequency, point, 3) each: the E and H of the part whose mirror images have these signs."""
        incident, mirrors = self.incident(omega, group), self.domain.mirrors
        electric, magnetic = np.zeros((2, len(omega), len(points), 3), dtype=complex)
        for sign, reflection, images in zip(signs / len(signs), mirrors.reflections, mirrors.images(points)):
            values = incident.at(images, regions)
            electric += values.E @ (sign * reflection)
            magnetic += values.H @ (sign * np.linalg.det(reflection) * reflection)
        return electric, magnetic


class PlaneWaveLight(Light):
    outputs = CROSS_SECTIONS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, PlaneWave)
        self.source, self.stack = case.source, Stack(case.materials, case.layers) if case.layers else None
        self.is_te, self.from_below = case.source.polarization == "TE", math.sin(case.source.angle) > 0

    def power(self, omega: Array) -> Array:
        return self.stack.half_space(omega, self.from_below)[0] if self.stack else self.media.index(BACKGROUND, omega)

    def waves(self, omega: Array) -> PlaneWaves:
        """Before they are turned to their azimuth."""
        k, index = wave_number(omega), self.power(omega)
        if self.stack:
            return self.stack.lit(omega, index * k * math.cos(self.source.angle), self.is_te, self.from_below)
        return PlaneWaves.uniform(k, index, self.source.angle, self.is_te)

    def incident(self, omega: Array, group: int = 0) -> TurnedWaves:
        return TurnedWaves.of(self.waves(omega), self.source.azimuth)


class DipoleLight(Light):
    """Its field in a uniform medium is known in its host. An average has a group for each of z, x and y."""

    outputs = PURCELL_FACTORS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, PointDipole)
        self.point, direction = dipole_point(case.source), case.source.direction
        self.moments = np.eye(3)[[2, 0, 1]] if direction is None else np.array([direction])
        self.groups, element = len(self.moments), locate(domain.mesh, domain.mirrors.fold(self.point[None])[0])[0][0]
        self.host = BACKGROUND if element == OUTSIDE else int(domain.mesh.regions[element])

    @cached_property
    def zone(self) -> Array:
        return (self.domain.mesh.regions == self.host) & ~self.domain.mesh.in_pml

    @property
    def is_outside_shapes(self) -> bool:
        return not self.is_shape[self.host]

    def incident(self, omega: Array, group: int = 0) -> PointDipoleField:
        return self._field(omega, self.host, group)

    def power(self, omega: Array) -> Array:
        return self.groups * self.media.index(BACKGROUND, omega) * wave_number(omega) ** 4 / (6 * np.pi)

    def reference_field(self, omega: Array, points: Array) -> Array:
        fields = [self._field(omega, BACKGROUND, group).at(points, np.zeros(0)).E for group in range(self.groups)]
        return np.linalg.norm(np.concatenate(fields, axis=-1), axis=-1)

    def bare_shares(self, omega: Array) -> Quantities:
        in_host = self.media.index(self.host, omega) / self.media.index(BACKGROUND, omega)
        return dict.fromkeys(["purcell", "purcell_into_layers"], in_host) if self.case.layers else {}

    def _field(self, omega: Array, region: int, group: int) -> PointDipoleField:
        return PointDipoleField(wave_number(omega), self.media.index(region, omega), self.point, self.moments[group])


class ElectronLight(Light):
    """It radiates nothing by itself, so all that it loses is emitted or heat."""

    outputs = PROBABILITIES

    def incident(self, omega: Array, group: int = 0) -> ElectronField:
        source = self.case.source
        assert isinstance(source, Electron)
        return ElectronField(wave_number(omega), self.media.index(BACKGROUND, omega), source.speed, source.impact)

    def power(self, omega: Array) -> Array:
        return power_of_quantum(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        return np.maximum(np.linalg.norm(self.incident(omega).at(points, np.zeros(0)).E, axis=-1), _FAINTEST)


LIGHTS: dict[type, type[Light]] = {PlaneWave: PlaneWaveLight, PointDipole: DipoleLight, Electron: ElectronLight}
