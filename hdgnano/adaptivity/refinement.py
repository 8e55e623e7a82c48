"""Refine: choose between the marked elements (h), a higher order (p), and smaller elements everywhere."""

from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.marking import Marks
from hdgnano.adaptivity.stopping import FAR_OFF, GiveUp
from hdgnano.case.model import HIGHEST_ORDER, Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.errors import TooLargeError

_EFFICIENT_ORDER = 8  # past this, smaller elements gain more than higher orders
_ORDER_GAIN = 5  # about what one more order cuts the error by
_WORTHWHILE = 0.3  # of the error; a step that is expected to leave more does not pay
_RINGS_PER_STEP = 2
_SHRINKING = (0.5, 0.75)  # of the elements in one step: no leap on a guessed rate, and no step too small to pay
_MOST_GROWTH = 100  # of the unknowns, from the a priori resolution on
_MOST_UNASKED_GROWTH = 8  # where the case has waived the tolerance


def refine(
    hierarchy: Hierarchy, resolution: Resolution, marks: Marks | None, excess: float, has_stalled: bool
) -> Resolution:
    """A resolution that should cut the error by `excess`."""
    if marks and (local := _locally(hierarchy.case, resolution, marks)) and not why_too_large(hierarchy, local):
        return local
    uniform = _uniformly(hierarchy.case, resolution, excess, has_stalled)
    if reason := why_too_large(hierarchy, uniform):
        raise GiveUp(reason)
    return uniform


def _locally(case: Case, resolution: Resolution, marks: Marks) -> Resolution | None:
    """With a higher order too if the error is spread widely. None if neither promises much."""
    goal, full, small = marks
    finer, left = full.resolution, full.left
    # The indicators miss what a PML reflects, and what a thinned outline lacks.
    is_truncated = (bool(case.layers) and not (case.period or case.lattice)) or resolution.arc_halvings is not None
    is_spread = left > goal and (small.left_if_raised < left or left > _WORTHWHILE)
    if (is_truncated or is_spread) and not case.numerics.order and resolution.order < _EFFICIENT_ORDER:
        marked = small if small.left_if_raised <= goal else full
        left = marked.left_if_raised
        order = resolution.order + (2 if left > _ORDER_GAIN * goal else 1)
        finer = raised(case, marked.resolution, min(order, _EFFICIENT_ORDER))
    return finer if left <= max(goal, _WORTHWHILE) else None


def _uniformly(case: Case, resolution: Resolution, excess: float, has_stalled: bool) -> Resolution:
    order, geometry_order = resolution.order, case.mesh.geometry_order or np.inf
    finer = raised(case, resolution, order)
    if resolution.corner_rings:
        finer = replace(finer, corner_rings=resolution.corner_rings + _RINGS_PER_STEP)
    # A wave that the mesh is far too coarse for gains nothing from one more order.
    must_shrink = case.may_shrink and (has_stalled or geometry_order < order or order >= _EFFICIENT_ORDER)
    if not (must_shrink or case.numerics.order) and order < HIGHEST_ORDER:
        highest = _EFFICIENT_ORDER if case.may_shrink else HIGHEST_ORDER
        return replace(finer, order=min(order + (2 if excess > FAR_OFF else 1), highest))
    if case.may_shrink and case.mesh.file:
        return replace(finer, halvings=resolution.halvings + 1)
    if case.may_shrink:
        rate = min(order + 1, 2 * geometry_order)
        shrinking = float(np.clip((2 * excess) ** (-1 / rate), *_SHRINKING))  # aims at half the tolerance
        return replace(finer, scale=resolution.scale * shrinking)
    if case.numerics.order:
        raise GiveUp("the case fixes both the order and the mesh; raise numerics.order, or refine the mesh")
    raise GiveUp(f"the case fixes the mesh, and order {HIGHEST_ORDER} is the highest; refine the mesh")


def why_too_large(hierarchy: Hierarchy, resolution: Resolution) -> str:
    case = hierarchy.case
    try:
        growth = hierarchy.estimate_cost(resolution).unknowns / hierarchy.estimate_cost(hierarchy.a_priori()).unknowns
        if growth > (_MOST_GROWTH if case.must_meet_tolerance else _MOST_UNASKED_GROWTH):
            remedy = "; raise or remove numerics.order" if case.numerics.order else ""
            return f"refining further would cost too much{remedy}"
        hierarchy.at(replace(resolution, order=resolution.order + 1))
    except TooLargeError:
        return "the next finer resolution would not fit the memory"
    return ""
