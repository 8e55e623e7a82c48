"""Refine where every sweep is costly: first the mesh, at a low order, and then the order.

A new mesh needs three new sweeps. A higher order on the same mesh needs one, as the two before it are known.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from hdgnano.adaptivity.indicator import Indicators
from hdgnano.adaptivity.marking import mark
from hdgnano.adaptivity.refinement import why_too_large
from hdgnano.adaptivity.stopping import GiveUp, Goal, History
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.resolution import Resolution, raised

_EFFICIENT_ORDER = 4  # past this, smaller elements gain more than higher orders
_ORDER_GAIN, _KINKED_ORDER_GAIN = 6, 2.5  # about what one more order cuts the estimate by
_WORTHWHILE = 0.6  # of the error; if dividing the worst elements is expected to leave more, all shrink
_SHRINKING = 0.7
_NEAR = 4  # times the goal


def is_within_reach(history: History, goal: Goal) -> bool:
    """Then one more step is worth any work. An estimate from a rate may rise once while the error falls."""
    return bool(history.best and history.best.error < _NEAR * goal.error and history.stalls < 2)


def refine_costly(
    hierarchy: Hierarchy, resolution: Resolution, indicators: Callable[[], Indicators], excess: float, has_stalled: bool
) -> Resolution:
    """The first step that fits, towards cutting the error by `excess`."""
    reason = "the case fixes the mesh, and the order cannot rise; free or refine the mesh"
    for finer in _steps(hierarchy, resolution, indicators, excess, has_stalled):
        if not (reason := why_too_large(hierarchy, finer)):
            return finer
    raise GiveUp(reason)


def _steps(
    hierarchy: Hierarchy, resolution: Resolution, indicators: Callable[[], Indicators], excess: float, has_stalled: bool
) -> Iterator[Resolution]:
    case, higher = hierarchy.case, raised(hierarchy.case, resolution, resolution.order + 1)
    # Without sharp edges, one sweep more is a cheaper and surer last step than three on a new mesh.
    is_last_step = excess < _NEAR and not resolution.check_rings and higher.order < case.geometry.highest_order
    spare = 0 if case.numerics.order else max(_EFFICIENT_ORDER - resolution.order, int(is_last_step))
    left = excess / (_KINKED_ORDER_GAIN if resolution.check_rings else _ORDER_GAIN) ** spare
    if spare and (left <= 1 or has_stalled):
        yield higher
    if case.may_shrink:
        marks = None if has_stalled else mark(hierarchy, resolution, indicators(), max(left, 1))
        if marks and marks.full.left < _WORTHWHILE:
            yield marks.full.resolution
        elif case.mesh.file:
            yield replace(resolution, halvings=resolution.halvings + 1, divided=())
        else:  # the divisions belong to the old mesh, and each stands for some of the shrinking
            yield replace(resolution, scale=resolution.scale * _SHRINKING * 0.9 ** len(resolution.divided), divided=())
    if not case.numerics.order and higher.order < case.geometry.highest_order:
        yield higher
