"""The T-matrix of a particle in a uniform medium."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hdgnano.arrays import Array
from hdgnano.light.spherical_waves import mode_numbers, plane_wave_coefficients
from hdgnano.results.model import Result
from hdgnano.units import wave_number

_POLES = {1: "dipole", 2: "quadrupole", 3: "octupole"}


@dataclass(frozen=True, eq=False)
class TMatrix:
    """`values` (frequency, scattered, incident) about the point `center`, in the world's axes.

    `average` is the spectrum over all orientations, from the same solves. It holds the error estimate.
    """

    values: Array
    center: Array
    permittivity: float  # of the medium
    average: Result

    @property
    def omega(self) -> Array:
        assert self.average.spectrum
        return self.average.spectrum.omega

    @property
    def highest(self) -> int:
        """The largest l."""
        return round(np.sqrt(self.values.shape[1] / 2 + 1)) - 1

    @property
    def modes(self) -> tuple[Array, Array, Array]:
        """(l, m, whether it is magnetic)."""
        return mode_numbers(self.highest)

    def up_to(self, highest: int) -> "TMatrix":
        size = 2 * highest * (highest + 2)
        return replace(self, values=self.values[:, :size, :size])

    def extinction(self) -> Array:
        """In nm², averaged over all orientations."""
        return np.asarray(-2 * np.pi * np.einsum("fii->f", self.values).real / self._k**2)

    def scattering_by_multipole(self, direction: ArrayLike | None = None, electric: ArrayLike | None = None) -> Array:
        """(frequency, l − 1, electric or magnetic) in nm², for a plane wave that travels along `direction` with its E
        along `electric`, which may be complex. Without them it is the average over all orientations."""
        if direction is None or electric is None:
            powers = 2 * np.pi * (abs(self.values) ** 2).sum(axis=2)
        else:
            travel, field = (
                np.array([vector]) / np.linalg.norm(np.asarray(vector)) for vector in (direction, electric)
            )
            if abs((travel * field).sum()) > 1e-3:
                raise ValueError("the field of a plane wave is at right angles to its direction")
            powers = abs(self.values @ plane_wave_coefficients(self.highest, travel, field)[:, 0]) ** 2
        by_kind = powers.reshape(len(powers), -1, 2) / self._k[:, None, None] ** 2
        return np.add.reduceat(by_kind, np.arange(1, self.highest + 1) ** 2 - 1, axis=1)

    def named_multipoles(self) -> dict[str, Array]:
        """The averaged scattering of each, the strongest first."""
        parts = self.scattering_by_multipole()
        shares = (parts / parts.sum(axis=(1, 2), keepdims=True).clip(1e-300)).max(axis=0)
        ranked = zip(*np.unravel_index(np.argsort(-shares, axis=None), shares.shape))
        return {
            f"{'magnetic' if kind else 'electric'} {_POLES.get(n + 1, f'l = {n + 1}')}": parts[:, n, kind]
            for n, kind in ranked
        }

    @property
    def _k(self) -> Array:
        return np.asarray(np.sqrt(self.permittivity) * wave_number(self.omega))
