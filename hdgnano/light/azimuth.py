"""How fields vary around a particle's axis. `plane.elements.forms.RevolvedForm` defines the orders and families.

A pattern is the (ρ, φ, z) components of one harmonic without its factors c(φ) and s(φ).
"""

import math

import numpy as np
from scipy.special import jv

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues

_SERIES_REACH = 8.0  # up to this argument the power series of J_n keeps 13 digits, and is far quicker than SciPy
_SERIES_END = 1e-14  # its last term, against the first


def azimuthal_factors(m: int, is_odd: bool, azimuths: Array) -> tuple[Array, Array]:
    """(c, s)."""
    cosine, sine = np.cos(m * azimuths), np.sin(m * azimuths)
    return (sine, -cosine) if is_odd else (cosine, sine)


def azimuthal_norm(m: int) -> float:
    """The integral of c² or s², whichever does not vanish."""
    return math.pi if m else 2 * math.pi


def around_axis(pattern: FieldValues, m: int, is_odd: bool, azimuths: Array) -> FieldValues:
    """The (ρ, φ, z) components at the azimuths, which broadcast against the charge."""
    c, s = azimuthal_factors(m, is_odd, azimuths)
    electric, magnetic = np.stack([c, s, c], axis=-1), np.stack([s, c, s], axis=-1)
    return FieldValues(pattern.E * electric, pattern.H * magnetic, pattern.J * electric, pattern.charge * c)


def turned(vectors: Array, angles: Array | float) -> Array:
    """(…, 3) vectors turned about the z axis, which takes (ρ, φ, z) components at that azimuth to (x, y, z)."""
    cosine, sine, (x, y, z) = np.cos(angles), np.sin(angles), np.moveaxis(vectors, -1, 0)
    return np.stack([x * cosine - y * sine, x * sine + y * cosine, z], axis=-1)


def ring_waves(m: int, x: Array) -> tuple[Array, Array, Array]:
    """With exp(ix cos φ) = Σ a_n exp(inφ): a_{m−1}, a_m and a_{m+1}, each halved for m = 0."""
    middle, upper = (1j**n * _bessel(n, x) for n in (m, m + 1))
    return (1j ** (m - 1) * _bessel(m - 1, x), middle, upper) if m else (upper / 2, middle / 2, upper / 2)


def _bessel(n: int, x: Array) -> Array:
    largest = float(abs(x).max(initial=0))
    if largest > _SERIES_REACH or n > 100:
        return jv(n, x)
    square, total = -(x**2) / 4, np.ones(np.shape(x), dtype=np.result_type(x, float))
    terms, last = 0, 1.0
    while last > _SERIES_END:
        terms += 1
        last *= largest**2 / (4 * terms * (terms + n))
    for j in range(terms, 0, -1):
        total *= square
        total *= 1 / (j * (j + n))
        total += 1
    for j in range(1, n + 1):  # far quicker than a power of negative numbers
        total *= x / (2 * j)
    return total
