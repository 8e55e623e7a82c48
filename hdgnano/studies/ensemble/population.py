"""The particles of an ensemble, each at a node of the standard normal distribution."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist
from typing import Any

from hdgnano.case.expressions.parameters import evaluated
from hdgnano.case.keys.quantities import split_quantity
from hdgnano.case.load import case_from_origin, overridden
from hdgnano.case.model import Case
from hdgnano.case.overrides import with_unit
from hdgnano.case.resolve.ensemble import Spread, spreads_in
from hdgnano.case.resolve.problems import Problems
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import ALONG_WIRES, WIRES

Node = tuple[float, ...]  # in standard deviations, one number for each spread

_NORMAL = NormalDist()
_FARTHEST = 6.0  # standard deviations; beyond lie 1e-9 of the particles
_BISECTIONS = 14
_MOST_CUT = 0.16  # of the particles on one side, which is one standard deviation
_CUT_WORTH_A_WARNING = 0.1  # of the tolerance


class Population:
    """Where a tail reaches an impossible particle, the distribution is cut off.

    A node then stands for the particle at the same quantile of what remains, so that the spectrum is still a smooth
    function of the node, with a normal weight.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.spreads = case, spreads_in(case.origin.document, Problems())
        self.warnings: list[str] = []
        keys = {key: value for key, value in case.origin.document.items() if key not in ("ensemble", "vary")}
        self._origin, self._open_gaps = replace(case.origin, document=keys), _open_gaps(keys)
        self._cuts = [(self._cut_share(spread, -1), self._cut_share(spread, 1)) for spread in self.spreads]

    def member(self, node: Node) -> Case:
        """It raises an InputError if several spreads together make it impossible."""
        member = self._particle(self._values(node))
        # A tilt of zero must give the same quantities as its neighbours, and "wp" the same frequencies.
        is_tilted = self.case.geometry == ALONG_WIRES and member.geometry == WIRES
        return replace(
            member, frequencies=self.case.frequencies, geometry=ALONG_WIRES if is_tilted else member.geometry
        )

    def describe(self, node: Node) -> str:
        return ", ".join(_assignment(spread, value) for spread, value in self._values(node).items())

    def _values(self, node: Node) -> dict[Spread, float]:
        return {
            spread: spread.mean + spread.deviation * _at_same_quantile(place, *cut)
            for spread, place, cut in zip(self.spreads, node, self._cuts)
        }

    def _particle(self, values: Mapping[Spread, float]) -> Case:
        keys = {f"parameters.{spread.name}": with_unit(value, spread.unit) for spread, value in values.items()}
        origin = overridden(self._origin, keys)
        particle = case_from_origin(origin)
        if _open_gaps(origin.document) != self._open_gaps:
            raise InputError("the gap changes its sign")
        return particle

    def _is_possible(self, spread: Spread, place: float) -> bool:
        try:
            self._particle({spread: spread.mean + spread.deviation * place})
        except InputError:
            return False
        return True

    def _cut_share(self, spread: Spread, side: int) -> float:
        """The share of the normal distribution that is impossible on that side."""
        inner, outer = 0.0, _FARTHEST
        if self._is_possible(spread, side * outer):
            return 0.0
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if self._is_possible(spread, side * middle) else (inner, middle)
        share = _tail(inner)
        edge = _assignment(spread, spread.mean + side * spread.deviation * inner)
        fact = (
            f"{self.case.origin.name}: ensemble.{spread.name}: {100 * share:.2g}% of the distribution lies "
            f"{'below' if side < 0 else 'above'} {edge}, where the case is impossible or a gap closes"
        )
        if share > _MOST_CUT:
            raise InputError(f"{fact}. Give a smaller spread, or a log-normal one as docs/fitting.md shows.")
        if share > _CUT_WORTH_A_WARNING * self.case.tolerance:
            self.warnings.append(f"{fact}. The mean is that of the rest.")
        return share


def _tail(place: float) -> float:
    return math.erfc(place / math.sqrt(2)) / 2


def _at_same_quantile(place: float, below: float, above: float) -> float:
    """In the normal distribution without these shares of its tails."""
    if not below and not above:
        return place
    if place > 0:  # quantiles near 1 would lose their digits
        return -_at_same_quantile(-place, above, below)
    return _NORMAL.inv_cdf(below + (1 - below - above) * _tail(-place))


def _assignment(spread: Spread, value: float) -> str:
    return f"{spread.name} = {value:.3g} {spread.unit}".strip()


def _open_gaps(document: Mapping[str, Any]) -> list[bool]:
    """A dimer that touches or overlaps is a valid shape, but nobody means it by a spread of gaps."""
    shapes = evaluated(document, Problems()).get("shapes", [])
    return [split_quantity(shape["gap"])[0] > 0 for shape in shapes if "gap" in shape]
