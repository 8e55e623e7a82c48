"""The point dipole, in the axes of particles, and the line of dipoles, in those of wires."""

from collections.abc import Sequence

import numpy as np
from scipy.special import hankel1e, hankel2e, jv

from hdgnano.arrays import Array
from hdgnano.light.azimuth import turned
from hdgnano.light.dipoles import LineDipoleField, PointDipoleField
from hdgnano.light.sommerfeld.emitter import Emitter
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Dipole, PointDipole
from hdgnano.regions import Layer
from hdgnano.units import wave_number

_ORDERS = np.arange(3)
_HANKEL_REACH, _HANKEL_TERMS = 500.0, 6  # SciPy's scaled functions lose digits far out, where Hankel's series is exact
_MIRRORED = np.array([-1, 1, 1, 1, -1, -1, -1, 1, 1, 1])  # the signs of E, H, J and the charge under x → −x
_LEVEL = np.array([0, 1, 3, 4, 6, 7])  # the places of their components along the layers
_CROSSED = np.array([1, 0, 4, 3, 7, 6])  # and of the other such component
_UPRIGHT = np.array([2, 5, 8, 9])
_AS_WIRE, _WIRE_SIGNS = [0, 2, 1, 3, 5, 4, 6, 8, 7, 9], np.array([1, 1, -1] * 3 + [1])  # (x, y, z) becomes (x, z, −y)


class PointEmitter(Emitter):
    """Its two patterns are order 0 of the moment along z and order 1 of that along x. The kernels are J₀, J₁, J₂."""

    polarizations = (False, True)

    def __init__(self, materials: tuple[Material, ...], layers: Sequence[Layer], source: PointDipole) -> None:
        super().__init__(materials, layers, source.position)
        self.moments = np.array([source.direction]) if source.direction else np.eye(3)[[2, 0, 1]]

    def direct(self, omega: Array, index: Array, group: int) -> PointDipoleField:
        return PointDipoleField(wave_number(omega), index, np.array([0, 0, self.height]), self.moments[group])

    def power(self, omega: Array, index: Array) -> Array:
        return len(self.moments) * index * wave_number(omega) ** 4 / (6 * np.pi)

    def terms(self, omega: Array, along: Array, heights: Array, regions: Array) -> Array:
        x, y, z = self.returned(omega, along, heights, regions) * (along / (4 * np.pi))[..., None, None]
        found = np.zeros((*z.shape[:-1], 3, 2, 10), dtype=complex)
        found[..., 0, 0, _UPRIGHT], found[..., 1, 0, _LEVEL] = z[..., _UPRIGHT], 1j * z[..., _LEVEL]
        # Around the axis, a wave's two level components turn into each other. Each has TM or TE alone.
        found[..., 1, 1, _UPRIGHT] = 1j * (x - y)[..., _UPRIGHT]
        own, crossed = (x - y)[..., _LEVEL], (x - y)[..., _CROSSED] * [-1, -1, 1, 1, -1, -1]
        found[..., 0, 1, _LEVEL], found[..., 2, 1, _LEVEL] = (own + crossed) / 2, (crossed - own) / 2
        return found

    def kernels(self, phases: Array) -> Array:
        found = np.zeros((*phases.shape, 3), dtype=complex) + (_ORDERS == 0)
        found[phases != 0] = jv(_ORDERS, phases[phases != 0, None])
        return found

    def envelopes(self, phases: Array, sign: int) -> Array:
        x, series = phases[..., None], np.ones(3)
        for n in range(_HANKEL_TERMS, 0, -1):
            series = 1 + series * 1j * sign * (4 * _ORDERS**2 - (2 * n - 1) ** 2) / (8 * n * x)
        far = series * np.sqrt(2 / (np.pi * x)) * np.exp(-0.25j * sign * np.pi * (2 * _ORDERS + 1))
        return np.where(abs(x) > _HANKEL_REACH, far, (hankel1e if sign > 0 else hankel2e)(_ORDERS, x)) / 2

    def electric(self, patterns: Array, azimuths: Array) -> Array:
        outward, around, up = np.moveaxis(
            turned(self.moments * np.ones((len(azimuths), 1, 1)), -azimuths[:, None]), -1, 0
        )
        level = np.stack([outward, -around, outward], axis=-1)
        return turned(up[..., None] * patterns[..., :1, :] + level * patterns[..., 1:, :], azimuths[:, None])


class LineEmitter(Emitter):
    """Its one pattern is the field itself. The kernels are the cosine and the sine."""

    def __init__(self, materials: tuple[Material, ...], layers: Sequence[Layer], source: Dipole) -> None:
        super().__init__(materials, layers, source.position)
        self.source, self.polarizations = source, (source.polarization == "TE",)
        self.moments = np.array(
            [[0, 0, 1] if self.polarizations[0] else [np.cos(source.angle), np.sin(source.angle), 0]]
        )

    def direct(self, omega: Array, index: Array, group: int) -> LineDipoleField:
        place = np.array([self.position.real, self.height, 0])
        return LineDipoleField(wave_number(omega), index, place, self.source.angle, self.polarizations[0])

    def power(self, omega: Array, index: Array) -> Array:
        return self.source.bare_power(wave_number(omega))

    def terms(self, omega: Array, along: Array, heights: Array, regions: Array) -> Array:
        moment = (self.moments[0] * _WIRE_SIGNS[:3])[_AS_WIRE[:3]]
        waves = self.returned(omega, along, heights, regions) / (4 * np.pi)
        onwards, back = (np.tensordot(part, waves, 1) for part in (moment, moment * _MIRRORED[:3]))
        back = back * _MIRRORED  # the wave exp(−iqx) is the mirror image of the mirrored moment's
        return np.stack([onwards + back, 1j * (onwards - back)], axis=-2)[..., None, _AS_WIRE] * _WIRE_SIGNS

    def kernels(self, phases: Array) -> Array:
        return np.stack([np.cos(phases), np.sin(phases)], axis=-1)

    def envelopes(self, phases: Array, sign: int) -> Array:
        return np.ones((*phases.shape, 1)) * [0.5, -0.5j * sign]

    def electric(self, patterns: Array, azimuths: Array) -> Array:
        return patterns
