"""Regions are the numbers of a case's materials. Flat layers have one each."""

from dataclasses import dataclass

BACKGROUND = 0  # the region of everything that no shape covers
OUTSIDE = -1  # in place of the element that holds a point, where none does


@dataclass(frozen=True)
class Layer:
    """A flat slab of `region` between two heights. The lowest layer of a case reaches down to −∞.

    If that one `transmits`, the light that enters it counts as reaching the far field.
    """

    region: int
    top: float
    bottom: float
    transmits: bool = False
