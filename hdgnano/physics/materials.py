"""Permittivities and hydrodynamic parameters. Time goes as exp(−iωt), so loss is Im ε > 0."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.feibelman import LengthTable, SurfaceResponse
from hdgnano.physics.oscillators import Fit, Oscillator
from hdgnano.physics.split import bound_part
from hdgnano.physics.table import Table
from hdgnano.units import LIGHT_SPEED, wave_number

Model = Literal["local", "nhd", "gnor", "feibelman"]
FAINT_LOSS = 1e-4  # k of the index n + ik up to which a medium is clear: light then runs 800 wavelengths in it


@dataclass(frozen=True)
class Material:
    """A dielectric, or a metal whose free electrons follow `model`.

    `permittivity` is that of the bound electrons. A `table` replaces it and holds the measured total.
    A `fit` beside a table tells its bound part from its free part; a fit alone is the whole material.
    `has_own_drude` says that the user chose the Drude term, and `is_fitted` that the fit is to replace the table.
    Frequencies are in rad/s, `beta` in m/s, `diffusion` in m²/s, and Feibelman's `d_perp` and `d_parallel` in nm.
    """

    permittivity: complex = 1.0
    model: Model = "local"
    plasma_frequency: float = 0.0
    damping: float = 0.0
    beta: float = 0.0
    diffusion: float = 0.0
    table: Table | None = None
    name: str = field(default="", compare=False)
    # Not shown, since sweeps know a case by its repr and a fit's last digits depend on the processor.
    fit: Fit | None = field(default=None, repr=False)
    has_own_drude: bool = True
    is_fitted: bool = False
    replaced: Table | None = None  # the table, once the fit has taken its place
    d_perp: complex | LengthTable = 0
    d_parallel: complex | LengthTable = 0
    # If the unit of the table's wavelengths is a guess: the table in the other unit, and a warning of the guess.
    other_reading: tuple[Table, str] | None = field(default=None, compare=False, repr=False)

    @property
    def is_nonlocal(self) -> bool:
        """Whether its electrons have pressure. Feibelman's metal is local but for its surface."""
        return self.model in ("nhd", "gnor")

    @cached_property
    def surface(self) -> SurfaceResponse | None:
        """Its response towards dielectrics, if it has one."""
        response = SurfaceResponse(self.d_perp, self.d_parallel)
        return response if self.model == "feibelman" and (response.has_perp or response.has_parallel) else None

    @property
    def is_metal(self) -> bool:
        """Whether it has free electrons: a Drude term, or a negative permittivity at its longest wavelength."""
        measured = self.table or self.replaced
        slowest = measured.permittivities[-1] if measured else complex(self.permittivity)
        return bool(self.plasma_frequency) or slowest.real < 0

    @property
    def is_transparent(self) -> bool:
        """Whether the permittivity is real and positive at every frequency."""
        if self.fit and not self.table:
            return self.fit.is_transparent
        values = np.array(self.table.permittivities if self.table else [self.permittivity], dtype=complex)
        return not self.plasma_frequency and bool(np.all((values.imag == 0) & (values.real > 0)))

    @property
    def drude(self) -> Oscillator:
        return Oscillator(self.plasma_frequency, 0.0, self.damping)

    def record(self) -> dict[str, Any]:
        """The fields as JSON can hold them."""
        plain = {key: value for key, value in vars(self).items() if key not in ("replaced", "other_reading", "surface")}
        fit = asdict(self.fit) if self.fit else None
        plain |= SurfaceResponse(self.d_perp, self.d_parallel).record()
        return plain | {"permittivity": str(self.permittivity), "table": self.table is not None, "fit": fit}

    def drude_term(self, omega: Array) -> Array:
        """−ω_p²/(ω(ω + iγ))."""
        return -(self.plasma_frequency**2) / (omega * (omega + 1j * self.damping))

    def susceptibility(self, omega: Array) -> Array:
        """χ of the free electrons: the total less the bound part."""
        if self.fit is None:
            return self.drude_term(omega)
        return self.table(omega) - self.bound_permittivity(omega) if self.table else self.fit.susceptibility(omega)

    def total_permittivity(self, omega: Array) -> Array:
        """What transverse waves see: bound and free electrons together."""
        if self.table:
            return self.table(omega)
        return self.fit(omega) if self.fit else self.permittivity + self.drude_term(omega)

    def bound_permittivity(self, omega: Array) -> Array:
        if self.table and self.fit:
            return bound_part(self.table, self.fit, self.drude if self.has_own_drude else None, omega)
        if self.table:
            return self.table(omega) - self.drude_term(omega)
        if self.fit:
            return self.fit.bound_permittivity(omega)
        return np.full(np.shape(omega), self.permittivity, dtype=complex)

    def pressure(self, omega: Array) -> Array:
        """b² = β²/c², where GNOR adds D(γ − iω) to β²."""
        diffusion = self.diffusion if self.model == "gnor" else 0.0
        return (self.beta**2 + diffusion * (self.damping - 1j * omega)) / LIGHT_SPEED**2

    def transverse_wave_number(self, omega: Array) -> Array:
        return decaying_root(wave_number(omega) ** 2 * self.total_permittivity(omega))

    def longitudinal_wave_number(self, omega: Array) -> Array:
        """k_L in 1/nm. For a Drude term, k_L² = (ω(ω + iγ) − ω_p²/ε_bound)/β²."""
        compliance = wave_number(self.plasma_frequency) ** 2 / self.pressure(omega)
        bound = away_from_zero(self.bound_permittivity(omega))
        return decaying_root(-compliance * (1 / self.susceptibility(omega) + 1 / bound))


def surface_between(inside: Material, outside: Material) -> SurfaceResponse | None:
    """The response of the first material's surface, which it has only towards a dielectric."""
    return None if outside.is_metal or outside.surface else inside.surface


def decaying_root(square: Array) -> Array:
    """The square root whose imaginary part is not negative."""
    root = np.sqrt(np.asarray(square, dtype=complex))
    return np.where(root.imag < 0, -root, root)


def away_from_zero(permittivity: Array, smallest: float = 1e-8) -> Array:
    """The equations divide by ε. Moving it along the real axis adds no loss."""
    moved = np.copysign(smallest, np.real(permittivity)) + 1j * np.imag(permittivity)
    return np.where(abs(permittivity) < smallest, moved, permittivity)


def has_surface_gain(metal: Material, dielectric: Material, omega: Array, is_te: bool) -> Array:
    """At each frequency, whether the imaginary parts of the metal's d-parameters amplify."""
    assert metal.surface
    inside, outside = metal.total_permittivity(omega), dielectric.total_permittivity(omega)
    gains = metal.surface.parallel(omega).imag * (outside - inside).real > 0
    if not is_te:
        gains |= metal.surface.perp(omega).imag * (inside * outside * np.conj(outside - inside)).real > 0
    return np.asarray(gains)
