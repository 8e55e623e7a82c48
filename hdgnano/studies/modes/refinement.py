"""From guesses to modes: each is refined on the full system, confirmed at finer resolutions, and described."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import HIGHEST_ORDER, Case
from hdgnano.discretization.discretization import Channel, Discretization
from hdgnano.discretization.problem import Key, Solution
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.errors import ComputationError
from hdgnano.machine.progress import Reporter
from hdgnano.machine.resources import affordable_workers
from hdgnano.machine.workers import gather
from hdgnano.results.model import AnyFields
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.modes.brightness import Backdrop, members, probe_frequency
from hdgnano.studies.modes.eigen import Pole, numerical_loss, refine_pole
from hdgnano.studies.modes.search import SAME, Candidate, distinct

_GOAL = 0.01  # of the tolerance: a spectrum within it needs poles good to a small part of their width
_MOST_RAISES = 2
_SPARE_POLES = 3  # beyond those wanted, since some fail later
_RINGS_PER_RAISE = 2  # around sharp corners
_SAFETY = 2  # a pole's error over its shift at the next resolution
_LEAST_ERROR = 1e-10  # what Newton's method leaves
_WANDERING = 3e-3  # a pole with a larger error belongs to the mesh, or to the PML
# A pole with a smaller error is true even if the last step did not cut it, as boundary layers move with the order.
# The mesh's own modes are dark, so bright ones need less proof.
_STILL, _STILL_IF_BRIGHT = 1e-5, 1e-4
_SETTLING = 0.7  # the most of a true pole's error that one step leaves
_WIDEST_SPLITTING = 1e-4  # of a degenerate pole by the mesh
_HARMLESS_LOSS = 0.3  # of the error of a still pole: so much numerical loss says nothing against a pole

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Mode:
    key: Key
    omega: complex
    brightness: float
    residual: float
    error: float
    fields: AnyFields


class Track(NamedTuple):
    """Where a guess has led: its pole at one resolution and at the next, and the relative error of the first."""

    guess: Candidate
    pole: Candidate
    better: Candidate
    error: float


class Settled(NamedTuple):
    """The poles of a discretisation, the guesses that led to none, and those that were not needed."""

    level: Discretization
    tracks: list[Track]
    dropped: list[Candidate]
    untried: list[Candidate]


@dataclass(frozen=True)
class Refiner:
    """`tolerance` is the user's, which may be looser than the one that `case` is meshed for."""

    case: Case
    tolerance: float
    workers: int | None
    reporter: Reporter

    def settle(self, resolution: Resolution, guesses: list[Candidate], wanted: int) -> Settled:
        """Take guesses from the front until enough are confirmed. Then refine until their poles stay put."""
        tracks: list[Track] = []
        dropped: list[Candidate] = []
        while guesses and len(tracks) < wanted:
            taken = wanted + _SPARE_POLES - len(tracks) + len(dropped)
            batch, guesses = guesses[:taken], guesses[taken:]
            reached = self._follow(resolution, batch)
            started = [Track(guess, pole, pole, np.inf) for guess, pole in reached.items()]
            confirmed, lost = self._checked(resolution, _distinct(tracks + started)[len(tracks) :])
            tracks += confirmed
            dropped += [guess for guess in batch if guess not in reached] + lost
        for _ in range(0 if self.case.numerics.order else _MOST_RAISES):
            if resolution.order >= HIGHEST_ORDER or all(track.error <= _GOAL * self.tolerance for track in tracks):
                break
            resolution = self._finer(resolution)
            if resolution.corner_rings:
                resolution = replace(resolution, corner_rings=resolution.corner_rings + _RINGS_PER_RAISE)
            tracks, lost = self._checked(resolution, [track._replace(pole=track.better) for track in tracks])
            dropped += lost
        return Settled(hierarchy_of(self.case).at(resolution), _distinct(tracks), dropped, guesses)

    def describe(self, settled: Settled, backdrop: Backdrop) -> tuple[list[Mode], list[Candidate]]:
        """(the modes of the poles, the guesses whose poles turned out to be the mesh's)."""
        errors = {track.pole: track.error for track in settled.tracks}

        def modes_at(channel: Channel, candidate: Candidate) -> list[Mode]:
            error = errors[candidate]
            pole = _refined(channel, candidate.omega, error)
            if pole is None:
                return []
            # A mode of the mesh may have a chance neighbour at the next order, but it keeps its numerical loss.
            loss = numerical_loss(channel.system, pole)
            if loss > _SAFETY * error + _HARMLESS_LOSS * self._still:
                return []
            error = max(error, loss) + abs(pole.omega / candidate.omega - 1)
            modes, whole = [], _whole(channel, pole, backdrop)
            for vector, power in members(channel, pole):
                fields = normalized_fields(channel, pole.omega, vector)
                modes.append(Mode(channel.key, pole.omega, power / whole, pole.residual, error, fields))
            return modes

        described = self._each(settled.level, list(errors), modes_at, "fields of the modes")
        groups = {Candidate(group[0].key, group[0].omega): group for group in described.values() if group}
        found = [mode for pole in distinct(groups, SAME / 3) for mode in groups[pole]]
        return found, [track.guess for track in settled.tracks if not described[track.pole]]

    @property
    def _still(self) -> float:
        return _STILL_IF_BRIGHT if self.case.modes.bright_only else _STILL

    def _finer(self, resolution: Resolution) -> Resolution:
        """The modes of the PML move with its end, so that moves too."""
        return raised(self.case, resolution, resolution.order + 1)

    def _checked(self, resolution: Resolution, tracks: list[Track]) -> tuple[list[Track], list[Candidate]]:
        """(the tracks whose poles settle at the next resolution, the guesses of the others)."""
        check = hierarchy_of(self.case).with_check_rings(replace(self._finer(resolution), exact_geometry=True))
        moved, confirmed, lost = self._follow(check, [track.pole for track in tracks]), [], []
        for guess, pole, _, earlier in tracks:
            error = _SAFETY * abs(moved[pole].omega / pole.omega - 1) + _LEAST_ERROR if pole in moved else np.inf
            if error <= max(_GOAL * self.tolerance, self._still) or error < min(_WANDERING, _SETTLING * earlier):
                confirmed.append(Track(guess, pole, moved[pole], error))
            else:
                lost.append(guess)
        return confirmed, lost

    def _follow(self, resolution: Resolution, starts: list[Candidate]) -> dict[Candidate, Candidate]:
        def step(channel: Channel, start: Candidate) -> Candidate | None:
            pole = _refined(channel, start.omega)
            return Candidate(start.key, pole.omega) if pole else None

        if not starts:
            return {}
        reached = self._each(hierarchy_of(self.case).at(resolution), starts, step, f"poles at order {resolution.order}")
        return {start: pole for start, pole in reached.items() if pole}

    def _each(
        self, level: Discretization, poles: list[Candidate], work: Callable[[Channel, Candidate], Outcome], label: str
    ) -> dict[Candidate, Outcome]:
        """The outcomes in the order of the poles. A worker holds the operators and factors of one system at a time."""
        held: dict[Key, Channel] = {}

        def task(pole: Candidate) -> Outcome:
            if pole.key not in held:
                held.clear()
                held[pole.key] = level.channel(pole.key)
            return work(held[pole.key], pole)

        processes = affordable_workers(self.workers, level.cost.bytes)
        found = gather(task, sorted(poles, key=lambda pole: pole.key), processes, self.reporter, label)
        return {pole: found[pole] for pole in poles}


def _distinct(tracks: list[Track]) -> list[Track]:
    first = {track.pole: track for track in reversed(tracks)}
    return [first[pole] for pole in distinct((track.pole for track in tracks), SAME / 3)]


def _refined(channel: Channel, guess: complex, error: float = 0.0) -> Pole | None:
    """Modes that lie within their `error` of each other count as degenerate, since the mesh splits them that far."""
    try:
        return refine_pole(channel.condensation, guess, SAME / 3 + min(_SAFETY * error, _WIDEST_SPLITTING))
    except ComputationError:  # the guess led to a singular point
        return None


def _whole(channel: Channel, pole: Pole, backdrop: Backdrop) -> float:
    """The power of the spectrum at the pole. It is not needed where nothing drives the system."""
    if channel.key not in channel.level.problem.keys(channel.key.m):
        return 1.0
    frequency = probe_frequency(pole.omega)
    return backdrop.whole(channel.key, frequency, channel.solve(frequency)[1])


def normalized_fields(channel: Channel, omega: complex, vector: Array) -> AnyFields:
    """Scaled so that the largest |E| is 1, and its largest component real."""

    def fields_of(scaled: Array) -> AnyFields:
        solution = Solution(channel.key, channel.observer, scaled)
        return channel.level.problem.fields(omega, [solution], channel.resolution.order, driven=False)

    electric = fields_of(vector).values.E
    strongest = electric.ravel()[abs(electric).argmax()]
    return fields_of(vector * abs(strongest) / strongest / np.linalg.norm(electric, axis=-1).max())
