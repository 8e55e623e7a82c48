"""What tells one discretisation of a case from another."""

import math
from dataclasses import dataclass

import numpy as np

from hdgnano.case.model import Case


@dataclass(frozen=True)
class Resolution:
    """One discretisation of a case.

    `scale` multiplies the sizes of the mesh, and `halvings` then divides each triangle into four.
    Sharp corners get `corner_rings` rings of shrinking triangles, and with `probe_corners` every kink gets
    that many more. The last three switches drop the user's geometry order, drop an inexact boundary, and keep
    the layers where they are for all orders.
    """

    order: int
    scale: float = 1.0
    corner_rings: int = 0
    probe_corners: int = 0
    halvings: int = 0
    exact_geometry: bool = False
    exact_boundary: bool = False
    same_layers: bool = False
    truncation: int = 0  # each step puts the end of flat layers farther away, and makes it absorb more
    arc_halvings: int | None = None  # of the arcs that stand for finely sampled polygons; see `outlines.py`
    easing: float = 1.0  # coarsens the mesh except where light sets its sizes; see `Sizing`
    divided: tuple[tuple[complex, ...], ...] = ()  # at each step, points in the plain triangles that it divides
    graded: tuple[complex, ...] = ()  # corners, once for each further ring


def design_order(case: Case) -> int:
    """The order for which the first mesh is sized: higher for a tighter tolerance."""
    return case.numerics.order or int(np.clip(round(1.2 - math.log10(case.tolerance)), 3, 7))
