"""When the adaptive loop gives up. Work is counted by the discretisation's model of cost, and never by the clock."""

from dataclasses import dataclass, replace

from hdgnano.adaptivity.diagnosis import has_singular_corners, why_invisible
from hdgnano.adaptivity.estimate import Estimate
from hdgnano.arrays import Array
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.frequency_sweep.sweeper import Sweeper

SAMPLE_SIZE = 4  # frequencies that stand for a whole spectrum
FAR_OFF = 20  # an error of this many tolerances is more than one order removes
_MOST_STEPS = 9
_STALLED, _MOST_STALLS = 0.6, 3  # a step that leaves more than this share of the error has gained nothing
_ALIKE = 2  # errors within this factor cannot be ranked, and then the finer resolution is the better guess
_SINGULAR_ERROR = 0.02  # at a singular corner, an error above this that does not fall never will
_WORK_FACTOR, _LEAST_WORK = 12, 20.0  # over that of the a priori pair of resolutions, and in modelled seconds


class GiveUp(Exception):
    """With the reason, or without one if the error has merely stopped falling."""


@dataclass(frozen=True)
class Goal:
    """Once its `work` is spent, refining goes on only while the tolerance is near and the error falls."""

    error: float
    work: float
    frequencies: int  # of the spectrum, even if only a sample of them is solved
    ignored_probes: Array  # a mask of those whose field is unbounded


def work_allowed(hierarchy: Hierarchy, frequencies: int) -> float:
    first = hierarchy.a_priori()
    return max(_LEAST_WORK, _WORK_FACTOR * frequencies * hierarchy.work(first, replace(first, order=first.order + 1)))


class History:
    """The steps that missed the goal."""

    def __init__(self, sweeper: Sweeper, goal: Goal) -> None:
        self._work_left = goal.work
        self.best: Estimate | None = None
        self.stalls, self._steps, self._sweeper = 0, 0, sweeper

    def spend(self, work: float) -> None:
        """Before a step."""
        self._work_left -= work
        is_far = self.best and (self.stalls or self.best.error > FAR_OFF * self._sweeper.case.tolerance)
        if is_far and self._work_left < 0:
            raise GiveUp("refining was cut short, since the tolerance is out of reach; loosen numerics.tolerance")

    def add(self, estimate: Estimate) -> None:
        self._steps += 1
        self.stalls = self.stalls + 1 if self.best and estimate.error > _STALLED * self.best.error else 0
        if self.best is None or estimate.error < _ALIKE * self.best.error:
            self.best = estimate
        if reason := why_invisible(self._sweeper.case):
            raise GiveUp(reason)
        if self._steps >= _MOST_STEPS or self.stalls >= _MOST_STALLS or self._is_singular(estimate):
            raise GiveUp

    def _is_singular(self, estimate: Estimate) -> bool:
        is_stuck = self.stalls > 0 and estimate.error > _SINGULAR_ERROR
        return is_stuck and has_singular_corners(self._sweeper.hierarchy, estimate.check, self._sweeper.omega)
