"""A source whose own field is known in a zone of the mesh, and enters on that zone's contour."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.hdg.media import Media
from hdgnano.light.incident import Incident
from hdgnano.light.plane_waves import PlaneWaves, packed, unpacked
from hdgnano.outputs import Outputs, Quantities
from hdgnano.plane.elements.contour import Contour
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.regions import BACKGROUND

Given = Callable[[Array], tuple[Array, Array]]  # from frequencies to the traces and fluxes on a contour


class Drive(NamedTuple):
    """One load of a system. The drives of one group add up as fields, and the groups as powers."""

    is_odd: bool = False
    group: int = 0
    moment: tuple[float, float, float] = (0, 0, 0)  # of a dipole, turned with it to azimuth 0


class Illumination(ABC):
    outputs: Outputs
    azimuth = 0.0  # from which the patterns' φ is counted
    groups = 1
    turns = np.zeros(1)  # about the axis: each group comes once from each, and these add up as powers too
    is_singular = False  # then its field is never stored as polynomials

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.domain, self.media = case, domain, Media(case.materials)
        self.is_shape = np.ones(len(case.materials), dtype=bool)  # by region
        self.is_shape[[BACKGROUND, *(layer.region for layer in case.layers)]] = False

    @property
    def zone(self) -> Array:
        """The triangles that hold only the scattered field."""
        return ~self.is_shape[self.domain.mesh.regions]

    @property
    def is_outside_shapes(self) -> bool:
        return True

    @property
    def last_order(self) -> float:
        return np.inf

    @abstractmethod
    def drives(self, key: Key) -> list[Drive]: ...

    @abstractmethod
    def given(self, contour: Contour, key: Key, drives: Sequence[Drive]) -> Given: ...

    @abstractmethod
    def incident(self, omega: Array, group: int = 0) -> Incident:
        """Its field in the zone."""

    @abstractmethod
    def power(self, omega: Array) -> Array:
        """What powers are divided by, in the units in which a wave with |E| = 1 has the intensity n."""

    def phase(self, omega: Array) -> Array:
        """(frequency,): the factor on all its fields that makes their phase that of the source in the world."""
        return np.ones(len(omega))

    def reference_field(self, omega: Array, points: Array) -> Array:
        """(frequency, point): the |E| that an enhancement refers to."""
        return np.ones((len(omega), len(points)))

    def bare_shares(self, omega: Array) -> Quantities:
        return {}

    def emitted(self, omega: Array, waves: PlaneWaves, is_te: bool, key: Key, drives: Sequence[Drive]) -> Array | None:
        """(case, drive): k²p·E of each wave at a dipole outside the shapes, which radiates past them."""
        return None

    def background_index(self, omega: Array) -> Array:
        return self.media.index(BACKGROUND, omega)

    def reflection(self, parity: int) -> Array:
        """The factors of E, H, J and the charge, packed, from a point to its image in a field of that parity."""
        turn, sign = self.case.geometry.mirror_factors, parity if self.case.polarizations[0] == "TM" else -parity
        return sign * np.concatenate([-turn, turn, -turn, [-1]])

    def image_matrix(self, parity: int) -> Array:
        """The same as a matrix, which serves a mirror in any direction."""
        return np.diag(self.reflection(parity))

    def with_parity(self, field: Callable[[Array], FieldValues], places: Array, parity: int) -> FieldValues:
        """The part of a field or pattern, given at points of the drawing plane, that has that parity."""
        if not self.domain.mirror:
            return field(places)
        image = packed(field(self.domain.mirror.reflect(places)))
        return unpacked((packed(field(places)) + self.reflection(parity) * image) / 2)


def one_drive(values: FieldValues) -> FieldValues:
    return FieldValues(*(field[:, None] for field in values))


def beside_wires(places: Array) -> Array:
    """(point, 3) from points of the drawing plane."""
    return np.column_stack([places.real, places.imag, np.zeros(len(places))])
