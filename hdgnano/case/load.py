"""Read a case from TOML or from a dictionary."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli

from hdgnano.case.expressions.parameters import used_names
from hdgnano.case.limits import check_nesting, check_text
from hdgnano.case.model import Case, Origin
from hdgnano.case.overrides import as_toml, with_overrides
from hdgnano.case.resolve.case import resolve
from hdgnano.case.resolve.materials import DATABASE_PREFIX
from hdgnano.errors import InputError
from hdgnano.tables.database import database_entry
from hdgnano.text import decode, encoding_hint, read_bytes, suggest

LARGEST_CASE_FILE = 30_000_000  # bytes

_SYNTAX_HINTS = [
    (r"[“”‘’„]", 'Use straight quotes (").'),
    (r"=\s*[+-]?\d+,\d", "Write decimals with a point."),
    (r"=\s*[+-]?(\.\d|\d+\.(?!\d))", "TOML wants a digit on both sides of a decimal point."),
    (r'=\s*"[^"]*\\', "In a path, write / for \\, or put it in single quotes."),
    (r"=\s*\[?\s*([+-]?[\d.e+-]+\s*[^\d\s#,.\]e+-]|[^\W\d])", 'Text, and a number with a unit, go in quotes: "2 eV".'),
    (r"", "Each line holds key = value, or a [heading], and no key may come twice."),
]


def build_case(document: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Case:
    """Check a case given as a dictionary with the keys of a case file. Its paths are relative to `folder`."""
    return case_from_origin(origin_of_document(document, folder))


def origin_of_document(document: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Origin:
    try:
        check_nesting(document)
    except InputError as error:
        raise error.within("case") from None
    keys = as_toml(document)
    match keys:
        case {"frequencies": [list() as values, str() as unit]}:  # (array, "eV")
            keys["frequencies"] = {"values": values, "unit": unit}
    return Origin("case", "", keys, {}, Path(folder))


def read_origin(path: Path) -> Origin:
    """Parse a case file without checking its keys."""
    content = read_bytes(path, LARGEST_CASE_FILE)
    try:
        text = decode(content)
        check_text(text)
        document = _parse(text, content)
        check_nesting(document)
        return Origin(str(path), text, document, {}, path.parent)
    except InputError as error:
        raise error.within(str(path)) from None


def overridden(origin: Origin, overrides: Mapping[str, Any]) -> Origin:
    try:
        document = with_overrides(origin.document, overrides)
    except InputError as error:
        raise error.within(origin.name) from None
    _refuse_stray_materials(origin, document)
    _refuse_stray_parameters(origin, document)
    return replace(origin, document=document)


def case_from_origin(origin: Origin) -> Case:
    """Check a case. The files that it names come from `origin.files` if they are there, and else from its folder."""
    files: dict[str, bytes] = {}

    def fetch(name: str, most: int) -> bytes:
        if name in origin.files:
            files[name] = origin.files[name]
        elif name.startswith(DATABASE_PREFIX):
            files[name] = database_entry(name.removeprefix(DATABASE_PREFIX))
        else:
            files[name] = read_bytes(origin.folder / os.path.expanduser(name.replace("\\", "/")), most)
        return files[name]

    return resolve(replace(origin, files=files), fetch)


def _refuse_stray_materials(origin: Origin, document: Mapping[str, Any]) -> None:
    """An override with a misspelt material would define a new one, and silently change nothing."""
    before, after = origin.document.get("materials", {}), document.get("materials", {})
    if isinstance(before, dict) and isinstance(after, dict):
        for name in after.keys() - before.keys():
            if repr(name) not in repr([document.get(key) for key in ("shapes", "layers", "mesh")]):
                raise InputError(
                    f"{origin.name}: materials.{name}: the case has no such material. {suggest(name, before)}"
                )


def _refuse_stray_parameters(origin: Origin, document: Mapping[str, Any]) -> None:
    """The same for a parameter. One that the case lacks may be added for the expressions that name it."""
    before, after = origin.document.get("parameters", {}), document.get("parameters", {})
    if isinstance(before, dict) and isinstance(after, dict) and (added := after.keys() - before.keys()):
        for name in sorted(added - used_names(document)):
            remedy = suggest(name, before) if before else f'Define it under [parameters], and use it as "= {name}".'
            raise InputError(f"{origin.name}: parameters.{name}: the case has no such parameter. {remedy}")


def _parse(text: str, content: bytes) -> dict[str, Any]:
    try:
        return tomli.loads(text.replace("\u00a0", " ").replace("\u2212", "-"))
    except RecursionError:
        raise InputError("a key or a value is nested hundreds of levels deep. Check its dots and brackets.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:1000] if place else ""
        hint = next(hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
        # In Shift JIS, GBK and Big5 a character's second byte may be a backslash, which is what TOML trips over.
        if not line.isascii() and encoding_hint(content) and not re.search(r"=\s*\[?\s*[“”‘’„]", line):
            hint = encoding_hint(content).strip()
        raise InputError(f"is not valid TOML: {error}{f': {line[:80]}' if line else ''}. {hint}") from None
