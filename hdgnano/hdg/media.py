"""The scalar functions of frequency that multiply the fixed matrices of the weak form.

With E and J eliminated, and ψ = −ik·r, the HDG equations of an element are, for tests w and φ,

    a(curl h, curl w) + m(h, w) + s⟨[h], [w]⟩ + x(∇ψ, curl w) + x(curl h, ∇φ) + a′(∇ψ, ∇φ) + m′(ψ, φ) + s′⟨[ψ], [φ]⟩

where curl and ∇ are discrete and [·] is the jump from an element to its trace. docs/method.md derives it.

A derivative is a sum of up to three pieces: the discrete one, iκ times a drift if the unknowns are the fields over a
Bloch factor, and q times an axial piece if they vary along a wire. Each pair of pieces has terms of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.materials import Material, away_from_zero, decaying_root
from hdgnano.physics.sources import Polarization
from hdgnano.units import wave_number

# Positions along the last axis of the coefficients. Each pair is (for h, for ψ).
STIFFNESS, MASS, PENALTY, TWIST = slice(0, 2), slice(2, 4), slice(4, 6), 6
DISCRETE, DRIFT, AXIAL = range(3)  # the pieces of a derivative
Pieces = tuple[int, int]  # that of the test and that of the trial function; a term holds the other way round too
# Each has three terms: the two stiffnesses and the twist. The last two are antisymmetric.
PIECE_PAIRS = (DISCRETE, AXIAL), (AXIAL, AXIAL), (DRIFT, DRIFT), (DISCRETE, DRIFT), (AXIAL, DRIFT)
TERMS = TWIST + 1 + 3 * len(PIECE_PAIRS)
ANTISYMMETRIC = slice(TERMS - 6, TERMS)


@dataclass(frozen=True)
class Media:
    """The material of each region, and the stabilisation.

    Without `tau_eta` the pressure is stabilised with the exact admittance of a longitudinal wave. Then
    an element too coarse for that wave swallows it, as the depth of the metal would, and reflects nothing.

    h is H for "TM" and E for "TE". With `bloch`, a function κ(ω), the unknowns are the fields over exp(iκx).
    `axial` is the wave number q(ω) along a wire.
    """

    materials: tuple[Material, ...]
    polarization: Polarization = "TM"
    tau_lambda: complex = 1.0
    tau_eta: complex | None = None
    least_fluid_permittivity: float = 1e-8
    bloch: Callable[[Array], Array] | None = None
    axial: Callable[[Array], Array] | None = None
    tau_gain_in_metals: float = 1.0  # multiplies `tau_lambda` there

    @cached_property
    def piece_pairs(self) -> list[Pieces]:
        """Those that occur, besides the two discrete derivatives."""
        occurs = {DISCRETE: True, DRIFT: bool(self.bloch), AXIAL: bool(self.axial)}
        return [pair for pair in PIECE_PAIRS if all(occurs[piece] for piece in pair)]

    @cached_property
    def has_pressure(self) -> list[bool]:
        """TE currents run along the wire and compress nothing, so they are always local."""
        return [material.is_nonlocal and self.polarization == "TM" for material in self.materials]

    def permittivity(self, region: int, omega: Array) -> Array:
        total = self.materials[region].total_permittivity(omega)
        if self.has_pressure[region]:
            return away_from_zero(total, self.least_fluid_permittivity)
        return away_from_zero(total)

    def index(self, region: int, omega: Array) -> Array:
        """The refractive index of a transparent region, which is real at real frequencies."""
        index = np.sqrt(self.permittivity(region, omega) + 0j)
        return index if np.iscomplexobj(omega) else index.real

    def flux_factor(self, region: int, omega: Array) -> Array:
        """a: what multiplies the normal derivative of the scalar to make it continuous."""
        return 1 / self.permittivity(region, omega) if self.polarization == "TM" else np.ones(np.shape(omega))

    def coefficients(self, omega: Array) -> Array:
        """(frequency, region, TERMS)."""
        k = wave_number(omega)
        terms = np.zeros((len(omega), len(self.materials), TERMS), dtype=complex)
        for region, (material, fluid) in enumerate(zip(self.materials, self.has_pressure)):
            total, row = self.permittivity(region, omega), terms[:, region]
            row[:, STIFFNESS.start] = self.flux_factor(region, omega)
            row[:, MASS.start] = -(k**2) * (1 if self.polarization == "TM" else total)
            row[:, PENALTY.start] = -1j * k * self.tau_lambda
            if self.tau_gain_in_metals != 1 and material.is_metal:
                row[:, PENALTY.start] *= self.tau_gain_in_metals
            if fluid:
                free, pressure = material.susceptibility(omega), material.pressure(omega)
                plasma = wave_number(material.plasma_frequency) ** 2
                stiffness, mass = -away_from_zero(total - free) * free / total, -plasma / pressure
                row[:, STIFFNESS.start + 1], row[:, MASS.start + 1], row[:, TWIST] = stiffness, mass, free / total
                if self.tau_eta is None:
                    row[:, PENALTY.start + 1] = _admittance(stiffness, mass)
                else:
                    row[:, PENALTY.start + 1] = -1j * self.tau_eta * plasma / (np.sqrt(pressure) * k)
        if self.piece_pairs:
            factors = 1, 1j * self.bloch(omega) if self.bloch else 0, self.axial(omega) if self.axial else 0
            for tested, trial in self.piece_pairs:
                product = (-1 if tested == DRIFT else 1) * factors[tested] * factors[trial] * np.ones(len(omega))
                start = pair_term(0, 0, (tested, trial))
                terms[..., start : start + 3] = product[:, None, None] * terms[..., [0, 1, TWIST]]
        return terms


def pair_term(first: int, second: int, pieces: Pieces = (DISCRETE, DISCRETE)) -> int:
    """The term that joins the derivatives of two fields, or those pieces of them."""
    if pieces == (DISCRETE, DISCRETE):
        return STIFFNESS.start + first if first == second else TWIST
    return TWIST + 1 + 3 * PIECE_PAIRS.index(pieces) + (first if first == second else 2)


def both_ways(pieces: Pieces) -> list[tuple[int, int, int]]:
    """(the test function's piece, the trial function's, the sign) for each product in a term."""
    tested, trial = pieces
    return [(tested, trial, 1)] + [(trial, tested, -1 if trial == DRIFT else 1)] * (tested != trial)


def _admittance(stiffness: Array, mass: Array) -> Array:
    """−ik_L·a′, for the wave that leaves the surface: it decays, or else it carries energy away."""
    k = decaying_root(-mass / stiffness)
    return -1j * k * stiffness * np.where((k.imag == 0) & ((k * stiffness).real < 0), -1, 1)
