"""A point dipole beside particles, or a line of dipoles beside wires on layers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.azimuth import turned
from hdgnano.light.chebyshev import Tabulated
from hdgnano.light.dipoles import LineDipoleField, PointDipoleField, dipole_pattern
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import PURCELL_FACTORS, Quantities
from hdgnano.physics.sources import Dipole, PointDipole
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.problems.sources.illumination import Drive, Given, Illumination, beside_wires, one_drive
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.units import from_wave_number, wave_number

_NOTHING = 1e-9  # of a distance in nm, or of a part of the unit moment


class DipoleLight(Illumination):
    """The dipole's field in a uniform medium is known in its host: the region that holds it."""

    outputs = PURCELL_FACTORS
    is_singular = True

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert case.dipole_position is not None
        self.position = case.dipole_position

    @cached_property
    def host(self) -> int:
        mesh, mirror, place = self.domain.mesh, self.domain.mirror, np.array([self.position])
        element = locate(mesh, mirror.fold(place) if mirror else place)[0][0]
        return BACKGROUND if element == OUTSIDE else int(mesh.regions[element])

    @property
    def zone(self) -> Array:
        return (self.domain.mesh.regions == self.host) & ~self.domain.mesh.in_pml

    @property
    def is_outside_shapes(self) -> bool:
        return not self.is_shape[self.host]

    def host_index(self, omega: Array) -> Array:
        return self.media.index(self.host, omega)

    def in_host(self, omega: Array) -> Array:
        """Its power in an unbounded host, over that in the background."""
        return np.ones(len(omega))

    def bare_shares(self, omega: Array) -> Quantities:
        if self.case.layers:
            return dict.fromkeys(["purcell", "purcell_into_layers"], self.in_host(omega))
        return dict.fromkeys(["purcell", "purcell_radiated"], np.ones(len(omega))) if self.is_outside_shapes else {}


class PointDipoleLight(DipoleLight):
    """An average has a group for each of the directions z, ρ and φ, or with a tilted particle z, x and y."""

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        source = case.source
        assert isinstance(source, PointDipole)
        self.azimuth, self._is_on_axis = source.azimuth, self.position.real < _NOTHING
        if source.direction is None:
            self.groups, self._moments = 3, np.eye(3)[[2, 0, 1]]
            if not case.frame.is_upright:
                self._moments = turned(case.frame.own_vectors(self._moments), -self.azimuth)
            return
        if self._is_on_axis:  # then the patterns may follow its direction, which spares one family
            self.azimuth = float(np.arctan2(source.direction[1], source.direction[0]))
        self._moments = turned(np.array([source.direction]), -self.azimuth)

    @property
    def last_order(self) -> float:
        return 1 if self._is_on_axis else np.inf

    def drives(self, key: Key) -> list[Drive]:
        kept = np.ones(3)
        if self._is_on_axis:
            kept *= [0, 0, 1] if key.m == 0 else [1, 1, 0]
        if key.parity and self.domain.mirror and abs(self.position.imag - self.domain.mirror.point.imag) < _NOTHING:
            kept *= [0, 0, 1] if key.parity > 0 else [1, 1, 0]
        found = []
        for group, moment in enumerate(self._moments * kept):
            for is_odd in (False, True) if key.m else (key.is_odd,):
                part = moment * ([0, 1, 0] if is_odd else [1, 0, 1])
                if np.linalg.norm(part) > _NOTHING:
                    found.append(Drive(is_odd, group, tuple(part)))
        return found

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        def pattern(k: Array, places: Array) -> FieldValues:
            fields = [dipole_pattern(k, self.position, np.array(d.moment), key.m, d.is_odd, places) for d in drives]
            electric, magnetic = np.split(np.stack(fields, axis=1), 2, axis=-1)
            return FieldValues(electric, -1j * k[:, None, None, None] * magnetic, 0 * electric, 0 * electric[..., 0])

        def in_vacuum(k: Array) -> Array:
            values = self.with_parity(lambda at: pattern(k, at), contour.places, key.parity)
            return np.stack(contour.project(from_wave_number(k), values), axis=1)

        farthest = float(abs(contour.places.conj() + self.position).max(initial=0)) + 2 * self.domain.reach
        table = Tabulated(in_vacuum, self.host_index(self.case.omega) * wave_number(self.case.omega), farthest)

        def given(omega: Array) -> tuple[Array, Array]:
            """A host differs from a vacuum with the same wave number only by factors."""
            index = self.host_index(omega)
            traces, fluxes = table(index * wave_number(omega)).swapaxes(0, 1)
            return traces / index[:, None, None], fluxes / index[:, None, None] ** 3

        return given

    def incident(self, omega: Array, group: int = 0) -> PointDipoleField:
        return self._field(omega, self.host_index(omega), group)

    def power(self, omega: Array) -> Array:
        return self.groups * self.background_index(omega) * wave_number(omega) ** 4 / (6 * np.pi)

    def in_host(self, omega: Array) -> Array:
        return self.host_index(omega) / self.background_index(omega)

    def reference_field(self, omega: Array, points: Array) -> Array:
        index, regions = self.background_index(omega), np.zeros(len(points), dtype=int)
        fields = [self._field(omega, index, group).at(points, regions).E for group in range(self.groups)]
        return np.linalg.norm(np.concatenate(fields, axis=-1), axis=-1)

    def emitted(self, omega: Array, waves: PlaneWaves, is_te: bool, key: Key, drives: Sequence[Drive]) -> Array | None:
        if not self.is_outside_shapes:
            return None
        electric = waves.pattern(key.m, is_te, np.array([self.position]), np.array([self.host])).E[:, 0]
        return wave_number(omega)[:, None] ** 2 * (electric @ (np.array([d.moment for d in drives]) * [1, -1, 1]).T)

    def _field(self, omega: Array, index: Array, group: int) -> PointDipoleField:
        place = turned(np.array([self.position.real, 0, self.position.imag]), self.azimuth)
        return PointDipoleField(wave_number(omega), index, place, turned(self._moments[group], self.azimuth))


class LineDipoleLight(DipoleLight):
    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert isinstance(case.source, Dipole)
        self.source, self._place = case.source, np.array([[self.position.real, self.position.imag, 0]])

    def drives(self, key: Key) -> list[Drive]:
        angle, is_te = self.source.angle, self.source.polarization == "TE"
        moment = np.array([0, 0, 1] if is_te else [np.cos(angle), np.sin(angle), 0])
        is_on_mirror = key.parity and abs(self.position.real) < _NOTHING
        if is_on_mirror and np.linalg.norm(moment + self.reflection(key.parity)[:3] * moment) < _NOTHING:
            return []
        return [Drive(moment=tuple(moment))]

    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given:
        def given(omega: Array) -> tuple[Array, Array]:
            field = self.incident(omega)
            values = self.with_parity(
                lambda at: field.at(beside_wires(at), contour.regions), contour.places, key.parity
            )
            return contour.project(omega, one_drive(values))

        return given

    def incident(self, omega: Array, group: int = 0) -> LineDipoleField:
        return self._field(omega, self.host_index(omega))

    def power(self, omega: Array) -> Array:
        return self.source.bare_power(wave_number(omega))

    def reference_field(self, omega: Array, points: Array) -> Array:
        field = self._field(omega, self.background_index(omega))
        return np.linalg.norm(field.at(points, np.zeros(len(points), dtype=int)).E, axis=-1)

    def emitted(self, omega: Array, waves: PlaneWaves, is_te: bool, key: Key, drives: Sequence[Drive]) -> Array | None:
        if not self.is_outside_shapes:
            return None
        regions = np.array([self.host])
        seen = self.with_parity(lambda at: waves.at(beside_wires(at), regions), np.array([self.position]), key.parity)
        return wave_number(omega)[:, None] ** 2 * (seen.E @ drives[0].moment)

    def _field(self, omega: Array, index: Array) -> LineDipoleField:
        is_te = self.source.polarization == "TE"
        return LineDipoleField(wave_number(omega), index, self._place[0], self.source.angle, is_te)
