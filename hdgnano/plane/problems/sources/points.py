"""A point dipole or an electron beside wires. Each is the integral of its parts over q ≥ 0, divided by π."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, as_pairs
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.errors import InputError
from hdgnano.light.axial_parts import CrossingElectronField, dipole_part, electron_part, share_beyond
from hdgnano.light.dipoles import PointDipoleField
from hdgnano.light.electron import power_of_quantum
from hdgnano.outputs import PROBABILITIES, Quantities
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.plane.mesh.generation.circles import LEAST_DIPOLE_DISTANCE
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.along import NOTHING, AlongLight
from hdgnano.plane.problems.sources.dipole import DipoleLight
from hdgnano.plane.problems.sources.illumination import Drive
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_FAINTEST = 1e-100  # of the electron's own field; far from the path it would underflow


class PointLight(AlongLight):
    """A drive `is_odd` if its E_z is even in z, and its E across the wire odd. Unlike drives exchange no power."""

    is_singular = True

    @property
    @abstractmethod
    def host(self) -> int:
        """The region that holds the source."""

    @abstractmethod
    def distances(self, places: Array) -> Array: ...

    def least_decay(self, omega: Array) -> Array:
        """The rate at which its part q = 0 falls with the distance."""
        return np.zeros(len(omega))

    @cached_property
    def clearance(self) -> float:
        """From the nearest surface."""
        mesh, mirror = self.domain.mesh, self.domain.mirror
        places = mesh.edge_curves(np.flatnonzero(mesh.on_interface)).ravel()
        return float(self.distances(np.append(places, mirror.reflect(places)) if mirror else places).min())

    def axial(self, omega: Array) -> Array:
        return np.hypot(1.5 * self.media.index(self.host, omega) * wave_number(omega), 0.3 / self.clearance)


class DipoleBesideWires(DipoleLight, PointLight):
    """An average has a group for each of the directions z, x and y."""

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, PointDipole)
        self.moments = np.eye(3)[[2, 0, 1]] if case.source.direction is None else np.array([case.source.direction])
        self.groups = len(self.moments)
        if not case.materials[self.host].is_transparent or self.clearance < LEAST_DIPOLE_DISTANCE / 2:
            raise InputError(
                "source.position: the dipole lies in or on a metal or a lossy material, where its power is infinite. "
                "Move it into the background or a lossless dielectric."
            ).within(case.origin.name)

    def distances(self, places: Array) -> Array:
        return abs(places - self.position)

    def drives(self, key: Key) -> list[Drive]:
        """The moments are patterns."""
        mirror, moments = self.domain.mirror, self.moments
        if mirror and abs(mirror.height(np.array(self.position))) < NOTHING:
            moments = (moments + moments @ self.image_matrix(key.parity)[:3, :3]) / 2
        parts = [
            (odd, group, p * ([0, 0, 1] if odd else [1, 1, 0])) for group, p in enumerate(moments) for odd in (0, 1)
        ]
        return [Drive(bool(odd), group, tuple(part)) for odd, group, part in parts if np.linalg.norm(part) > NOTHING]

    def pattern(self, omega: Array, q: Array, drives: Sequence[Drive], places: Array, regions: Array) -> Array:
        moments = np.array([drive.moment for drive in drives])
        return dipole_part(wave_number(omega), self.host_index(omega) ** 2, q, moments, places - self.position)

    def incident(self, omega: Array, group: int = 0) -> PointDipoleField:
        return self._field(omega, self.host_index(omega), group)

    def power(self, omega: Array) -> Array:
        return self.groups * self.background_index(omega) * wave_number(omega) ** 4 / (6 * np.pi)

    def in_host(self, omega: Array) -> Array:
        return self.host_index(omega) / self.background_index(omega)

    def bare_shares(self, omega: Array) -> Quantities:
        """Inside a free wire, that of the parts which are bound to it. The far field holds all others."""
        if self.case.layers or self.is_outside_shapes:
            return super().bare_shares(omega)
        ratio = self.in_host(omega)
        bound = ratio * np.mean([share_beyond(moment, 1 / ratio) for moment in self.moments], axis=0)
        return dict.fromkeys(["purcell", "purcell_absorbed"], bound)

    def reference_field(self, omega: Array, points: Array) -> Array:
        index, regions = self.background_index(omega), np.zeros(len(points), dtype=int)
        fields = [self._field(omega, index, group).at(points, regions).E for group in range(self.groups)]
        return np.linalg.norm(np.concatenate(fields, axis=-1), axis=-1)

    def _field(self, omega: Array, index: Array, group: int) -> PointDipoleField:
        place = np.append(as_pairs(np.array(self.position)), 0)
        return PointDipoleField(wave_number(omega), index, place, self.moments[group])


class ElectronBesideWires(PointLight):
    outputs = PROBABILITIES
    host = BACKGROUND

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, Electron)
        self.source, mesh = case.source, domain.mesh
        offsets = mesh.nodes[self.is_shape[mesh.regions]].real - self.source.impact
        if (offsets.min(axis=1) * offsets.max(axis=1) <= 0).any():
            raise InputError(
                "source.impact: the electron passes through a shape, and only beams outside every shape are "
                "supported. Aim it beside the wires."
            ).within(case.origin.name)

    def distances(self, places: Array) -> Array:
        return abs(places.real - self.source.impact)

    def least_decay(self, omega: Array) -> Array:
        return wave_number(omega) * np.sqrt(self.source.speed**-2 - self.background_index(omega) ** 2)

    def drives(self, key: Key) -> list[Drive]:
        return [Drive()]

    def pattern(self, omega: Array, q: Array, drives: Sequence[Drive], places: Array, regions: Array) -> Array:
        permittivity, offsets = self.background_index(omega) ** 2, places - self.source.impact
        return electron_part(wave_number(omega), permittivity, q, self.source.speed, offsets)[:, None]

    def incident(self, omega: Array, group: int = 0) -> CrossingElectronField:
        index = self.background_index(omega)
        return CrossingElectronField(wave_number(omega), index, self.source.speed, self.source.impact)

    def power(self, omega: Array) -> Array:
        return power_of_quantum(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        electric = self.incident(omega).at(points, np.zeros(len(points), dtype=int)).E
        return np.maximum(np.linalg.norm(electric, axis=-1), _FAINTEST)
