"""What all problems on tetrahedra share. Each symmetry class is a system: a parity of E about each mirror plane."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Problem, media_of
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.space import PER_PROBE
from hdgnano.machine import ranks
from hdgnano.outputs import NEAR_FIELD, Quantities, concatenate, select
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.elements.integrals import volume_gradients
from hdgnano.solid.elements.remainder import Remainder
from hdgnano.solid.elements.space import TetSpace
from hdgnano.solid.elements.surfaces import Surfaces
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.problems.offset_surface import OffsetSurface, offset_surface
from hdgnano.units import wave_number

_NEAR_BATCH = 16  # frequencies
_STEERING_STEP = 11  # among the points of the offset surface, for the share that steers the sweep


class TetProblem(Problem):
    """The `parity` of a key is the number of a row of `Mirrors.flips`, which holds the class's parities."""

    def __init__(self, case: Case, domain: Domain, order: int, skin: TetMesh | None = None) -> None:
        super().__init__(case)
        self.domain, self.order, self.skin, self.media = domain, order, skin, media_of(case)
        self.probes = domain.fold(case.probe_points)
        self.omega = np.union1d(case.omega, [] if isinstance(case.fields, str) else case.fields)

    def all_keys(self, m: int) -> list[Key]:
        return [Key(parity=number) for number in range(len(self.domain.mirrors.flips))]

    def signs(self, key: Key) -> Array:
        """(image,): E at the image of a point is this times the image of E."""
        flips = self.domain.mirrors.flips
        return np.where(flips < 0, flips[key.parity], 1).prod(axis=1)

    @cached_property
    def surfaces(self) -> Surfaces:
        return Surfaces(self.domain.mesh, self.order, self.media, self.skin)

    def space_of(self, key: Key) -> TetSpace:
        """An even E has no tangential H on the plane, and an odd one no charge."""
        domain, space, parities = self.domain, self.surfaces.space, self.domain.mirrors.flips[key.parity]
        traces = space.side_unknowns(np.flatnonzero((domain.sides_on_planes & (parities > 0)).any(axis=1)))
        charges = space.continuous[(domain.on_planes(self.surfaces.nodes[:, None]) & (parities < 0)).any(axis=1)]
        return space.with_pinned(np.append(traces, charges))

    @cached_property
    def remainders(self) -> list[Remainder]:
        return [Remainder(self.surfaces, self.domain, region) for region in self.surfaces.thin_patches]

    def with_pressure(self, rows: Any) -> Any:
        """The rows of the probes, with ψ and its gradient where that has a mesh."""
        if self.skin is None or not rows.shape[0]:
            return rows
        more, degree = sparse.lil_array(rows.shape), self.surfaces.degree
        for probe, (element, place) in enumerate(zip(*locate(self.skin, self.probes[0]))):
            if element != OUTSIDE and self.skin.regions[element] == self.probe_regions[probe]:
                slopes = (
                    volume_gradients(self.skin, element, place[None])[0].T
                    @ simplex.lagrange_slopes(degree, place[None])[0]
                )
                places = np.ix_(PER_PROBE * probe + np.arange(6, 10), self.surfaces.in_skin[element])
                more[places] = np.vstack([simplex.lagrange(degree, place[None]), slopes])
        return rows + more.tocsr() / ranks.parts()

    @cached_property
    def probe_elements(self) -> Array:
        return locate(self.domain.mesh, self.probes[0])[0]

    @cached_property
    def probe_regions(self) -> Array:
        return np.where(self.probe_elements == OUTSIDE, BACKGROUND, self.domain.mesh.regions[self.probe_elements])

    @property
    def whole_mesh(self) -> TetMesh:
        return self.domain.unfolded[0]

    def physical(self, omega: complex, both: Array) -> FieldValues:
        """From (t, node, h or its curl, 3) on the whole mesh. A nonlocal metal's longitudinal wave is left out."""
        regions, frequency = self.whole_mesh.regions, np.array(omega if omega.imag else omega.real)
        vectors = np.zeros((3, *both.shape[:2], 3), dtype=np.complex64)
        values = FieldValues(vectors[0], vectors[1], vectors[2], np.zeros(both.shape[:2], np.complex64))
        for region in np.unique(regions).tolist():
            magnetic, curl = np.moveaxis(both[regions == region], 2, 0)
            primitives = Primitives(magnetic, curl, 0 * curl[..., 0], 0 * curl)
            for target, field in zip(values, physical_fields(self.media, region, frequency, primitives)):
                target[regions == region] = field
        return values

    @cached_property
    def offset_surface(self) -> OffsetSurface | None:
        return offset_surface(self.case, self.domain, self.order) if self.case.surface_distance else None

    def rows_near_surface(self, primitives: Sequence[int]) -> Any:
        """From a vector to those of the `Primitives`, at each point of the offset surface."""
        points = self.offset_surface.points if self.offset_surface else np.zeros((0, 3))
        chosen = (PER_PROBE * np.arange(len(points))[:, None] + list(primitives)).ravel()
        return self.surfaces.space.point_rows(points)[1][chosen]

    def near_shares(self, omega: Array, curl: Array, signs: Array, is_draft: bool) -> Quantities:
        """Of one class, from the (frequency, point, 3) curl of H on the offset surface."""
        assert self.offset_surface
        permittivities = np.column_stack([self.media.permittivity(n, omega) for n in range(len(self.case.materials))])
        factors = 1j / (wave_number(omega)[:, None] * permittivities[:, self.offset_surface.regions])
        electric = (curl * factors[..., None]).astype(np.complex64)
        whole = {} if is_draft else {(NEAR_FIELD, tuple(signs.tolist())): electric}
        return {NEAR_FIELD: electric[:, ::_STEERING_STEP], **whole}

    def incident_near_surface(self, omega: Array, points: Array) -> Array | float:
        """The E that the unknowns leave out at an image of the offset surface."""
        return 0.0

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        found = super().total(omega, shares)
        if not self.offset_surface:
            return found
        parts = {name[1]: found.pop(name) for name in shares if isinstance(name, tuple)}
        found.pop(NEAR_FIELD)
        pieces = [self._near_statistics(omega[part], select(parts, part)) for part in batches(len(omega), _NEAR_BATCH)]
        return found | concatenate(pieces)

    def _near_statistics(self, omega: Array, parts: Quantities) -> Quantities:
        """From each class's E on the offset surface, by its signs."""
        surface, mirrors, squares = self.offset_surface, self.domain.mirrors, []
        assert surface
        for image, (reflection, points) in enumerate(zip(mirrors.reflections, mirrors.images(surface.points))):
            electric = sum(signs[image] * part for signs, part in parts.items()) @ reflection
            squares.append((abs(electric + self.incident_near_surface(omega, points)) ** 2).sum(axis=2))
        return surface.statistics(np.stack(squares, axis=1))
