"""A dipole in flat layers, and what they return of each plane wave that it sends out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import Media
from hdgnano.light.dipoles import LineDipoleField, PointDipoleField
from hdgnano.light.exterior import Exterior, slab_at
from hdgnano.light.plane_waves import packed
from hdgnano.light.stack import Stack, vertical_wave_number
from hdgnano.physics.materials import Material
from hdgnano.regions import Layer
from hdgnano.units import wave_number

_E_Y, _H_Y = 1, 4  # places among the amplitudes


class Emitter(ABC):
    """It lies at `position`, x + i·height, in a clear slab: its host. A point lies on the axis x = 0.

    Its field is a sum of patterns, each an integral over q of terms times kernels of q·distance along the layers.
    """

    moments: Array  # (group, 3); the groups are the independent dipoles of an average
    polarizations: tuple[bool, ...]  # whether each that it radiates is TE

    def __init__(self, materials: tuple[Material, ...], layers: Sequence[Layer], position: complex) -> None:
        self.stack, self.position, self.height = Stack(materials, layers), position, position.imag
        self.host = slab_at(self.stack.slabs, self.height)
        self.clearance = min(self.host.top - self.height, self.height - self.host.bottom)
        self.extent = float(np.ptp([self.height, 0, layers[-1].top]))

    def index(self, omega: Array) -> Array:
        """Of the host."""
        return self.stack.media.index(self.host.region, omega)

    def phases(self, omega: Array, farthest: float = 0.0) -> Array:
        """At most the radians that a wave runs through the layers, to the dipole, and on to a place that far away."""
        slabs, materials = self.stack.slabs, self.stack.media.materials
        light = abs(np.real([materials[slab.region].transverse_wave_number(omega) for slab in slabs])).max(axis=0)
        fluids = [(materials[s.region], s.top - s.bottom) for s in slabs[1:-1] if materials[s.region].is_nonlocal]
        across = [metal.longitudinal_wave_number(omega) * thickness for metal, thickness in fluids]
        sound = sum(np.maximum(abs(phase.real) - phase.imag, 0) for phase in across)
        return np.asarray(light * (self.extent + farthest) + sound)

    def regions_at(self, heights: Array) -> Array:
        return np.array([slab_at(self.stack.slabs, height).region for height in heights], dtype=int)

    @abstractmethod
    def direct(self, omega: Array, index: Array, group: int) -> PointDipoleField | LineDipoleField:
        """Its field in an unbounded medium."""

    @abstractmethod
    def power(self, omega: Array, index: Array) -> Array:
        """Of all groups in an unbounded medium, as k·Im p·E."""

    @abstractmethod
    def terms(self, omega: Array, along: Array, heights: Array, regions: Array) -> Array:
        """(panel, point, height, kernel, pattern, 10), for a frequency on each panel. The host lacks `direct`."""

    @abstractmethod
    def kernels(self, phases: Array) -> Array:
        """Along a new last axis."""

    @abstractmethod
    def envelopes(self, phases: Array, sign: int) -> Array:
        """Likewise. Each kernel is the sum over both signs of its envelope times exp(i·sign·phase)."""

    @abstractmethod
    def electric(self, patterns: Array, azimuths: Array) -> Array:
        """(…, place, group, 3): the Cartesian E from its (…, place, pattern, 3) patterns."""

    def returned(self, omega: Array, along: Array, heights: Array, regions: Array) -> Array:
        """(the moment's axis, panel, point, height, 10), in the stack's axes: the waves exp(iqx) of unit moments.

        In an unbounded host each would be k²·e(e·p)·exp(iκ|Δz|)·i/κ, with the polarisation e. That part is left out.
        """
        k, index = wave_number(omega)[:, None], self.index(omega)[:, None]
        upwards = vertical_wave_number(self.stack.media.permittivity(self.host.region, omega)[:, None] * k**2, along, k)
        found = np.zeros((3, *along.shape, len(heights), 10), dtype=complex)
        for is_te in self.polarizations:
            (above, upper), (below, lower) = (
                self._side(omega, along, heights, regions, is_te, direction) for direction in (1, -1)
            )
            factor, cosine, sine = 1j * k**2 / upwards / (1 - above * below), upwards / (index * k), along / (index * k)
            for axis, up, down in [(1, 1, 1)] if is_te else [(0, -cosine, cosine), (2, sine, sine)]:
                rising, falling = factor * (up + below * down), factor * (down + above * up)
                found[axis] = rising[..., None, None] * upper + falling[..., None, None] * lower
        return found

    def _side(
        self, omega: Array, along: Array, heights: Array, regions: Array, is_te: bool, direction: int
    ) -> tuple[Array, Array]:
        """For a unit wave that leaves up or down: (what comes back to the dipole, the fields that it makes)."""
        media = Media(self.stack.media.materials, "TE" if is_te else "TM")
        waves = Exterior(media, self.stack.slabs[1:], self.height, direction).on_faces(omega, along)
        if waves is None:
            return np.zeros(along.shape), np.zeros((*along.shape, len(heights), 10))
        delay = np.exp(1j * waves.upwards[:, 0] * (waves.heights[0] - self.height))
        incoming, reflected = waves.amplitudes[:, :2, _E_Y if is_te else _H_Y].T
        made = replace(waves, upwards=waves.upwards[:, 1:], amplitudes=waves.amplitudes[:, 1:] * delay[:, None, None])
        made = replace(made, heights=waves.heights[1:], regions=waves.regions[1:])
        fields = packed(made.at(np.column_stack([0 * heights, 0 * heights, heights]), regions))
        echo = reflected / incoming * delay**2
        return echo.reshape(along.shape), fields.reshape(*along.shape, -1, 10)
