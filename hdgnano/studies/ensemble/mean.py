"""The mean per particle of some spectra, and deviations from it in the norm that `tolerance` bounds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.outputs import QUANTITIES, SURFACE_QUANTITIES, WEAKEST_PROBE, Quantities, relative_error
from hdgnano.results.model import Spectrum

_FIELD_STRENGTHS = ("enhancement", "surface_enhancement_max")  # their squares add up


class Mean:
    """`spectra` share their frequencies and labels. The `weights` add up to 1."""

    def __init__(self, spectra: Sequence[Spectrum], weights: Array) -> None:
        self.spectra, self.weights = spectra, weights
        self._names = [name for name in spectra[0].quantities if all(name in other.quantities for other in spectra)]
        self._terms = {
            name: np.array([spectrum.quantities[name] for spectrum in spectra]) ** (1 + (name in _FIELD_STRENGTHS))
            for name in self._names
            if name != "error_estimate" and not name.startswith("q_")
        }
        self._sums = {name: np.tensordot(weights, terms, 1) for name, terms in self._terms.items()}

    def spectrum(self, errors: Array) -> Spectrum:
        """An efficiency is the mean cross section over the mean shadow."""
        # That of bare layers is infinite, and must not meet a weight of zero.
        shadow = np.array(sum(share * member.width for share, member in zip(self.weights, self.spectra) if share))
        found = _rooted(self._sums) | {"error_estimate": errors}
        found |= {name: found[name[2:]] / shadow for name in self._names if name.startswith("q_")}
        return replace(self.spectra[0], quantities={name: found[name] for name in self._names}, width=shadow)

    def size_of(self, rules: Array) -> Array:
        """Per frequency, the largest of the sums with these (rule, member) weights, as an error of the mean."""
        return self._as_error({name: abs(np.tensordot(rules, t, 1)).max(axis=0) for name, t in self._terms.items()})

    def distance_of(self, member: int, weight: float) -> Array:
        """Per frequency, how far one more such member with this weight would move the mean."""
        return self._as_error({name: weight * abs(t[member] - self._sums[name]) for name, t in self._terms.items()})

    def errors_of_members(self) -> Array:
        """Per frequency. A member's error is relative to its own size, so a bright one counts for more."""
        errors = np.array([spectrum["error_estimate"] for spectrum in self.spectra])
        sizes = np.array([_sizes(spectrum, self._names) for spectrum in self.spectra]) * self.weights[:, None, None]
        return ((errors[..., None] * sizes).sum(axis=0) / sizes.sum(axis=0)).max(axis=1)

    def _as_error(self, changes: Quantities) -> Array:
        moved = {name: values + changes[name] for name, values in self._sums.items()}
        return relative_error(_rooted(moved), _rooted(self._sums))


def on_labels(spectrum: Spectrum, labels: dict[str, Array]) -> Spectrum:
    """With just these labels. A spread of periods opens other diffraction orders than the mean period has."""
    if all(np.array_equal(values, spectrum.labels[axis]) for axis, values in labels.items()):
        return spectrum
    joined = {
        axis: np.concatenate([values, np.setdiff1d(spectrum.labels[axis], values)]) for axis, values in labels.items()
    }
    quantities = {
        name: values[..., : len(labels[axis])] if (axis := QUANTITIES[name].axis) in labels else values
        for name, values in spectrum.with_labels(joined).quantities.items()
    }
    return replace(spectrum, quantities=quantities, labels=labels)


def _rooted(sums: Quantities) -> Quantities:
    return {name: np.sqrt(values) if name in _FIELD_STRENGTHS else values for name, values in sums.items()}


def _sizes(spectrum: Spectrum, names: list[str]) -> Array:
    """(frequency, scale): all that the errors of a spectrum are relative to."""
    outputs, quantities = spectrum.outputs, spectrum.quantities
    columns = [outputs.scale_of(name, quantities) for name in outputs.main]
    for name in {"enhancement", *SURFACE_QUANTITIES}.intersection(names):
        columns.append(np.maximum(quantities[name] ** (1 + (name in _FIELD_STRENGTHS)), WEAKEST_PROBE**4))
    return np.column_stack(columns)
