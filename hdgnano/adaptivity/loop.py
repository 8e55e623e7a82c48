"""The adaptive loop: solve, estimate, mark, refine. docs/refinement.md describes it."""

import math
from dataclasses import replace
from functools import partial

from hdgnano.adaptivity.costly import is_within_reach, refine_costly
from hdgnano.adaptivity.diagnosis import diagnose
from hdgnano.adaptivity.estimate import Estimate, check_for, compared_resolutions, estimate_error, model_errors
from hdgnano.adaptivity.indicator import error_indicators
from hdgnano.adaptivity.marking import mark
from hdgnano.adaptivity.refinement import refine
from hdgnano.adaptivity.stopping import GiveUp, Goal, History
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweep, Sweeper

_MODEL_SHARE = 0.5  # of the tolerance, which the surface equation may take
_THIN_LAYER = (
    "under solids a nonlocal layer must be thick against its charge layer, and below its plasma frequency; "
    'make it thicker, or give it model = "local"'
)


def adapt(sweeper: Sweeper, resolution: Resolution, goal: Goal) -> Estimate:
    """The first resolution from this one on that meets the goal, or else the best, with the reason why none does."""
    hierarchy, history = sweeper.hierarchy, History(sweeper, goal)
    coarser: dict[Resolution, Sweep] = {}
    try:
        while True:
            check = check_for(hierarchy, resolution, goal.frequencies)
            if not (hierarchy.case.geometry.is_costly and is_within_reach(history, goal)):
                history.spend(len(sweeper.omega) * hierarchy.work(resolution, check))
            # Solve
            compared = compared_resolutions(hierarchy, resolution, check)
            coarse, fine, *_ = sweeper.cheapest(*compared[:2], *(lower for lower in compared[2:] if lower.order > 1))
            coarser[check] = coarse
            # Estimate
            estimate = estimate_error(sweeper, coarse, fine, goal.error, goal.ignored_probes)
            if estimate.error <= goal.error:
                return estimate
            missing = model_errors(fine).max()
            if missing > _MODEL_SHARE * goal.error and (better := hierarchy.with_better_model(resolution)):
                sweeper.reporter.note(f"the surface equation may err by {missing:.1e}; meshing the metal's depth")
                resolution = better
                continue
            if history.best and history.best.is_hopeful and not estimate.is_hopeful:
                history.best = None  # against a hope, any step would seem to stall
            history.add(estimate)
            if missing > goal.error:
                raise GiveUp(_THIN_LAYER)
            order = estimate.sweep.resolution.order
            sweeper.reporter.note(f"estimated error {estimate.error:.1e} at order {order}; refining")
            excess, indicators, marks = (
                estimate.error / goal.error,
                partial(error_indicators, sweeper, coarse, fine),
                None,
            )
            if hierarchy.case.geometry.is_costly:
                resolution = refine_costly(hierarchy, resolution, indicators, excess, has_stalled=history.stalls > 0)
                continue
            # Mark. Local refinement is kept up for as long as it works.
            if hierarchy.case.may_divide and not (history.stalls or goal.ignored_probes.any() or resolution.halvings):
                marks = mark(hierarchy, resolution, indicators(), excess)
            # Refine
            resolution = refine(hierarchy, resolution, marks, excess, has_stalled=history.stalls > 0)
    except GiveUp as reason:
        shortfall = str(reason)
    except (ComputationError, TooLargeError) as failure:
        if history.best is None:
            raise
        shortfall = f"the next finer resolution failed ({str(failure).rstrip('.')})"
    best = history.best
    assert best
    if best.is_hopeful:
        best = estimate_error(sweeper, coarser[best.check], best.sweep, math.inf, goal.ignored_probes)
    return replace(best, shortfall=shortfall or diagnose(hierarchy, best, sweeper.omega))
