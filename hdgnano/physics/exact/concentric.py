"""How concentric layers of a wire or a sphere, local or nonlocal, answer each cylinder or spherical wave.

For one nonlocal layer of a wire this is Ruppin's solution (Opt. Commun. 190, 205, 2001). In each layer the
transverse field h and, in a nonlocal metal, the pressure potential ψ are sums of regular and outgoing waves, with
E = i(curl h + χ∇ψ)/(kε) and J = χ(curl h − ε_bound ∇ψ)/ε. At an interface h and E_θ are continuous;
J_r vanishes at a hard wall, and J_r and ψ are continuous between two nonlocal metals. For TE, h stands for E.
At a surface with Feibelman's response, h and E_θ are continuous once each side has added its share of their jumps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.physics import bessel
from hdgnano.physics.feibelman import SurfaceResponse
from hdgnano.physics.materials import Material, away_from_zero, decaying_root, surface_between
from hdgnano.physics.sources import Polarization
from hdgnano.units import wave_number

Layers = Sequence[tuple[float, Material]]  # (outer radius in nm, material), from the core outwards

# What an interface may hold continuous.
SCALAR, TANGENTIAL, CURRENT, POTENTIAL = range(4)
SYSTEMS_AT_ONCE = 20_000  # bounds the memory


@dataclass(frozen=True)
class Harmonics:
    """The waves Z_n(kr) of a wire from n = 0, or Z_{n+½}(kr)/√r of a sphere from n = 1, up to `highest`."""

    spherical: bool
    highest: int

    @property
    def n(self) -> Array:
        return np.arange(1 if self.spherical else 0, self.highest + 1)

    @property
    def spreading(self) -> float:
        """The power of 1/r that multiplies the cylinder function."""
        return 0.5 if self.spherical else 0

    @property
    def orders(self) -> Array:
        """Of the cylinder functions."""
        return self.n + self.spreading

    @property
    def angular(self) -> Array:
        """The wave number along a surface of radius 1."""
        return np.sqrt(self.n * (self.n + 2 * self.spreading))

    def steps(self, x: Array, regular: bool) -> Array:
        """Z_{ν+1}(x)/Z_ν(x), where Z is J if `regular` and else H."""
        steps = bessel.bessel_steps if regular else bessel.hankel_steps
        return steps(x, len(self.n) - 1, self.orders[0])

    def radial(self, k: Array, regular: bool, radius: float, unit_at: float) -> tuple[Array, Array]:
        """(frequency, n): value and derivative at `radius` of the waves that are 1 at the radius `unit_at`."""
        ratio = bessel.bessel_ratio if regular else bessel.hankel_ratio
        value = ratio(k * radius, k * unit_at, len(self.n) - 1, self.orders[0]) * (unit_at / radius) ** self.spreading
        return value, value * (self.n / radius - k[:, None] * self.steps(k * radius, regular))


class Response(NamedTuple):
    """(frequency, n), for a regular wave that is 1 on the outer surface, of radius R.

    `scattered` is the outgoing wave there. With f the sum of both, `absorbed` is the inflow −(πR/2) Im(f* ∂f/∂r).
    For the field J_ν + c H_ν that makes c = scattered · J_ν/H_ν, and −Re c − |c|² = absorbed · J_ν².
    """

    scattered: Array
    absorbed: Array


class _Wave(NamedTuple):
    layer: int
    longitudinal: bool
    regular: bool


def outer_radius(layers: Layers) -> float:
    radii = np.array([radius for radius, _ in layers])
    if not len(radii) or np.any(np.diff(radii, prepend=0) <= 0):
        raise ValueError("list the layers from the core outwards, with positive, growing radii")
    return float(radii[-1])


def radiating_orders(size: float) -> int:
    """The order beyond which the regular waves have vanished at kr = `size`."""
    return int(size + 6 * size ** (1 / 3)) + 12


def respond(
    omega: Array, layers: Layers, background: float, polarization: Polarization, harmonics: Harmonics
) -> Response:
    parts = [
        _respond(omega[part], layers, Material(background), polarization, harmonics)
        for part in batches(len(omega), 1 + SYSTEMS_AT_ONCE // len(harmonics.n))
    ]
    return Response(*map(np.concatenate, zip(*parts)))


def _respond(
    omega: Array, layers: Layers, outside: Material, polarization: Polarization, harmonics: Harmonics
) -> Response:
    radii = [radius for radius, _ in layers]
    materials = [material for _, material in layers] + [outside]
    fluid = [material.is_nonlocal and polarization == "TM" for material in materials]
    responses = [surface_between(*pair) or surface_between(*pair[::-1]) for pair in pairwise(materials)]
    # The last two are the scattered and the incident wave.
    waves = [
        _Wave(layer, longitudinal, regular)
        for layer in range(len(materials))
        for longitudinal in ([False, True] if fluid[layer] else [False])
        for regular in ([False, True] if layer else [True])
    ]

    def traces(layer: int, radius: float) -> Array:
        """(frequency, n, quantity, wave), where the waves of other layers are zero."""
        found = np.zeros((len(omega), len(harmonics.n), 4, len(waves)), dtype=complex)
        for column, wave in enumerate(waves):
            if wave.layer == layer:
                # Each wave is 1 where it is largest, so that none overflows.
                unit_at = radii[min(layer, len(radii) - 1)] if wave.regular else radii[layer - 1]
                found[..., column] = _traces(omega, materials[layer], polarization, harmonics, wave, radius, unit_at)
        return found

    inside, rows = [traces(layer, radius) for layer, radius in enumerate(radii)], []
    for layer, radius in enumerate(radii):
        conditions = 2 + sum(fluid[layer : layer + 2])
        sides = [inside[layer], traces(layer + 1, radius)]
        if response := responses[layer]:
            normal, along = 1 if materials[layer].surface else -1, harmonics.angular / radius
            sides = [
                _with_surface(side, omega, material, polarization, response, normal, along)
                for side, material in zip(sides, materials[layer:])
            ]
        jump = (sides[0] - sides[1])[..., :conditions, :]
        rows.append(jump / abs(jump).max(axis=-1, keepdims=True))
    system = np.concatenate(rows, axis=-2)
    amplitudes = np.linalg.solve(system[..., :-1], -system[..., -1:])
    scattered = amplitudes[..., -1, 0]
    lossy = [
        _absorbs(material, omega) or _surface_absorbs(response, omega)
        for material, response in zip(materials, responses)
    ]
    if not any(lossy):
        return Response(scattered, np.zeros(scattered.shape))

    # Farther out, the inflow is a small difference of large terms. Under a fluid, the electrons carry some of it.
    last = max(layer for layer in range(len(radii)) if fluid[layer] or lossy[layer] or responses[layer])
    on_last = traces(last + 1, radii[last]) if responses[last] else inside[last]
    fields = (on_last[..., :-1] @ amplitudes)[..., 0] + on_last[..., -1]
    inflow = (fields[..., SCALAR].conj() * fields[..., TANGENTIAL]).imag
    if polarization == "TM":
        inflow *= outside.permittivity.real
    area = radii[last] * (radii[last] / radii[-1]) ** (2 * harmonics.spreading)
    return Response(scattered, np.pi / 2 * area * inflow)


def _absorbs(material: Material, omega: Array) -> bool:
    return bool(material.total_permittivity(omega).imag.any() or np.imag(material.pressure(omega)).any())


def _surface_absorbs(response: SurfaceResponse | None, omega: Array) -> bool:
    return response is not None and bool(response.perp(omega).imag.any() or response.parallel(omega).imag.any())


def _with_surface(
    traces: Array,
    omega: Array,
    material: Material,
    polarization: Polarization,
    response: SurfaceResponse,
    normal: int,
    along: Array,
) -> Array:
    """One side's traces plus its share of the jumps. `normal` is 1 if the metal is inside, and else −1."""
    permittivity = away_from_zero(material.total_permittivity(omega))[:, None, None]
    perp, parallel = (normal * length(omega)[:, None, None] for length in (response.perp, response.parallel))
    scalar, tangential, found = traces[..., SCALAR, :], traces[..., TANGENTIAL, :], traces.copy()
    if polarization == "TE":
        found[..., TANGENTIAL, :] += wave_number(omega)[:, None, None] ** 2 * parallel * permittivity * scalar
    else:
        found[..., TANGENTIAL, :] -= perp * along[:, None] ** 2 * scalar / permittivity
        found[..., SCALAR, :] -= parallel * permittivity * tangential
    return found


def _traces(
    omega: Array,
    material: Material,
    polarization: Polarization,
    harmonics: Harmonics,
    wave: _Wave,
    radius: float,
    unit_at: float,
) -> Array:
    """(frequency, n, quantity): the four interface quantities of one wave at `radius`."""
    total = away_from_zero(material.total_permittivity(omega))
    free = material.susceptibility(omega) if material.is_nonlocal else np.zeros_like(total)
    bound = total - free
    k = wave_number(omega) * decaying_root(total)
    if wave.longitudinal:
        compliance = wave_number(material.plasma_frequency) ** 2 / material.pressure(omega)
        k = decaying_root(-compliance * total / (bound * free))
    value, radial = harmonics.radial(k, wave.regular, radius, unit_at)
    along = value * 1j * harmonics.angular / radius
    flux = (1 / total if polarization == "TM" else np.ones_like(total))[:, None]
    free, bound, zero = free[:, None], bound[:, None], np.zeros_like(value)
    if wave.longitudinal:
        return np.stack([zero, flux * free * along, -flux * free * bound * radial, value], axis=-1)
    curl = radial + 2 * harmonics.spreading * value / radius
    return np.stack([value, -flux * curl, flux * free * along, zero], axis=-1)
