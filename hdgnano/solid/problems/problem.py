"""Solids, free or on layers. Each symmetry class is a system: a parity of E about each mirror plane."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array, batches, spread
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Problem, Solution, media_of, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import InputError
from hdgnano.geometry.frame import Frame
from hdgnano.hdg.space import PER_PROBE
from hdgnano.hdg.system import Port, System
from hdgnano.outputs import FAR_SAMPLES, NEAR_FIELD, Outputs, Quantities, concatenate, select
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.fields.far import SphericalFarField
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.elements.ball import BallPort
from hdgnano.solid.elements.contour import Contour, sides_around
from hdgnano.solid.elements.integrals import volume_gradients
from hdgnano.solid.elements.remainder import Remainder
from hdgnano.solid.elements.surfaces import Surfaces
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.plan import Ball
from hdgnano.solid.mesh.shadow import shadow_area
from hdgnano.solid.problems.currents import Outline
from hdgnano.solid.problems.inlet import Inlet
from hdgnano.solid.problems.light import LIGHTS, DipoleLight, Light
from hdgnano.solid.problems.observer import SolidObserver
from hdgnano.solid.problems.offset_surface import OffsetSurface, offset_surface
from hdgnano.solid.problems.radiation import Radiation
from hdgnano.solid.problems.stored import stored_fields
from hdgnano.units import wave_number

_WAVE_NUMBERS = "far_wave_numbers"  # names them among the quantities
_NEAR_BATCH = 16  # frequencies
_UNDRIVEN = 1e-6  # of the source's field; a class with less is left out
_FAINTEST = 1e-100
_SAMPLED_POINTS = 200  # at which that is judged
_FAINT = 1e-6  # a harmonic of the far field that stays below this share of the strongest is not stored
_GRID_ACCURACY = 1e-3  # of the tolerance


class SolidProblem(Problem):
    """The `parity` of a key is the number of a row of `Mirrors.flips`, which holds the class's parities."""

    def __init__(self, case: Case, domain: Domain, order: int, skin: TetMesh | None = None) -> None:
        super().__init__(case)
        self.domain, self.order, self.skin, self.media = domain, order, skin, media_of(case)
        self.light: Light = LIGHTS[type(case.source)](case, domain)
        self.probes = domain.mirrors.fold(case.probe_points)
        self.omega = np.union1d(case.omega, [] if isinstance(case.fields, str) else case.fields)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        outputs = LIGHTS[type(case.source)].outputs
        return shapes_of(case, [*outputs.main, *outputs.further[: (4 if case.aperture else 3) * bool(case.layers)]])

    @property
    def outputs(self) -> Outputs:
        return self.light.outputs

    def all_keys(self, m: int) -> list[Key]:
        return [Key(parity=number) for number in range(len(self.domain.mirrors.flips))]

    def keys(self, m: int) -> list[Key]:
        return [key for key in self.all_keys(m) if self._driven_groups[key.parity]]

    def signs(self, key: Key) -> Array:
        """(image,): E at the image of a point is this times the image of E."""
        flips = self.domain.mirrors.flips
        return np.where(flips < 0, flips[key.parity], 1).prod(axis=1)

    @cached_property
    def _driven_groups(self) -> list[list[int]]:
        mesh, light, omega = self.domain.mesh, self.light, self.omega[[0, -1]]
        sides = sides_around(mesh, light.zone)
        sides = sides[spread(len(sides), _SAMPLED_POINTS)]
        points, regions = mesh.side_nodes(sides)[:, 7].real, mesh.regions[sides // 4]
        parts = [
            [light.part(omega, group, self.signs(key), points, regions) for group in range(light.groups)]
            for key in self.all_keys(0)
        ]
        sizes = np.linalg.norm(np.array(parts).swapaxes(2, 3).reshape(len(parts), light.groups, 2, -1), axis=3)
        if not sizes.max() > _FAINTEST:
            raise InputError("source: its field has died away before it reaches the solids. Move it nearer.").within(
                self.case.origin.name
            )
        return [np.flatnonzero(row).tolist() for row in (sizes > _UNDRIVEN * sizes.max(axis=(0, 1))).any(axis=2)]

    @cached_property
    def surfaces(self) -> Surfaces:
        return Surfaces(self.domain.mesh, self.order, self.media, self.skin)

    @cached_property
    def contour(self) -> Contour:
        return Contour(self.surfaces.space, sides_around(self.domain.mesh, self.light.zone))

    @cached_property
    def outlines(self) -> list[Outline]:
        mesh, found = self.domain.mesh, []
        sides = sides_around(mesh, ~self.light.is_shape[mesh.regions])
        for region in np.unique(mesh.regions[sides // 4]).tolist():
            facing = sides[mesh.regions[sides // 4] == region]
            contour = (
                self.contour if np.array_equal(facing, self.contour.sides) else Contour(self.surfaces.space, facing)
            )
            k = max(
                abs(material.transverse_wave_number(self.omega)).max()
                for material in (self.case.materials[region], *self._half_spaces)
            )
            found.append(Outline(contour, self.domain.mirrors, float(k), _GRID_ACCURACY * self.case.tolerance))
        return found

    @property
    def _half_spaces(self) -> list[Any]:
        regions = [BACKGROUND, *(layer.region for layer in self.case.layers if layer.transmits)]
        return [self.case.materials[region] for region in regions]

    @cached_property
    def remainders(self) -> list[Remainder]:
        return [Remainder(self.surfaces, self.domain, region) for region in self.surfaces.thin_patches]

    @cached_property
    def radiation(self) -> Radiation:
        mesh = self.domain.mesh
        points = self.domain.mirrors.images(mesh.nodes[self.light.is_shape[mesh.regions]].real).reshape(-1, 3)
        if isinstance(self.light, DipoleLight):
            points = np.vstack([points, self.domain.mirrors.images(self.light.point)])
        return Radiation(self.case, points)

    def observer(self, key: Key, resolution: Resolution) -> SolidObserver:
        assert resolution.order == self.order
        domain, surfaces, signs, groups = self.domain, self.surfaces, self.signs(key), self._driven_groups[key.parity]
        parities, ports = domain.mirrors.flips[key.parity], list[Port]()
        # An even E has no tangential H on the plane, and an odd one no charge.
        traces = surfaces.space.side_unknowns(np.flatnonzero((domain.sides_on_planes & (parities > 0)).any(axis=1)))
        charges = surfaces.space.continuous[(domain.on_planes(surfaces.nodes) & (parities < 0)).any(axis=1)]
        if isinstance(ball := domain.enclosure, Ball):
            ports.append(
                BallPort(ball, domain.open_sides, domain.mirrors, parities, self.highest_multipole, self.media)
            )
        inlet = Inlet(self.contour, self.light, signs, groups, self.omega) if groups else None
        space = surfaces.space.with_pinned(np.append(traces, charges))
        return SolidObserver(self, System(space, self.media, ports, inlet, surfaces.couplings), signs, groups)

    @property
    def highest_multipole(self) -> int:
        """It grows with the order, so that the estimate sees it."""
        k = self.case.materials[BACKGROUND].transverse_wave_number(self.omega[-1:]).real[0]
        return 2 * self.order + 4 + int(k * self.domain.enclosure.radius)

    def with_pressure(self, rows: Any) -> Any:
        """The rows of the probes, with ψ and its gradient where that has a mesh."""
        if self.skin is None or not rows.shape[0]:
            return rows
        more, degree = sparse.lil_array(rows.shape), self.surfaces.degree
        for probe, (element, place) in enumerate(zip(*locate(self.skin, self.probes[0]))):
            if element != OUTSIDE and self.skin.regions[element] == self._probe_regions[probe]:
                slopes = (
                    volume_gradients(self.skin, element, place[None])[0].T
                    @ simplex.lagrange_slopes(degree, place[None])[0]
                )
                places = np.ix_(PER_PROBE * probe + np.arange(6, 10), self.surfaces.in_skin[element])
                more[places] = np.vstack([simplex.lagrange(degree, place[None]), slopes])
        return rows + more.tocsr()

    @cached_property
    def _probe_elements(self) -> Array:
        return locate(self.domain.mesh, self.probes[0])[0]

    @cached_property
    def _probe_regions(self) -> Array:
        return np.where(self._probe_elements == OUTSIDE, BACKGROUND, self.domain.mesh.regions[self._probe_elements])

    def bare_shares(self, omega: Array) -> Quantities:
        light, points, shares = self.light, self.case.probe_points, self.light.bare_shares(omega)
        if self.offset_surface:  # only to steer the sweeps
            shares[NEAR_FIELD] = np.ones((len(omega), 1, 1))
        if not len(points):
            return shares
        is_scattered = np.where(
            self._probe_elements == OUTSIDE, light.is_outside_shapes, light.zone[self._probe_elements]
        )
        fields = [light.incident(omega, group).at(points, self._probe_regions).E for group in range(light.groups)]
        incident = np.where(is_scattered[:, None], np.concatenate(fields, axis=-1), 0)
        return shares | {"probes": incident / light.reference_field(omega, points)[..., None]}

    @property
    def whole_mesh(self) -> TetMesh:
        return self.domain.unfolded[0]

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> SolidFields:
        return stored_fields(self.domain, self.light, omega, solutions, driven)

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        indices = [self.radiation.stack.half_space(omega, is_below)[0] for is_below in (False, True)]
        found = super().total(omega, shares) | {_WAVE_NUMBERS: (indices * wave_number(omega)).T}
        if not self.offset_surface:
            return found
        parts = {name[1]: found.pop(name) for name in shares if isinstance(name, tuple)}
        found.pop(NEAR_FIELD)
        pieces = [self._near_statistics(omega[part], select(parts, part)) for part in batches(len(omega), _NEAR_BATCH)]
        return found | concatenate(pieces)

    @cached_property
    def offset_surface(self) -> OffsetSurface | None:
        return offset_surface(self.case, self.domain, self.order) if self.case.surface_distance else None

    @cached_property
    def near_rows(self) -> Any:
        """From a vector to the (point·3) curl of h on the offset surface."""
        points = self.offset_surface.points if self.offset_surface else np.zeros((0, 3))
        return self.surfaces.space.point_rows(points)[1][
            (PER_PROBE * np.arange(len(points))[:, None] + (3, 4, 5)).ravel()
        ]

    def _near_statistics(self, omega: Array, parts: Quantities) -> Quantities:
        """From each class's E on the offset surface, by its signs."""
        surface, mirrors, incident, squares = self.offset_surface, self.domain.mirrors, self.light.incident(omega), []
        assert surface
        for image, (reflection, points) in enumerate(zip(mirrors.reflections, mirrors.images(surface.points))):
            electric = incident.at(points, surface.regions).E @ reflection * ~self.light.is_shape[surface.regions, None]
            electric += sum(signs[image] * part for signs, part in parts.items())
            squares.append((abs(electric) ** 2).sum(axis=2))
        return surface.statistics(np.stack(squares, axis=1))

    def far_field(self, quantities: Quantities) -> SphericalFarField:
        samples = quantities[FAR_SAMPLES]
        strengths = abs(samples).max(axis=(3, 4, 5))
        groups, rows = np.nonzero((strengths >= _FAINT * strengths.max(axis=(1, 2), keepdims=True)).any(axis=0))
        harmonics = np.column_stack([np.array(self.radiation.harmonics)[rows], groups])
        x, y, z = self.radiation.origin.tolist()
        return SphericalFarField(samples[:, groups, rows], harmonics, 0.0, Frame((x, y, z)), quantities[_WAVE_NUMBERS])

    def shadow(self) -> float:
        source, mesh = self.case.source, self.whole_mesh
        angle, azimuth = (source.angle, source.azimuth) if isinstance(source, PlaneWave) else (-np.pi / 2, 0.0)
        direction = np.array([np.cos(angle) * np.cos(azimuth), np.cos(angle) * np.sin(azimuth), np.sin(angle)])
        return shadow_area(mesh, sides_around(mesh, self.light.is_shape[mesh.regions]), direction)
