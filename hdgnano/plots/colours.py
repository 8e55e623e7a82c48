"""Colour scales that show a field, whether it is smooth or has a hot spot."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from hdgnano.arrays import Array

VISIBLE_SHARE = 1e-4  # of a picture; a smaller spot covers too few pixels to be seen
_SPIKE = 3  # a maximum this far above all that can be seen does not set the colours
_HOT_SPOT = 10  # a maximum this far above two thirds of a map would leave them all but black
_SATURATED = 0.03  # of the surface that is seen; the charge in a gap would leave all else white
_DECADES = 4  # at most, on a logarithmic scale


@dataclass(frozen=True)
class Colours:
    """A signed field is shown at `phase`, the moment when it is strongest, since at a resonance it lags by 90°."""

    norm: Normalize
    phase: float | None = None
    extend: str = "neither"
    logarithmic: "Colours | None" = None  # to use in place of a linear scale, beside a map that needs such a one

    @property
    def cmap(self) -> str:
        return "inferno" if self.phase is None else "RdBu_r"

    def shown(self, values: Array) -> Array:
        if self.phase is None:
            return np.maximum(abs(values), 1e-300)
        return (values * np.exp(-1j * self.phase)).real


def exceeded_on(share: float, magnitudes: Array, areas: Array) -> float:
    """The magnitude that is exceeded on this share of the area."""
    falling = np.argsort(-magnitudes)
    covered = np.cumsum(areas[falling])
    return float(magnitudes[falling[np.searchsorted(covered, share * covered[-1])]])


def visible_top(strongest: float, magnitudes: Array, areas: Array) -> float:
    """The field at a sharp corner has no bound, and would leave all else black."""
    seen = exceeded_on(VISIBLE_SHARE, magnitudes, areas)
    return seen if strongest > _SPIKE * seen > 0 else strongest


def colours_for(
    strongest: complex, top: float, weighed: tuple[Array, Array], is_signed: bool, log: bool | None
) -> Colours:
    """For (magnitudes, areas). Unless `log` is given, a hot spot makes the scale logarithmic."""
    magnitudes, areas = weighed
    if magnitudes.any():  # a current is nothing outside the metal, and needs no colours there
        weighed = magnitudes[magnitudes > 0], areas[magnitudes > 0]
    usual, top = exceeded_on(1 / 3, *weighed), top or 1.0
    is_hot, is_clipped = log is None and top > _HOT_SPOT * usual > 0, top < 0.999 * abs(strongest)
    if is_signed and not log:
        phase, extend = float(np.angle(strongest)), "both" if is_clipped else "neither"
        linear = 10.0 ** round(np.log10(max(min(usual, top / 10), 1e-3 * top)))
        wide = Colours(SymLogNorm(linear, vmin=-top, vmax=top), phase, extend)
        return wide if is_hot else Colours(Normalize(-top, top), phase, extend, wide if log is None else None)
    # Unless asked for, the decay into a thick metal gets no colours, which the pattern around it needs.
    lowest = max(exceeded_on(0.95, *weighed), 0 if log else usual / _HOT_SPOT)
    floor = float(np.clip(lowest, top / 10**_DECADES, top / 10))
    wide = Colours(LogNorm(floor, top, clip=True), extend="both" if is_clipped else "min")
    if log or is_hot:
        return wide
    return Colours(Normalize(0, top), None, "max" if is_clipped else "neither", wide if log is None else None)


def surface_colours(charge: Array, areas: Array, log: bool | None) -> Colours:
    """At the phase at which the whole surface is strongest, with the sign that makes its strongest place positive."""
    turn, strongest = np.exp(0.5j * np.angle((areas * charge**2).sum())), charge[abs(charge).argmax()]
    phase, usual = (
        float(np.angle(turn * np.copysign(1, (strongest / turn).real))),
        exceeded_on(_SATURATED, abs(charge), areas),
    )
    if log and (top := float(abs(strongest))):
        linear = 10.0 ** round(np.log10(max(exceeded_on(2 / 3, abs(charge), areas), 1e-3 * top)))
        return Colours(SymLogNorm(linear, vmin=-top, vmax=top), phase)
    is_clipped = abs(strongest) > 1.3 * usual > 0
    top = usual if is_clipped else abs(strongest) or 1.0
    return Colours(Normalize(-top, top), phase, "both" if is_clipped else "neither")
