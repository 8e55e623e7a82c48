"""The units that titles and comments state, as in "# all lengths in µm". That in "a film of 50 nm" is none."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hdgnano.tables.blocks import Line
from hdgnano.tables.units.names import PIXELS, is_signal_unit, squeezed, unit_named


class Statement(NamedTuple):
    """`subject` is a key of _SUBJECTS, or empty for any column. One that is not firm only mentions its unit."""

    line: int
    written: str
    subject: str
    is_firm: bool

    @property
    def unit(self) -> str | None:
        return unit_named(self.written)


_SUBJECTS = {
    "wavelength": r"wavelengths?|lambda|λ|wl",
    "frequency": r"energy|energies|frequency|frequencies|omega|ω",
    "x": r"x",
    "y": r"y|z|rho|ρ",
    "coordinates": r"coordinates?|coords|positions|vertices|points|dimensions|distances|xy|outline|trace",
    "length": r"lengths?",
    "d": r"d(?:perp|par|parallel)?|d?parameters?|re|im",
    "": r"data|values|numbers|everything|all|table|file",
}
_UNIT = r"units?|einheit|unités?"
_FILLERS = rf"in|is|are|given|measured|expressed|of|the|both|axis|mode|{_UNIT}|"
_BREAKS = (",", ";", ".", "-", "—", "|")
_OTHER_THINGS = (
    r"from|per|not|thickness|radius|diameter|size|width|height|gap|roughness|slit|bandwidth|resolution|step|interval"
    r"|laser|period|rs|bar|fib(?:er|re)|start|stop|range|speed|rate"
)
_NO_UNITS = r"air|vacuum|vacuo|water|glass|order|sequence|columns?|rows?|pairs|turn|plane|space|total|bulk|\w+wise"
_DRAWN = ("outline", "trace")  # "in" may go on with the name of a program
_SHORT = r"m|a|aa|au|ha|ry|mu|μ|pm|ang|pix|wavenumbers?"  # units that are also words or initials
_NUMBER = r"[x×]?\d[\d.,]*(?:\^?[+-]\d+|e[+-]?\d+|\^\d+)?(?<![.,])"
_TOKEN = re.compile(
    rf"1/[^\W\d]+|cm\^?\(?-1|rad/s|a\.u\.?|atomic units|{_NUMBER}|(?:[^\W\d]|[⊥∥])[\w⊥∥]*|[,;/%]|[^\w\s]", re.I
)
_SCALE = re.compile(r"(?:/|per |\b1 ?)(?:px|pixel)\b|\b(?:px|pixels?)(?:/| per |[ _]size)", re.I)
_SETTING = re.compile(r"[)\]]?\s*[:=]\s*[+-]?[\d.]|[)\]][\s,;]+[+-]?[\d.]+\W*$|/\w")
_LONGEST_REMARK = 500  # characters


def statements_in(remarks: Iterable[Line]) -> list[Statement]:
    first_lines = {line.text[:_LONGEST_REMARK]: line.number for line in sorted(remarks, reverse=True)}
    return sorted(found for text, number in first_lines.items() for found in _statements(number, text))


def _statements(line: int, text: str) -> Iterator[Statement]:
    if _SCALE.search(text):
        yield Statement(line, PIXELS, "coordinates", is_firm=False)
    text = re.sub(r"(?i)\b([xy]|length)_?(units?)\b", r"\1 \2", text)
    tokens = list(_TOKEN.finditer(text))
    words = [token[0] for token in tokens]
    is_only_units = all(unit_named(word) or not word[0].isalnum() or word in ("in", "and") for word in words)
    follows_unit = False  # as the second in "units: eV and Å" does
    for index, word in enumerate(words):
        rest, unit = text[tokens[index].end() :], unit_named(word)
        if not (unit or word[0].isalpha() or word.startswith("1/")) or _SETTING.match(rest):
            continue
        has_factor = index > 0 and re.fullmatch(_NUMBER, words[index - 1], re.I) is not None
        lead = _lead(words[: index - has_factor])
        if lead.is_of_another_thing:
            continue
        goes_on, is_short = re.match(r"\s*\w", rest) is not None, re.fullmatch(_SHORT, word.casefold()) is not None
        if has_factor:  # "in units of 10 nm", which is refused
            if unit and (lead.announces_unit or lead.defines_unit) and lead.fillers[0] != "(":
                yield Statement(line, f"{words[index - 1]} {word}", lead.subject or "", is_firm=True)
        elif not unit:
            is_plain_word = re.fullmatch(f"{_NO_UNITS}|{_FILLERS}", word.casefold()) or is_signal_unit(word)
            is_meant = lead.defines_unit or (
                "in" in lead.fillers and not goes_on and lead.word.casefold() not in _DRAWN
            )
            if lead.announces_unit and is_meant and not is_plain_word:
                yield Statement(line, word, lead.subject or "", is_firm=True)
        elif word == "SI":  # often said of a file whose header knows better
            yield Statement(line, word, "", is_firm=False)
        elif not is_short or (not goes_on and (lead.announces_unit or lead.fillers[:1] in (["("], ["["]))):
            is_listed = follows_unit and lead.word in (*_BREAKS, "and")
            follows_unit = lead.subject is not None or lead.announces_unit or is_only_units or is_listed
            if follows_unit or not (is_short or re.search(r"[:=]\s*[+-]?[\d.]", rest)):
                yield Statement(line, word, lead.subject or "", is_firm=follows_unit)


class _Lead(NamedTuple):
    """What stands before a word: the last `word` that is no filler, and the `fillers` since, from the last."""

    word: str
    fillers: list[str]

    @property
    def subject(self) -> str | None:
        return next((name for name, pattern in _SUBJECTS.items() if re.fullmatch(pattern, squeezed(self.word))), None)

    @property
    def announces_unit(self) -> bool:
        if any(re.fullmatch(_UNIT, filler) for filler in self.fillers):
            return self.subject is not None or self.word in ("", *_BREAKS) or self.fillers[-1] == "in"
        return "in" in self.fillers and bool(self.subject)

    @property
    def defines_unit(self) -> bool:
        """As "units:" does, and "unit cell" does not."""
        says_unit = any(re.fullmatch(_UNIT, filler) for filler in self.fillers)
        return says_unit and not re.fullmatch("unit|unité|einheit", self.fillers[0])

    @property
    def is_of_another_thing(self) -> bool:
        is_ratio = "/" in self.fillers and self.word and not self.subject  # lines/mm
        return bool(is_ratio or re.fullmatch(_OTHER_THINGS, squeezed(self.word)))


def _lead(before: list[str]) -> _Lead:
    fillers: list[str] = []
    for index, word in reversed(list(enumerate(before))):
        is_break = word in _BREAKS and not (index and re.fullmatch(_UNIT, before[index - 1].casefold()))
        if is_break or not re.fullmatch(_FILLERS, squeezed(word).strip("'")):
            return _Lead(word, fillers)
        fillers.append(word.casefold())
    return _Lead("", fillers)
