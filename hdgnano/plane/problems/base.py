"""What all problems on triangles share: the mesh with its mirror, the unknowns, and the field near the metal."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Problem, media_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.media import Media
from hdgnano.hdg.system import Coupling
from hdgnano.outputs import NEAR_FIELD, Quantities, concatenate, select
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.elements.forms import Form, RevolvedForm
from hdgnano.plane.elements.space import Skeleton, TriangleSpace
from hdgnano.plane.elements.surface_terms import with_surfaces
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.problems.near_field.offset_surface import OffsetSurface, offset_surface
from hdgnano.plane.problems.near_field.statistics import surface_statistics
from hdgnano.regions import BACKGROUND

FAR_FIELD = "far_field"
_NEAR_BATCH = 2**13  # frequencies times points of the offset surface, that are summed up at once


class Harmonic(NamedTuple):
    """Names the share that one pattern about a particle's axis has in the FAR_FIELD or the NEAR_FIELD."""

    field: str
    m: int
    is_odd: bool
    group: int = 0


class PlaneProblem(Problem):
    electric_primitives: tuple[int, ...] = (2, 3, 4)  # those that give E in a dielectric: a wire's h and its curl

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case)
        self.domain = domain

    @staticmethod
    @abstractmethod
    def plan(recipe: Recipe) -> Plan:
        """For its mesh."""

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        near = {NEAR_FIELD, *harmonics_in(shares, NEAR_FIELD)}
        found = super().total(omega, {name: values for name, values in shares.items() if name not in near})
        if surface := self.offset_surface:
            parts = batches(len(omega), _NEAR_BATCH // surface.places.size)
            squares = (self.near_squares(omega[part], select(shares, part)) for part in parts)
            by_panel = (batch.reshape(*batch.shape[:2], *surface.places.shape) for batch in squares)
            found |= concatenate([surface_statistics(batch, surface.weights, self.is_even) for batch in by_panel])
        return found

    @property
    def is_even(self) -> bool:
        """Whether |E| is the same on both sides of the plane of incidence."""
        return not isinstance(self.case.source, PlaneWave) or len(self.case.source.parts) == 1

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

    @cached_property
    def whole_mesh(self) -> Mesh:
        mesh, mirror = self.domain.mesh, self.domain.mirror
        if mesh.stretch is not None:
            mesh = replace(mesh.subset(~mesh.in_pml), stretch=None)
        return symmetry.unfolded(mesh, mirror) if mirror else mesh

    def space(
        self,
        media: Media,
        order: int,
        mirror: Mirror | None = None,
        form: Form | None = None,
        skeleton: Skeleton | None = None,
    ) -> tuple[TriangleSpace, list[Coupling]]:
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


def harmonics_in(shares: Quantities, field: str) -> list[Harmonic]:
    return [name for name in shares if isinstance(name, Harmonic) and name.field == field]
