"""The geometries: how the mesh of a case stands for a body in space."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.mirror import AXIS, Mirror
from hdgnano.physics.sources import Dipole, PlaneWave, Polarization, Source


@dataclass(frozen=True)
class Geometry(ABC):
    """A *point* is Cartesian, as users give it. A *place* is where it lies on the mesh, and may need an azimuth."""

    name: ClassVar[str]  # in the provenance
    coordinates: ClassVar[str]  # of a point, with the height last
    shadow: ClassVar[str]  # the name of what a cross section is compared with
    section_units: ClassVar[str]
    angle_unit: ClassVar[str]  # of the far field
    solved_half: ClassVar[str]  # what a mirror leaves, in words
    supports: ClassVar[frozenset[str]]  # of the keys' values that not every geometry takes
    axis: ClassVar[Mirror | None] = None  # about which the mesh turns; it lies on one side
    mirror_factors: ClassVar[Array]  # of a vector's components, across the mirror that layers or an axis allow
    traces: ClassVar[int]  # of h on each edge
    inner_excess: ClassVar[float]  # the cost of an element's inner unknowns for each trace, against a wire's
    default_tolerance: ClassVar[float] = 1e-3
    default_tau_lambda: ClassVar[complex] = 1.0
    highest_order: ClassVar[int] = 10
    # Then one factorisation serves a whole spectrum, and the result is that of the check, which took most of the time.
    is_costly: ClassVar[bool] = False

    @property
    def has_azimuthal_orders(self) -> bool:
        return self.axis is not None

    @abstractmethod
    def place_of(self, point: Sequence[float]) -> tuple[complex, float]:
        """(place, azimuth)."""

    @abstractmethod
    def points_at(self, places: Array, azimuths: Array) -> Array:
        """(point, coordinate)."""

    @abstractmethod
    def polarizations(self, source: Source) -> tuple[Polarization, ...]:
        """Those that the source's fields hold. The first decides whether the unknown h is H ("TM") or E."""

    @abstractmethod
    def weight(self, places: Array) -> Array:
        """Of each place in an integral over space, up to a constant."""

    def fold(self, places: Array) -> Array:
        """Places of a whole section, on the side of the axis that is meshed."""
        return self.axis.fold(places) if self.axis else places

    def with_images(self, places: Array) -> Array:
        """Together with those across the axis."""
        return np.concatenate([places, self.axis.reflect(places)]) if self.axis else places


class Wires(Geometry):
    """Nothing varies along z. A place is x + iy."""

    name = "wire"
    coordinates, shadow, section_units, angle_unit, solved_half = "xy", "width", "nm", "radian", "half the plane"
    supports = frozenset({"silver_muller", "electron"})
    mirror_factors = np.array([-1, 1, 1])
    traces, inner_excess = 1, 1.0

    def place_of(self, point: Sequence[float]) -> tuple[complex, float]:
        return complex(*point), 0.0

    def points_at(self, places: Array, azimuths: Array) -> Array:
        return np.column_stack([places.real, places.imag])

    def polarizations(self, source: Source) -> tuple[Polarization, ...]:
        assert isinstance(source, PlaneWave | Dipole)
        return (source.polarization,)

    def weight(self, places: Array) -> Array:
        return np.ones(places.shape)


class AlongWires(Wires):
    """The same shapes, with fields that vary along z as exp(iqz) or as an integral of such waves."""

    name = "along the wire"
    supports = frozenset({"electron"})
    traces, inner_excess = 2, 1.6

    def polarizations(self, source: Source) -> tuple[Polarization, ...]:
        return "TM", "TE"


class Particles(Geometry):
    """Bodies of revolution about z. A place is ρ + iz, and outlines are whole sections through the axis."""

    name = "particle"
    coordinates, shadow, section_units, angle_unit, solved_half = "xyz", "area", "nm2", "steradian", "the upper half"
    supports = frozenset({"electron"})
    axis: ClassVar[Mirror | None] = AXIS
    mirror_factors = np.array([1, 1, -1])
    traces, inner_excess = 2, 1.6  # three components of h for two traces

    def place_of(self, point: Sequence[float]) -> tuple[complex, float]:
        x, y, z = point
        return complex(math.hypot(x, y), z), math.atan2(y, x) if x or y else 0.0

    def points_at(self, places: Array, azimuths: Array) -> Array:
        around = places.real * np.exp(1j * azimuths)
        return np.column_stack([around.real, around.imag, places.imag]).round(12) + 0

    def polarizations(self, source: Source) -> tuple[Polarization, ...]:
        return "TM", "TE"

    def weight(self, places: Array) -> Array:
        return places.real


class Solids(Particles):
    """Bodies of any shape, on tetrahedra. A case writes its places as those of particles."""

    name, solved_half, axis = "solid", "one side of each mirror plane", None
    default_tolerance, highest_order = 1e-2, 6
    default_tau_lambda = -0.1j  # a penalty with loss would take up much of a near field's power on so coarse a mesh
    is_costly = True


WIRES, ALONG_WIRES, PARTICLES, SOLIDS = Wires(), AlongWires(), Particles(), Solids()
