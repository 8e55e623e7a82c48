"""From guesses to the modes of one full system, through a reduced model that grows by inverse iteration."""

from collections import Counter
from functools import partial

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.reduction.axial.growth import Growth
from hdgnano.reduction.axial.poles import Pencil, Pole
from hdgnano.studies.guided.window import Window

_MOST_NUMERICAL = 0.03  # of q: the share that a true mode may owe to the penalty
_FIRST_ROWS = 7  # frequencies that are settled before all others, which then need little more
_MODES_PER_ROUND = 4
_MOST_ATTEMPTS = 3  # at one guess
_TRUSTED = 0.1  # the residual below which a pole is a better guess than the one that led to it
_FARTHEST = 0.25  # relative distance of a mode from its guess
_DEGENERATE = 2e-3  # relative


def matched(first: Array, second: Array, penalties: Array | float = 0.0) -> dict[int, int]:
    """For each of the first wave numbers that has one, its partner among the second."""
    from scipy.optimize import linear_sum_assignment

    distances = abs(second / first[:, None] - 1)
    pairs = zip(*linear_sum_assignment(np.sqrt(np.minimum(distances, _FARTHEST)) + penalties))
    return {int(row): int(column) for row, column in pairs if distances[row, column] < _FARTHEST}


class Settler:
    """`goal` is the residual of a settled mode. The error of its q is about the square of that."""

    def __init__(self, growth: Growth, window: Window, goal: float, seeks_partners: bool) -> None:
        """One Krylov sequence finds one of several degenerate modes, so a search `seeks_partners` for its guesses."""
        self._growth, self._window, self._goal = growth, window, goal
        self._attempts, self._random = Counter[tuple[int, int]](), np.random.default_rng(2)
        self._seeks_partners = seeks_partners
        self._blocks: dict[
            int, list[tuple[complex, int]]
        ] = {}  # by row, where and how many random vectors were iterated

    def settled(self, guesses: dict[int, list[complex]]) -> dict[int, list[Pole]]:
        """By row. A guess that leads to no mode is left out, and a mode close to a guess joins."""
        rows, found = [row for row in guesses if guesses[row]], {row: list[Pole]() for row in guesses}
        first = [rows[n] for n in spread(len(rows), _FIRST_ROWS)]
        guesses = {row: list(values) for row, values in guesses.items()}
        for waiting in (first, [row for row in rows if row not in first]):
            while waiting:
                needs = []
                for row in waiting:
                    poles = self._poles(row, guesses[row])
                    found[row] = [pole for pole in poles if pole and pole.residual <= _TRUSTED]
                    needs += self._needs(row, guesses[row], poles)
                waiting = sorted({need[1] for need in needs})
                self._improve(sorted(needs, key=lambda need: -need[0]), guesses)
        return found

    def _poles(self, row: int, guesses: list[complex]) -> list[Pole | None]:
        """One for each guess, which is updated. Further ones are added to the guesses."""
        if not self._growth.basis.size:
            return [None] * len(guesses)
        pencil = Pencil(self._growth.model, self._window.omega[row], self._window.light[row])
        poles = pencil.poles_near(guesses, partial(self._window.widened().holds, row))
        poles = [pole for pole in poles if pole.numerical < _MOST_NUMERICAL]
        doubts = np.array([min(pole.residual, 0.3) for pole in poles])
        partners = matched(np.array(guesses), np.array([pole.q for pole in poles]), doubts)
        for number, pole in enumerate(poles):
            if number not in partners.values() and pole.residual < _TRUSTED and self._window.holds(row, pole.q):
                partners[len(guesses)] = number
                guesses.append(pole.q)
        for number, partner in partners.items():
            guesses[number] = poles[partner].q if poles[partner].residual < _TRUSTED else guesses[number]
        return [poles[partners[number]] if number in partners else None for number in range(len(guesses))]

    def _needs(self, row: int, guesses: list[complex], poles: list[Pole | None]) -> list[tuple[float, int, int]]:
        """(urgency, row, guess) for those that are not settled."""
        needs = []
        for number, pole in enumerate(poles):
            tried = [count for q, count in self._blocks.get(row, []) if abs(q / guesses[number] - 1) < 5 * _DEGENERATE]
            may_hide_more = self._seeks_partners and len(self._alike(guesses, number)) >= max(tried, default=0)
            residual = 1.0 if pole is None or may_hide_more else min(pole.residual, 1)
            if residual > self._goal and self._attempts[row, number] < _MOST_ATTEMPTS + bool(pole) * len(
                self._alike(guesses, number)
            ):
                needs.append((residual, row, number))
        return needs

    def _alike(self, guesses: list[complex], number: int) -> list[int]:
        return np.flatnonzero(abs(np.array(guesses) / guesses[number] - 1) < _DEGENERATE).tolist()

    def _improve(self, needs: list[tuple[float, int, int]], guesses: dict[int, list[complex]]) -> None:
        """For the most urgent, and for others that are unlike them. Like modes help each other."""
        growth, chosen = self._growth, list[tuple[int, complex]]()
        for _, row, number in needs:
            omega, q = self._window.omega[row], guesses[row][number]
            is_like = (
                abs(np.log(omega / self._window.omega[at])) < 0.15 and abs(q / other - 1) < 0.3 for at, other in chosen
            )
            if len(chosen) == _MODES_PER_ROUND or any(is_like):
                continue
            chosen.append((row, q))
            alike = self._alike(guesses[row], number)
            self._attempts.update((row, other) for other in alike)
            count = len(alike) + self._seeks_partners
            self._blocks.setdefault(row, []).append((q, count))
            starts = self._random.standard_normal((growth.system.space.size, count)) / growth.system.scale + 0j
            growth.add(growth.modes_near(omega, q, starts), 0.1 * self._goal)
