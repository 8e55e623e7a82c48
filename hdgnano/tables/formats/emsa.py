"""The EMSA/MAS format (ISO 22029), in which electron microscopes save spectra."""

import re

import numpy as np

from hdgnano.errors import InputError
from hdgnano.tables.blocks import Line
from hdgnano.tables.formats.keywords import Keywords, numbers_in, sheet_of
from hdgnano.tables.sheet import Sheet


def is_emsa(text: str) -> bool:
    return bool(re.search(r"^\s*#FORMAT\s*:\s*EMSA", text[:1000], re.MULTILINE | re.I))


def read_emsa(text: str) -> Sheet:
    keywords, data = Keywords(), []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if keyword := re.match(r"#([A-Za-z]+)[^:]*:?(.*)", line):
            if keyword[1].upper() == "ENDOFDATA":
                break
            keywords[keyword[1].upper()] = Line(number, keyword[2].strip())
        elif line and "SPECTRUM" in keywords and not line.startswith("##"):
            data.append(Line(number, re.sub(r"(?<=[\d.]) (?=E[+-])", "", line)))  # "2.0 E-06" is allowed
    kind = keywords.line("DATATYPE").text.upper()
    if kind == "XY":
        values, lines = numbers_in(data, group=2)
        x, y, lines = values[0::2], values[1::2], lines[0::2]
    elif kind == "Y":
        y, lines = numbers_in(data, group=1)
        x = keywords.number("OFFSET") + keywords.number("XPERCHAN") * np.arange(len(y))
    else:
        raise InputError(f'its #DATATYPE is "{kind}", and must be Y or XY. Mend it, or export the file again.')
    keywords.check_count("NPOINTS", len(y))
    return sheet_of(x, y, lines, keywords.line("XUNITS"), keywords.line("YLABEL" if "YLABEL" in keywords else "YUNITS"))
