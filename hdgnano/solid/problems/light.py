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
from hdgnano.light.rays import Rays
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
        """(…, frequency, point, 3) each: the E and H of the part whose mirror images have the (…, image) signs."""
        incident, mirrors = self.incident(omega, group), self.domain.mirrors
        values = [(incident.at(at, regions), turn) for at, turn in zip(mirrors.images(points), mirrors.reflections)]
        electric = [field.E @ turn for field, turn in values]
        magnetic = [field.H @ (np.linalg.det(turn) * turn) for field, turn in values]
        return np.tensordot(signs / len(values), electric, 1), np.tensordot(signs / len(values), magnetic, 1)


class PlaneWaveLight(Light):
    """Each ray is a group."""

    outputs = CROSS_SECTIONS

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        nodes = domain.mesh.nodes[self.is_shape[domain.mesh.regions]].real
        self.rays = Rays(case, domain.mirrors.images(nodes).reshape(-1, 3))
        self.groups = len(self.rays)

    def power(self, omega: Array) -> Array:
        return self.rays.total * self.rays.refractive_index(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        return np.full((len(omega), len(points)), math.sqrt(self.rays.total))

    def incident(self, omega: Array, group: int = 0) -> TurnedWaves:
        return TurnedWaves.of(self.rays.whole(omega, group), self.rays[group].azimuth)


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
