"""What a column of a measured spectrum holds, by its name."""

import re

from hdgnano.tables.sheet import Column, Sheet
from hdgnano.tables.units.names import squeezed

ERROR, ABSORBANCE = "error", "absorbance"
POWERS = ("reflectance", "transmittance", "absorptance")
_QUANTITIES = {
    ERROR: r"err.*|std.*|sd|sem|sigma|uncertainty.*|.*(?:error|stdev)",
    "absorptance": r"absorptance.*",
    ABSORBANCE: r"a(?:au)?|abs(?:au|\d+)?|.*absorbance.*|od|opticaldensity.*",
    "reflectance": r"r|refl.*|.*reflectance",
    "transmittance": r"t|trans.*|.*transmittance",
}
_RAW = r"(?:dark|ref|reference|white|sample|scope)(?:counts)?"
_BASELINE = r"baseline\d*t"  # Cary's "Baseline 100%T"


def quantities_of(columns: list[Column], sheet: Sheet) -> list[str]:
    """A key of _QUANTITIES for each, or else nothing. A is the absorptance only beside both R and T."""
    found = [_quantity(column) for column in columns]
    if {"reflectance", "transmittance"} <= set(found):
        found = ["absorptance" if _bare(column.name.text) == "a" else kind for column, kind in zip(columns, found)]
    if found == [""] and not columns[0].name.text:  # a line such as "Absorbance" or "Y mode: Abs" may tell
        said = (re.sub(r"(?i)^\W*(?:y[ _]?(?:units?|mode|axis)\b\W*)?", "", line.text[:200]) for line in sheet.remarks)
        named = {_named(text) for text in said if len(text.split()) == 1 and len(text) > 2} - {"", ERROR}
        return list(named) if len(named) == 1 else found
    return found


def is_percent(column: Column) -> bool:
    return any(re.search("%|percent", line.text, re.I) for line in (column.name, *column.units))


def raw_columns(columns: list[Column]) -> list[Column]:
    """The counts of dark, reference and sample, and baselines, if what was made of them is there too."""
    raw = [column for column in columns if re.fullmatch(_RAW, squeezed(column.name.text))]
    if not any(squeezed(column.name.text).startswith("dark") for column in raw):
        raw = []  # "sample" and "reference" may be two spectra
    raw += [column for column in columns if re.fullmatch(_BASELINE, squeezed(column.title))]
    return raw if len(raw) < len(columns) else []


def _quantity(column: Column) -> str:
    texts = [column.name.text, *(line.text for line in column.units if squeezed(line.text) != "au")]
    return next(filter(None, map(_named, texts)), "")


def _bare(text: str) -> str:
    return squeezed(re.sub(r"(?<=\w)\s*[(\[].*", "", text))


def _named(text: str) -> str:
    names = [_bare(text), *map(squeezed, re.findall(r"[(\[]([^()\[\]]{2,})", text))]  # "sample 1 (%T)"
    return next((kind for name in names for kind, pattern in _QUANTITIES.items() if re.fullmatch(pattern, name)), "")
