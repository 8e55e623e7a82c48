"""The integral of a spectrum over a standard normal distribution, with an estimate of its error.

Gauss's rules serve a spectrum that changes little. They converge slowly if a resonance moves by its own width. Then
the trapezoidal rule takes over, whose error falls exponentially once its step resolves the line, and which keeps all
its members when the step is halved. Its weights are positive, so the mean keeps every balance of energy.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.studies.ensemble.mean import Mean
from hdgnano.studies.ensemble.members import Members
from hdgnano.studies.ensemble.population import Node

_STEP = math.sqrt(3) / 2  # so that the first lattice holds Gauss's three nodes
_MOST_GAUSS_NODES = 6  # for each spread
_GAUSS_GAIN = 6.0  # that one more of them is expected to bring
_FIRST_RADIUS = 3.1  # steps
_LEAST_SHARE = 0.15  # of the tolerance, which the quadrature may take whatever the members' errors are
_TAIL_SHARE, _TAIL_SAFETY = 0.1, 3.0  # a resonance may lie just beyond the last member
_DEGREE = 4  # of the polynomials that even the first lattice integrates exactly
_NEAR_NYQUIST = 0.9  # at the very limit, a line midway between two nodes would not show


class Integral(NamedTuple):
    """`errors` are those of the quadrature alone, per frequency."""

    nodes: list[Node]
    mean: Mean
    errors: Array
    is_resolved: bool = True


def integrate(members: Members, tolerance: float, most_members: int) -> Integral:
    if smooth := _by_gauss(members, tolerance, most_members):
        return smooth
    lattice = _Lattice(members)
    while True:
        found, by_spread = lattice.integral(tolerance, most_members)
        allowed = _allowed(found.mean, tolerance)
        coarse = np.flatnonzero((by_spread > allowed / len(by_spread)).any(axis=1)).tolist()
        if (by_spread.sum(axis=0) <= allowed).all():
            return found
        if len(lattice.points) * 2 ** len(coarse) > most_members:
            return found._replace(is_resolved=False)
        for spread in coarse:
            lattice.halve(spread)


def _allowed(mean: Mean, tolerance: float) -> Array:
    """What the members and the tails leave. Against poor members, a good quadrature would be wasted."""
    errors = mean.errors_of_members()
    return np.maximum((1 - _TAIL_SHARE) * tolerance - errors, _LEAST_SHARE * np.maximum(errors, tolerance))


def _by_gauss(members: Members, tolerance: float, most_members: int) -> Integral | None:
    """The first rule that agrees with the one before, if they near that quickly. One spread's lattice is small too."""
    count = len(members.center)
    rules, most_nodes = [_gauss_rule(nodes, count) for nodes in (1, 2)], 3 if count == 1 else _MOST_GAUSS_NODES
    while len(rules) < most_nodes:
        rules.append(_gauss_rule(len(rules) + 1, count))
        if members.count + len(rules[-1]) > most_members:
            return None
        nodes = list(rules[-1] | rules[-2] | rules[-3])
        members.solve(nodes)
        if members.failures:
            return None
        weights = np.array([[rule.get(node, 0.0) for node in nodes] for rule in rules[-3:]])
        mean = members.mean(dict(zip(nodes, weights[-1])))
        earlier, last = (mean.size_of(change[None]) for change in np.diff(weights, axis=0))
        # Two rules may agree by chance. Beside a resonance, the error of three nodes goes as the curvature cubed.
        errors = last + (3 * earlier**3 if len(rules) == 3 else earlier / _GAUSS_GAIN)
        excess = (errors / _allowed(mean, tolerance)).max()
        if excess <= 1:
            return Integral(nodes, mean, errors)
        if excess > _GAUSS_GAIN ** (most_nodes - len(rules)):
            break
    return None


def _gauss_rule(nodes: int, count: int) -> dict[Node, float]:
    places, weights = np.polynomial.hermite_e.hermegauss(nodes)
    line = dict(zip(_rounded(places.tolist()), (weights / weights.sum()).tolist()))
    return {node: math.prod(line[place] for place in node) for node in product(line, repeat=count)}


class _Lattice:
    """`points` and `steps` count in _STEP, and so are exact binary fractions."""

    def __init__(self, members: Members) -> None:
        self.members, self.steps = members, [1.0] * len(members.center)
        box = product(map(float, range(-3, 4)), repeat=len(self.steps))
        self.points = {point for point in box if math.hypot(*point) <= _FIRST_RADIUS}

    def halve(self, spread: int) -> None:
        self.steps[spread] /= 2
        inward = {self._next(p, spread, -1 if p[spread] > 0 else 1) for p in self.points if p[spread]}
        self.points |= inward

    def integral(self, tolerance: float, most_members: int) -> tuple[Integral, Array]:
        """After growing as far as the tails matter. With it, the (spread, frequency) errors due to the steps."""
        while True:
            ordered = sorted(self.points, key=lambda point: (math.hypot(*point), point))
            self.members.solve(map(_node, ordered))
            solved = [point for point in ordered if _node(point) in self.members.spectra]
            mean = self.members.mean({_node(point): self._weight(point) for point in solved})
            tails, lost = self._left_out(solved, mean)
            outside = sum(tails.values(), np.zeros(len(self.members.omega)))
            if outside.max() <= _TAIL_SHARE * tolerance or len(self.points) >= most_members:
                break
            self.points |= {p for p, errors in tails.items() if errors.max() > _TAIL_SHARE * tolerance / len(tails)}
        nodes = list(map(_node, solved))
        by_spread = np.array([self._aliasing(np.array(nodes), mean, spread) for spread in range(len(self.steps))])
        return Integral(nodes, mean, by_spread.sum(axis=0) + outside + lost), by_spread

    def _left_out(self, solved: list[Node], mean: Mean) -> tuple[dict[Node, Array], Array]:
        """(the errors for all that lies beyond each point just outside, those for the members that failed)."""
        tails: dict[Node, Array] = {}
        for (member, point), spread, side in product(enumerate(solved), range(len(self.steps)), (-1, 1)):
            if (beyond := self._next(point, spread, side)) not in self.points:
                outward = _STEP**2 * math.hypot(*beyond) * self.steps[spread]
                errors = _TAIL_SAFETY * mean.distance_of(member, self._weight(beyond) / -math.expm1(-outward))
                tails[beyond] = np.maximum(errors, tails.get(beyond, 0))
        lost = np.zeros(len(self.members.omega))
        for point in self.points.difference(solved):
            nearest = int(np.linalg.norm(np.subtract(solved, point), axis=1).argmin())
            weight = _TAIL_SAFETY * self._weight(point)
            lost += np.maximum(mean.distance_of(nearest, weight), weight)
        return tails, lost

    def _aliasing(self, nodes: Array, mean: Mean, spread: int) -> Array:
        """The rule's error is the Fourier transform of the weighted spectrum at 2π/step. The nodes show that
        transform up to half as far, where it is larger. Polynomials are taken out first, as they cause no error."""
        limits = [np.pi / (_STEP * step) for step in self.steps]
        axes = [np.linspace(-limit, limit, 2 * math.ceil(limit / 1.5) + 1) for limit in limits]
        axes[spread] = np.array([_NEAR_NYQUIST * limits[spread]])
        rules = mean.weights * np.exp(1j * np.array(list(product(*axes))) @ nodes.T)
        powers = np.array([p for p in product(range(_DEGREE + 1), repeat=len(limits)) if sum(p) <= _DEGREE])
        polynomials, roots = (nodes[:, None] ** powers).prod(axis=2), np.sqrt(mean.weights)
        rules -= rules @ polynomials @ (np.linalg.pinv(roots[:, None] * polynomials) * roots)
        return 2 * mean.size_of(rules)

    def _next(self, point: Node, spread: int, side: int) -> Node:
        return (*point[:spread], point[spread] + side * self.steps[spread], *point[spread + 1 :])

    def _weight(self, point: Node) -> float:
        widths = (_STEP * step / math.sqrt(2 * math.pi) for step in self.steps)
        return math.prod(widths) * math.exp(-(math.hypot(*_node(point)) ** 2) / 2)


def _node(point: Node) -> Node:
    return _rounded(_STEP * place for place in point)


def _rounded(places: Iterable[float]) -> Node:
    """So that rules share the nodes that they have in common."""
    return tuple(round(place, 12) + 0.0 for place in places)
