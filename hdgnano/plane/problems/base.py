"""What accuracy control, sweeps and studies know of any problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.discretization.absorbers import Absorbers
from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.mirror import Mirror
from hdgnano.geometry.shapes import BACKGROUND
from hdgnano.hdg.media import Media
from hdgnano.hdg.observer import Observer
from hdgnano.hdg.space import Skeleton, Space
from hdgnano.hdg.system import Coupling
from hdgnano.outputs import NEAR_FIELD, SURFACE_QUANTITIES, Outputs, Quantities, concatenate, select
from hdgnano.physics.sources import Dipole, PlaneWave
from hdgnano.plane.elements.forms import Form, RevolvedForm
from hdgnano.plane.elements.surface_terms import with_surfaces
from hdgnano.plane.fields.far import AnyFarField
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.problems.near_field.offset_surface import OffsetSurface, offset_surface
from hdgnano.plane.problems.near_field.statistics import surface_statistics
from hdgnano.results.model import AnyFields

FAR_FIELD = "far_field"  # starts the names of the shares that make up the far field
_NEAR_BATCH = 2**13  # frequencies times points of the offset surface, that are summed up at once


class Key(NamedTuple):
    """One of the independent systems that a problem falls into: an azimuthal order, a parity about a particle's
    mirror plane (0 if it has none), and at m = 0 the family."""

    m: int = 0
    parity: int = 0
    is_odd: bool = False


class Solution(NamedTuple):
    key: Key
    observer: Observer
    vectors: Array  # (unknown, drive)


class Problem(ABC):
    """A case on one mesh. Its outputs are sums of shares: the source's own, and those of each system."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.domain = case, domain

    @classmethod
    @abstractmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        """The quantities of its spectrum, each with its shape at one frequency."""

    @classmethod
    def labels(cls, case: Case) -> dict[str, Array]:
        """The values along the last axes of those quantities, but for the probes."""
        return Absorbers(case).labels

    @cached_property
    def absorbers(self) -> Absorbers:
        return Absorbers(self.case)

    @property
    @abstractmethod
    def outputs(self) -> Outputs: ...

    @property
    def azimuthal_orders(self) -> tuple[int, float]:
        """(the order up to which all must be solved, the last that the source reaches)."""
        return 0, 0

    def likely_fall(self, m: int) -> float:
        """The share of order m over that of the one before, as far as the source alone tells."""
        return 1.0

    def keys(self, m: int) -> list[Key]:
        """The systems of order m that the source drives."""
        return [Key()]

    @abstractmethod
    def observer(self, key: Key, resolution: Resolution) -> Observer:
        """The observer of one system, which it holds."""

    def bare_shares(self, omega: Array) -> Quantities:
        """What the source gives by itself."""
        return {}

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        """The quantities from the sum of all shares."""
        found = {
            name: values for name, values in shares.items() if name != "probes" and not name.startswith(NEAR_FIELD)
        }
        if surface := self.offset_surface:
            parts = batches(len(omega), _NEAR_BATCH // surface.places.size)
            squares = (self.near_squares(omega[part], select(shares, part)) for part in parts)
            found |= concatenate(
                [
                    surface_statistics(own.reshape(*own.shape[:2], *surface.places.shape), surface.weights)
                    for own in squares
                ]
            )
        if "probes" in shares:
            found["enhancement"] = np.linalg.norm(shares["probes"], axis=-1)
        return found

    def fold(self, places: Array) -> Array:
        """The points of the solved mesh that stand for these."""
        return self.domain.mirror.fold(places) if self.domain.mirror else places

    @cached_property
    def offset_surface(self) -> OffsetSurface | None:
        if not self.case.surface_distance:
            return None
        return offset_surface(self.case, self.whole_mesh, self.fold, self.domain.mesh)

    def near_squares(self, omega: Array, shares: Quantities) -> Array:
        """|E|² (frequency, azimuth, point) on the offset surface."""
        return (abs(shares[NEAR_FIELD]) ** 2).sum(axis=-1)[:, None]

    def far_field(self, quantities: Quantities) -> AnyFarField | None:
        return None

    @abstractmethod
    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> AnyFields:
        """On `whole_mesh`, as polynomials of the given order."""

    @abstractmethod
    def shadow(self) -> float:
        """The width of wires, or the area of particles, that the light sees."""

    @cached_property
    def whole_mesh(self) -> Mesh:
        """With the half that a mirror spares, and without what only truncates layers."""
        mesh, mirror = self.domain.mesh, self.domain.mirror
        if mesh.stretch is not None:
            mesh = replace(mesh.subset(~mesh.is_stretched), stretch=None)
        return symmetry.unfolded(mesh, mirror) if mirror else mesh

    def space(
        self,
        media: Media,
        order: int,
        mirror: Mirror | None = None,
        form: Form | None = None,
        skeleton: Skeleton | None = None,
    ) -> tuple[Space, list[Coupling]]:
        """The unknowns on the mesh, and the terms that act on its surfaces alone."""
        is_still = isinstance(form, RevolvedForm) and form.is_odd  # that current runs round the axis
        has_pressure = [fluid and not is_still for fluid in media.has_pressure]
        is_bare = np.zeros(len(media.materials), dtype=bool)
        if self.case.layers and not self.case.period:  # a lattice is solved for the total field
            is_bare[[BACKGROUND, *(layer.region for layer in self.case.layers)]] = True
        return with_surfaces(self.domain.mesh, order, has_pressure, media, mirror, form, skeleton, is_bare)

    def media(self, resolution: Resolution) -> Media:
        # The two waves of a nonlocal metal cancel as 1/ε. The floor grows with the order, as rounding does,
        # so comparing two orders also shows what it costs.
        return replace(media_of(self.case), least_fluid_permittivity=3e-8 * 2**resolution.order)


def media_of(case: Case) -> Media:
    """The unknown h is H, except for wires in TE."""
    source = case.source
    polarization = source.polarization if isinstance(source, PlaneWave | Dipole) and not case.revolved else "TM"
    return Media(case.materials, polarization, case.numerics.tau_lambda, case.numerics.tau_eta)


def shapes_of(case: Case, names: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """For quantities with one value at each frequency, and with all that goes with them."""
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(names, ())
    if "extinction" in shapes:
        shapes |= {f"q_{name}": () for name in ("extinction", "scattering", "absorption")}
    shapes["error_estimate"] = ()
    if case.probes:
        shapes["enhancement"] = (len(case.probes),)
    if case.surface_distance:
        shapes |= dict.fromkeys(SURFACE_QUANTITIES, ())
    return shapes | Absorbers(case).shapes
