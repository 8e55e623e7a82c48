"""The part exp(iqz) of the field of a point dipole or of an electron, as a pattern of `hdg.axial`.

The field is the integral of these parts over q/2π. Each function takes (pair,) arrays of the vacuum wave number k, the
permittivity and q, and points x + iy. It returns (pair, …, point, 10): E, H, J and the charge.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1, k0, k1

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.electron import ElectronField
from hdgnano.physics.materials import decaying_root

_NEAREST = 1e-13  # of the light's squared wave number: on the light line itself every cylinder wave diverges


def across_wires(square: Array, q: Array) -> Array:
    """κ, the wave number in the drawing plane, in a medium whose own has this square."""
    rest = square - q**2
    return decaying_root(np.where(abs(rest) < _NEAREST * abs(square), -_NEAREST * square, rest))


def dipole_part(k: Array, permittivity: Array, q: Array, moments: Array, offsets: Array) -> Array:
    """For each of the (moment, 3) patterns of p/ε₀, at the offsets from the dipole."""
    kappa, distance = across_wires(permittivity * k**2, q), abs(offsets)
    green, slope = (values[:, None] for values in _green(kappa, distance))
    k, permittivity, q, kappa = (values[:, None, None] for values in (k, permittivity, q, kappa))
    x, y, (m_x, m_y, m_z) = offsets.real / distance, offsets.imag / distance, moments.T[..., None]
    outward = m_x * x + m_y * y
    direct = permittivity * k**2 * green + slope / distance
    radial = q * slope * m_z - (kappa**2 * green + 2 * slope / distance) * outward
    found = np.zeros((*radial.shape, 10), dtype=complex)
    found[..., 0], found[..., 1] = (
        (direct * m_x + radial * x) / permittivity,
        (direct * m_y + radial * y) / permittivity,
    )
    found[..., 2] = (kappa**2 * green * m_z - q * slope * outward) / permittivity
    found[..., 3] = -1j * k * (slope * y * m_z + q * green * m_y)
    found[..., 4] = 1j * k * (slope * x * m_z + q * green * m_x)
    found[..., 5] = -1j * k * slope * (x * m_y - y * m_x)
    return found


def dipole_far_part(k: Array, permittivity: Array, q: Array, moments: Array, position: complex, angles: Array) -> Array:
    """(pair, moment, H_z or E_z, angle): the pattern far away, over exp(iκr)/√r."""
    kappa = across_wires(permittivity * k**2, q)
    k, permittivity, q, kappa = (values[:, None, None] for values in (k, permittivity, q, kappa))
    x, y, (m_x, m_y, m_z) = np.cos(angles), np.sin(angles), moments.T[..., None]
    green = np.exp(0.25j * np.pi - 1j * kappa * (position.real * x + position.imag * y)) / np.sqrt(8 * np.pi * kappa)
    electric = (kappa * m_z - 1j * q * (m_x * x + m_y * y)) / permittivity
    return np.stack([kappa * green * k * (x * m_y - y * m_x), kappa * green * electric], axis=2)


def _green(kappa: Array, distance: Array) -> tuple[Array, Array]:
    """(pair, point): (i/4)H₀(κρ) and its derivative. The real functions are ten times as quick."""
    green, slope = np.empty((2, len(kappa), len(distance)), dtype=complex)
    is_bound = kappa.real == 0
    decay, rest = kappa[is_bound, None].imag, kappa[~is_bound, None]
    green[is_bound], slope[is_bound] = k0(decay * distance) / (2 * np.pi), -decay * k1(decay * distance) / (2 * np.pi)
    green[~is_bound], slope[~is_bound] = (
        0.25j * hankel1(0, rest * distance),
        -0.25j * rest * hankel1(1, rest * distance),
    )
    return green, slope


def electron_part(k: Array, permittivity: Array, q: Array, speed: float, offsets: Array) -> Array:
    """Of an electron that travels along −y, at the offsets from where it is at t = 0."""
    k, permittivity, q = k[:, None], permittivity[:, None], q[:, None]
    along = k / speed
    decay = np.sqrt(along**2 + q**2 - permittivity * k**2)
    potential = np.exp(-decay * abs(offsets.real) - 1j * along * offsets.imag) / (2 * decay)
    slope = -decay * np.sign(offsets.real) * potential
    found = np.zeros((*potential.shape, 10), dtype=complex)
    found[..., 0], found[..., 2] = slope / (speed * permittivity), -q * potential / (speed * permittivity)
    found[..., 1] = 1j * (k - along**2 / (k * permittivity)) * potential
    found[..., 3], found[..., 5] = q * potential, slope
    return found


@dataclass(frozen=True, eq=False)
class CrossingElectronField:
    """The whole field of an electron that travels along −y at x = `impact`, z = 0."""

    k: Array
    index: Array
    speed: float
    impact: float

    def at(self, points: Array, regions: Array) -> FieldValues:
        upright = ElectronField(self.k, self.index, self.speed, self.impact)
        found = upright.at(points[:, [0, 2, 1]] * [1, -1, 1], regions)
        electric, magnetic = (field[..., [0, 2, 1]] * [1, 1, -1] for field in found[:2])
        return found._replace(E=electric, H=magnetic)


def share_beyond(moment: Array, least: Array) -> Array:
    """The share of a free dipole's power for which q is above `least` times the light's wave number."""
    axial, x = moment[2] ** 2, np.minimum(least, 1)
    return 1 - 0.75 * (math.hypot(*moment[:2]) ** 2 * (x + x**3 / 3) + 2 * axial * (x - x**3 / 3))
