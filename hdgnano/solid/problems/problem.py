"""Solids that stand alone, free or on layers."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import InputError
from hdgnano.geometry.frame import Frame
from hdgnano.hdg.system import Port, System
from hdgnano.light.azimuth import turned
from hdgnano.outputs import FAR_SAMPLES, NEAR_FIELD, Outputs, Quantities
from hdgnano.plane.fields.far import SphericalFarField
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.elements.ball import BallPort
from hdgnano.solid.elements.contour import Contour, sides_around
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.plan import Ball
from hdgnano.solid.mesh.shadow import shadow_area
from hdgnano.solid.problems.base import TetProblem
from hdgnano.solid.problems.currents import Outline
from hdgnano.solid.problems.drives import Drives
from hdgnano.solid.problems.inlet import Inlet
from hdgnano.solid.problems.light import LIGHTS, DipoleLight, Light, PlaneWaveLight
from hdgnano.solid.problems.observer import SolidObserver
from hdgnano.solid.problems.radiation import Radiation
from hdgnano.solid.problems.stored import stored_fields
from hdgnano.units import wave_number

_WAVE_NUMBERS = "far_wave_numbers"  # names them among the quantities
_UNDRIVEN = 1e-6  # of the source's field; a class with less is left out
_FAINTEST = 1e-100
_SAMPLED_POINTS = 200  # at which that is judged
_FAINT = 1e-6  # a harmonic of the far field that stays below this share of the strongest is not stored
_GRID_ACCURACY = 1e-3  # of the tolerance


class SolidProblem(TetProblem):
    def __init__(self, case: Case, domain: Domain, order: int, skin: TetMesh | None = None) -> None:
        super().__init__(case, domain, order, skin)
        self.light: Light = LIGHTS[type(case.source)](case, domain)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        outputs = LIGHTS[type(case.source)].outputs
        return shapes_of(case, [*outputs.main, *outputs.further[: (4 if case.aperture else 3) * bool(case.layers)]])

    @property
    def outputs(self) -> Outputs:
        return self.light.outputs

    def keys(self, m: int) -> list[Key]:
        return [key for key in self.all_keys(m) if self._drives[key.parity].groups]

    @cached_property
    def _drives(self) -> list[Drives]:
        mesh, light, omega = self.domain.mesh, self.light, self.omega[[0, -1]]
        sides = sides_around(mesh, light.zone)
        sides = sides[spread(len(sides), _SAMPLED_POINTS)]
        points, regions = mesh.side_nodes(sides)[:, 7].real, mesh.regions[sides // 4]
        signs = np.array([self.signs(key) for key in self.all_keys(0)])
        fields = np.array([light.part(omega, group, signs, points, regions) for group in range(light.groups)])
        parts = fields.transpose(2, 0, 3, 1, 4, 5).reshape(len(signs), light.groups, len(omega), -1)
        sizes = np.linalg.norm(parts, axis=3)
        if not sizes.max() > _FAINTEST:
            raise InputError("source: its field has died away before it reaches the solids. Move it nearer.").within(
                self.case.origin.name
            )
        is_driven = (sizes > _UNDRIVEN * sizes.max(axis=(0, 1))).any(axis=2)
        return [Drives.of(part.reshape(light.groups, -1) / sizes.max(), row) for part, row in zip(parts, is_driven)]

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
    def radiation(self) -> Radiation:
        mesh = self.domain.mesh
        points = self.domain.mirrors.images(mesh.nodes[self.light.is_shape[mesh.regions]].real).reshape(-1, 3)
        if isinstance(self.light, DipoleLight):
            points = np.vstack([points, self.domain.mirrors.images(self.light.point)])
        return Radiation(self.case, points)

    def observer(self, key: Key, resolution: Resolution) -> SolidObserver:
        assert resolution.order == self.order
        domain, surfaces, signs, drives = self.domain, self.surfaces, self.signs(key), self._drives[key.parity]
        parities, ports = domain.mirrors.flips[key.parity], list[Port]()
        if isinstance(ball := domain.enclosure, Ball):
            ports.append(
                BallPort(ball, domain.open_sides, domain.mirrors, parities, self.highest_multipole, self.media)
            )
        inlet = Inlet(self.contour, self.light, signs, drives, self.omega) if drives.groups else None
        space = self.space_of(key)
        return SolidObserver(self, System(space, self.media, ports, inlet, surfaces.couplings), signs, drives)

    @property
    def highest_multipole(self) -> int:
        """It grows with the order, so that the estimate sees it."""
        k = self.case.materials[BACKGROUND].transverse_wave_number(self.omega[-1:]).real[0]
        return 2 * self.order + 4 + int(k * self.domain.enclosure.radius)

    def bare_shares(self, omega: Array) -> Quantities:
        light, points, shares = self.light, self.case.probe_points, self.light.bare_shares(omega)
        if self.offset_surface:  # only to steer the sweeps
            shares[NEAR_FIELD] = np.ones((len(omega), 1, 1))
        if not len(points):
            return shares
        is_scattered = np.where(
            self.probe_elements == OUTSIDE, light.is_outside_shapes, light.zone[self.probe_elements]
        )
        fields = [light.incident(omega, group).at(points, self.probe_regions).E for group in range(light.groups)]
        incident = np.where(is_scattered[:, None], np.concatenate(fields, axis=-1), 0)
        return shares | {"probes": incident / light.reference_field(omega, points)[..., None]}

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> SolidFields:
        return stored_fields(self, self.light, omega, solutions, driven)

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        indices = [self.radiation.stack.half_space(omega, is_below)[0] for is_below in (False, True)]
        return super().total(omega, shares) | {_WAVE_NUMBERS: (indices * wave_number(omega)).T}

    @cached_property
    def near_rows(self) -> Any:
        """From a vector to the (point·3) curl of h on the offset surface."""
        return self.rows_near_surface((3, 4, 5))

    def incident_near_surface(self, omega: Array, points: Array) -> Array:
        assert self.offset_surface
        regions = self.offset_surface.regions
        return np.asarray(self.light.incident(omega).at(points, regions).E * ~self.light.is_shape[regions, None])

    def far_field(self, quantities: Quantities) -> SphericalFarField:
        samples = quantities[FAR_SAMPLES]
        strengths = abs(samples).max(axis=(3, 4, 5))
        groups, rows = np.nonzero((strengths >= _FAINT * strengths.max(axis=(1, 2), keepdims=True)).any(axis=0))
        harmonics = np.column_stack([np.array(self.radiation.harmonics)[rows], groups])
        x, y, z = self.radiation.origin.tolist()
        return SphericalFarField(samples[:, groups, rows], harmonics, 0.0, Frame((x, y, z)), quantities[_WAVE_NUMBERS])

    def shadow(self) -> float:
        light, mesh = self.light, self.whole_mesh
        sides = sides_around(mesh, light.is_shape[mesh.regions])
        area = cache(lambda *direction: shadow_area(mesh, sides, np.array(direction)))

        def seen_along(angle: float, azimuth: float) -> float:
            """Mirror images and opposite directions see the same."""
            images = turned(np.array([np.cos(angle), 0, np.sin(angle)]), azimuth) @ self.domain.mirrors.reflections
            return area(*max(np.vstack([images, -images]).round(9).tolist()))

        return light.rays.mean(seen_along) if isinstance(light, PlaneWaveLight) else seen_along(-np.pi / 2, 0.0)
