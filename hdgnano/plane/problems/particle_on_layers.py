"""Particles on flat layers."""

from collections.abc import Callable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.light.directions import Directions
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.sheet import Sheet
from hdgnano.outputs import Quantities
from hdgnano.plane.problems.layered import LayerObserver, OnLayers
from hdgnano.plane.problems.revolved import RevolvedProblem, far_field_shares


class ParticleOnLayers(OnLayers, RevolvedProblem):
    def observer(self, key: Key, resolution: Resolution) -> LayerObserver:
        return _Observer(self, key, self.system(key, resolution, []), (False, True) if key.m else (key.is_odd,))


class _Observer(LayerObserver):
    def sheet_of(self, places: Array, regions: Array, currents: Array, accuracy: float) -> Sheet:
        return Sheet(places, regions, currents, self.key.m, accuracy)

    def in_frame(self, waves: PlaneWaves, is_te: bool) -> PlaneWaves:
        return waves

    def far_factors(self, omega: Array, is_below: bool) -> Array:
        index = self.stack.half_space(omega, is_below)[0]
        return np.outer(np.sqrt(index) / (4 * np.pi), np.where(self.polarizations, -1, 1))

    def around(self, omega: Array, is_below: bool, panels: Directions) -> tuple[Array, list[Directions]]:
        return panels.weights * np.sin(panels.angles), [panels]

    def far_field_shares(self, angles: Array, sampled: Callable[[Array], Array]) -> Quantities:
        samples = sampled(angles)
        by_part = np.zeros((*samples.shape[:2], 2, *samples.shape[3:]), dtype=samples.dtype)
        by_part[:, :, np.array(self.polarizations, dtype=int)] = samples
        return far_field_shares(self.key.m, self.drives, by_part)
