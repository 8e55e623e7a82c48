"""A plane wave on flat layers or a lattice, and the power of the beams that leave. Vectors are in a wire's axes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import Media
from hdgnano.light.exterior import scalar_of, slabs_of
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import PlaneWave
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.units import wave_number

INCOMING, REFLECTED, TRANSMITTED = 0, 1, 2  # among the waves of the bare layers
_EXACTLY = 1e-12  # a cosine below this is that of a right angle


class Beam:
    """`lowest` is the height of the lowest point of any shape. What is transmitted is counted under it."""

    def __init__(
        self, materials: tuple[Material, ...], layers: Sequence[Layer], source: PlaneWave, lowest: float = 0.0
    ) -> None:
        self.media, self.slabs, self.source = Media(materials, source.polarization), slabs_of(layers), source
        self.is_te, self.from_below = source.polarization == "TE", math.sin(source.angle) > 0
        self.is_normal = abs(math.cos(source.angle)) < _EXACTLY
        # Without layers, one of background stands in.
        self._stack = Stack((*materials, materials[BACKGROUND]), layers or [Layer(len(materials), 0.0, -np.inf, True)])
        self._lowest_face = layers[-1].top if layers else 0.0
        self._depth = max(self._lowest_face - lowest, 0.0)

    def along(self, omega: Array) -> Array:
        """Its wave number along x."""
        sine = 0.0 if self.is_normal else math.cos(self.source.angle)
        return sine * self.media.index(self._outermost(self.from_below), omega) * wave_number(omega)

    def bare(self, omega: Array) -> PlaneWaves:
        """The light in the layers without the shapes."""
        waves = self._stack.lit(omega, self.along(omega), self.is_te, self.from_below).for_wires(self.is_te)
        if len(self.slabs) > 1:
            return waves
        amplitudes = np.zeros_like(waves.amplitudes)  # the incoming wave runs on, and is all there is
        amplitudes[:, INCOMING] = waves.amplitudes[:, INCOMING]
        return replace(waves, amplitudes=amplitudes, regions=np.full_like(waves.regions, BACKGROUND))

    def widest_along(self, omega: Array, is_below: bool) -> Array:
        """The largest wave number along x that reaches the far field on that side; −1 in an opaque medium."""
        index, is_open = self._stack.half_space(omega, is_below)
        return np.where(is_open, index * wave_number(omega), -1)

    def carried(self, omega: Array, waves: PlaneWaves, wave: int, is_below: bool) -> Array:
        """The amplitude of one of the waves in an outermost medium, whose square is its share of the incoming power.

        Its phase is that of h at x = 0, on the uppermost or the lowest face.
        """
        upwards = np.where(self._stack.half_space(omega, is_below)[1], waves.upwards[:, wave], 0)
        face, depth = (self._lowest_face, self._depth) if is_below else (0.0, 0.0)
        phase = 1j * upwards * (face - waves.heights[wave]) - abs(upwards.imag) * depth
        value = scalar_of(waves, self.is_te)[:, wave] * np.exp(phase)
        flux = abs((self.media.flux_factor(self._outermost(is_below), omega) * upwards).real)
        index = self.media.index(self._outermost(self.from_below), omega)
        return value * np.sqrt(flux / (index * wave_number(omega) * abs(math.sin(self.source.angle))))

    def _outermost(self, is_below: bool) -> int:
        return self.slabs[-1 if is_below else 0].region
