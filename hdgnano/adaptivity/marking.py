"""Mark: choose the local refinements that remove the most error for their cost (Dörfler's bulk criterion, 1996)."""

from typing import NamedTuple

import numpy as np

from hdgnano.adaptivity.indicator import Indicators
from hdgnano.discretization.hierarchy import Hierarchy, LocalRefinements
from hdgnano.discretization.resolution import Resolution

_AIM = 0.4  # of the tolerance
_FULL_GROWTH = 0.6  # of the elements in one step, which costs about what one more order does
_SMALL_GROWTH = 0.15  # for the worst places alone


class Marked(NamedTuple):
    """A locally finer resolution, with the shares of the error that it should leave at its order and at the next."""

    resolution: Resolution
    left: float
    left_if_raised: float


class Marks(NamedTuple):
    goal: float  # the share of the error that may be left
    full: Marked
    small: Marked  # to go with a higher order


def mark(hierarchy: Hierarchy, resolution: Resolution, indicators: Indicators, excess: float) -> Marks | None:
    """For an error that is `excess` times too large. None if the indicators say nothing."""
    if not (np.isfinite(indicators).all() and indicators.now.any()):
        return None
    total, goal = indicators.now.sum(axis=1).max(), _AIM / excess
    shares = Indicators(indicators.now / total, indicators.raised / total)
    candidates = hierarchy.local_refinements(resolution, shares.now.max(axis=0), goal)
    return Marks(goal, *(_marked(candidates, shares, goal, growth) for growth in (_FULL_GROWTH, _SMALL_GROWTH)))


def _marked(candidates: LocalRefinements, shares: Indicators, goal: float, growth: float) -> Marked:
    """Until the goal is met at every frequency, or the mesh has grown by `growth`."""
    gains = np.bincount(candidates.of_element + 1, shares.now.max(axis=0))[1:]
    left, room, taken = np.ones(len(candidates.of_element)), growth * len(candidates.of_element), list[int]()
    for number in np.argsort(-gains / np.maximum(candidates.costs, 1), kind="stable").tolist():
        if (shares.now @ left).max() <= goal or not gains[number] or (taken and candidates.costs[number] > room):
            break
        left[candidates.of_element == number] = candidates.reductions[number]
        room -= candidates.costs[number]
        taken.append(number)
    return Marked(candidates.applied(taken), float((shares.now @ left).max()), float((shares.raised @ left).max()))
