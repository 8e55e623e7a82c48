"""What illuminates the wire.

The solver's scalar unknown is the field along the wire: Z₀H_z for TM and E_z for TE. Each source gives
that scalar as a series of cylinder waves, `Σ_n (a_n cos nθ + b_n sin nθ) f_n(mkr)`.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hdgnano.arrays import Array, dot

Polarization = Literal["TM", "TE"]
State = Literal["linear", "unpolarized", "left", "right"]

ALL_SIDES = (-math.pi / 2, math.pi / 2)  # as a ring of angles
_NO_PART = 1e-9  # of the amplitude; less is rounding


@dataclass(frozen=True)
class PlaneWave:
    """A wave with |E| = 1 and zero phase at the origin, travelling at `angle` radians from +x.

    In space that angle lies in the upright plane that `azimuth` turns about z, from xz. `twist` turns E about the
    direction of travel, from TM towards TE. Only a wave in the axes of a tilted particle has one.
    Beside wires, `tilt` lifts the direction of travel out of the drawing plane, towards +z.

    Light in another `state` than linear starts from TM. Light from a `ring` of angles comes at all azimuths, evenly by
    solid angle, and `angle` is the middle one. If it `resolves_multipoles`, it has enough directions for a T-matrix.
    """

    angle: float
    polarization: Polarization = "TM"
    azimuth: float = 0.0
    twist: float = 0.0
    tilt: float = 0.0
    state: State = "linear"
    ring: tuple[float, float] | None = None
    resolves_multipoles: bool = False

    @property
    def is_circular(self) -> bool:
        return self.state in ("left", "right")

    @property
    def is_average(self) -> bool:
        return self.ring == ALL_SIDES

    @property
    def is_single(self) -> bool:
        """Whether it is one coherent wave."""
        return self.state != "unpolarized" and not self.ring

    @property
    def parts(self) -> dict[bool, complex]:
        """The amplitudes of the polarisations that it holds, by whether they are TE. Left has positive helicity."""
        if not self.is_circular:
            return self._twisted(0, 1) if self.polarization == "TE" else self._twisted(1, 0)
        return self._twisted(0.5**0.5, 0.5**0.5 * (-1j if self.state == "left" else 1j))

    @property
    def independent_parts(self) -> list[dict[bool, complex]]:
        """The same for each polarisation that adds as a power."""
        return [self.parts, self._twisted(0, 1)] if self.state == "unpolarized" else [self.parts]

    def _twisted(self, tm: complex, te: complex) -> dict[bool, complex]:
        cosine, sine = math.cos(self.twist), math.sin(self.twist)
        amplitudes = {False: cosine * tm - sine * te, True: sine * tm + cosine * te}
        return {is_te: amplitude for is_te, amplitude in amplitudes.items() if abs(amplitude) > _NO_PART}

    def scalar(self, k: Array, index: Array, points: Array) -> tuple[Array, Array]:
        """The scalar, and its gradient along a new last axis, in a medium of refractive index `index`."""
        direction = np.exp(1j * self.angle)
        value = (index if self.polarization == "TM" else 1) * np.exp(1j * index * k * dot(direction, points))
        return value, (1j * index * k * value)[..., None] * np.array([direction.real, direction.imag])

    def mirrors(self) -> tuple[tuple[complex, int], ...]:
        """(direction, parity) of lines about which the scalar is even (1) or odd (−1)."""
        return ((cmath.rect(1, self.angle), 1),)

    def series(self, k: Array, index: Array, center: complex, highest: int) -> tuple[Array, Array]:
        """(a_n, b_n) with f_n = J_n about `center`, by the Jacobi–Anger expansion."""
        n = np.arange(highest + 1)
        amplitude = self.scalar(k, index, np.array(center))[0][:, None] * np.where(n, 2, 1) * 1j ** (n % 4)
        return amplitude * np.cos(n * self.angle), amplitude * np.sin(n * self.angle)


@dataclass(frozen=True)
class Dipole:
    """A line of dipoles with p/ε₀ = 1 V·nm, pointing at `angle` radians from +x (TM) or along the wire (TE)."""

    position: complex
    angle: float
    polarization: Polarization = "TM"

    def scalar(self, k: Array, index: Array, points: Array) -> tuple[Array, Array]:
        """The scalar, and its gradient along a new last axis, in a medium of refractive index `index`."""
        from scipy.special import hankel1

        offset = points - self.position
        outward, x = offset / abs(offset), index * k * abs(offset)
        if self.polarization == "TE":
            value = 0.25j * k**2 * hankel1(0, x)
            radial, azimuthal = -0.25j * k**3 * index * hankel1(1, x), np.zeros_like(value)
        else:
            turn, scale = outward * np.exp(-1j * self.angle), index * k**2 / 4
            value = scale * hankel1(1, x) * turn.imag
            radial = scale * index * k * (hankel1(0, x) - hankel1(1, x) / x) * turn.imag
            azimuthal = scale * hankel1(1, x) * turn.real / abs(offset)
        return value, polar_to_cartesian(radial, azimuthal, outward)

    def mirrors(self) -> tuple[tuple[complex, int], ...]:
        """(direction, parity) of lines through the dipole about which the scalar is even (1) or odd (−1)."""
        along = cmath.rect(1, self.angle)
        return (1j * along, 1), (along, -1 if self.polarization == "TM" else 1)

    def series(self, k: Array, index: Array) -> tuple[Array, Array]:
        """(a_n, b_n) for n = 0 and 1, with f_n = H_n about the dipole."""
        cosine, sine = np.zeros((2, len(k), 2), dtype=complex)
        if self.polarization == "TE":
            cosine[:, 0] = 0.25j * k**2
        else:
            cosine[:, 1], sine[:, 1] = np.outer([-np.sin(self.angle), np.cos(self.angle)], index * k**2 / 4)
        return cosine, sine

    def bare_power(self, k: Array) -> Array:
        """The flux Re ∮ E × H* in any uniform transparent medium: for a line source the index cancels."""
        return k**3 / (8 if self.polarization == "TM" else 4)


@dataclass(frozen=True)
class PointDipole:
    """A dipole with p/ε₀ = 1 V·nm², at ρ + iz = `position` and `azimuth` radians from +x.

    `direction` is a unit vector (x, y, z), or None for the average over the three axes.
    Beside wires the position is x + iy, and z is counted from the dipole.
    """

    position: complex
    azimuth: float
    direction: tuple[float, float, float] | None


@dataclass(frozen=True)
class Electron:
    """An electron that travels along −z at (x, y) = (`impact`, 0), at `speed` times that of light in vacuum.

    Beside wires it travels along −y at (x, z) = (`impact`, 0).
    """

    speed: float
    impact: float


@dataclass(frozen=True)
class Unlit:
    """In place of a source, where the modes that wires guide are sought."""


Source = PlaneWave | Dipole | PointDipole | Electron | Unlit


def polar_to_cartesian(radial: Array, azimuthal: Array, outward: Array) -> Array:
    """x and y components along a new last axis. `outward` is the radial unit vector as a complex number."""
    return np.stack(
        [radial * outward.real - azimuthal * outward.imag, radial * outward.imag + azimuthal * outward.real], axis=-1
    )
