"""Tell from the bytes of a gmsh mesh whether it fills a volume, without gmsh."""

import re
import struct
from itertools import islice

from hdgnano.text import decode

# The nodes of gmsh's points, lines, triangles and quadrangles, by the number of their type.
_FLAT_TYPES = {
    15: 1,
    **dict(zip((1, 8, 26, 27, 28, 62, 63, 64, 65, 66), range(2, 12))),
    **{kind: (n + 1) * (n + 2) // 2 for n, kind in enumerate((2, 9, 21, 23, 25, 42, 43, 44, 45, 46), 1)},
    **{kind: (n + 1) ** 2 for n, kind in enumerate((3, 10, 36, 37, 38, 47, 48, 49, 50, 51), 1)},
    **{kind: 3 * n for n, kind in enumerate((20, 22, 24, 52, 53, 54, 55, 56), 3)},
    **{kind: 4 * n for n, kind in enumerate((16, 39, 40, 41, 57, 58, 59, 60, 61), 2)},
}
# Tetrahedra, and the hexahedra, prisms and pyramids of low order.
_VOLUME_TYPES = {4, 11, 29, 30, 31, 32, 33, *range(71, 76), *range(79, 84), 137, 5, 6, 7, 12, 13, 14, 17, 18, 19}


def holds_volumes(content: bytes) -> bool:
    """False for a damaged file, whose reader then says what is wrong."""
    is_binary = bool(re.match(rb"\$MeshFormat\s+\S+ 1 ", content))
    if not is_binary:
        content = decode(content).encode()
    version, start = re.search(rb"\$MeshFormat\s+(\d)", content), re.search(rb"\n\$Elements[ \t\r]*\n", content)
    if not (version and start):
        return False
    try:
        return (_in_binary if is_binary else _in_text)(content[start.end() :], version[1] == b"2")
    except (ValueError, KeyError, IndexError, struct.error):
        return False


def _in_text(elements: bytes, is_old: bool) -> bool:
    lines = filter(bytes.strip, elements.partition(b"$End")[0].splitlines()[1:])
    for line in lines:
        numbers = line.split()
        if int(numbers[1 if is_old else 2]) in _VOLUME_TYPES:
            return True
        if not is_old:
            list(islice(lines, int(numbers[3])))
    return False


def _in_binary(elements: bytes, is_old: bool) -> bool:
    position = elements.index(b"\n") + 1 if is_old else 32
    while not elements[position : position + 8].lstrip().startswith(b"$End"):
        if is_old:
            kind, count, tags = struct.unpack_from("<3I", elements, position)
        else:
            kind, count, tags = *struct.unpack_from("<IQ", elements, position + 8), 0
        if kind in _VOLUME_TYPES:
            return True
        header, width = (12, 4) if is_old else (20, 8)
        position += header + width * count * (1 + tags + _FLAT_TYPES[kind])
    return False
