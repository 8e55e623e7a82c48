"""A case on one mesh at one order, and its independent systems."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.problem import Key, Problem
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.condensation import Condensation
from hdgnano.outputs import Quantities
from hdgnano.record import Sizes


class Cost(Protocol):
    """What one system takes at one frequency, by a model. No clock is read, so no result depends on the machine."""

    @property
    def order(self) -> int: ...

    @property
    def unknowns(self) -> float: ...

    @property
    def seconds(self) -> float:
        """On one core of a 2024 processor."""

    @property
    def bytes(self) -> float: ...

    @property
    def vector_bytes(self) -> float:
        """Of one vector of a reduced basis."""

    def at_order(self, order: int) -> Self: ...


class Discretization(ABC):
    """Its systems are the channels, which are built on demand."""

    case: Case
    resolution: Resolution
    problem: Problem
    cost: Cost

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @abstractmethod
    def require_output_room(self, frequencies: int) -> None:
        """Refuse so many if their outputs do not fit the memory."""

    @cached_property
    def work(self) -> float:
        """The modelled seconds of all its systems at one frequency."""
        return self.problem.expected_systems() * self.cost.seconds

    def channel(self, key: Key = Key(), drop: int = 0) -> "Channel":  # noqa: B008
        """One system, at an order that is lower by `drop`."""
        return Channel(self, key, replace(self.resolution, order=self.resolution.order - drop))


class Channel:
    """One of the independent systems of a discretisation, with what observes and what solves it."""

    def __init__(self, level: Discretization, key: Key, resolution: Resolution) -> None:
        self.level, self.case, self.key, self.resolution = level, level.case, key, resolution
        self.observer = level.problem.observer(key, resolution)
        self.system = self.observer.system

    @cached_property
    def condensation(self) -> Condensation:
        return Condensation(self.system, self.case.numerics.solver)

    def vectors(self, omega: float) -> Array:
        """(unknown, drive): the solution at one frequency."""
        weights = self.system.weights(np.array([omega]))
        self.condensation.factorize(weights, pivoted=False)
        return self.condensation.solve(self.system.load(weights))

    def solve(self, omega: float, is_draft: bool = False) -> tuple[Array, Quantities]:
        """The solution at one frequency, and its shares."""
        vectors, weights = self.vectors(omega), self.condensation.weights
        return vectors, self.observer.shares(weights, self.observer.read(weights, vectors), is_draft)
