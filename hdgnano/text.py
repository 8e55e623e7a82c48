"""Read users' files as people and their programs save them."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from hdgnano.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_FULL_WIDTH = dict(zip("０１２３４５６７８９．－", "0123456789.-"))
_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": ""} | _FULL_WIDTH
)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def read_bytes(path: Path, most: int) -> bytes:
    """The file's content, if it has at most `most` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        beside = (entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else ()
        close = difflib.get_close_matches(path.name, list(beside), 1, 0.8)
        remedy = f"Did you mean {close[0]}?" if close else "Check its name and folder."
        raise InputError(f"{path}: there is no such file. {remedy}") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check its name and permissions.") from None
    if len(content) > most:
        raise InputError(f"{path}: is larger than the limit of {most / 1e6:g} MB. Check that it is the right file.")
    return content


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32 with or without a mark, or else the Western Windows code page; lines end in \\n."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as plain text, in UTF-8.")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")) if "\r" in text else text.replace("\ufeff", "")


def encoding_hint(content: bytes) -> str:
    """A sentence to add to a complaint about a file that is no Unicode, and else nothing."""
    if _encoding(content) != "utf-8" or _decodes(content, "utf-8"):
        return ""
    guess = ", but perhaps in Shift JIS" if _looks_japanese(content) else ""
    return f" The file's encoding is not UTF-8{guess}, and it was read as Windows-1252. Save it as UTF-8."


def _looks_japanese(content: bytes) -> bool:
    """Shift JIS has pairs of bytes from 0x81 to 0x9f in a row, where Western text has the odd quote or dash."""
    return _decodes(content, "cp932") and bool(re.search(rb"([\x81-\x9f][\x40-\xfc]){2}", content))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _encoding(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) // 4:
        return "utf-16-le" if content[1:200:2].count(0) > content[0:200:2].count(0) else "utf-16-be"
    return encoding


def plain(text: str) -> str:
    """The text with typographic minus signs, digits and spaces made ordinary."""
    return text.translate(_LOOKALIKES)


def printable(text: str) -> str:
    """The text with the control characters that could steer a terminal spelled out."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def suggest(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word, or else all of them."""
    by_folded = {name.casefold(): name for name in valid}
    if close := difflib.get_close_matches(word[:200].casefold(), list(by_folded), 1):
        return f'Did you mean "{by_folded[close[0]]}"?'
    return f"Use one of: {', '.join(by_folded.values())}."
