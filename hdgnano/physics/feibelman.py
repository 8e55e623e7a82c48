"""Feibelman's lengths d⊥ and d∥, which describe the surface of an otherwise local metal.

With n pointing out of the metal and ⟦f⟧ = outside − inside, ⟦E∥⟧ = −d⊥∇∥⟦E⊥⟧ and n × ⟦H⟧ = iω d∥⟦D∥⟧.
"""

from dataclasses import dataclass, field

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.table import ByWavelength, Flaw

# The model is the first term of a series in q|d|, for waves exp(iqx) along the surface, and it has a spurious wave at
# q = (ε_m + ε_d)/((ε_m − ε_d)(d⊥ − d∥)). These are values of q|d|.
FIRST_ORDER_LIMIT = 0.2  # the terms that it drops pass a few per cent
SHORTEST_WAVE = 0.5  # it has no meaning any more
_NOTHING = 1e-7  # nm; a length that stays below this counts as 0


@dataclass(frozen=True)
class LengthTable(ByWavelength):
    """A complex length against ascending vacuum wavelength, both in nm. Either part may have either sign."""

    wavelengths: tuple[float, ...]
    lengths: tuple[complex, ...]
    flaws: tuple[Flaw, ...] = field(default=(), compare=False, repr=False)

    @property
    def values(self) -> tuple[complex, ...]:
        return self.lengths


@dataclass(frozen=True)
class SurfaceResponse:
    """In nm."""

    d_perp: complex | LengthTable = 0
    d_parallel: complex | LengthTable = 0

    @property
    def tables(self) -> dict[str, LengthTable]:
        """By the key that names each in a case."""
        return {f"{name}_table": value for name, value in vars(self).items() if isinstance(value, LengthTable)}

    @property
    def has_perp(self) -> bool:
        return _is_anywhere(self.d_perp)

    @property
    def has_parallel(self) -> bool:
        return _is_anywhere(self.d_parallel)

    def perp(self, omega: Array) -> Array:
        return _at(self.d_perp, omega)

    def parallel(self, omega: Array) -> Array:
        return _at(self.d_parallel, omega)

    def record(self) -> dict[str, str]:
        return {name: "table" if isinstance(value, LengthTable) else str(value) for name, value in vars(self).items()}


def _at(length: complex | LengthTable, omega: Array) -> Array:
    return length(omega) if isinstance(length, LengthTable) else np.full(np.shape(omega), length, dtype=complex)


def _is_anywhere(length: complex | LengthTable) -> bool:
    return max(map(abs, length.lengths if isinstance(length, LengthTable) else [length])) > _NOTHING
