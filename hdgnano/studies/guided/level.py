"""The modes of one system at one resolution, followed over the frequencies."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import Key
from hdgnano.plane.fields.along import AlongFields
from hdgnano.plane.problems.along.base import AlongProblem
from hdgnano.reduction.axial.poles import Pole
from hdgnano.studies.guided.description import Describer, Profile
from hdgnano.studies.guided.probing import growth_of
from hdgnano.studies.guided.search import guesses_at, searched_rows
from hdgnano.studies.guided.settling import Settler, matched
from hdgnano.studies.guided.window import Window
from hdgnano.units import wave_number

_RESIDUAL_SHARE = 0.1  # of the root of the tolerance
_RESIDUAL_GAIN = 5  # from the square of a mode's residual to its error
_ROUGHEST = 0.1  # a rougher mode is one of the mesh, or too fine for it
_MOST_IN_PML = 0.3  # of the energy of a mode that leaks into the layers
_MOST_MODES = 60  # of one system at one frequency
_LEAST_OVERLAP = 0.5  # of a mode with itself at the next frequency

Described = dict[int, list[tuple[Pole, Profile]]]  # by row


@dataclass(frozen=True, eq=False)
class Mode:
    """`track` numbers it among the modes of its system, at all frequencies alike. `slope` is dq/dk."""

    q: complex
    error: float
    area: float
    slope: complex
    track: int = -1
    fields: AlongFields | None = None


class Found(NamedTuple):
    """`rough` holds the rows with a mode that the mesh cannot resolve, and `crowded` those with too many to search."""

    modes: dict[int, list[Mode]]
    rough: set[int]
    crowded: set[int]


def find_modes(level: Discretization, key: Key, window: Window, known: Found | None, shown: set[int]) -> Found:
    """Those near the `known` ones of another resolution, or without any, all in the window.

    The modes of the rows `shown` get their fields.
    """
    rows = range(len(window.omega))
    found = Found({row: [] for row in rows}, set(), set())
    if known and not any(known.modes.values()):
        return found
    finder, tracker = _Finder(level, key, window, found), _Tracker(window.omega)
    if known:
        poles = finder.settled({row: [mode.q for mode in known.modes[row]] for row in rows}, seeks_partners=False)
    else:
        poles = finder.searched()
    for row in rows:
        modes, shapes, omega = [], [], window.omega[row]
        for pole, profile in poles[row]:
            fields = finder.describer.fields(omega, pole) if row in shown else None
            error, slope = _RESIDUAL_GAIN * pole.residual**2, finder.describer.slope(omega, pole)
            modes.append(Mode(pole.q, error, profile.area, slope, fields=fields))
            shapes.append(profile.shape)
        found.modes[row] = tracker.followed(row, modes, shapes)
    return found


class _Finder:
    """It notes in `doubts` where modes may be missing."""

    def __init__(self, level: Discretization, key: Key, window: Window, doubts: Found) -> None:
        assert isinstance(level.problem, AlongProblem)
        self._case, self._window, self._wide, self._doubts = level.case, window, window.widened(), doubts
        self._growth = growth_of(level.problem, key, level.resolution, window.omega[0])
        self.describer, self._goal = (
            Describer(level.problem, key, self._growth),
            _RESIDUAL_SHARE * level.case.tolerance**0.5,
        )

    def settled(self, guesses: dict[int, list[complex]], seeks_partners: bool) -> Described:
        """Without the modes of the mesh and of the PML."""
        found: Described = {row: [] for row in guesses}
        for row, poles in Settler(self._growth, self._wide, self._goal, seeks_partners).settled(guesses).items():
            for pole in poles:
                profile = self.describer.profile(self._window.omega[row], pole)
                if self._may_leak(row, pole.q) and profile.in_pml > _MOST_IN_PML:
                    continue
                if profile.roughness < _ROUGHEST:
                    found[row].append((pole, profile))
                elif self._window.holds(row, pole.q):
                    self._doubts.rough.add(row)
        return found

    def searched(self) -> Described:
        """At some frequencies. From these each mode is followed up and down, for as long as it stays in the window."""
        omega, found = self._window.omega, Described()
        for row in searched_rows(self._case, omega).tolist():
            guesses = guesses_at(self._growth, self._wide, row, partial(self._is_confined, row))
            if not guesses.is_complete or len(guesses.q) > _MOST_MODES:
                self._doubts.crowded.add(row)
            kept = [(q, vector) for q, vector in zip(guesses.q, guesses.vectors) if self._is_promising(row, q, vector)]
            if kept := kept[:_MOST_MODES]:
                self._growth.add(np.hstack([vector for _, vector in kept]), 0.3 * self._goal)
            found |= self.settled({row: [q for q, _ in kept]}, seeks_partners=True)
        between = [row for row in range(len(omega)) if row not in found]
        for row in between:
            found |= self.settled({row: self._foretold(found, row - 1, row)}, seeks_partners=False)
        for row in reversed(between):
            known, foretold = [pole.q for pole, _ in found[row]], self._foretold(found, row + 1, row)
            partners = matched(np.array(foretold), np.array(known))
            if new := [
                q for n, q in enumerate(foretold) if n not in partners or abs(known[partners[n]] / q - 1) > 0.03
            ]:
                found |= self.settled({row: known + new}, seeks_partners=False)
        return found

    def _may_leak(self, row: int, q: complex) -> bool:
        return bool(self._case.layers) and not self._window.is_clear(row, q)

    def _is_promising(self, row: int, q: complex, vector: Array) -> bool:
        """The PML has many modes, which are not worth settling."""
        return not self._may_leak(row, q) or self._is_confined(row, q, vector)

    def _is_confined(self, row: int, q: complex, vector: Array) -> bool:
        return self.describer.profile_of(self._window.omega[row], q, vector).in_pml < 1.5 * _MOST_IN_PML

    def _foretold(self, found: Described, start: int, row: int) -> list[complex]:
        omega, ratio = self._window.omega[start], self._window.omega[row] / self._window.omega[start]
        powers = [self.describer.slope(omega, pole) * wave_number(omega) / pole.q for pole, _ in found[start]]
        guesses = [pole.q * ratio**power for (pole, _), power in zip(found[start], powers)]
        return [q for q in guesses if self._wide.holds(row, q)]


class _Tracker:
    """Follows modes from one frequency to the next by their fields, and so through crossings."""

    def __init__(self, omega: Array) -> None:
        self._k, self._count = wave_number(omega), 0
        self._modes: list[Mode] = []
        self._shapes: list[Array] = []

    def followed(self, row: int, modes: list[Mode], shapes: list[Array]) -> list[Mode]:
        """The modes with their tracks. The rows come in their order."""
        from scipy.optimize import linear_sum_assignment

        tracks = {}
        if modes and self._modes:
            overlaps = abs(np.conj(self._shapes) @ np.transpose(shapes))
            (before, earlier), (after, later) = (
                np.array([(m.q, m.slope) for m in ms]).T for ms in (self._modes, modes)
            )
            foretold = before[:, None] + (earlier[:, None] + later) / 2 * (self._k[row] - self._k[row - 1])
            pairs = zip(*linear_sum_assignment(0.3 * np.minimum(abs(foretold / after - 1), 1) - overlaps))
            tracks = {new: self._modes[old].track for old, new in pairs if overlaps[old, new] > _LEAST_OVERLAP}
        for number in sorted(set(range(len(modes))) - tracks.keys()):
            tracks[number], self._count = self._count, self._count + 1
        self._modes, self._shapes = [replace(mode, track=tracks[n]) for n, mode in enumerate(modes)], shapes
        return self._modes
