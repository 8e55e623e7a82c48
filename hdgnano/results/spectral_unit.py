"""The unit in which the frequencies of a result are shown: by default the one that its case was written in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hdgnano.case.keys.quantities import FREQUENCY_UNITS, LENGTH_UNITS, SPECTRAL_UNITS, canonical_unit
from hdgnano.errors import InputError
from hdgnano.text import suggest
from hdgnano.units import to_wavelength

if TYPE_CHECKING:
    from hdgnano.results.model import Result

_SYMBOLS = {"um": "µm", "angstrom": "Å", "wp": "ωp"}
_QUANTITIES = {"eV": "Photon energy", "meV": "Photon energy", "1/cm": "Wave number", "rad/s": "Angular frequency"}
_TRAILING_UNIT = re.compile(r"(1/cm|[^\d\s.,)]+(?:\^?[-−]1)?)\s*$", re.IGNORECASE)


@dataclass(frozen=True)
class SpectralUnit:
    """`name` is one of SPECTRAL_UNITS. Only "wp" needs the `plasma_frequency`."""

    name: str = "eV"
    plasma_frequency: float | None = None

    @property
    def symbol(self) -> str:
        return _SYMBOLS.get(self.name, self.name)

    @property
    def quantity(self) -> str:
        return "Vacuum wavelength" if self.name in LENGTH_UNITS else _QUANTITIES.get(self.name, "Frequency")

    def of(self, omega: Any) -> Any:
        """Angular frequencies in rad/s as numbers in this unit."""
        if self.name in LENGTH_UNITS:
            return to_wavelength(omega) / LENGTH_UNITS[self.name]
        return omega / (self.plasma_frequency if self.name == "wp" else FREQUENCY_UNITS[self.name])

    def number(self, omega: float, digits: int = 4) -> str:
        """To that many significant digits, but with no exponent for a number such as 12500."""
        return f"{float(f'{self.of(omega):.{digits}g}'):.{max(digits, 6)}g}"

    def text(self, omega: float, digits: int = 4) -> str:
        return f"{self.number(omega, digits)} {self.symbol}"

    def span(self, omega: Any) -> str:
        """Such as "400 to 800 nm", with the lower number first."""
        low, high = sorted((min(omega), max(omega)), key=self.of)
        return f"{self.number(low)} to {self.text(high)}"


def preferred_unit(result: "Result", given: str | None = None) -> SpectralUnit:
    """The unit that `given` spells, or else that of the case's [frequencies], or else eV."""
    plasma = result.record.run.plasma_frequency
    if given is None:
        return written_unit(result.origin.document if result.origin else {}, plasma)
    name = canonical_unit(given, SPECTRAL_UNITS)
    if name is None:
        raise InputError(f'--x: "{given}" is not available here. {suggest(given, SPECTRAL_UNITS)}')
    if name == "wp" and not plasma:
        raise InputError("--x wp: the case has no single plasma frequency. Use --x eV or --x nm.")
    return SpectralUnit(name, plasma)


def written_unit(document: Mapping[str, Any], plasma_frequency: float | None) -> SpectralUnit:
    """That of the first frequency among the keys of a case."""
    table = document.get("frequencies")
    table = table if isinstance(table, Mapping) else {}
    first = table.get("start") or table.get("values")
    if isinstance(first, list):
        first = first[0]
    parameters = document.get("parameters", {})
    if isinstance(first, str) and first.lstrip().startswith("="):  # it has the unit of a parameter that it names
        named = [parameters[name] for name in re.findall(r"\w+", first) if isinstance(parameters.get(name), str)]
        first = named[0] if named else first
    written = _TRAILING_UNIT.search(first if isinstance(first, str) else str(table.get("unit")))
    name = canonical_unit(written[1], SPECTRAL_UNITS) if written else None
    if name is None or (name == "wp" and not plasma_frequency):
        return SpectralUnit()
    return SpectralUnit(name, plasma_frequency)
