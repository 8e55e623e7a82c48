"""What tells one discretisation of a case from another."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.case.model import Case


@dataclass(frozen=True)
class Resolution:
    """Places are written as the geometry's mesh writes them."""

    order: int
    scale: float = 1.0  # multiplies all sizes of the mesh
    coarsening: float = 1.0  # multiplies those that the light does not set
    halvings: int = 0  # of every edge, afterwards
    corner_rings: int = 0  # of shrinking elements around each sharp corner
    check_rings: int = 0  # further ones, around slight kinks too
    divided: tuple[tuple[Hashable, ...], ...] = ()  # for each step of local refinement, places in what it divides
    graded: tuple[Hashable, ...] = ()  # corners, once for each further ring
    pml_steps: int = 0  # each puts the PML farther away, and makes it absorb more
    arc_halvings: int | None = None  # of the arcs that stand for finely sampled polygons, if any do
    exact_geometry: bool = False  # in place of the case's `geometry_order`
    uses_dtn: bool = False  # in place of a Silver–Müller one
    meshes_pressure: bool = False  # in solids, in place of the surface equation
    same_boundary_layers: bool = False  # at all orders


def design_order(case: Case) -> int:
    """The order for which the first mesh is sized: higher for a tighter tolerance."""
    return case.numerics.order or int(np.clip(round(1.2 - math.log10(case.tolerance)), 3, 7))


def raised(case: Case, resolution: Resolution, order: int) -> Resolution:
    """At that order, with a step in what no order improves: the PML, and the arcs that stand for polygons."""
    halvings = None if resolution.arc_halvings is None else resolution.arc_halvings + 1
    return replace(resolution, order=order, arc_halvings=halvings, pml_steps=resolution.pml_steps + bool(case.layers))
