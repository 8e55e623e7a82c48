"""Estimate: the error of a spectrum is its distance from that of a finer resolution, which is called the check.

That has a higher order, moved boundary layers, more modes in its DtN maps, a longer PML, exact geometry and deeper
grading at corners. docs/accuracy.md has the reasons and the evidence.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdgnano.adaptivity.conservation import broken_laws
from hdgnano.arrays import Array
from hdgnano.case.model import EXACT_GEOMETRY_ORDER, HIGHEST_ORDER
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.frequency_sweep.sweeper import Sweep, Sweeper
from hdgnano.outputs import MODEL_ERROR, Quantities, outputs_of, relative_error

_FEW_FREQUENCIES = 12  # too few for neighbours to guard against a chance agreement
_LITTLE_WORK = 2  # modelled seconds
_SAFETY = 2.0  # enough if the finer resolution at least halves the error
_KINKED_SAFETY = 4.0  # corners converge slowly
_LEAST_FALL, _LEAST_KINKED_FALL, _MOST_FALL = 0.24, 0.6, 0.8  # of the error with each order, as it is trusted
_FALL_MARGIN = 1.5  # the fall slows as the order rises
_BEST_GAIN = 15  # a step that is smaller than the one before by more than this is so by chance
_ROUNDING = 1e-11
_HARMLESS_RESIDUAL = 3e-6  # what rounding in the residual itself can reach
_RESIDUAL_GAIN = 30  # from the residual of a solve to the error that it may cause
# A frequency inherits the whole difference of those within 1/100 of the spectrum, and a share of those within 1/6.
_NEAR_PARTS, _FAR_PARTS, _FAR_SHARE = 100, 6, 0.15


@dataclass(frozen=True, eq=False)
class Estimate:
    """A sweep with its error at each frequency. `shortfall` says why that is above the tolerance, if it is."""

    sweep: Sweep
    errors: Array
    check: Resolution
    shortfall: str = ""
    is_hopeful: bool = False  # it assumes the best rate, and may only steer

    @property
    def error(self) -> float:
        return float(self.errors.max())


def check_for(hierarchy: Hierarchy, resolution: Resolution, frequencies: int) -> Resolution:
    case = hierarchy.case
    is_final = bool(case.numerics.order) and case.mesh.fixes_sizes
    check = replace(
        raised(case, resolution, resolution.order + orders_of_check(hierarchy, resolution, frequencies)),
        exact_geometry=(case.mesh.geometry_order or EXACT_GEOMETRY_ORDER) < EXACT_GEOMETRY_ORDER,
        uses_dtn=is_final and case.boundary.type != "dtn",
    )
    return hierarchy.with_check_rings(check)


def orders_of_check(hierarchy: Hierarchy, resolution: Resolution, frequencies: int) -> int:
    """Two orders up where that is cheap and few neighbours guard against a chance agreement; else one."""
    is_cheap = frequencies <= _FEW_FREQUENCIES and frequencies * hierarchy.work(resolution) < _LITTLE_WORK
    return 2 if is_cheap and not hierarchy.case.geometry.is_costly else 1


def compared_resolutions(hierarchy: Hierarchy, resolution: Resolution, check: Resolution) -> list[Resolution]:
    """Where the check is reported, a lower order comes last, to tell the rate of convergence."""
    case = hierarchy.case
    if not case.geometry.is_costly or case.numerics.order:
        return [resolution, check]
    steps = resolution.pml_steps - bool(case.layers)
    return [resolution, check, replace(resolution, order=resolution.order - 1, pml_steps=steps)]


def estimate_error(sweeper: Sweeper, coarse: Sweep, fine: Sweep, goal: float, ignored_probes: Array) -> Estimate:
    """Of the coarse sweep; or of the fine one, if only that meets the goal and the loop could have come to it.

    Where no rate of convergence would meet the goal, the rate is not sought, and the estimate `is_hopeful`.
    """
    case, resolution = sweeper.case, coarse.resolution
    if lower := compared_resolutions(sweeper.hierarchy, resolution, fine.resolution)[2:]:
        found = _with_least_error(extrapolated(fine, coarse, None, ignored_probes), sweeper)
        if found.error > goal and lower[0].order == 1:
            return replace(found, is_hopeful=True)
        return _with_least_error(extrapolated(fine, coarse, sweeper.cheapest(*lower)[0], ignored_probes), sweeper)
    found = _with_least_error(compared(coarse, fine, ignored_probes), sweeper)
    is_next = fine.resolution == raised(case, resolution, min(resolution.order + 1, HIGHEST_ORDER))
    if found.error > goal and is_next and not case.numerics.order:
        better = _with_least_error(compared(fine, coarse, ignored_probes), sweeper)
        if better.error <= goal:
            return better
    return found


def compared(sweep: Sweep, other: Sweep, ignored_probes: Array) -> Estimate:
    """The sweep, judged by a finer or a coarser one."""
    safety = _KINKED_SAFETY if sweep.resolution.check_rings or other.resolution.check_rings else _SAFETY
    if other.resolution.order < sweep.resolution.order:
        safety -= 1  # what bounds the coarser error by twice the difference bounds the finer by the difference itself
    rounding = _ROUNDING + _RESIDUAL_GAIN * max(sweep.tally.residual - _HARMLESS_RESIDUAL, 0)
    errors = (
        safety * _envelope(distance(sweep, other, ignored_probes))
        + 2 * max(sweep.model_error, other.model_error)
        + rounding
    )
    return Estimate(sweep, np.nan_to_num(errors, nan=np.finfo(float).max), other.resolution)


def extrapolated(fine: Sweep, coarse: Sweep, coarsest: Sweep | None, ignored_probes: Array) -> Estimate:
    """The finest of three orders. If each leaves the share q of the error, it is q/(1 − q) of the last step.

    The first step tells q, and also guards against two orders that agree by chance. Without it, q is the least.
    """
    last = _envelope(distance(coarse, fine, ignored_probes))
    first = _envelope(distance(coarsest, coarse, ignored_probes)) if coarsest else _BEST_GAIN * last
    noise = coarse.model_error + fine.model_error
    least = _LEAST_KINKED_FALL if fine.resolution.check_rings else _LEAST_FALL
    fall = np.clip(_FALL_MARGIN * (last.max() - noise) / max(first.max(), _ROUNDING), least, _MOST_FALL)
    errors = fall / (1 - fall) * (np.maximum(last, first / _BEST_GAIN) + coarse.model_error) + fine.model_error
    return Estimate(fine, np.nan_to_num(errors + _ROUNDING, nan=np.finfo(float).max), fine.resolution)


def _envelope(difference: Array) -> Array:
    """The difference changes sign here and there, and the error need not vanish with it."""
    near, far = (_running_maximum(difference, 1 + len(difference) // parts) for parts in (_NEAR_PARTS, _FAR_PARTS))
    return np.maximum(near, _FAR_SHARE * far)


def distance(sweep: Sweep, other: Sweep, ignored_probes: Array) -> Array:
    """Per frequency, in the measure that `tolerance` bounds. `ignored_probes` is a mask."""
    return relative_error(_without(sweep.quantities, ignored_probes), _without(other.quantities, ignored_probes))


def model_errors(sweep: Sweep) -> Array:
    """At each frequency, the bound on what the equations themselves leave out."""
    quantities, outputs = sweep.quantities, outputs_of(sweep.quantities)
    return quantities.get(MODEL_ERROR, 0) / outputs.scale_of(outputs.leading, quantities)


def _with_least_error(found: Estimate, sweeper: Sweeper) -> Estimate:
    """No less than what a broken law of physics proves, or what too coarse a given mesh hides."""
    broken = broken_laws(sweeper.case, sweeper.omega, found.sweep.quantities)[0]
    hidden = sweeper.hierarchy.unresolved_waves(found.check, sweeper.omega).errors
    return replace(found, errors=np.maximum(found.errors, broken) + hidden + model_errors(found.sweep))


def _without(quantities: Quantities, probes: Array) -> Quantities:
    if not probes.any():
        return quantities
    return quantities | {"enhancement": np.where(probes, 0, quantities["enhancement"])}


def _running_maximum(values: Array, reach: int) -> Array:
    """The largest value within about `reach` places, taken over blocks so that it is linear in time."""
    block = max(1, reach // 4)
    maxima = np.maximum.reduceat(values, np.arange(0, len(values), block))
    side = -(-reach // block)
    return np.repeat(sliding_window_view(np.pad(maxima, side), 2 * side + 1).max(axis=1), block)[: len(values)]
