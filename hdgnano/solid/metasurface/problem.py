"""Solids in a lattice, free or among layers."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.absorbers import Absorbers
from hdgnano.discretization.problem import Key, Solution, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import TooLargeError
from hdgnano.geometry.lattice import order_numbers
from hdgnano.hdg.system import System
from hdgnano.light.azimuth import turned
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.outputs import FRACTIONS, NEAR_FIELD, POLARIZED_AMPLITUDES, SUBSTRATE_HEAT, Outputs, Quantities
from hdgnano.physics.sources import PlaneWave
from hdgnano.plane.problems.fractions import ReportsFractions
from hdgnano.solid.elements.surfaces import Surfaces
from hdgnano.solid.fields.periodic import MetasurfaceFields, WaveSum
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.mesh import TetMesh, mapped
from hdgnano.solid.mesh.plan import Cell
from hdgnano.solid.metasurface.extent import travel_of, widest_waves
from hdgnano.solid.metasurface.observer import LEAVING, MetasurfaceObserver, fractions
from hdgnano.solid.metasurface.orders import RayleighWaves, beams_of, orders_within
from hdgnano.solid.metasurface.port import RayleighPort
from hdgnano.solid.problems.base import TetProblem
from hdgnano.solid.problems.light import shape_regions
from hdgnano.solid.problems.stored import nodal_fields, on_all_images

_UNDRIVEN = 1e-5  # of the light; a class with less is left out
_SAMPLED = 100  # frequencies
_MOST_ORDERS = 1500


class Metasurface(ReportsFractions, TetProblem):
    def __init__(self, case: Case, domain: Domain, order: int, skin: TetMesh | None = None) -> None:
        super().__init__(case, domain, order, skin)
        assert isinstance(domain.enclosure, Cell)
        self.cell, self._heights = domain.enclosure, domain.mesh.nodes[shape_regions(case)[domain.mesh.regions], :, 2]
        self.beams = beams_of(case, float(self._heights.min()))
        self.travel = travel_of(self.beams[0].source)
        if not self.beams[0].is_normal:
            self.media = replace(self.media, bloch=self.beams[0].along)

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        amplitudes = () if case.is_mean_of_two_runs else POLARIZED_AMPLITUDES
        shapes = shapes_of(case, [*FRACTIONS.main, *([SUBSTRATE_HEAT] if case.layers else []), *amplitudes])
        by_order = dict.fromkeys(FRACTIONS.further, (len(_open_orders(case)),))
        return shapes | Absorbers(case, with_layers=True).shapes | by_order

    @classmethod
    def labels(cls, case: Case) -> dict[str, Array]:
        return Absorbers(case, with_layers=True).labels | {"order": order_numbers(_open_orders(case))}

    @property
    def outputs(self) -> Outputs:
        return FRACTIONS

    def keys(self, m: int) -> list[Key]:
        return [key for key in self.all_keys(m) if np.linalg.norm(self._jones(key)) > _UNDRIVEN]

    def _jones(self, key: Key) -> Array:
        """The TM and the TE part of the light's share in that class."""
        source, one = self.case.source, np.ones(1)
        assert isinstance(source, PlaneWave)
        in_plane = [
            PlaneWaves.uniform(one, one, source.angle, is_te).amplitudes[0, 0, :3].real for is_te in (False, True)
        ]
        electric = turned(np.array(in_plane), source.azimuth)
        projector = np.tensordot(self.signs(key), self.domain.mirrors.reflections, 1) / len(self.signs(key))
        return np.asarray(electric @ projector @ electric.T @ [source.parts.get(is_te, 0) for is_te in (False, True)])

    @cached_property
    def surfaces(self) -> Surfaces:
        return Surfaces(self.domain.mesh, self.order, self.media, self.skin, travel=self.travel)

    @cached_property
    def rayleigh_waves(self) -> list[RayleighWaves]:
        """Above and below."""
        case, lattice, found = self.case, self.cell.lattice, []
        omega = self.omega[spread(len(self.omega), _SAMPLED)]
        for port, direction in (self.cell.heights[0], 1), (self.cell.heights[-1], -1):
            widest = widest_waves(case, omega, self.order, port, direction * (direction * self._heights).max())
            if (count := lattice.area * widest.max() ** 2 / (4 * np.pi)) > _MOST_ORDERS:
                raise TooLargeError(
                    f"lattice: its cell is so many wavelengths wide that it needs {count:,.0f} Rayleigh waves, and the "
                    f"limit is {_MOST_ORDERS:,}. Check the units, or solve one particle without [lattice]."
                ).within(case.origin.name)
            indices = np.vstack([orders_within(case, lattice, omega, widest), self._open_in_cell])
            indices = indices[np.unique(order_numbers(indices), return_index=True)[1]]
            found.append(RayleighWaves(case, self.beams, port, direction, indices @ lattice.reciprocal))
        return found

    @cached_property
    def _open_in_cell(self) -> Array:
        """The indices that the open orders have for the cell, which may be two of the lattice's."""
        assert self.case.lattice
        steps = _open_orders(self.case) @ self.case.lattice.reciprocal
        return np.rint(steps @ self.cell.lattice.vectors.T / (2 * np.pi)).astype(int)

    @cached_property
    def reported(self) -> list[Array]:
        """For each port, where the open orders stand among its own."""
        steps = self._open_in_cell @ self.cell.lattice.reciprocal
        return [abs(steps[:, None] - waves.steps).sum(axis=2).argmin(axis=1) for waves in self.rayleigh_waves]

    def observer(self, key: Key, resolution: Resolution) -> MetasurfaceObserver:
        assert resolution.order == self.order
        ports = [RayleighPort(waves, self.domain, self.signs(key), self._jones(key)) for waves in self.rayleigh_waves]
        system = System(self.space_of(key), self.media, ports, couplings=self.surfaces.couplings)
        return MetasurfaceObserver(self, system, ports, self.signs(key))

    @cached_property
    def near_rows(self) -> Any:
        return self.rows_near_surface(range(6))

    def bare_shares(self, omega: Array) -> Quantities:
        return {NEAR_FIELD: np.ones((len(omega), 1, 1))} if self.offset_surface else {}

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        found = super().total(omega, shares)
        return found | fractions(found.pop(LEAVING))

    def fields(
        self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True
    ) -> MetasurfaceFields:
        frequency, signs, parts, waves = np.array([omega.real]), [], [], []
        for _, observer, vector in solutions:
            assert isinstance(observer, MetasurfaceObserver)
            system = observer.system
            strengths = observer.strengths(system.weights(frequency), system.modes(vector).T[None])
            waves.append(observer.outside(omega.real, [own[0] for own in strengths]))
            parts.append(nodal_fields(system.space, vector))
            signs.append(observer.signs)
        along, mesh = self.beams[0].along(frequency)[0] * self.travel, self.whole_mesh
        both = on_all_images(self.domain, np.array(signs), np.array(parts), order)
        both[:, :, 1] += 1j * np.cross(along, both[:, :, 0])
        both *= np.exp(1j * mapped(mesh.nodes, simplex.lattice(3, order)) @ along)[..., None, None]
        values, cell = self.physical(omega, both), np.array([*self.cell.lattice.vectors, self.cell.corner])
        unlit = None, None, np.zeros(len(mesh), dtype=bool), False
        return MetasurfaceFields(
            complex(omega), mesh, order, values, *unlit, cell=cell, along=along[:2], waves=WaveSum.joined(waves)
        )

    def shadow(self) -> float:
        assert self.case.lattice
        return self.case.lattice.area


def _open_orders(case: Case) -> Array:
    """(order, 2): those that reach the far field, above or below, at any frequency of the case."""
    assert case.lattice
    return orders_within(case, case.lattice, case.omega)
