"""Say where the meshing of solids failed."""

from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.solids import Solid

_MOST_NAMES = 6


class Flaw(Exception):
    """One attempt has failed. `spots` (spot, 4) holds the places, each with a size that may mend it."""

    def __init__(self, what: str, spots: Array | None = None) -> None:
        super().__init__(what)
        self.spots = np.zeros((0, 4)) if spots is None else spots


def describe_place(point: Array) -> str:
    return "({:.6g}, {:.6g}, {:.6g}) nm".format(*np.round(point, 6) + 0)


def names_of(solids: Iterable[Solid]) -> str:
    names = list(dict.fromkeys(solid.name or "a shape" for solid in solids)) or ["the layers"]
    if len(names) > _MOST_NAMES:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
