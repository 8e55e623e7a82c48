"""What is known before solving to have no converged answer."""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.units import to_energy

CORNER_REMEDY = "round the corners (corner_radius, or fillet where shapes meet), open a gap, or use a nonlocal model"
BORDERLINE = 0.7  # from this severity to 1, some cases converge and some do not


@dataclass(frozen=True, eq=False)
class Singularities:
    """`severity` (frequency,) is above 1 where the spectrum is not expected to converge, for the `reason` given.

    `probes` (frequency, probe) tells where a probe's field is unbounded.
    """

    severity: Array
    reason: str
    probes: Array
    probe_reason: str
    limits: tuple[str, ...] = ()  # of the materials' models and of the PML, where the case comes near them

    @property
    def diverges(self) -> Array:
        return self.severity > 1

    @property
    def singular_probes(self) -> Array:
        """(probe,): whether it is unbounded at any frequency."""
        return np.asarray(self.probes.any(axis=0))

    @property
    def may_diverge(self) -> bool:
        return bool(self.severity.max() > BORDERLINE)

    def warnings(self, omega: Array) -> list[str]:
        found = list(self.limits)
        if self.diverges.any():
            where = describe_frequencies(omega, self.diverges)
            found.append(f"no converged answer is expected {where}: {self.reason}.")
        if self.probes.any():
            found.append(f"{self.probe_reason}.")
        return found


def describe_frequencies(omega: Array, chosen: Array) -> str:
    energy = to_energy(omega[chosen])
    return f"at {len(energy)} of {len(omega)} frequencies ({energy.min():.4g} to {energy.max():.4g} eV)"
