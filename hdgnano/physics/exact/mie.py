"""The exact cross sections of a circular wire and of a sphere of concentric layers, local or nonlocal."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv

from hdgnano.arrays import Array
from hdgnano.physics import bessel
from hdgnano.physics.exact.concentric import Harmonics, Layers, outer_radius, radiating_orders, respond
from hdgnano.physics.sources import Polarization
from hdgnano.units import wave_number


class CrossSections(NamedTuple):
    """In nm² for a sphere, and per unit length in nm for a wire."""

    extinction: Array
    scattering: Array
    absorption: Array


def mie_cross_sections(
    omega: ArrayLike, layers: Layers, background: float = 1.0, polarization: Polarization = "TM"
) -> CrossSections:
    """Exact cross sections in nm at `omega` (rad/s) of a wire in a medium of permittivity `background`.

    `layers` holds (outer radius in nm, material), from the core outwards.
    """
    omega = np.atleast_1d(np.asarray(omega, dtype=float))
    k = np.sqrt(background) * wave_number(omega)
    harmonics = Harmonics(spherical=False, highest=radiating_orders(k.max() * outer_radius(layers)))
    shares = _shares(omega, layers, background, polarization, harmonics)
    scattering, absorption = 4 / k * (shares @ np.where(harmonics.n, 2, 1))
    return CrossSections(scattering + absorption, scattering, absorption)


def mie_sphere_cross_sections(omega: ArrayLike, layers: Layers, background: float = 1.0) -> CrossSections:
    """Exact cross sections in nm² at `omega` (rad/s) of a sphere in a medium of permittivity `background`.

    `layers` holds (outer radius in nm, material), from the core outwards.
    """
    omega = np.atleast_1d(np.asarray(omega, dtype=float))
    k = np.sqrt(background) * wave_number(omega)
    harmonics = Harmonics(spherical=True, highest=radiating_orders(k.max() * outer_radius(layers)))
    shares = _shares(omega, layers, background, "TM", harmonics) + _shares(omega, layers, background, "TE", harmonics)
    scattering, absorption = 2 * np.pi / k**2 * (shares @ (2 * harmonics.n + 1))
    return CrossSections(scattering + absorption, scattering, absorption)


def _shares(omega: Array, layers: Layers, background: float, polarization: Polarization, harmonics: Harmonics) -> Array:
    """(scattered or absorbed, frequency, n): |c|² and −Re c − |c|², where the field outside is J_ν + c H_ν."""
    response = respond(omega, layers, background, polarization, harmonics)
    x = np.sqrt(background) * wave_number(omega) * outer_radius(layers)
    incident = jv(harmonics.orders, x[:, None])
    inverse = bessel.inverse_hankel(x, harmonics.steps(x, regular=False), harmonics.orders[0])
    return incident**2 * np.array([abs(response.scattered * inverse) ** 2, response.absorbed])
