"""Name the binary files that people take for tables, and say how to get text of each."""

import re
from pathlib import PurePath

from hdgnano.errors import InputError
from hdgnano.text import decode

_SHEET = "Save the sheet as CSV."
_UNPACK = "Unpack it first."
_EXPORT = "Export it as text or JCAMP-DX from the program that wrote it."
# (what it is, a pattern for its first bytes, the remedy)
_SIGNATURES = [
    ("a spreadsheet", rb"PK\x03\x04.*(?:\[Content_Types\]|xl/|_rels/|docProps/|opendocument)", _SHEET),
    ("an Ocean Optics ProcSpec file", rb"PK\x03\x04.{26}(?:ps_|OOI)", "Save it as tab-delimited text in OceanView."),
    ("a ZIP archive", rb"PK\x03\x04", _UNPACK),
    ("a gzip archive", rb"\x1f\x8b", _UNPACK),
    ("an Avantes AvaSoft 8 file", rb"AVS8\d", "Convert it to ASCII in AvaSoft."),
    ("a PerkinElmer SP file", rb"PEPE", _EXPORT),
    ("a Bruker OPUS file", rb"\n\n\xfe\xfe", "Save it as a data point table in OPUS."),
    ("a Thermo OMNIC file", rb"Spectral (?:Data|Exte) File", _EXPORT),
    ("a Cary WinUV file", rb".Varian UV-VIS", "Save it as CSV in WinUV."),
    ("a Renishaw WiRE file", rb"WDF1", _EXPORT),
    ("an Andor SIF file", rb"Andor Technology Multi", "Export it as ASCII in Solis."),
    ("a DigitalMicrograph file", rb"\0\0\0[\x03\x04]", "Save the spectrum as EMSA (.msa)."),
    ("an HDF5 file", rb"\x89HDF", "Write the columns to a CSV file."),
    ("a picture", rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|%PDF", "Trace it, and save the points as CSV."),
]
# For those with no signature of their own.
_SUFFIXES = {
    ("an SPC file (GRAMS, Ocean Optics, CRAIC or Shimadzu)", _EXPORT): ".spc",
    ("an Avantes AvaSoft file", "Convert it to ASCII in AvaSoft."): ".trm .abs .roh .drk .ref .irr",
    ("a JASCO Spectra Manager file", _EXPORT): ".jws",
    ("a Princeton Instruments SPE file", _EXPORT): ".spe",
    ("a spreadsheet", _SHEET): ".xls",
    ("an Origin project", _SHEET): ".opj .opju",
}


def text_of(content: bytes, name: str = "") -> str:
    """The text of a table. `name` is that of its file, and only helps to tell what else it is."""
    if b"Data measured with spectrometer" in content[:1000]:  # AvaSoft pads the spectrometer's name with zeros
        content = content[:1000].replace(b"\0", b"") + content[1000:]
    known = [(kind, remedy) for kind, start, remedy in _SIGNATURES if re.match(start, content[:2000], re.DOTALL)]
    if not known:
        try:
            return decode(content)
        except InputError:
            known = [kind for kind, suffixes in _SUFFIXES.items() if PurePath(name).suffix.lower() in suffixes.split()]
    if known:
        raise InputError(f"this is {known[0][0]}, and not a text file. {known[0][1]}")
    raise InputError("this is not a text file. Export it as plain text or CSV from the program that wrote it.")
