"""The measure of one channel's shares, which is that of the whole spectrum that they are a part of."""

from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.outputs import NEAR_FIELD, Outputs, Quantities, added, largest_by_frequency, probe_scale, select

_FOURTH_POWER = 4  # the mean of |E|⁴ errs by this many times as much as the field
# However the orders still to come turn the field, an error across it counts for at most twice this share.
_LEAST_ACROSS = 0.25


@dataclass(frozen=True, eq=False)
class ErrorNorm:
    """`rest` holds the other shares, as far as they are known. All results are per frequency, in the measure that
    `tolerance` bounds. With `is_across_axis` the shares are those of m = 1, whose field on the axis is normal to that
    of m = 0."""

    outputs: Outputs
    rest: Quantities
    is_across_axis: bool = False

    def __getitem__(self, chosen: Array | slice) -> "ErrorNorm":
        return replace(self, rest=select(self.rest, chosen))

    def error(self, found: Quantities, better: Quantities) -> Array:
        return self.size({name: found[name] - better[name] for name in self._measured(better)}, better)

    def size(self, part: Quantities, shares: Quantities) -> Array:
        """Of `part`, against the rest with these shares."""
        outputs, total = self.outputs, added(self.rest, self.only_measured(shares))
        sizes = [largest_by_frequency(part[name]) / outputs.scale_of(name, total) for name in outputs.controlled(part)]
        if "probes" in part:
            sizes.append(self.probe_error(np.linalg.norm(part["probes"], axis=-1), shares))
        if NEAR_FIELD in part:
            whole = shares[NEAR_FIELD] + self.rest.get(NEAR_FIELD, 0)
            sizes.append(
                _FOURTH_POWER * largest_by_frequency(part[NEAR_FIELD]) / probe_scale(largest_by_frequency(whole))
            )
        return np.max(sizes, axis=0)

    def probe_error(self, deviations: Array, shares: Quantities) -> Array:
        """The worst of the (frequency, probe) deviations."""
        whole = shares["probes"] + self.rest.get("probes", 0)
        strength = np.linalg.norm(whole, axis=-1)
        if self.is_across_axis:  # an error normal to most of the field changes its strength little
            across = np.linalg.norm(np.where(shares["probes"] != 0, whole, 0), axis=-1)
            deviations = deviations * np.clip(
                (across + deviations / 2) / np.maximum(strength, 1e-300), _LEAST_ACROSS, 1
            )
        return (deviations / probe_scale(strength)).max(axis=1)

    def only_measured(self, shares: Quantities) -> Quantities:
        return {name: shares[name] for name in self._measured(shares)}

    def _measured(self, shares: Quantities) -> list[str]:
        return [*self.outputs.controlled(shares), *({"probes", NEAR_FIELD} & shares.keys())]
