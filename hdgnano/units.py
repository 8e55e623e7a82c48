"""Constants and conversions. Inside the solver lengths are in nm and frequencies in rad/s."""

import math
import re
import unicodedata
from typing import Any

from hdgnano.text import plain

LIGHT_SPEED = 299792458.0  # m/s
NM_PER_M = 1e9
RAD_PER_S_PER_EV = 1.602176634e-19 / (6.62607015e-34 / (2 * math.pi))

LENGTH_UNITS = {"nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "pm": 1e-3, "angstrom": 0.1}
FREQUENCY_UNITS = {
    "rad/s": 1.0,
    "Hz": 2 * math.pi,
    "GHz": 2e9 * math.pi,
    "THz": 2e12 * math.pi,
    "PHz": 2e15 * math.pi,
    "eV": RAD_PER_S_PER_EV,
    "meV": 1e-3 * RAD_PER_S_PER_EV,
    "1/cm": 200 * math.pi * LIGHT_SPEED,
}
_SPELLINGS = {
    "μm": "um",
    "micron": "um",
    "microns": "um",
    "å": "angstrom",
    "cm-1": "1/cm",
    "ωp": "wp",
    "omegap": "wp",
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
}


def canonical_unit(unit: str, known: Any) -> str | None:
    """The known unit that `unit` spells, in any letter case."""
    folded = re.sub(r"[\s^_]", "", plain(unicodedata.normalize("NFKC", unit)).casefold())
    folded = _SPELLINGS.get(folded, folded)
    return next((name for name in known if name.casefold() == folded), None)


def wave_number(omega: Any) -> Any:
    """The vacuum wave number ω/c in 1/nm."""
    return omega / (LIGHT_SPEED * NM_PER_M)


def from_wave_number(k: Any) -> Any:
    return k * (LIGHT_SPEED * NM_PER_M)


def to_energy(omega: Any) -> Any:
    """The photon energy in eV."""
    return omega / RAD_PER_S_PER_EV


def to_wavelength(omega: Any) -> Any:
    """The vacuum wavelength in nm."""
    return 2 * math.pi * LIGHT_SPEED * NM_PER_M / omega


def from_wavelength(wavelength: Any) -> Any:
    """The angular frequency of a vacuum wavelength in nm."""
    return to_wavelength(wavelength)
