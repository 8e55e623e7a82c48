"""The exact series for a circular wire of concentric layers, local or nonlocal.

For one nonlocal layer this is Ruppin's solution (Opt. Commun. 190, 205, 2001). In each layer the scalar h
and, in a nonlocal metal, the pressure potential ψ are sums of J_n and H_n, with
E = i(curl h + χ∇ψ)/(kε) and J = χ(curl h − ε_bound ∇ψ)/ε. At an interface h and E_θ are continuous;
J_r vanishes at a hard wall, and J_r and ψ are continuous between two nonlocal metals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import jv

from hdgnano.arrays import Array, batches
from hdgnano.physics import bessel
from hdgnano.physics.materials import Material, away_from_zero, decaying_root
from hdgnano.physics.sources import Polarization
from hdgnano.units import wave_number

# What an interface may hold continuous.
SCALAR, TANGENTIAL, CURRENT, POTENTIAL = range(4)


class CrossSections(NamedTuple):
    """Cross sections per unit length, in nm."""

    extinction: Array
    scattering: Array
    absorption: Array


def mie_cross_sections(
    omega: ArrayLike,
    layers: Sequence[tuple[float, Material]],
    background: float = 1.0,
    polarization: Polarization = "TM",
) -> CrossSections:
    """Exact cross sections at `omega` (rad/s) of a wire in a medium of permittivity `background`.

    `layers` holds (outer radius in nm, material), from the core outwards.
    """
    omega = np.atleast_1d(np.asarray(omega, dtype=float))
    radii = np.array([radius for radius, _ in layers])
    if not len(radii) or np.any(np.diff(radii, prepend=0) <= 0):
        raise ValueError("list the layers from the core outwards, with positive, growing radii")
    k = np.sqrt(background) * wave_number(omega)
    size = k.max() * radii[-1]
    highest = int(size + 6 * size ** (1 / 3)) + 12
    scattered = np.concatenate(
        [
            _scattered_amplitudes(omega[part], layers, Material(background), polarization, highest)
            for part in batches(len(omega), 256)
        ]
    )
    weight = np.where(np.arange(highest + 1), 2, 1) * 4 / k[:, None]
    extinction = -(weight * scattered.real).sum(axis=1)
    scattering = (weight * abs(scattered) ** 2).sum(axis=1)
    return CrossSections(extinction, scattering, extinction - scattering)


def _scattered_amplitudes(
    omega: Array, layers: Sequence[tuple[float, Material]], outside: Material, polarization: Polarization, highest: int
) -> Array:
    """c_n (frequency, n), where the field outside is J_n + c_n H_n."""
    radii = [radius for radius, _ in layers]
    materials = [material for _, material in layers] + [outside]
    fluid = [material.is_nonlocal and polarization == "TM" for material in materials]
    # A wave is (layer, longitudinal, regular). The last one is the incident wave.
    waves = [
        (layer, longitudinal, regular)
        for layer in range(len(materials))
        for longitudinal in ([False, True] if fluid[layer] else [False])
        for regular in ([False, True] if layer else [True])
    ]
    rows = []
    for inner, radius in enumerate(radii):
        conditions = [SCALAR, TANGENTIAL, CURRENT, POTENTIAL][: 2 + fluid[inner] + fluid[inner + 1]]
        row = np.zeros((len(omega), highest + 1, len(conditions), len(waves)), dtype=complex)
        for column, (layer, longitudinal, regular) in enumerate(waves):
            if layer in (inner, inner + 1):
                # Each wave is 1 where it is largest, so that none overflows.
                unit_at = radii[min(layer, len(radii) - 1)] if regular else radii[layer - 1]
                traces = _traces(omega, materials[layer], polarization, longitudinal, regular, radius, unit_at, highest)
                row[..., column] = traces[..., conditions] * (1 if layer == inner else -1)
        rows.append(row / abs(row).max(axis=-1, keepdims=True))
    system = np.concatenate(rows, axis=-2)
    outgoing = np.linalg.solve(system[..., :-1], -system[..., -1:])[..., -1, 0]
    x = outside.transverse_wave_number(omega).real * radii[-1]
    incident = jv(np.arange(highest + 1), x[:, None])
    return outgoing * incident * bessel.inverse_hankel(x, bessel.hankel_steps(x, highest))


def _traces(
    omega: Array,
    material: Material,
    polarization: Polarization,
    longitudinal: bool,
    regular: bool,
    radius: float,
    unit_at: float,
    highest: int,
) -> Array:
    """(frequency, n, quantity): the four interface quantities of one cylinder wave at `radius`."""
    total = away_from_zero(material.total_permittivity(omega))
    free = material.susceptibility(omega) * material.is_nonlocal
    bound = total - free
    k = wave_number(omega) * decaying_root(total)
    if longitudinal:
        compliance = wave_number(material.plasma_frequency) ** 2 / material.pressure(omega)
        k = decaying_root(-compliance * total / (bound * free))
    ratio, steps = (bessel.bessel_ratio, bessel.bessel_steps) if regular else (bessel.hankel_ratio, bessel.hankel_steps)
    value = ratio(k * radius, k * unit_at, highest)
    radial = value * k[:, None] * bessel.log_derivative(k * radius, steps(k * radius, highest))
    azimuthal = value * 1j * np.arange(highest + 1) / radius
    flux = (1 / total if polarization == "TM" else np.ones_like(total))[:, None]
    free, bound, zero = free[:, None], bound[:, None], np.zeros_like(value)
    if longitudinal:
        return np.stack([zero, flux * free * azimuthal, -flux * free * bound * radial, value], axis=-1)
    return np.stack([value, -flux * radial, flux * free * azimuthal, zero], axis=-1)
