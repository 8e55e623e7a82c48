"""The frequencies of a case to rad/s."""

from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.keys import schema
from hdgnano.case.keys.quantities import LENGTH_UNITS, SPECTRAL_UNITS, Frequency, canonical_unit
from hdgnano.case.resolve.materials import plausible
from hdgnano.case.resolve.problems import Problems
from hdgnano.case.resolve.regions import Regions
from hdgnano.text import suggest


class Spectral:
    """Converts frequencies to rad/s, now that the metals are known. On an error it returns none."""

    def __init__(self, regions: Regions, problems: Problems) -> None:
        self.problems = problems
        plasma = {material.plasma_frequency for material in filter(None, regions.used)} - {0.0}
        self.plasma = plasma.pop() if len(plasma) == 1 else None
        # Then `wp` may be unknown only because of an error that was reported already.
        self.follows_error = bool(problems.errors) and not self.plasma and len(plasma) < 2

    def listed(self, key: str, frequencies: list[Frequency]) -> Array:
        if not (self.follows_error and any(frequency.unit == "wp" for frequency in frequencies)):
            with self.problems.about(key):
                return np.array([plausible(frequency.omega(self.plasma)) for frequency in frequencies])
        return np.zeros(0)

    def sweep(self, table: Any) -> Array:
        example = 'start = "1 eV", stop = "4 eV" and count = 301'
        if table is None:
            self.problems.add("frequencies", f"is missing. Add [frequencies] with {example}.")
        elif keys := self._keys(table):
            if keys.values and keys.model_fields_set - {"unit"} == {"values"}:
                return self.listed("frequencies.values", keys.values)
            if keys.values:
                self.problems.add("frequencies", "has values as well as start, stop or count. Keep one kind.")
            elif keys.start and keys.stop and keys.count:
                return self._evenly_spaced(keys.start, keys.stop, keys.count)
            else:
                for key in sorted({"start", "stop", "count"} - keys.model_fields_set):
                    self.problems.add(f"frequencies.{key}", f"is missing. A range needs {example}, say.")
        return np.zeros(0)

    def _keys(self, table: Any) -> schema.FrequencyKeys | None:
        if isinstance(table, dict) and isinstance(table.get("unit"), str):
            unit = table["unit"]
            if not canonical_unit(unit, SPECTRAL_UNITS):
                self.problems.add("frequencies.unit", f'"{unit}" is not known. {suggest(unit, SPECTRAL_UNITS)}')
                return None
            table = table | {key: _with_unit(table[key], unit) for key in table.keys() & {"start", "stop", "values"}}
        return self.problems.validated(schema.FrequencyKeys, table, "frequencies")

    def _evenly_spaced(self, start: Frequency, stop: Frequency, count: int) -> Array:
        ends = np.concatenate([self.listed("frequencies.start", [start]), self.listed("frequencies.stop", [stop])])
        in_wavelength = start.unit in LENGTH_UNITS
        if in_wavelength != (stop.unit in LENGTH_UNITS):
            self.problems.add(
                "frequencies", "mixes a wavelength and a frequency, so the spacing is unclear. Use one unit."
            )
        elif count == 1 and len(set(ends.tolist())) == 2:
            self.problems.add("frequencies.count", "is 1, but start and stop differ. Raise it, or use values = [...].")
        elif len(ends) == 2:
            first, last = ends
            return 1 / np.linspace(1 / first, 1 / last, count) if in_wavelength else np.linspace(first, last, count)
        return np.zeros(0)


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [_with_unit(entry, unit) for entry in value]
    return f"{value!r} {unit}" if isinstance(value, int | float) else value
