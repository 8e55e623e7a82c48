"""Exports of spectrometers that mark where their rows lie, and say elsewhere what they hold, or not at all."""

import re
from typing import NamedTuple

from hdgnano.tables.blocks import Line
from hdgnano.tables.formats.keywords import Keywords

_OCEAN_COLUMNS = {"W": "wavelength", "D": "dark", "R": "reference", "S": "sample", "P": "processed"}


class Export(NamedTuple):
    """`text` has the rows on their own lines, and blank ones for the rest."""

    text: str
    x_unit: Line
    y_name: Line
    keywords: Keywords


def recognised_export(text: str) -> Export | None:
    lines = text.split("\n")
    return _ocean_optics(lines) or _jasco(lines) or _perkin_elmer(lines) or _craic(lines)


def _find(pattern: str, lines: list[str], start: int = 0) -> int | None:
    compiled = re.compile(pattern)
    return next((place for place in range(start, len(lines)) if compiled.match(lines[place])), None)


def _between(lines: list[str], start: int, end: int | None) -> str:
    return "\n" * start + "\n".join(lines[start:end])


def _ocean_optics(lines: list[str]) -> Export | None:
    """OOIBase32, SpectraSuite, OceanView and Jaz, in any language."""
    begin = _find(r'"?>>>>>', lines[:200])
    if begin is None:
        return None
    lines, unit = lines.copy(), Line(begin + 1, "nm")
    if (place := _find(r"XAxis mode:(?!\s*Wavelength)", lines[:begin])) is not None:
        unit = Line(place + 1, lines[place].partition(":")[2].strip(" \t,;"))
    for place, line in enumerate(lines[begin + 1 : begin + 2], begin + 1):
        if re.fullmatch(r"W(?:\W[DRSP])+\s*", line):
            lines[place] = re.sub("[WDRSP]", lambda letter: _OCEAN_COLUMNS[letter[0]], line)
    return Export(_between(lines, begin + 1, _find(r'"?>>>>>', lines, begin + 1)), unit, Line(0, ""), Keywords())


def _jasco(lines: list[str]) -> Export | None:
    begin = _find(r'"?XYDATA\W*$', lines[:200])
    if begin is None:
        return None
    keywords = Keywords()
    for number, line in enumerate(lines[:begin], 1):
        if keyword := re.match(r'"?(\w+)"?[\s,;]+(.*)', line):
            keywords[keyword[1]] = Line(number, keyword[2].strip(' \t,;"'))
    end = _find(r'"?(?:#####|\[)\s*[A-Za-z]', lines, begin + 1)  # "##### Extended Information"
    return Export(_between(lines, begin + 1, end), keywords.line("XUNITS"), keywords.line("YUNITS"), keywords)


def _perkin_elmer(lines: list[str]) -> Export | None:
    """Its ASC files. Their CSV files have an ordinary header."""
    if not re.match(r"\s*PE .*PEDS", lines[0]):
        return None
    units, begin = _find("#GR", lines), _find("#DATA", lines)
    if units is None or begin is None or begin < units + 3:
        return None
    x_unit, y_name = (Line(place + 1, lines[place].strip()) for place in (units + 1, units + 2))
    return Export(_between(lines, begin + 1, None), x_unit, y_name, Keywords())


def _craic(lines: list[str]) -> Export | None:
    """A name, the quantity, and a line of settings."""
    settings = _find(r'"?(?:SciMode:|Time1=.*:Average1=)', lines[:4])
    if settings is None:
        return None
    above = lines[settings - 1].strip() if settings > 1 else ""
    y_name = Line(settings, above)
    return Export(_between(lines, settings + 1, None), Line(settings + 1, "nm"), y_name, Keywords())
