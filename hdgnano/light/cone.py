"""Light with a wave number q along the wires, whose directions make a cone about them. Vectors are in a wire's axes.

Flat layers know a wave as p or s, by its own plane of incidence. Wires know it as TM (E_z = 0) or TE (H_z = 0).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import Media
from hdgnano.light.beam import Beam
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import PlaneWave
from hdgnano.regions import Layer
from hdgnano.units import wave_number


def bearing(along: Array, axial: Array) -> tuple[Array, Array]:
    """The cosine and sine of the angle from +x towards +z of a wave along the layers; 0 if it does not run along."""
    angle = np.arctan2(axial, along + 0.0)
    return np.cos(angle), np.sin(angle)


def turned_about_height(waves: PlaneWaves, cosine: Array, sine: Array) -> PlaneWaves:
    """Waves that ran along x, turned to that bearing for each case, and seen in the plane z = 0."""
    amplitudes, c, s = waves.amplitudes.copy(), cosine[:, None, None], sine[:, None, None]
    x, z = waves.amplitudes[..., 0:9:3], waves.amplitudes[..., 2:9:3]
    amplitudes[..., 0:9:3], amplitudes[..., 2:9:3] = c * x - s * z, s * x + c * z
    return replace(waves, along=waves.along * cosine, amplitudes=amplitudes)


def as_tm_and_te(p: Array, s: Array, along: Array, upwards: Array, axial: Array) -> tuple[Array, Array]:
    """The amplitudes of a wave that travels with these wave numbers, from those in p and s."""
    cosine, sine = bearing(along, axial)
    turn = np.arctan2(upwards * sine, cosine * np.sqrt(along**2 + upwards**2 + axial**2))
    return np.cos(turn) * p + np.sin(turn) * s, np.cos(turn) * s - np.sin(turn) * p


def tilted_wave(wave: PlaneWave, k: Array, index: Array) -> PlaneWaves:
    """In a uniform medium."""
    across = np.array([math.cos(wave.angle), math.sin(wave.angle), 0])
    travel, electric = across * math.cos(wave.tilt) + [0, 0, math.sin(wave.tilt)], np.cross([0, 0, 1], across)
    if wave.polarization == "TE":
        electric = np.cross(travel, electric)
    amplitudes = np.zeros((len(k), 1, 10), dtype=complex)
    amplitudes[..., :3], amplitudes[:, 0, 3:6] = electric, np.outer(index, np.cross(travel, electric))
    along, upwards = np.outer(travel[:2], index * k)
    return PlaneWaves(along, upwards[:, None], amplitudes, np.zeros(1), np.zeros(1, dtype=int), 1)


class TiltedBeam(Beam):
    """It is `strengths` times the p and the s beam of `parts`, each turned from x to the plane of incidence."""

    def __init__(
        self, materials: tuple[Material, ...], layers: Sequence[Layer], source: PlaneWave, lowest: float = 0.0
    ) -> None:
        super().__init__(materials, layers, source, lowest)
        self.media, self.is_te, self.is_normal = Media(materials), False, False
        x, y = math.cos(source.tilt) * math.cos(source.angle), math.cos(source.tilt) * math.sin(source.angle)
        self._travel = np.array([[round(x, 15)], [y], [math.sin(source.tilt)]])
        angle = math.atan2(y, math.hypot(x, math.sin(source.tilt)))
        self.parts = [Beam(materials, layers, PlaneWave(angle, kind), lowest) for kind in ("TM", "TE")]
        self.strengths = as_tm_and_te(*np.eye(2), *self._travel)[source.polarization == "TE"]

    def along(self, omega: Array) -> Array:
        return self._travel[0] * self._wave_number(omega, self.from_below)

    def axial(self, omega: Array) -> Array:
        return self._travel[2] * self._wave_number(omega, self.from_below)

    def turned(self, waves: PlaneWaves) -> PlaneWaves:
        """From the frame of the parts."""
        return turned_about_height(waves, *bearing(self._travel[0], self._travel[2]))

    def bare(self, omega: Array) -> PlaneWaves:
        p, s = (part.bare(omega) for part in self.parts)
        amplitudes = self.strengths[0] * p.amplitudes
        amplitudes[:, : s.amplitudes.shape[1]] += self.strengths[1] * s.amplitudes  # it has no longitudinal waves
        return self.turned(replace(p, amplitudes=amplitudes))

    def widest_along(self, omega: Array, is_below: bool) -> Array:
        widest, axial = super().widest_along(omega, is_below), abs(self.axial(omega))
        return np.where(widest > axial, np.sqrt(abs(widest**2 - axial**2)), -1)

    def specular(self, omega: Array, wave: int, is_below: bool) -> Array:
        """(p or s, frequency): what `carried` gives for one of the waves of the bare layers."""
        found = [part.carried(omega, part.bare(omega), wave, is_below) for part in self.parts]
        return self.strengths[:, None] * np.array(found)

    def polarized(self, omega: Array, amplitudes: Array, is_below: bool) -> tuple[Array, Array]:
        """The specular amplitudes in TM and TE, from those in p and s."""
        along, axial = self.along(omega), self.axial(omega)
        upwards = np.sqrt(np.maximum(self._wave_number(omega, is_below) ** 2 - along**2 - axial**2, 0))
        return as_tm_and_te(amplitudes[0], amplitudes[1], along, -upwards if is_below else upwards, axial)

    def _wave_number(self, omega: Array, is_below: bool) -> Array:
        return self._stack.half_space(omega, is_below)[0] * wave_number(omega)
