"""The adaptive loop: solve, estimate, mark, refine. docs/refinement.md describes it."""

from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.diagnosis import diagnose
from hdgnano.adaptivity.estimate import Estimate, check_for, estimate_error
from hdgnano.adaptivity.indicator import error_indicators, worst_frequencies
from hdgnano.adaptivity.marking import mark
from hdgnano.adaptivity.refinement import refine
from hdgnano.adaptivity.stopping import FAR_OFF, GiveUp, Goal, History, work_allowed
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweeper

SAMPLE_SIZE = 4  # frequencies that stand for a whole spectrum
FEWEST_TO_SAMPLE = 3 * SAMPLE_SIZE + 1
_LEAST_SAMPLE_GAIN = 3  # by which a sample that misses the goal must still cut the error, to be worth following


def adapt(sweeper: Sweeper, resolution: Resolution, goal: Goal) -> Estimate:
    """The first resolution from this one on that meets the goal, or else the best, with the reason why none does."""
    hierarchy, history = sweeper.hierarchy, History(sweeper, goal)
    try:
        while True:
            check = check_for(hierarchy, resolution, goal.frequencies)
            history.spend(len(sweeper.omega) * hierarchy.work(resolution, check))
            # Solve
            coarse, fine = sweeper.cheapest(resolution, check)
            # Estimate
            estimate = estimate_error(sweeper, coarse, fine, goal.error, goal.ignored_probes)
            if estimate.error <= goal.error:
                return estimate
            history.add(estimate)
            # Mark. Local refinement is kept up for as long as it works.
            excess, marks = estimate.error / goal.error, None
            if hierarchy.case.may_divide and not (history.stalls or goal.ignored_probes.any() or resolution.halvings):
                marks = mark(hierarchy, resolution, error_indicators(sweeper, coarse, fine), excess)
            # Refine
            finer = refine(hierarchy, resolution, marks, excess, has_stalled=history.stalls > 0)
            sweeper.reporter.note(f"estimated error {estimate.error:.1e} at order {resolution.order}; refining")
            resolution = _after_adapting_on_a_sample(sweeper, finer, estimate, history)
    except GiveUp as reason:
        shortfall = str(reason)
    except (ComputationError, TooLargeError) as failure:
        if history.best is None:
            raise
        shortfall = f"the next finer resolution failed ({str(failure).rstrip('.')})"
    assert history.best
    return replace(history.best, shortfall=shortfall or diagnose(hierarchy, history.best, sweeper.omega))


def _after_adapting_on_a_sample(
    sweeper: Sweeper, start: Resolution, estimate: Estimate, history: History
) -> Resolution:
    """Where several steps lie ahead, they are taken at the worst frequencies alone."""
    if estimate.error <= FAR_OFF * sweeper.case.tolerance or len(sweeper.omega) < FEWEST_TO_SAMPLE:
        return start
    sample = sweeper.restricted(np.sort(worst_frequencies(estimate.errors, SAMPLE_SIZE)))
    work = min(history.work_left, work_allowed(sweeper.hierarchy, SAMPLE_SIZE))
    found = adapt(sample, start, replace(history.goal, work=work))
    if found.shortfall and found.error > estimate.error / _LEAST_SAMPLE_GAIN:
        raise GiveUp(found.shortfall)
    history.obstacle = found.shortfall
    return found.sweep.resolution
