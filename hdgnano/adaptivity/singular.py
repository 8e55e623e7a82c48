"""A spectrum with a singular corner or contact may have no converged answer, and so gets a fixed, small effort."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.estimate import Estimate, check_for, compared
from hdgnano.adaptivity.loop import adapt
from hdgnano.adaptivity.stopping import SAMPLE_SIZE, Goal
from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import Singularities
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweeper

# In modelled seconds.
SINGULAR_WORK = 2.8  # for the whole spectrum
SAMPLE_WORK = 0.8  # to see first whether its worst frequencies converge after all
_BORDERLINE_SAMPLE_WORK = 4.0  # where the singularity is too mild to foretell that
_COARSER_SCALES = (1.0, 1.5, 2.0)  # beyond these the shapes alone decide the mesh
_LOWEST_ORDER = 2
_LEAST_SINGULAR_ERROR = 0.05


def adapt_near_singularities(sweeper: Sweeper, singularities: Singularities, goal: Goal) -> Estimate:
    """It may converge: a symmetry can keep the source from exciting the singular field, or that may hold too little."""
    case, count, first = sweeper.case, len(sweeper.omega), sweeper.hierarchy.a_priori()
    work = SINGULAR_WORK * min(count / len(set(case.frequencies)), 1)  # the units of a parameter sweep share it
    sample_work = SAMPLE_WORK if singularities.diverges.any() else _BORDERLINE_SAMPLE_WORK
    worst = _most_severe(singularities)
    if len(worst) == count:
        found = adapt(sweeper, first, replace(goal, work=max(work, sample_work)))
        return replace(found, shortfall=singularities.reason) if found.shortfall else found
    sampled = adapt(sweeper.restricted(worst), first, replace(goal, work=sample_work, frequencies=len(worst)))
    if not sampled.shortfall:
        return adapt(sweeper, sampled.sweep.resolution, goal)
    found = _best_within(sweeper, sampled.sweep.resolution, work, goal.ignored_probes)
    errors = found.errors.copy()
    errors[worst] = np.maximum(errors[worst], sampled.errors)
    return replace(found, errors=errors, shortfall=singularities.reason)


def first_attempt_near_singularities(sweeper: Sweeper, singularities: Singularities, goal: Goal) -> Estimate:
    """Where the mesh cannot be graded towards them, orders that agree prove nothing."""
    if not singularities.diverges.any():
        return adapt(sweeper, sweeper.hierarchy.initial(), goal)
    found = adapt(sweeper, sweeper.hierarchy.initial(), replace(goal, error=np.inf))
    errors = np.where(
        singularities.diverges, np.maximum(found.errors, _LEAST_SINGULAR_ERROR + goal.error), found.errors
    )
    return replace(found, errors=errors, shortfall=singularities.reason)


def _most_severe(singularities: Singularities) -> Array:
    """The positions of the worst frequency, and of a few more across those that diverge."""
    diverging = np.flatnonzero(singularities.diverges)
    return np.union1d(diverging[spread(len(diverging), SAMPLE_SIZE)], [singularities.severity.argmax()])


def _best_within(sweeper: Sweeper, finest: Resolution, work: float, ignored_probes: Array) -> Estimate:
    """The finer of the finest pair of resolutions that the work pays for."""
    hierarchy, case, count = sweeper.hierarchy, sweeper.case, len(sweeper.omega)
    first = hierarchy.a_priori()
    deeper = (replace(first, corner_rings=rings) for rings in range(finest.corner_rings, first.corner_rings, -1))
    pair = first, check_for(hierarchy, first, count)
    for resolution in (finest, *deeper, *_ever_cheaper(case, first)):
        try:
            check = check_for(hierarchy, resolution, count)
            needed = count * hierarchy.work(resolution, check)
        except (ComputationError, TooLargeError):
            continue
        pair = resolution, check
        if needed <= work:
            # A continuum of resonances defeats a reduced model, and trying one costs as much as solving.
            coarse, fine = map(sweeper.direct, pair)
            break
    else:
        coarse, fine = sweeper.cheapest(*pair)
    return compared(coarse, fine, ignored_probes) if case.numerics.order else compared(fine, coarse, ignored_probes)


def _ever_cheaper(case: Case, resolution: Resolution) -> Iterator[Resolution]:
    """From the resolution itself on, as far as the case leaves the order and the mesh free."""
    yield resolution
    lowest = case.numerics.order or _LOWEST_ORDER
    while resolution.order > lowest + 1:
        resolution = replace(resolution, order=resolution.order - 1)
        yield resolution
    for scale in (1.0,) if case.mesh.fixes_sizes else _COARSER_SCALES:
        resolution = replace(resolution, scale=scale, corner_rings=min(resolution.corner_rings, 1))
        yield resolution
    yield replace(resolution, order=lowest)
