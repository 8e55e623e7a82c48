"""Pick among the fields of a result, as --at and --index do."""

import numpy as np

from hdgnano.case.keys.quantities import Frequency
from hdgnano.errors import InputError
from hdgnano.results.model import AnyFields, Result
from hdgnano.results.spectral_unit import preferred_unit


def requested_frequency(result: Result, at: str) -> float:
    try:
        return float(Frequency.parse(at).omega(result.provenance.get("plasma_frequency")))
    except ValueError as error:
        raise InputError(f"--at: {error}") from None


def chosen_fields(result: Result, at: str | None, index: int | None) -> list[AnyFields]:
    """The stored fields: number `index`, or those nearest to the frequency `at`, or all."""
    stored = list(result.fields)
    if not stored:
        raise InputError(
            'the file holds no fields. Run the case with [output] fields = "peaks", or a list of frequencies.'
        )
    if index is not None:
        if not 0 <= index < len(stored):
            raise InputError(f"--index {index}: the file holds {len(stored)} fields, counted from 0.")
        return [stored[index]]
    if at:
        distances = np.array([abs(fields.omega.real / requested_frequency(result, at) - 1) for fields in stored])
        if distances.min() > 0.02:
            unit = preferred_unit(result)
            places = ", ".join(dict.fromkeys(unit.number(fields.omega.real) for fields in stored[:20]))
            raise InputError(f"--at {at}: no field is stored near there. The file has them at {places} {unit.name}.")
        return [fields for fields, distance in zip(stored, distances) if distance <= distances.min() + 1e-9]
    return stored
