"""A spectrum that meets the tolerance, or the best one found and every reason why it does not."""

from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.conservation import broken_laws, without_negative_heat
from hdgnano.adaptivity.estimate import Estimate, compared, distance
from hdgnano.adaptivity.loop import adapt
from hdgnano.adaptivity.singular import SINGULAR_WORK, adapt_near_singularities, first_attempt_near_singularities
from hdgnano.adaptivity.stopping import SAMPLE_SIZE, Goal, work_allowed
from hdgnano.arrays import spread
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import Singularities
from hdgnano.frequency_sweep.sweeper import Sweeper

_NO_VALUE = 1.0  # the error of a probe whose field is unbounded
_SAMPLE_SHARE = 0.5  # of the tolerance, since a few frequencies miss the peaks of the error


def control_accuracy(sweeper: Sweeper, singularities: Singularities) -> Estimate:
    case, count, ignored = sweeper.case, len(sweeper.omega), singularities.singular_probes
    goal = Goal(case.tolerance, work_allowed(sweeper.hierarchy, count), count, ignored)
    if singularities.may_diverge and case.geometry.is_costly:
        found = first_attempt_near_singularities(sweeper, singularities, goal)
    elif singularities.may_diverge:
        found = adapt_near_singularities(sweeper, singularities, goal)
    else:
        found = adapt(sweeper, _start(sweeper, goal), replace(goal, work=SINGULAR_WORK) if ignored.any() else goal)
    if case.numerics.sweep == "direct" and found.sweep.basis_size:  # reduced models only chose the resolution
        direct, (check,) = sweeper.direct(found.sweep.resolution), sweeper.cheapest(found.check)
        if check.resolution == direct.resolution:  # the reduced model's own result
            found = replace(found, sweep=direct, errors=found.errors + distance(direct, check, ignored))
        else:
            found = replace(compared(direct, check, ignored), shortfall=found.shortfall)
    if case.boundary.type != "dtn" and not found.check.uses_dtn:
        (exact,) = sweeper.cheapest(replace(found.check, uses_dtn=True))
        found = replace(found, errors=found.errors + distance(found.sweep, exact, ignored))
    return _with_reasons(_with_passivity(_with_shared_errors(found, sweeper), sweeper), case, singularities)


def _start(sweeper: Sweeper, goal: Goal) -> Resolution:
    """An initial resolution of a lowered order may well fail, so it is first adapted at a few frequencies."""
    hierarchy, count = sweeper.hierarchy, len(sweeper.omega)
    initial, first = hierarchy.initial(), hierarchy.a_priori()
    saves_little = count <= 3 * SAMPLE_SIZE or sweeper.case.geometry.is_costly
    if initial.order == first.order or saves_little or goal.ignored_probes.any():
        return initial
    sample = sweeper.restricted(spread(count, 2 * SAMPLE_SIZE + 1)[1::2])
    found = adapt(
        sample, initial, replace(goal, error=_SAMPLE_SHARE * goal.error, work=work_allowed(hierarchy, SAMPLE_SIZE))
    )
    return first if found.error > goal.error else found.sweep.resolution


def _with_shared_errors(found: Estimate, sweeper: Sweeper) -> Estimate:
    """With the bounds on what both resolutions miss. One that nears the tolerance is the cause to name."""
    unabsorbed = sweeper.hierarchy.unabsorbed_waves(sweeper.omega)
    unresolved = sweeper.hierarchy.unresolved_waves(found.check, sweeper.omega)
    errors = np.maximum(found.errors + unabsorbed.errors, unresolved.errors)
    causes = [bound.reason for bound in (unabsorbed, unresolved) if bound.errors.max() > sweeper.case.tolerance / 2]
    return replace(found, errors=errors, shortfall="; ".join(causes) or found.shortfall)


def _with_passivity(found: Estimate, sweeper: Sweeper) -> Estimate:
    """A negative heat within the tolerance is set to zero. A law that is broken beyond it is a shortfall."""
    least_error, law = broken_laws(sweeper.case, sweeper.omega, found.sweep.quantities)
    is_small = least_error <= sweeper.case.tolerance
    quantities = without_negative_heat(sweeper.case, sweeper.omega, found.sweep.quantities, is_small)
    shortfall = "; ".join(filter(None, [found.shortfall, "" if is_small.all() else law]))
    return Estimate(
        replace(found.sweep, quantities=quantities), np.maximum(found.errors, least_error), found.check, shortfall
    )


def _with_reasons(found: Estimate, case: Case, singularities: Singularities) -> Estimate:
    """With every reason why the tolerance is missed, and with none if it is met."""
    reasons, errors = [], found.errors
    if found.error > case.tolerance:
        if found.shortfall:
            reasons.append(found.shortfall)
        if case.boundary.type != "dtn":
            reasons.append('the Silver–Müller boundary reflects, whatever the order; boundary.type = "dtn" is exact')
        reasons = reasons or ["the reduced model judged the error slightly too low"]
    if singularities.probes.any():
        reasons.append(f"{singularities.probe_reason}. All else has an estimated error of {found.error:.1e}")
        errors = np.where(singularities.probes.any(axis=1), np.maximum(errors, _NO_VALUE), errors)
    return replace(found, errors=errors, shortfall="; ".join(reasons))
