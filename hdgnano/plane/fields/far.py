"""Far fields. The integral of the squared amplitude over all directions is the radiated quantity of the spectrum."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.light.azimuth import azimuthal_factors


@dataclass(frozen=True, eq=False)
class FarField:
    """Of wires in a uniform medium: f(θ) = Σ_n harmonics[frequency, n] exp(inθ) for n = −N … N."""

    harmonics: Array

    def amplitude(self, angles: Array, frequencies: Array | slice = slice(None)) -> Array:
        """(frequency, angle), for angles in radians from +x and indices into the spectrum."""
        highest = self.harmonics.shape[1] // 2
        return self.harmonics[frequencies] @ np.exp(1j * np.outer(np.arange(-highest, highest + 1), angles))


@dataclass(frozen=True, eq=False)
class SampledFarField:
    """Of wires on layers: `samples` (frequency, up or down, angle) at even steps from +x round to −x."""

    samples: Array

    def amplitude(self, angles: Array, frequencies: Array | slice = slice(None)) -> Array:
        """(frequency, angle), for angles in radians from +x and indices into the spectrum."""
        signed = np.angle(np.exp(1j * np.asarray(angles)))
        return _interpolated(self.samples[frequencies], signed < 0, abs(signed) / np.pi)


@dataclass(frozen=True, eq=False)
class ConicalFarField(SampledFarField):
    """Of wires in tilted light, on the cone that it leaves along. `samples` and `amplitude` have one more axis after
    the frequency: the TM part (E_z = 0) and the TE part (H_z = 0). Angles are those of its projection onto xy."""

    def intensity(self, angles: Array, frequencies: Array | slice = slice(None)) -> Array:
        """(frequency, angle): the scattering per radian."""
        return (abs(self.amplitude(angles, frequencies)) ** 2).sum(axis=1)


def sampled_far_field(samples: Array) -> SampledFarField:
    return ConicalFarField(samples) if samples.ndim == 4 else SampledFarField(samples)


@dataclass(frozen=True, eq=False)
class SphericalFarField:
    """Of particles: `samples` (frequency, harmonic, θ or φ part, up or down, angle) at even steps from the pole
    to the horizon. Each row (m, is_odd, group) of `harmonics` says how they vary with φ − `azimuth`.

    The groups are the three independent dipoles of an average, or TM and TE of unpolarised light.

    The samples are those in the particle's `frame`, with their phase from its origin. Where that is not the world's,
    `wave_numbers` (frequency, up or down) moves the phase. The methods speak of the world.
    """

    samples: Array
    harmonics: Array
    azimuth: float
    frame: Frame = WORLD
    wave_numbers: Array | None = None

    def amplitude(
        self, polar: ArrayLike, azimuth: ArrayLike, frequencies: Array | slice = slice(None), group: int = 0
    ) -> Array:
        """(frequency, …, 2): the parts of E along θ and φ, for angles in radians from +z and from +x."""
        theta, phi = np.broadcast_arrays(np.asarray(polar, dtype=float), np.asarray(azimuth, dtype=float))
        if not ((theta >= 0) & (theta <= np.pi)).all():
            raise ValueError("give polar angles in radians, from 0 to π")
        if self.wave_numbers is None:
            return self._in_frame(theta, phi, frequencies, group)
        outward, tangents = np.split(spherical_axes(theta, phi), [1], axis=-2)
        own_theta, own_phi = theta, phi - math.atan2(self.frame.axes[0][1], self.frame.axes[0][0])
        if not self.frame.is_upright:
            x, y, z = np.moveaxis(self.frame.own_vectors(outward[..., 0, :]), -1, 0)
            own_theta, own_phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
        turn = tangents @ self.frame.world_vectors(spherical_axes(own_theta, own_phi)[..., 1:, :]).mT
        k = self.wave_numbers[frequencies][:, (theta > np.pi / 2).astype(int)]
        delay = np.exp(-1j * k * (outward[..., 0, :] @ self.frame.origin))
        return (turn @ self._in_frame(own_theta, own_phi, frequencies, group)[..., None])[..., 0] * delay[..., None]

    def _in_frame(self, theta: Array, phi: Array, frequencies: Array | slice, group: int) -> Array:
        rows, flat = np.flatnonzero(self.harmonics[:, 2] == group), theta.ravel()
        values = _interpolated(self.samples[frequencies][:, rows], flat > np.pi / 2, 1 - abs(1 - 2 * flat / np.pi))
        factors = [azimuthal_factors(m, bool(odd), phi.ravel() - self.azimuth) for m, odd, _ in self.harmonics[rows]]
        summed = (values * np.reshape(factors, values.shape[1:])).sum(axis=1)
        return summed.mT.reshape(len(values), *theta.shape, 2)

    def intensity(self, polar: ArrayLike, azimuth: ArrayLike, frequencies: Array | slice = slice(None)) -> Array:
        """(frequency, …): the radiated quantity per steradian."""
        groups = np.unique(self.harmonics[:, 2]).tolist()
        return np.sum([abs(self.amplitude(polar, azimuth, frequencies, group)) ** 2 for group in groups], axis=(0, -1))


def spherical_axes(theta: Array, phi: Array) -> Array:
    """(…, r or θ or φ, 3)."""
    across = np.stack([np.cos(phi), np.sin(phi), np.zeros(phi.shape)], axis=-1)
    sine, cosine, up = np.sin(theta)[..., None], np.cos(theta)[..., None], np.array([0, 0, 1])
    return np.stack([sine * across + cosine * up, cosine * across - sine * up, np.cross(up, across)], axis=-2)


def _interpolated(samples: Array, is_below: Array, fractions: Array) -> Array:
    """Each half-space has its own spline, since the field jumps at the horizon."""
    from scipy.interpolate import make_interp_spline

    count = samples.shape[-1]
    weights = make_interp_spline(np.linspace(0, 1, count), np.eye(count))(fractions).T
    return np.where(is_below, samples[..., 1, :] @ weights, samples[..., 0, :] @ weights)


AnyFarField = FarField | SampledFarField | SphericalFarField
