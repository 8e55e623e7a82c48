"""Plane waves whose plane of incidence is turned about z."""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.azimuth import turned
from hdgnano.light.plane_waves import PlaneWaves


@dataclass(frozen=True, eq=False)
class TurnedWaves:
    """The members of `PlaneWaves`, whose x lies at `azimuth` radians from +x."""

    along: Array
    upwards: Array
    amplitudes: Array
    heights: Array
    regions: Array
    azimuth: float

    @classmethod
    def of(cls, waves: PlaneWaves, azimuth: float) -> "TurnedWaves":
        return cls(waves.along, waves.upwards, waves.amplitudes, waves.heights, waves.regions, azimuth)

    def at(self, points: Array, regions: Array) -> FieldValues:
        amplitudes = self.amplitudes.copy()
        amplitudes[..., :9] = turned(amplitudes[..., :9].reshape(-1, 3), self.azimuth).reshape(*self.upwards.shape, 9)
        waves = PlaneWaves(self.along, self.upwards, amplitudes, self.heights, self.regions)
        return waves.at(turned(np.asarray(points, dtype=float), -self.azimuth), regions)
