"""Estimate the plasmons that run along flat layers, which may be far shorter than the light in any of them."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.materials import Material, away_from_zero
from hdgnano.plane.mesh.sizing.sizing import TRAVELLING
from hdgnano.regions import BACKGROUND, Layer
from hdgnano.units import wave_number

_SHORTEST = 5.0  # 1/nm; a shorter plasmon is damped within a wavelength in any real metal
_LEAST_LENGTH = 1e-4  # nm; no source lies near enough to launch a shorter wave
_SAMPLES = 300


def surface_waves(layers: Sequence[Layer], materials: Sequence[Material], omega: Array) -> list[Array]:
    """For the top of each layer, the complex wave numbers in 1/nm of the plasmons that travel there.

    A mode is a zero of the sum of the admittances above and below a face. One step of Newton's method from the
    nearest real wave number is close enough to size a mesh, and so are local permittivities.
    """
    regions = [BACKGROUND, *(layer.region for layer in layers)]
    permittivity = np.array([away_from_zero(materials[r].total_permittivity(omega) + 0j) for r in regions])[..., None]
    vacuum = wave_number(omega)[:, None]
    k = vacuum * (np.maximum(_SHORTEST / vacuum, 10)) ** np.linspace(0, 1, _SAMPLES + 1)[1:]
    thickness, nudge = [layer.top - layer.bottom for layer in layers[:-1]], 1e-6
    at, beside = (_admittance_sums(q, vacuum, permittivity, thickness) for q in (k, k * (1 + nudge)))
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.nan_to_num(nudge * at / (beside - at), nan=1.0)
    size = abs(steps)
    is_root = (size[..., 1:-1] <= np.minimum(size[..., :-2], size[..., 2:])) & (size[..., 1:-1] < TRAVELLING)
    is_metal = permittivity.real < 0
    is_root &= is_metal[1:] | is_metal[:-1]
    roots = [(k * (1 - step))[:, 1:-1][found] for step, found in zip(steps, is_root)]
    return [root.real + 1j * abs(root.imag) for root in roots]


def _admittance_sums(k: Array, vacuum: Array, permittivity: Array, thickness: Sequence[float]) -> Array:
    """(face, frequency, k), for TM waves."""
    decay = np.sqrt(k**2 - permittivity * vacuum**2)
    admittance = decay / permittivity

    def through(load: Array, medium: int) -> Array:
        damping = np.tanh(decay[medium] * thickness[medium - 1])
        return admittance[medium] * (load + admittance[medium] * damping) / (admittance[medium] + load * damping)

    above, below = [admittance[0]], [admittance[-1]]
    for medium in range(1, len(admittance) - 1):
        above.append(through(above[-1], medium))
        below.append(through(below[-1], len(admittance) - 1 - medium))
    return np.array(above) + np.array(below[::-1])


def short_plasmons(materials: Sequence[Material], omega: Array) -> tuple[tuple[complex, ...], ...]:
    """For each region, the wave numbers of the plasmons far below the wavelength of light that run along it."""
    found = (short_plasmons_on(metal, materials, omega) for metal in materials)
    return tuple(tuple(np.sort(waves[waves != 0]).tolist()) for waves in found)


def short_plasmons_on(metal: Material, materials: Sequence[Material], omega: Array) -> Array:
    """(wave, frequency), for the metal against each of the dielectrics, and 0 where the wave does not travel."""
    hosts = [host.total_permittivity(omega) for host in dict.fromkeys(materials) if host.is_transparent]
    k = np.zeros((0, len(omega)), dtype=complex)
    if metal.is_nonlocal:
        k = _by_pressure(metal, np.array(hosts), omega)
    elif metal.surface:
        k = _by_surface_response(metal, np.array(hosts), omega)
    return np.where((k.real > 0) & (abs(k.imag) < TRAVELLING * abs(k)), k.real + 1j * abs(k.imag), 0)


def _by_pressure(metal: Material, hosts: Array, omega: Array) -> Array:
    """Above ε = −ε_d, the root of ε + ε_d + ε_d·(χ/ε_b)·k/√(k² − k_L²) = 0."""
    bound = away_from_zero(metal.bound_permittivity(omega))
    sine = -(metal.total_permittivity(omega) + hosts) * bound / (hosts * metal.susceptibility(omega))
    k = np.sqrt(-(metal.longitudinal_wave_number(omega) ** 2) * sine**2 / (1 - sine**2))
    return np.where((sine.real > 0) & (sine.real < 1), k, 0)


def _by_surface_response(metal: Material, hosts: Array, omega: Array) -> Array:
    """The roots of (ε + ε_d)(1 − d⊥d∥k²) = (ε − ε_d)(d⊥ − d∥)k. A short one is spurious, but the model has it."""
    assert metal.surface
    perp, parallel, inside = metal.surface.perp(omega), metal.surface.parallel(omega), metal.total_permittivity(omega)
    half = (inside - hosts) / away_from_zero(inside + hosts) * (perp - parallel) / 2
    root = np.sqrt(half**2 + perp * parallel)
    lengths = np.concatenate([half + root, half - root])
    return np.divide(1, lengths, out=np.zeros_like(lengths), where=abs(lengths) > _LEAST_LENGTH)
