"""A point dipole or an electron beside wires. Each output is an integral over the wave number q along them."""

import math
from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Solution, shapes_of
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.axial import axial_of
from hdgnano.hdg.observer import Observer
from hdgnano.light.plane_waves import packed, unpacked
from hdgnano.outputs import PROBABILITIES, PURCELL_FACTORS
from hdgnano.plane.elements.contour import Contour, ContourInlet
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.fields.sampling import pattern_values
from hdgnano.plane.mesh import triangle
from hdgnano.plane.problems.along.base import AlongProblem
from hdgnano.plane.problems.along.point_observers import FreePointObserver, LayerPointObserver
from hdgnano.plane.problems.sources.illumination import Drive
from hdgnano.plane.problems.sources.points import PointLight

# Of E, H, J and the charge, those that are even in z for a drive across the wire. A drive along it has the others.
_EVEN = np.array([1, 1, 0, 0, 0, 1, 1, 1, 0, 1])
_SOLVES_PER_MODEL, _SOLVES_PER_INTEGRAL = 70, 2  # about what they cost; one reduced model serves all frequencies


class PointSource(AlongProblem):
    light: PointLight

    @classmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        if case.dipole_position is None:
            return shapes_of(case, PROBABILITIES.main)
        on_layers = PURCELL_FACTORS.further[: 4 if case.aperture else 3] if case.layers else ()
        return shapes_of(case, [*PURCELL_FACTORS.main, *on_layers, "purcell_guided"])

    def expected_systems(self) -> float:
        return (_SOLVES_PER_MODEL / len(self.case.omega) + _SOLVES_PER_INTEGRAL) * super().expected_systems()

    def azimuthal_norm(self, key: Key) -> float:
        return 1 / math.pi

    def probe_factors(self, probe: int, key: Key, drive: Drive) -> Array:
        return np.array([0, 0, 1j] if drive.is_odd else [1, 1, 0]) / math.pi

    def inlet(self, contour: Contour, key: Key) -> ContourInlet:
        return _Inlet(contour, self.light, key)

    def observer(self, key: Key, resolution: Resolution) -> Observer:
        kind = LayerPointObserver if self.case.layers else FreePointObserver
        return kind(self, key, self.system(key, resolution, self.ports(key, resolution)))

    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> AlongFields:
        """In the source's plane, from the vectors of `integrated_solution`. Of an average, the dipole is along z."""
        nodes, zone, parts = triangle.lattice(order), self.light.zone[:, None, None], []
        for key, observer, vectors in solutions:
            total, scattered, moments = np.split(vectors.T[..., None], 3)
            for number, drive in enumerate(self.light.drives(key)):
                if not drive.group:
                    both = (
                        pattern_values(observer.system, omega.real, u[number], moments[number], nodes)
                        for u in (scattered, total)
                    )
                    values = np.where(zone, *both) * (1 - _EVEN if drive.is_odd else _EVEN) / math.pi
                    parts.append(packed(self.unfolded(unpacked(values), key, order)))
        incident, values = self.light.incident(np.array([omega.real])), unpacked(np.sum(parts, axis=0))
        return AlongFields(
            complex(omega), self.whole_mesh, order, values, (), None, True, (), incident, self.whole_zone, axial=None
        )


class _Inlet(ContourInlet):
    """For the q that the coefficients of the volume hold."""

    def __init__(self, contour: Contour, light: PointLight, key: Key) -> None:
        super().__init__(contour, light.zone, light.given(contour, key, light.drives(key)))
        self._light, self._key = light, key

    def drive(self, omega: Array, volume: Array) -> tuple[Array, Array]:
        traces, fluxes = self._light.on_contour(self.contour, self._key, omega, axial_of(volume))
        return np.concatenate([traces, fluxes], axis=-1), self.contour.amplitudes(volume, traces, fluxes)
