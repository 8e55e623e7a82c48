"""Refine a spectrum until it meets the tolerance, or say why it cannot.

The error of a resolution is its distance from a finer one: a higher order, moved layers, more boundary
modes, exact geometry and deeper grading at corners. docs/accuracy.md has the reasons and the evidence.
"""

from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.diagnosis import diagnose, has_singular_corners, why_invisible
from hdgnano.adaptivity.estimate import (
    Controlled,
    distance,
    estimated,
    with_blind_spots,
    with_least_error,
    with_passivity,
)
from hdgnano.adaptivity.indicator import error_shares
from hdgnano.adaptivity.refinement import (
    FAR_OFF,
    adapted,
    check_for,
    coarsenings,
    farther,
    may_adapt,
    next_resolution,
    opening,
    solve_seconds,
)
from hdgnano.arrays import Array, spread
from hdgnano.case.model import HIGHEST_ORDER, Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.resolution import Resolution
from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT
from hdgnano.plane.diagnosis.singularities import Singularities
from hdgnano.plane.discretization.meshing import first_resolution

HOPELESS_SECONDS = 2.8  # by the model of `Size`: what a spectrum without a converged answer may cost
TRIAL_SECONDS = 0.8  # likewise, to try first whether it has one after all
_DOUBTFUL_SECONDS = 4.0  # for that trial, where the singularity is too mild to foretell the outcome
_PATIENCE, _LEAST_PATIENCE = 12, 20.0  # times the first pair of resolutions, and in seconds
_REHEARSAL_SHARE = 0.5  # of the tolerance, since a few frequencies miss the peaks of the error
_MOST_STEPS = 9
_STALLED = 0.6  # a step that leaves more than this share of the error has gained nothing
_MOST_STALLS = 3
_ALIKE = 2  # errors within this factor cannot be ranked
_HOPELESS = 0.02  # at a singular corner, an error above this that does not fall never will
_PILOT_FREQUENCIES = 4
_MARKED_FREQUENCIES = 3
_PILOT_GAIN = 3  # by which a pilot that fell short must still cut the error, to be worth following
_NO_VALUE = 1.0  # the error of a probe whose field is unbounded


def control_accuracy(sweeper: Sweeper, singularities: Singularities) -> Controlled:
    case, ignored = sweeper.case, singularities.singular_probes
    if singularities.is_doubtful:
        found = _after_a_trial(sweeper, singularities)
    else:
        seconds = HOPELESS_SECONDS if ignored.any() else _patience(case, len(sweeper.omega))
        found = _refine(sweeper, _rehearsed(sweeper, ignored), ignored, seconds)
    if case.numerics.sweep == "direct" and found.sweep.basis_size:
        solved = estimated(sweeper.direct(found.sweep.resolution), sweeper.cheapest(found.check)[0], ignored)
        found = replace(solved, shortfall=found.shortfall)
    if case.boundary.type != "dtn" and not found.check.exact_boundary:
        (exact,) = sweeper.cheapest(replace(found.check, exact_boundary=True))
        found = replace(found, estimate=found.estimate + distance(found.sweep, exact, ignored))
    found = with_passivity(with_blind_spots(found, case, sweeper.omega), case, sweeper.omega)
    return _with_verdict(found, case, singularities)


def _with_verdict(found: Controlled, case: Case, singularities: Singularities) -> Controlled:
    """With every reason why the tolerance is missed, and with none if it is met."""
    reasons, estimate = [], found.estimate
    if found.error > case.tolerance:
        if found.shortfall:
            reasons.append(found.shortfall)
        if case.boundary.type != "dtn":
            reasons.append('the Silver–Müller boundary reflects, whatever the order; boundary.type = "dtn" is exact')
        reasons = reasons or ["the reduced model judged the error slightly too low"]
    if singularities.probes.any():
        reasons.append(f"{singularities.probe_reason}. All else has an estimated error of {found.error:.1e}")
        estimate = np.where(singularities.probes.any(axis=1), np.maximum(estimate, _NO_VALUE), estimate)
    return replace(found, estimate=estimate, shortfall="; ".join(reasons))


def _after_a_trial(sweeper: Sweeper, singularities: Singularities) -> Controlled:
    """The usual refinement if the worst frequencies converge after all, and else the best that a short time gives.

    They may: a symmetry can keep the source from exciting the singular field, or that may hold too little to matter.
    """
    case, omega, ignored = sweeper.case, sweeper.omega, singularities.singular_probes
    seconds = HOPELESS_SECONDS * min(len(omega) / len(set(case.frequencies)), 1)  # the units of a sweep share them
    patience = TRIAL_SECONDS if singularities.hopeless.any() else _DOUBTFUL_SECONDS
    worst = _most_severe(singularities)
    if len(worst) == len(omega):
        found = _refine(sweeper, first_resolution(case), ignored, max(seconds, patience))
        return replace(found, shortfall=singularities.reason) if found.shortfall else found
    trial = _refine(_pilot(sweeper, omega[worst]), first_resolution(case), ignored, patience)
    if not trial.shortfall:
        return _refine(sweeper, trial.sweep.resolution, ignored, _patience(case, len(omega)))
    found = _within(sweeper, trial.sweep.resolution, seconds, ignored)
    estimate = found.estimate.copy()
    estimate[worst] = np.maximum(estimate[worst], trial.estimate)
    return replace(found, estimate=estimate, shortfall=singularities.reason)


def _most_severe(singularities: Singularities) -> Array:
    """The positions of the worst frequency and of a few more across the hopeless ones."""
    hopeless = np.flatnonzero(singularities.hopeless)
    return np.union1d(hopeless[spread(len(hopeless), _PILOT_FREQUENCIES)], [singularities.severity.argmax()])


def _within(sweeper: Sweeper, finest: Resolution, seconds: float, ignored: Array) -> Controlled:
    """The finer of the finest pair of resolutions that the time pays for."""
    case, count = sweeper.case, len(sweeper.omega)
    first = first_resolution(case)
    deeper = (replace(first, corner_rings=rings) for rings in range(finest.corner_rings, first.corner_rings, -1))
    pair = first, check_for(case, first, count)
    for resolution in (finest, *deeper, *coarsenings(case, first)):
        try:
            check = check_for(case, resolution, count)
            cost = count * solve_seconds(case, resolution, check)
        except (ComputationError, TooLargeError):
            continue
        pair = resolution, check
        if cost <= seconds:
            # A continuum of resonances defeats a reduced model, and trying one costs as much as solving.
            coarse, fine = map(sweeper.direct, pair)
            break
    else:
        coarse, fine = sweeper.cheapest(*pair)
    return estimated(coarse, fine, ignored) if case.numerics.order else estimated(fine, coarse, ignored)


def _rehearsed(sweeper: Sweeper, ignored: Array) -> Resolution:
    """The opening resolution. One of a lowered order may well fail, so it is first refined at a few frequencies."""
    case, omega, start = sweeper.case, sweeper.omega, opening(sweeper.case)
    if start.order == first_resolution(case).order or len(omega) <= 3 * _PILOT_FREQUENCIES or ignored.any():
        return start
    pilot = _pilot(sweeper, omega[spread(len(omega), 2 * _PILOT_FREQUENCIES + 1)[1::2]])
    found = _refine(pilot, start, ignored, _patience(case, len(pilot.omega)), len(omega), _REHEARSAL_SHARE)
    return first_resolution(case) if found.error > case.tolerance else found.sweep.resolution


def _patience(case: Case, count: int) -> float:
    """The seconds, by the model of `Size`, after which a spectrum that is still far off is given up."""
    first = first_resolution(case)
    return max(_LEAST_PATIENCE, _PATIENCE * count * solve_seconds(case, first, replace(first, order=first.order + 1)))


def _refine(
    sweeper: Sweeper, resolution: Resolution, ignored: Array, seconds: float, stands_for: int = 0, share: float = 1.0
) -> Controlled:
    """The first resolution from this one on that meets a `share` of the tolerance, or else the best.

    Once the `seconds` are spent, it goes on only while the tolerance is near and the error falls.
    A pilot is checked like the number of frequencies that it `stands_for`.
    """
    case, count, goal = sweeper.case, len(sweeper.omega), share * sweeper.case.tolerance
    best: Controlled | None = None
    stalls, obstacle = 0, why_invisible(case)
    for _ in range(_MOST_STEPS):
        try:
            check = check_for(case, resolution, stands_for or count)
            seconds -= count * solve_seconds(case, resolution, check)
            if best and seconds < 0 and (stalls or best.error > FAR_OFF * case.tolerance):
                obstacle = "refining was cut short, since the tolerance is out of reach; loosen numerics.tolerance"
                break
            found = _compared(sweeper, resolution, check, ignored, goal)
        except (ComputationError, TooLargeError) as failure:
            if best is None:
                raise
            obstacle = f"the next finer resolution failed ({str(failure).rstrip('.')})"
            break
        if found.error <= goal:
            return found
        stalls = stalls + 1 if best and found.error > _STALLED * best.error else 0
        if best is None or found.error < _ALIKE * best.error:  # then the finer resolution is the better guess
            best = found
        if obstacle or _is_futile(sweeper, found, stalls):
            break
        following = _following(sweeper, found, ignored, found.error / goal, has_stalled=stalls > 0)
        if isinstance(following, str):
            obstacle = following
            break
        sweeper.reporter.note(f"estimated error {found.error:.1e} at order {resolution.order}; refining")
        resolution = following
        if found.error > FAR_OFF * case.tolerance and count > 3 * _PILOT_FREQUENCIES:
            # Several steps lie ahead, so climb them at the worst frequencies alone.
            worst = _pilot(sweeper, sweeper.omega[np.sort(_worst_positions(found.estimate))])
            pilot = _refine(worst, following, ignored, min(seconds, _patience(case, _PILOT_FREQUENCIES)), count)
            resolution, obstacle = pilot.sweep.resolution, pilot.shortfall
            if obstacle and pilot.error > found.error / _PILOT_GAIN:
                break
    assert best
    return replace(best, shortfall=obstacle or diagnose(case, best, sweeper.omega))


def _following(
    sweeper: Sweeper, found: Controlled, ignored: Array, excess: float, has_stalled: bool
) -> Resolution | str:
    """Refined locally as long as that works, and else everywhere."""
    case, resolution = sweeper.case, found.sweep.resolution
    if may_adapt(case) and not (has_stalled or ignored.any() or resolution.halvings):
        (check,) = sweeper.cheapest(found.check)
        difference = distance(found.sweep, check, ignored)
        worst = _worst_positions(difference)[:_MARKED_FREQUENCIES]
        shares = error_shares(Discretization(case, resolution), sweeper.omega, worst, found.sweep, check)
        if np.isfinite(shares).all() and shares.now.any() and (local := adapted(case, resolution, excess, shares)):
            return local
    return next_resolution(case, resolution, excess, has_stalled)


def _compared(sweeper: Sweeper, resolution: Resolution, check: Resolution, ignored: Array, goal: float) -> Controlled:
    """The sweep at the resolution; or that at the check, if only that meets the goal and may stand in."""
    case, (coarse, fine) = sweeper.case, sweeper.cheapest(resolution, check)
    found = with_least_error(estimated(coarse, fine, ignored), case, sweeper.omega)
    is_next_order = check == replace(farther(case, resolution), order=min(resolution.order + 1, HIGHEST_ORDER))
    if found.error > goal and is_next_order and not case.numerics.order:
        promoted = with_least_error(estimated(fine, coarse, ignored), case, sweeper.omega)
        if promoted.error <= goal:
            return promoted
    return found


def _pilot(sweeper: Sweeper, omega: Array) -> Sweeper:
    return Sweeper(sweeper.case, omega, sweeper.workers, SILENT)


def _is_futile(sweeper: Sweeper, found: Controlled, stalls: int) -> bool:
    if stalls >= _MOST_STALLS:
        return True
    return stalls > 0 and found.error > _HOPELESS and has_singular_corners(sweeper.case, found.check, sweeper.omega)


def _worst_positions(estimate: Array) -> Array:
    """The middle of the worst stretch in each of a few bands, from the worst down."""
    bands = np.array_split(np.arange(len(estimate)), min(2 * _PILOT_FREQUENCIES, len(estimate)))
    worst = [int(np.median(band[estimate[band] == estimate[band].max()])) for band in bands]
    return np.array(sorted(worst, key=lambda index: -estimate[index])[:_PILOT_FREQUENCIES])
