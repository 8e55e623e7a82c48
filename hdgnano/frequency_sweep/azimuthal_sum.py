"""The sum over azimuthal orders: which come next, how finely to solve them, and what the rest would add.

The stages follow from the spectrum alone, so any number of workers gives the same sum. Wires have one order.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import Key
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.outputs import Quantities, added

MOST_ORDERS = 600
_TAIL_SHARE = 0.05  # of the tolerance, for the orders that are left out
_THOROUGH = 1e-7  # of that
_FASTEST_FALL, _SLOWEST_FALL = 0.3, 0.98  # from one order to the next, as trusted for the tail
_LOWEST_ORDER = 3  # of the polynomials
_GAIN_PER_ORDER = 20  # each polynomial order cuts the error by up to this
_BAD_GUESS = 2  # a share this many times too large for its drop is solved again


class Job(NamedTuple):
    """A channel, at a polynomial order that is lower by `drop`."""

    key: Key
    drop: int = 0


class Drops:
    """How many polynomial orders each m is spared, by its share.

    All resolutions of a case use the same, so that two differ at every m. The first to ask for a drop sets it from a
    guess of the share, and the first to solve it corrects it.
    """

    def __init__(self) -> None:
        self._drops: dict[int, int] = {}
        self._seen: set[int] = set()

    def guessed(self, m: int, share: float, order: int) -> int:
        most = max(order - _LOWEST_ORDER, 0)
        return min(self._drops.setdefault(m, min(_affordable_drop(m, share), most)), most)

    def seen(self, m: int, share: float) -> int:
        if m not in self._seen:
            self._seen.add(m)
            if self._drops[m] > _affordable_drop(m, share / _BAD_GUESS):
                self._drops[m] = _affordable_drop(m, share)
        return self._drops[m]


def _affordable_drop(m: int, share: float) -> int:
    """The more orders there are, the less error each may have."""
    if m < 2:
        return 0
    return max(int(-math.log(max(share, 1e-300) * m / 2) / math.log(_GAIN_PER_ORDER)), 0)


class AzimuthalSum:
    """Without `drops` no order is spared anything, and the sum goes on until its tail is far below the tolerance."""

    def __init__(self, level: Discretization, omega: Array, drops: Drops | None) -> None:
        level.require_output_room(len(omega))
        self.level, self.omega, self._drops = level, omega, drops
        self.shares = level.problem.bare_shares(omega)
        self.jobs: list[Job] = []
        self.tail = 0.0
        self._goal = _TAIL_SHARE * level.case.tolerance * (_THOROUGH if drops is None else 1)
        self._next, self._waiting = 0, list[Job]()
        self._by_order: dict[int, float] = {}  # the size of each that has a share

    @property
    def norm(self) -> ErrorNorm:
        return ErrorNorm(
            self.level.problem.outputs, ErrorNorm(self.level.problem.outputs, {}).only_measured(self.shares)
        )

    @property
    def is_waiting(self) -> bool:
        """Whether an order that was begun is still to be solved."""
        return bool(self._waiting)

    def next_stage(self) -> list[Job]:
        """The jobs to solve before asking again; none once the sum is complete."""
        least, last = self.level.problem.azimuthal_orders
        while not self._waiting:
            if self._next > last:
                self.tail = 0.0
                return []
            if self._next > MOST_ORDERS or (self._next > least and self.tail <= self._goal):
                return []
            first, self._next = self._next, int(min(self._next + self._stage_length(), last + 1))
            keys = [key for m in range(first, self._next) for key in self.level.problem.keys(m)]
            self._waiting = [Job(key, self._drop(key.m, first)) for key in keys]
        # A probe may be dark in one channel, and only the others say how little that matters.
        is_first = self.level.case.probes and not (self.jobs or self.level.case.geometry.is_costly)
        count = 1 if is_first else len(self._waiting)
        stage, self._waiting = self._waiting[:count], self._waiting[count:]
        return stage

    def add(self, found: dict[Job, Quantities]) -> None:
        """The shares of a whole stage."""
        norm, stage, kept = self.norm, added(*(found[job] for job in sorted(found))), list[Job]()
        for m, group in groupby(sorted(found), key=lambda job: job.key.m):
            jobs = list(group)
            size = float(norm.size(added(*(norm.only_measured(found[job]) for job in jobs)), stage).max())
            drop = self._drops.seen(m, size / max([*self._sizes, size, 1e-300])) if self._drops else 0
            if drop < jobs[0].drop:
                self._waiting += [Job(job.key, drop) for job in jobs]
            else:
                self._by_order[m], kept = self._by_order.get(m, 0.0) + size, kept + jobs
        self.shares, self.jobs = added(self.shares, *(found[job] for job in kept)), self.jobs + kept
        fall = self._fall(_FASTEST_FALL)
        self.tail = self._last_size(fall) * fall / (1 - fall)

    def total(self) -> Quantities:
        return self.level.problem.total(self.omega, self.shares)

    @property
    def _sizes(self) -> list[float]:
        return [self._by_order[m] for m in sorted(self._by_order)]

    def _stage_length(self) -> int:
        """Longer where many orders lie ahead, to keep more workers busy. The tail's fall takes three to judge."""
        if not self._next:
            return 3
        ahead = math.log(max(self.tail / self._goal, 1)) / -math.log(self._fall(0.01))
        if ahead < 1.5:
            return 1
        # That guess is rough, so go only halfway, and add no more than half of what is known.
        return max(2, int(min(ahead, self._next) / 2))

    def _fall(self, fastest: float) -> float:
        """The ratio of one order's share to the one before. Even and odd orders may differ, so two steps count too."""
        sizes = np.maximum(self._sizes[-3:], 1e-300)
        if len(sizes) < 3:
            return 0.5
        return float(np.clip(max(sizes[2] / sizes[1], math.sqrt(sizes[2] / sizes[0])), fastest, _SLOWEST_FALL))

    def _last_size(self, fall: float) -> float:
        """An order may be weak by chance, but hardly a hundred times weaker than the one before."""
        return max(self._sizes[-1], 0.01 * fall * self._sizes[max(-2, -len(self._sizes))])

    def _drop(self, m: int, first: int) -> int:
        """In a stage that starts at the order `first`."""
        if self._drops is None:
            return 0
        share = 1.0
        if any(self._sizes):
            fall, problem = self._fall(_FASTEST_FALL / 3), self.level.problem
            falls = (min(fall, problem.likely_fall(order)) for order in range(first, m + 1))
            share = self._sizes[-1] / max(self._sizes) * math.prod(falls)
        return self._drops.guessed(m, share, self.level.resolution.order)
