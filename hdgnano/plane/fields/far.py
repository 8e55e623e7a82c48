"""Far fields. The integral of the squared amplitude over all directions is the radiated quantity of the spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array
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
class SphericalFarField:
    """Of particles: `samples` (frequency, harmonic, θ or φ part, up or down, angle) at even steps from the pole
    to the horizon. Each row (m, is_odd, group) of `harmonics` says how they vary with φ − `azimuth`.

    The groups are the three independent dipoles of an average; all other sources have one.
    """

    samples: Array
    harmonics: Array
    azimuth: float

    def amplitude(
        self, polar: ArrayLike, azimuth: ArrayLike, frequencies: Array | slice = slice(None), group: int = 0
    ) -> Array:
        """(frequency, …, 2): the parts of E along θ and φ, for angles in radians from +z and from +x."""
        theta, phi = np.broadcast_arrays(np.asarray(polar, dtype=float), np.asarray(azimuth, dtype=float))
        if not ((theta >= 0) & (theta <= np.pi)).all():
            raise ValueError("give polar angles in radians, from 0 to π")
        rows, flat = np.flatnonzero(self.harmonics[:, 2] == group), theta.ravel()
        values = _interpolated(self.samples[frequencies][:, rows], flat > np.pi / 2, 1 - abs(1 - 2 * flat / np.pi))
        factors = [azimuthal_factors(m, bool(odd), phi.ravel() - self.azimuth) for m, odd, _ in self.harmonics[rows]]
        summed = (values * np.reshape(factors, values.shape[1:])).sum(axis=1)
        return summed.mT.reshape(len(values), *theta.shape, 2)

    def intensity(self, polar: ArrayLike, azimuth: ArrayLike, frequencies: Array | slice = slice(None)) -> Array:
        """(frequency, …): the radiated quantity per steradian."""
        groups = np.unique(self.harmonics[:, 2]).tolist()
        return np.sum([abs(self.amplitude(polar, azimuth, frequencies, group)) ** 2 for group in groups], axis=(0, -1))


def _interpolated(samples: Array, is_below: Array, fractions: Array) -> Array:
    """Each half-space has its own spline, since the field jumps at the horizon."""
    from scipy.interpolate import make_interp_spline

    count = samples.shape[-1]
    weights = make_interp_spline(np.linspace(0, 1, count), np.eye(count))(fractions).T
    return np.where(is_below, samples[..., 1, :] @ weights, samples[..., 0, :] @ weights)


AnyFarField = FarField | SampledFarField | SphericalFarField
