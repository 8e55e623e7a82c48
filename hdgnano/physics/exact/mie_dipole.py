"""The exact Purcell factor of a point dipole outside a sphere of concentric layers, local or nonlocal."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from hdgnano.arrays import Array
from hdgnano.physics.exact.concentric import Harmonics, Layers, outer_radius, radiating_orders, respond
from hdgnano.physics.sources import PointDipole
from hdgnano.units import wave_number

# The heat in order n falls as n² (R/r)²ⁿ. Once that power is down to exp(−32), 1e-11 of the sum is left.
DECAY = 32


class PurcellFactors(NamedTuple):
    """Powers over that of the same dipole in the unbounded background."""

    purcell: Array
    purcell_radiated: Array
    purcell_absorbed: Array


def sphere_purcell_factors(
    omega: ArrayLike, layers: Layers, dipole: PointDipole, background: float = 1.0
) -> PurcellFactors:
    """For a sphere about the origin. The other arguments are those of `mie_sphere_cross_sections`."""
    omega = np.atleast_1d(np.asarray(omega, dtype=float))
    distance = abs(dipole.position)
    if distance <= outer_radius(layers):
        raise ValueError("the dipole must lie outside the sphere")
    rho, z = dipole.position.real, dipole.position.imag
    outward = np.array([rho * math.cos(dipole.azimuth), rho * math.sin(dipole.azimuth), z]) / distance
    radial_share = 1 / 3 if dipole.direction is None else (outward @ dipole.direction) ** 2
    radial, tangential = _powers(omega, layers, distance, background)
    radiated, absorbed = radial_share * radial + (1 - radial_share) * tangential
    return PurcellFactors(radiated + absorbed, radiated, absorbed)


def _powers(omega: Array, layers: Layers, distance: float, background: float) -> tuple[Array, Array]:
    """(radiated or absorbed, frequency) for a radial and for a tangential dipole."""
    k, radius = np.sqrt(background) * wave_number(omega), outer_radius(layers)
    highest = radiating_orders(k.max() * distance) + int(DECAY / (2 * math.log(distance / radius)))
    harmonics = Harmonics(spherical=True, highest=highest)
    electric = respond(omega, layers, background, "TM", harmonics)
    magnetic = respond(omega, layers, background, "TE", harmonics)

    n, x, y = harmonics.n, k[:, None] * radius, k[:, None] * distance
    on_sphere, regular = spherical_jn(n, x), spherical_jn(n, y)
    outgoing, slope = harmonics.radial(k, False, distance, unit_at=radius)
    # A wave z_n meets a dipole through z_n itself, or through (y z_n)′/y.
    regular_curl = spherical_jn(n, y, derivative=True) + regular / y
    outgoing_curl = slope / k[:, None] + outgoing / y
    # |J_ν h_n| on the sphere by the Wronskian, as the first underflows where the second overflows.
    steps = harmonics.steps(k * radius, regular=True) - harmonics.steps(k * radius, regular=False)
    product = np.sqrt(2 / np.pi / x**3) / abs(steps)

    def both(scattered: Array, absorbed: Array, direct: Array, returned: Array) -> Array:
        return np.array([abs(direct + scattered * on_sphere * returned) ** 2, absorbed * abs(product * returned) ** 2])

    radial = both(*electric, regular / y, outgoing / y)
    tangential = both(*electric, regular_curl, outgoing_curl) + both(*magnetic, regular, outgoing)
    return 1.5 * radial @ ((2 * n + 1.0) * n * (n + 1)), 0.75 * tangential @ (2 * n + 1)
