"""Units as headers and remarks spell them."""

import re
import unicodedata
from functools import lru_cache

from hdgnano.arrays import Array
from hdgnano.units import FREQUENCY_UNITS, LENGTH_UNITS, RAD_PER_S_PER_EV, canonical_unit, to_wavelength

PIXELS = "px"
ATOMIC = "a.u."  # or arbitrary units: the column decides
_ENERGIES = {"keV": 1e3, "hartree": 27.211386246, "Ry": 13.605693123}  # eV
FREQUENCIES = FREQUENCY_UNITS | {name: size * RAD_PER_S_PER_EV for name, size in _ENERGIES.items()}
SPECTRAL = (*LENGTH_UNITS, *FREQUENCIES)

_METRES = r"met(?:er|re)s?"
_SPELLINGS = {
    "nm": rf"nano{_METRES}",
    "um": rf"micro{_METRES}|\\?mum?|μ",
    "mm": rf"milli{_METRES}",
    "cm": rf"centi{_METRES}",
    "pm": rf"pico{_METRES}",
    "m": _METRES,
    "angstrom": r"a|\\?aa|[aå]ngs?|[aå]ngstr(?:o|ö|oe|ø)ms?",
    "bohr": r"bohrs?|a0",
    "eV": r"electron-?volts?",
    "1/cm": r"wavenumbers?",
    "keV": r"kev",
    "hartree": r"hartrees?|ha",
    "Ry": r"ry|rydbergs?",
    "inch": r"inch(?:es)?",
    PIXELS: r"px|pix|pixels?",
    ATOMIC: r"a\.?u\.?|atomicunits?",
}
_SIGNAL = re.compile(
    r"|-+|—|1|none|n/a|unitless|dimensionless|%|percent|counts?(?:/s)?|cts|cnt|cps|a\.?u\.?|arb\w*\.? ?(?:u\w*\.?)?",
    re.I,
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SEPARATOR = re.compile(r"[\s,_/.:]+")


@lru_cache(maxsize=1024)
def unit_named(written: str) -> str | None:
    word = re.sub(r"[\s${}()\[\]]", "", unicodedata.normalize("NFKC", written))
    if word == "Au":  # gold
        return None
    if word == "SI":
        return "m"
    spelled = (unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word.casefold().replace("_", "")))
    return canonical_unit(word, [*LENGTH_UNITS, *FREQUENCY_UNITS]) or next(spelled, None)


def is_signal_unit(written: str) -> bool:
    """Whether it is what people write under a column that has no dimension."""
    return _SIGNAL.fullmatch(written.strip("()[] ")) is not None


def split_unit(name: str) -> tuple[str, str]:
    """(label, unit as written) of a column's name. Brackets at its end count as a unit, known or not."""
    groups = list(_BRACKETS.finditer(name))
    if known := next((group for group in reversed(groups) if unit_named(group[1])), None):
        return name[: known.start()] + name[known.end() :], known[1]
    if unit_named(name) and name.casefold() != "a":
        return "", name
    for form in (r"(.+[(\[][dD]\w*)/(\w+)[)\]]", r"(.*[^\W\d])(Å)"):  # "Re(d/Å)", "ReDÅ"
        if (match := re.fullmatch(form, name)) and unit_named(match[2]):
            return match[1], match[2]
    if groups and groups[-1].end() == len(name):
        return name[: groups[-1].start()], groups[-1][1]
    bare = name.rstrip(".")  # R writes "wavelength (nm)" as "wavelength..nm."
    for gap in _SEPARATOR.finditer(bare):
        label, unit = bare[: gap.start()], bare[gap.end() :]
        if unit_named(unit):
            if factor := re.search(r"\s[x×]?(?:\d*\.\d+|10\S*|\de\S+)$", label):
                return label[: factor.start()], f"{factor[0].strip()} {unit}"
            return label.removesuffix(" in"), unit
    if unknown := re.fullmatch(r"(.+?)(?: in |\s*/\s*)(\S+)", name):
        return unknown[1], unknown[2]
    return name, ""


def squeezed(name: str) -> str:
    """In lower case, with only its letters, digits and primes."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("′", "'").replace('"', "''").replace("ϵ", "ε")
    folded = re.sub("[∥‖]", "par", re.sub("[⊥⟂]", "perp", folded))
    return re.sub(r"[^\w']|_", "", folded)


def in_nanometres(values: Array, unit: str) -> Array:
    """The vacuum wavelengths of values in a SPECTRAL unit."""
    return values * LENGTH_UNITS[unit] if unit in LENGTH_UNITS else to_wavelength(values * FREQUENCIES[unit])


def spectral_kind(name: str) -> str | None:
    """Whether the name of a column makes it a "wavelength" or a "frequency", by its label or by a unit alone."""
    label, written = split_unit(name)
    label, unit = squeezed(label), unit_named(written)
    if re.fullmatch(
        r"(?:vacuum|freespace)?(?:wavel[ea]n\w*|wave|lambda0?|λ0?|wl|wvl|wellenlänge|longueurdonde)", label
    ):
        return "wavelength"
    if re.fullmatch(r"(?:photon|angular|loss)?(?:energy(?:loss)?|freq(?:uency)?|h?(?:bar)?omega|[ħh]?ω|hν)", label):
        return "frequency"
    if unit in FREQUENCIES and label in ("", "e", "f", "w", "x", "ν", "nu", "hv", "hw", "wavenumber"):
        return "frequency"
    if unit in LENGTH_UNITS and label in ("", "w", "l"):
        return "wavelength"
    return "frequency" if label == "wavenumber" else None
