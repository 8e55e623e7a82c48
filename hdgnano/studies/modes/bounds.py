"""Which cases have modes to search for, and where in the complex plane and in which systems."""

from dataclasses import dataclass

import numpy as np

from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Problem
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import ALONG_WIRES
from hdgnano.plane.problems.fractions import beam_of
from hdgnano.plane.problems.kinds import require_shapes

DARK_ORDERS = (0, 1, 2, 3)  # searched unless the case names others: up to the octupole
_NARROWEST_RANGE = 1e-3
GUESS_MARGIN = 3e-3  # of the frequency, by which refining may move a guess into the range
_GUESS_QUALITY = 0.97  # of the least Q, likewise
_MOST_GAIN = 1e-6  # Im ω/Re ω that rounding may give a lossless mode
_LEAST_PERMITTIVITY = 1e-3  # where ε vanishes the equations are singular, which is no mode


@dataclass(frozen=True, eq=False)
class Bounds:
    """The part of the complex plane that a case asks for."""

    case: Case
    low: float
    high: float

    @property
    def start(self) -> float:
        """The frequency whose neighbours are preferred."""
        return self.case.modes.near or self.low

    def may_hold(self, guess: complex, margin: float = GUESS_MARGIN) -> bool:
        return self.holds(guess, margin, _GUESS_QUALITY)

    def holds(self, omega: complex, margin: float = 0.0, of_quality: float = 1.0) -> bool:
        quality = of_quality * self.case.modes.min_quality
        is_inside = self.low * (1 - margin) <= omega.real <= self.high * (1 + margin)
        is_sharp = -omega.real / (2 * quality) <= omega.imag < max(margin, _MOST_GAIN) * omega.real
        permittivities = (material.total_permittivity(np.array(omega)) for material in self.case.materials)
        return is_inside and is_sharp and all(abs(value) > _LEAST_PERMITTIVITY for value in permittivities)


def dark_keys(problem: Problem) -> list[Key]:
    """The systems to search for all their modes, driven or not."""
    case = problem.case
    orders = (case.modes.azimuthal_orders or DARK_ORDERS) if case.geometry.has_azimuthal_orders else (0,)
    return [key for m in orders for key in problem.all_keys(m)]


def require_searchable(case: Case) -> None:
    require_shapes(case)
    problems, low, high = [], case.omega.min(), case.omega.max()
    if high < (1 + _NARROWEST_RANGE) * low:
        problems.append("frequencies: the search for modes needs a range. Give start and stop, at least 0.1% apart.")
    if case.modes.near and not low <= case.modes.near <= high:
        problems.append("modes.near: lies outside the case's frequencies. Move it, or widen them.")
    if case.modes.azimuthal_orders and not case.geometry.has_azimuthal_orders:
        problems.append(
            f"modes.azimuthal_orders: only particles have them, and this case has {case.geometry.name}s. Leave it out."
        )
    if case.has_mixed_light:
        problems.append('source: bright modes are those of one linear wave. Give one incidence, with "TM" or "TE".')
    if case.geometry == ALONG_WIRES:
        key, what = ("type", "a point dipole or an electron") if case.is_axial_integral else ("tilt", "a tilt")
        problems.append(
            f"source.{key}: the resonances of wires are found for fields that do not vary along them, and not with "
            f"{what}. Use a plane wave without a tilt or a line of dipoles, or hdgnano guided for their guided modes."
        )
    if case.boundary.type != "dtn":
        problems.append('boundary.type: a reflecting boundary has modes of its own. Use "dtn" for modes.')
    if case.period and case.geometry != ALONG_WIRES and not beam_of(case).is_normal:
        problems.append(
            "source.incidence: the modes of a lattice are found at normal incidence only. Set it to 0, or to 180 for "
            "light from below. At other angles, hdgnano sweep over source.incidence maps the bands."
        )
    if case.lattice:
        problems.append(
            "lattice: the modes of a metasurface are not supported. hdgnano run gives the places and widths of its "
            "peaks, and hdgnano sweep over source.incidence maps the bands."
        )
    if problems:
        raise InputError(*problems).within(case.origin.name)
