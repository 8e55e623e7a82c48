"""The part of a measured permittivity that belongs to the bound electrons.

The table minus a Drude term is a small difference of large numbers in the infrared. Where that noise nears zero it
gives false bulk plasmons, and where it has an imaginary part, a false loss at the surface. The value at one frequency
never depends on which others a case asks for, and it is continuous.
"""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.oscillators import DROWNED, Fit, Oscillator, response
from hdgnano.physics.table import Table

# A remainder with Re ε ≥ 1 is physical. So is one near the fitted bound part, as above a real resonance.
_PHYSICAL_REAL_PART = (1.0, 0.5)  # trusted wholly, and not at all
_PHYSICAL_DEVIATION = (0.3, 0.6)
_BELOW_EDGE, _FAR_BELOW_EDGE = DROWNED / 2, 2 * DROWNED  # Re ε
_SLIGHT_LOSS = 0.035  # of the loss function; just below the edge, data are no more certain than this
_PHYSICAL_GROWTH = (1.3, 2.0)  # of the loss, over its least value at higher frequencies


def bound_part(table: Table, fit: Fit, drude: Oscillator | None, omega: Array) -> Array:
    """The table minus the user's `drude` term where that is physical, and else what the fit suggests."""
    total = table(omega)
    fitted = _from_fit(total, fit, omega)
    # Far below the interband edge the bound electrons absorb nothing; only the tails of Lorentz terms say so.
    bound = fitted.real + 1j * fitted.imag * _fading(total.real, _BELOW_EDGE, DROWNED)
    if drude:
        remainder = total - response([drude], omega)
        by_value = _fading(remainder.real, *_PHYSICAL_REAL_PART)
        trust = np.maximum(by_value, _fading(abs(remainder - fitted) / abs(fitted), *_PHYSICAL_DEVIATION))
        remainder = remainder.real + 1j * _credible_loss(remainder, table, fit, drude, omega)
        # k_L² is linear in 1/ε, so this mean lies between the two in its effect too.
        bound = 1 / ((1 - trust) / bound + trust / np.where(trust > 0, remainder, 1))
    # Neither the bound nor the free electrons may have gain.
    return bound.real + 1j * np.clip(bound.imag, 0, total.imag)


def _from_fit(total: Array, fit: Fit, omega: Array) -> Array:
    """The larger of the two parts takes up what the fit misses of the table, so that the smaller is not drowned."""
    bound, free = fit.bound_permittivity(omega), fit.susceptibility(omega)
    share = abs(bound) ** 2 / (abs(bound) ** 2 + abs(free) ** 2)
    return bound + share * (total - bound - free)


def _credible_loss(remainder: Array, table: Table, fit: Fit, drude: Oscillator, omega: Array) -> Array:
    """Below the interband edge, a loss that grows again towards low frequencies is that of the free electrons."""
    slight = np.maximum(loss_function(fit.bound_permittivity(omega)), _SLIGHT_LOSS)
    most = np.maximum(_least_loss_above(_BELOW_EDGE, table, drude, omega), slight)
    resonances = np.array([term.resonance for term in fit.bound])
    if not (table(resonances[table.covers(resonances)]).real < DROWNED).any():  # else the edge itself lies that low
        most = np.minimum(most, _least_loss_above(_FAR_BELOW_EDGE, table, drude, omega))
    growth = loss_function(remainder) / np.maximum(most, 1e-12)
    return np.maximum(remainder.imag, 0) * _fading(growth, *_PHYSICAL_GROWTH)


def _least_loss_above(limit: float, table: Table, drude: Oscillator, omega: Array) -> Array:
    """The remainder's least loss from each frequency up to where Re ε reaches `limit`; beyond that, infinity."""
    values = table(table.omega)
    count = int(np.logical_and.accumulate(values.real < limit).sum())
    if not count:
        return np.full(np.shape(omega), np.inf)
    losses = loss_function(values[:count] - response([drude], table.omega[:count]))
    return np.interp(omega, table.omega[:count], np.minimum.accumulate(losses[::-1])[::-1], right=np.inf)


def loss_function(permittivity: Array) -> Array:
    """Im(−1/√ε): the charge at a surface lies at a depth ∝ 1/√ε, whose imaginary part damps it."""
    return -(1 / np.sqrt(np.maximum(permittivity.real, 1) + 1j * np.maximum(permittivity.imag, 0))).imag


def _fading(value: Array, full: float, none: float) -> Array:
    """1 up to `full`, falling smoothly to 0 at `none`."""
    share = np.clip((value - none) / (full - none), 0, 1)
    return share**2 * (3 - 2 * share)
