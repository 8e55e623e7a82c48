"""Numbers with units, as people write them. Each parser raises ValueError with the remedy."""

import cmath
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hdgnano.text import plain, suggest
from hdgnano.units import FREQUENCY_UNITS, LENGTH_UNITS, canonical_unit, from_wavelength

SPECTRAL_UNITS = (*FREQUENCY_UNITS, *LENGTH_UNITS, "wp")
VELOCITY_UNITS = {"m/s": 1.0, "cm/s": 1e-2, "km/s": 1e3}
DIFFUSION_UNITS = {"m2/s": 1.0, "cm2/s": 1e-4}
ANGLE_UNITS = {"deg": 1.0, "rad": 180 / math.pi}
BEAM_UNITS = {"keV": 1.0, "eV": 1e-3, "MeV": 1e3, "kV": 1.0}

_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"


def split_quantity(value: Any) -> tuple[float, str]:
    """(number, unit as written, which is empty for a bare number)."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"needs a number, not {_shown(value)}.")
    if isinstance(value, str):
        match = re.fullmatch(rf"\s*({_NUMBER})\s*(1/cm|[^\d.,\s].*?)?\s*", plain(value), re.IGNORECASE | re.DOTALL)
        if not match:
            raise ValueError(f'cannot read "{value}". Write a finite number, then its unit.')
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", match[1]):
            raise ValueError(f'the comma in "{value}" may mark thousands or decimals. Drop it, or write a point.')
        value, unit = float(match[1].replace(",", ".")), match[2] or ""
    else:
        unit = ""
    if not abs(value) < 1e300:
        raise ValueError("must be a finite number, not NaN or infinity.")
    return float(value), unit


def in_units(value: Any, units: Mapping[str, float]) -> float:
    """The value in the first of the units, which a bare number is taken to have."""
    number, unit = split_quantity(value)
    if not unit:
        return number
    if name := canonical_unit(unit, units):
        return number * units[name]
    raise ValueError(f'unknown unit "{unit}". {suggest(unit, units)}')


def coordinate(value: Any) -> float:
    length = in_units(value, LENGTH_UNITS)
    if abs(length) > 1e7:
        raise ValueError(f"{length:g} nm is over the limit of 1 cm. A bare length is in nm; check the unit.")
    return length


def length_at_least(value: Any, smallest: float, or_zero: bool = False) -> float:
    """A length in nm. One below `smallest` was most likely meant in metres or µm."""
    length = coordinate(value)
    if length < 0 or (length == 0 and not or_zero):
        raise ValueError(f"must be {'zero or ' * or_zero}positive, not {length:g}. Give a length in nm, such as 2.")
    if 0 < length < smallest:
        unit = "m" if length < 1e-5 else "um"
        raise ValueError(
            f"{length:g} nm is below the least of {smallest:g} nm. A bare length is in nm: if you meant "
            f'{length:g} {unit}, write "{length:g} {unit}" or {length * LENGTH_UNITS[unit]:g}.'
        )
    return length


def velocity(value: Any) -> float:
    speed = in_units(value, VELOCITY_UNITS)
    if speed > 2e7:
        raise ValueError(f"{speed:g} m/s is far above any metal's. If it is in cm/s, write {speed / 100:g} (m/s).")
    if speed < 100:
        raise ValueError(f'{speed:g} m/s is too slow. Give m/s, such as 1.39e6; for no pressure use model = "local".')
    return speed


def diffusion(value: Any) -> float:
    constant = in_units(value, DIFFUSION_UNITS)
    if constant < 0:
        raise ValueError("must not be negative. Give m²/s, such as 2e-4.")
    if constant > 0.05:
        raise ValueError(f"{constant:g} m²/s is far above any metal's. If it is in cm²/s, write {constant * 1e-4:g}.")
    return constant


def beam_energy(value: Any) -> float:
    """The kinetic energy of an electron in keV."""
    number, unit = split_quantity(value)
    if not unit:
        raise ValueError(f'needs its unit, in quotes: "{number:g} {"eV" if number > 1000 else "keV"}", say.')
    # Units match in any letter case, which would make MeV of meV.
    energy = number * 1e-6 if unit == "meV" else in_units(value, BEAM_UNITS)
    if not 0.05 <= energy <= 1e4:
        raise ValueError(
            f'is the kinetic energy of the electron, from 50 eV to 10 MeV, such as "200 keV", not "{value}". '
            "The energies that it loses go under [frequencies]."
        )
    return energy


def complex_number(value: Any) -> complex:
    example = 'Write a number such as 2.13, or a complex one in quotes such as "-1.08+5.81j".'
    if isinstance(value, bool) or not isinstance(value, int | float | complex | str):
        raise ValueError(f"cannot read {_shown(value)}. {example}")
    try:
        if isinstance(value, str):
            text = re.sub(r"\*?[ij](?=\)?$)", "j", "".join(plain(value).lower().split()))
            value = split_quantity(text)[0] if re.fullmatch(_NUMBER, text) else text
        number = complex(value)
    except (ValueError, OverflowError):
        raise ValueError(f'cannot read "{value}". {example}') from None
    if not cmath.isfinite(number) or abs(number) > 1e12:
        raise ValueError("must be a finite number below 1e12, not NaN or infinity.")
    return number


def passive(value: Any) -> complex:
    number = complex_number(value)
    if number.imag < 0:
        raise ValueError(
            "a negative imaginary part means gain here, because time goes as exp(−iωt). Data in the other "
            f'convention must be conjugated: write "{number.real:g}+{-number.imag:g}j".'
        )
    return number


@dataclass(frozen=True)
class Frequency:
    """A frequency as written, because `wp` has a value only once the metals are known."""

    number: Any
    unit: str

    @classmethod
    def parse(cls, value: Any, or_zero: bool = False) -> "Frequency":
        number, written = split_quantity(value)
        if number < 0 or (number == 0 and not or_zero):
            raise ValueError(f'must be {"zero or " * or_zero}positive, not {number:g}. Give a value such as "2 eV".')
        if number == 0:
            return cls(0.0, "rad/s")
        if not written:
            likely = "rad/s" if number > 1e9 else "nm" if number > 100 else "eV"
            raise ValueError(
                f'a frequency needs its unit, in quotes: "{number:g} {likely}", say. '
                "The units are rad/s, Hz, THz, eV, meV, 1/cm, nm, um and wp."
            )
        if unit := canonical_unit(written, SPECTRAL_UNITS):
            return cls(number, unit)
        raise ValueError(f'unknown unit "{written}". {suggest(written, SPECTRAL_UNITS)}')

    def omega(self, plasma_frequency: float | None = None) -> Any:
        """The angular frequency in rad/s."""
        if self.unit in LENGTH_UNITS:
            return from_wavelength(self.number * LENGTH_UNITS[self.unit])
        if self.unit != "wp":
            return self.number * FREQUENCY_UNITS[self.unit]
        if not plasma_frequency:
            raise ValueError("the unit wp needs exactly one plasma frequency in the case. Use eV, nm or rad/s here.")
        return self.number * plasma_frequency


def _shown(value: Any) -> str:
    return {list: "a list", dict: "a table", bool: "true or false"}.get(type(value), repr(value))
