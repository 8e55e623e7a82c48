"""Refuse keys that are too many or nested too deeply, before anything walks through them."""

from collections.abc import Mapping
from typing import Any

from hdgnano.errors import InputError

DEEPEST = 20  # levels of tables and lists; a sweep over whole shapes needs 8
LONGEST_KEY = 1_000  # characters
MOST_KEYS = 5_000  # in one table
MOST_VALUES = 1_200_000  # room for the longest list of frequencies, and all else
_MOST_MARKS = {"[": 150_000, "=": 100_000, ",": MOST_VALUES}
_LONG_LISTS = "Give frequencies as start, stop and count, and keep to 5,000 vertices or probes."


def check_text(text: str) -> None:
    """Of a case file, which would take long to parse."""
    for mark, most in _MOST_MARKS.items():
        if (count := text.count(mark)) > most:
            what = {"[": "lists and tables", "=": "keys", ",": "values"}[mark]
            raise InputError(f"has about {count:,} {what}, and the limit is {most:,}. {_LONG_LISTS}")


def check_key(key: str) -> None:
    """A dotted one, as --set and --vary take."""
    if (parts := 1 + key.count(".") + key.count("[")) > DEEPEST or len(key) > LONGEST_KEY:
        size = f"has {parts:,} parts" if parts > DEEPEST else f"is {len(key):,} characters long"
        raise InputError(
            f"{key[:40]}…: this key {size}, and no key of a case is like it. Write one such as shapes.0.radius."
        )


def check_nesting(value: Any, key: str = "") -> None:
    """Without recursion, which would overflow first. `key` is the value's place in the case."""
    waiting: list[tuple[tuple[Any, ...], Any]] = [((key,) if key else (), value)]
    count = 0
    while waiting:
        place, value = waiting.pop()
        if isinstance(value, int) and value.bit_length() > 1000:
            raise InputError(f"{_shown(place)}: is too large for a number. Check its digits.")
        if not isinstance(value, Mapping | list | tuple | range):
            continue
        if len(place) >= DEEPEST:
            raise InputError(
                f"{_shown(place)}: is nested more than {DEEPEST} levels deep, which no key of a case is. "
                "Check its dots and brackets."
            )
        if isinstance(value, Mapping) and len(value) > MOST_KEYS:
            raise InputError(f"{_shown(place)}: has {len(value):,} keys, and the limit is {MOST_KEYS:,}. Give fewer.")
        if (count := count + len(value)) > MOST_VALUES:
            raise InputError(f"{_shown(place)}: takes the case past the limit of {MOST_VALUES:,} values. {_LONG_LISTS}")
        entries = value.items() if isinstance(value, Mapping) else enumerate(value)
        waiting += [((*place, name), entry) for name, entry in entries if not isinstance(entry, str | float)]


def _shown(place: tuple[Any, ...]) -> str:
    return ".".join(str(part)[:40] for part in place[:4]) + "…" * (len(place) > 4) or "the top level"
