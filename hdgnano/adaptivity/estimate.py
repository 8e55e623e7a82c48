"""The error of a spectrum, from its distance to that of another resolution."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hdgnano.adaptivity.conservation import broken_laws, without_negative_heat
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweep
from hdgnano.outputs import Quantities, relative_error
from hdgnano.plane.diagnosis.blind_spots import unabsorbed_waves, unresolved_plasmons

_SAFETY = 2.0  # enough if the finer resolution at least halves the error
_KINKED_SAFETY = 4.0  # corners converge slowly
_ROUNDING = 1e-11
_HARMLESS_RESIDUAL = 3e-6  # what rounding in the residual itself can reach
_RESIDUAL_GAIN = 30  # from the residual of a solve to the error that it may cause
# A frequency inherits the whole difference of those within 1/100 of the spectrum, and a share of those within 1/6.
_NEAR_PARTS, _FAR_PARTS, _FAR_SHARE = 100, 6, 0.15


@dataclass(frozen=True, eq=False)
class Controlled:
    """A sweep with its error at each frequency. `shortfall` says why that is above the tolerance, if it is."""

    sweep: Sweep
    estimate: Array
    check: Resolution
    shortfall: str = ""

    @property
    def error(self) -> float:
        return float(self.estimate.max())


def estimated(sweep: Sweep, other: Sweep, ignored_probes: Array) -> Controlled:
    """The sweep, judged by a finer or a coarser one."""
    difference = distance(sweep, other, ignored_probes)
    # The difference changes sign here and there, and the error need not vanish with it.
    near, far = (_running_maximum(difference, 1 + len(difference) // parts) for parts in (_NEAR_PARTS, _FAR_PARTS))
    safety = _KINKED_SAFETY if sweep.resolution.probe_corners or other.resolution.probe_corners else _SAFETY
    if other.resolution.order < sweep.resolution.order:
        safety -= 1  # what bounds the coarser error by twice the difference bounds the finer by the difference itself
    rounding = _ROUNDING + _RESIDUAL_GAIN * max(sweep.costs.residual - _HARMLESS_RESIDUAL, 0)
    estimate = safety * np.maximum(near, _FAR_SHARE * far) + 2 * max(sweep.model_error, other.model_error) + rounding
    return Controlled(sweep, np.nan_to_num(estimate, nan=np.finfo(float).max), other.resolution)


def distance(sweep: Sweep, other: Sweep, ignored_probes: Array) -> Array:
    """Per frequency, in the measure that `tolerance` bounds. `ignored_probes` is a mask."""
    return relative_error(_without(sweep.quantities, ignored_probes), _without(other.quantities, ignored_probes))


def with_least_error(found: Controlled, case: Case, omega: Array) -> Controlled:
    """With an estimate no less than what a broken law of physics proves, or what too coarse a given mesh hides."""
    broken, hidden = broken_laws(case, omega, found.sweep.quantities)[0], unresolved_plasmons(case, found.check, omega)
    return replace(found, estimate=np.maximum(found.estimate, broken) + hidden.errors)


def with_blind_spots(found: Controlled, case: Case, omega: Array) -> Controlled:
    """With the errors that both resolutions share. One above the tolerance is the first cause to name."""
    unabsorbed, unresolved = unabsorbed_waves(case, omega), unresolved_plasmons(case, found.check, omega)
    estimate = np.maximum(found.estimate + unabsorbed.errors, unresolved.errors)
    causes = [bound.reason for bound in (unabsorbed, unresolved) if bound.errors.max() > case.tolerance / 2]
    return replace(found, estimate=estimate, shortfall="; ".join(causes) or found.shortfall)


def with_passivity(found: Controlled, case: Case, omega: Array) -> Controlled:
    """A negative heat within the tolerance is set to zero. A law that is broken beyond it is a shortfall."""
    least_error, law = broken_laws(case, omega, found.sweep.quantities)
    is_small = least_error <= case.tolerance
    sweep = replace(found.sweep, quantities=without_negative_heat(found.sweep.quantities, is_small))
    shortfall = "; ".join(filter(None, [found.shortfall, "" if is_small.all() else law]))
    return Controlled(sweep, np.maximum(found.estimate, least_error), found.check, shortfall)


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
