"""The field of an electron that travels along −z through a uniform transparent medium, more slowly than light there.

Fields are the transforms ∫ f(t) exp(iωt) dt, in units of eZ₀/nm, and the electron passes z = 0 at t = 0.
All follow from the potential A_z = K₀(κR) exp(−iqz)/2π at the distance R from the path,
with q = ω/v and κ² = q² − εk₀².
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import k0, k0e, k1, k1e

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.units import to_energy

_NEAR_AXIS = 1e-30  # nm; stands for ρ = 0, where K_m is infinite


@dataclass(frozen=True, eq=False)
class ElectronField:
    """For each vacuum wave number `k` with its `index`. The path is (x, y) = (`impact`, 0), and `speed` is v/c."""

    k: Array
    index: Array
    speed: float
    impact: float

    @property
    def decay(self) -> Array:
        """κ in 1/nm."""
        return self.k * np.sqrt(self.speed**-2 - self.index**2)

    def at(self, points: Array, regions: Array) -> FieldValues:
        x, y = points[:, 0] - self.impact, points[:, 1]
        distance, decay = np.hypot(x, y), self.decay[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = -decay * k1(decay * distance) / distance
            return self._from_potential(k0(decay * distance), slope * x, slope * y, points[:, 2])

    def pattern(self, m: int, places: Array) -> FieldValues:
        """(frequency, point, …): order m at the points ρ + iz, by Graf's theorem. φ is counted from the path."""
        rho, path = np.maximum(places.real, _NEAR_AXIS), max(abs(self.impact), _NEAR_AXIS)
        decay, terms = self.decay[:, None], 2 if m else 1
        product, rising, falling = bessel_product(m, decay * np.minimum(rho, path), decay * np.maximum(rho, path))
        potential = terms * product
        outward = potential * decay * np.where(rho < path, rising, falling)
        return self._from_potential(potential, outward, -m * potential / rho, places.imag)

    def _from_potential(self, potential: Array, first: Array, second: Array, z: Array) -> FieldValues:
        """From K₀ or a part of it, with the two components of its gradient across the path."""
        k, permittivity = self.k[:, None], self.index[:, None] ** 2
        wave = (np.exp(-1j * k * z / self.speed) / (2 * math.pi))[..., None]
        along = -1j * self.decay[:, None] ** 2 / k * potential
        electric = np.stack([first / self.speed, second / self.speed, along], axis=-1) / permittivity[..., None]
        magnetic = np.stack([second, -first, np.zeros(first.shape)], axis=-1)
        nothing = np.zeros(electric.shape, dtype=complex)
        return FieldValues(electric * wave, magnetic * wave, nothing, nothing[..., 0])


def power_of_quantum(omega: Array) -> Array:
    """A power P in the field's units is the energy e²Z₀P/π = 4αħP per unit of ω, in quanta of ħω."""
    return to_energy(omega) / (4 * scipy.constants.fine_structure)


def bessel_product(m: int, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """(I_m(x)K_m(y), I_m′(x)/I_m(x), K_m′(y)/K_m(y)) for 0 < x ≤ y.

    I_m and K_m themselves leave the range of floats for large m, so only ratios of neighbouring orders are formed,
    each in the direction in which its recurrence is stable. The Wronskian then gives I_m(x)K_m(x).
    """
    ratio = k0e(y) / k0e(x) * np.exp(x - y)  # K_n(y)/K_n(x)
    step_x, step_y = k1e(x) / k0e(x), k1e(y) / k0e(y)  # K_{n+1}/K_n
    for n in range(1, m + 1):
        ratio = ratio * step_y / step_x
        step_x, step_y = 2 * n / x + 1 / step_x, 2 * n / y + 1 / step_y
    step_i = np.zeros(np.shape(x))  # I_{n+1}/I_n; N steps down damp the error of this start by exp(−N²/x) or more
    for n in range(m + 8 + int(7 * math.sqrt(x.max(initial=0))), m, -1):
        step_i = 1 / (2 * n / x + step_i)
    return ratio / (x * (step_x + step_i)), m / x + step_i, m / y - step_y
