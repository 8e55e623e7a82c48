"""The spectrum of one case at several resolutions, by reduced models or directly, shared among workers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.discretization.discretization import Channel, Cost
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.azimuthal_sum import AzimuthalSum, Drops, Job
from hdgnano.frequency_sweep.greedy import NotReducible, fast_sweep
from hdgnano.frequency_sweep.recycling import Snapshots, recycled_sweep
from hdgnano.hdg.condensation import Tally
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, granted_cores, usable_memory
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import Quantities, concatenate

FEWEST_FOR_FAST = {"auto": 30, "direct": 30, "fast": 12}  # frequencies; with fewer, a reduced model cannot pay
FAST_SWEEP_SOLVES = 35  # about what a reduced model costs, in full solves
_USUAL_VECTORS = 100  # about the size of its basis
_FEWEST_VECTORS = 40  # worth trying it with
_MOST_SOLVES = 80
_MOST_VECTORS = 260
_FEWEST_TO_HALVE = 200  # frequencies in a band
_VECTORS_BEFORE_HALVING = 170  # the cost of a model grows as the cube of its size
_SLACK_PER_ORDER = 2.5
_PIECE_SECONDS = 0.2  # of direct solves that a worker is handed at once

Band = tuple[int, int]  # the start and stop of a run of the frequencies


class Task(NamedTuple):
    resolution: Resolution
    job: Job
    band: Band


def worker_bytes(cost: Cost) -> float:
    """The memory to allow a worker: it may get the accuracy check, one order higher, and build a reduced model."""
    return cost.at_order(cost.order + 1).bytes + _USUAL_VECTORS * cost.vector_bytes


@dataclass(eq=False)
class Sweep:
    """The quantities at one resolution, or the shares of one task. `basis_size` is 0 if every frequency was
    factorised. `model_error` is that of the reduced models and of the azimuthal orders left out."""

    resolution: Resolution
    quantities: Quantities
    tally: Tally = field(default_factory=Tally)
    basis_size: int = 0
    model_error: float = 0.0
    jobs: tuple[Job, ...] = ()
    snapshots: dict[tuple[Job, Band], Snapshots] = field(
        default_factory=dict
    )  # where solving again would cost too much

    def solution(self, channel: Channel, job: Job, swept: Array, omega: float) -> Array:
        """(unknown, drive). If there are snapshots, the frequency must be one of those that were `swept`."""
        position = int(np.searchsorted(swept, omega))
        for (owner, (start, stop)), snapshots in self.snapshots.items():
            if owner == job and start <= position < stop:
                return snapshots.at(position - start)
        return channel.vectors(omega)

    @classmethod
    def of(cls, parts: list["Sweep"], quantities: Quantities, model_error: float) -> "Sweep":
        tally = Tally()
        for part in parts:
            tally.add(part.tally)
        snapshots = {key: kept for part in parts for key, kept in part.snapshots.items()}
        basis_size = max(part.basis_size for part in parts)
        return cls(parts[0].resolution, quantities, tally, basis_size, model_error, snapshots=snapshots)


class Sweeper:
    """Remembers what it has computed at the ascending frequencies `omega`.

    A band of frequencies that one reduced model cannot cover is halved, and a short one is solved directly.
    A thorough one spares nothing on the higher azimuthal orders, so that rates of convergence show.
    """

    def __init__(
        self, hierarchy: Hierarchy, omega: Array, workers: int | None, reporter: Reporter, is_thorough: bool = False
    ) -> None:
        self.hierarchy, self.case = hierarchy, hierarchy.case
        self.omega, self.workers, self.reporter = omega, workers, reporter
        self._drops = None if is_thorough else Drops()
        self._known: dict[Resolution, Sweep] = {}
        self._sums: dict[Resolution, AzimuthalSum] = {}
        self._current: tuple[tuple[Resolution, Job], Channel] | None = None
        self._whole: Band = (0, len(omega))
        self._failed: dict[tuple[Key, Band], str] = {}
        self._is_short = len(omega) < FEWEST_FOR_FAST[self.case.numerics.sweep] and not self.case.geometry.is_costly

    @property
    def why_direct(self) -> str:
        """Why frequencies were solved without a reduced model; empty if none were."""
        if self._is_short:
            return "there are too few frequencies"
        return next((why for (key, band), why in self._failed.items() if self._bands(key, band) == [band]), "")

    def restricted(self, positions: Array) -> "Sweeper":
        """A silent one for some of the frequencies."""
        return Sweeper(self.hierarchy, self.omega[positions], self.workers, SILENT)

    def cheapest(self, *resolutions: Resolution) -> list[Sweep]:
        """The sweeps by reduced models where those work, and else directly."""
        self._known |= self._summed([r for r in resolutions if r not in self._known], may_reduce=not self._is_short)
        return [self._known[resolution] for resolution in resolutions]

    def direct(self, resolution: Resolution) -> Sweep:
        """The sweep with a factorisation at every frequency."""
        return self._summed([resolution], may_reduce=False)[resolution]

    def _summed(self, resolutions: list[Resolution], may_reduce: bool) -> dict[Resolution, Sweep]:
        self._sums = {r: AzimuthalSum(self.hierarchy.at(r), self.omega, self._drops) for r in resolutions}
        parts: dict[Resolution, list[Sweep]] = {resolution: [] for resolution in resolutions}
        while stage := [Task(r, job, self._whole) for r, summed in self._sums.items() for job in summed.next_stage()]:
            solved = self._solved(sorted(stage, key=self._seconds, reverse=True), may_reduce)
            for resolution, summed in self._sums.items():
                if found := {task.job: solved[task] for task in stage if task.resolution == resolution}:
                    summed.add({job: sweep.quantities for job, sweep in found.items()})
                    parts[resolution] += [replace(sweep, quantities={}) for sweep in found.values()]
        self._current = None
        return {resolution: self._finished(summed, parts[resolution]) for resolution, summed in self._sums.items()}

    def _finished(self, summed: AzimuthalSum, parts: list[Sweep]) -> Sweep:
        # The models err at different frequencies and with either sign.
        error = math.hypot(*(part.model_error for part in parts)) + summed.tail
        return replace(Sweep.of(parts, summed.total(), error), jobs=tuple(summed.jobs))

    def _solved(self, tasks: list[Task], may_reduce: bool) -> dict[Task, Sweep]:
        found: dict[Task, Sweep] = {}
        pending = tasks
        while may_reduce:
            pending = [
                task._replace(band=band)
                for task in pending
                if task not in found
                for band in self._bands(task.job.key, task.band)
            ]
            if not (hopeful := [task for task in pending if (task.job.key, task.band) not in self._failed]):
                break
            for task, outcome in self._reduce(hopeful):
                if isinstance(outcome, str):
                    self._failed[task.job.key, task.band] = outcome
                else:
                    found[task] = outcome
        found |= dict(self._factorize(pending))
        joined = {}
        for task in tasks:
            pieces = [piece for piece in found if (piece.resolution, piece.job) == (task.resolution, task.job)]
            parts = [found[piece] for piece in sorted(pieces, key=lambda piece: piece.band)]
            quantities = concatenate([part.quantities for part in parts])
            joined[task] = Sweep.of(parts, quantities, max(part.model_error for part in parts))
        return joined

    def _bands(self, key: Key, band: Band) -> list[Band]:
        start, stop = band
        if (key, band) not in self._failed or stop - start < (2 if self.case.geometry.is_costly else _FEWEST_TO_HALVE):
            return [band]
        return self._bands(key, (start, (start + stop) // 2)) + self._bands(key, ((start + stop) // 2, stop))

    def _factorize(self, wanted: list[Task]) -> Iterator[tuple[Task, Sweep]]:
        """The wanted bands in short pieces, to share them evenly."""
        total, done = sum(task.band[1] - task.band[0] for task in wanted), 0
        if not total:
            return
        workers = self._workers(wanted, total)
        tasks = [
            task._replace(band=(task.band[0] + part.start, task.band[0] + part.stop))
            for task in wanted
            for part in batches(
                task.band[1] - task.band[0], int(min(_PIECE_SECONDS / self._seconds(task), total / (8 * workers)))
            )
        ]

        def solve(task: Task) -> Sweep:
            channel = self._channel(task)
            found = [channel.solve(omega)[1] for omega in self.omega[slice(*task.band)]]
            return Sweep(task.resolution, concatenate(found), channel.condensation.tally)

        for task, sweep in map_tasks(solve, tasks, workers, granted_cores(self.workers)):
            done += sweep.tally.factorizations
            self.reporter.progress(self._label("solves", wanted), done, total)
            yield task, sweep

    def _reduce(self, tasks: list[Task]) -> Iterator[tuple[Task, Sweep | str]]:
        """Each task's sweep by a reduced model, or why there is none."""
        workers = self._workers(tasks, len(tasks), basis_vectors=_USUAL_VECTORS)

        def reduce(task: Task) -> Sweep | str:
            cost, band = self._cost(task), slice(*task.band)
            share = 0.9 if self.case.geometry.is_costly else 0.8  # there, solving directly is no way out
            room = int((share * usable_memory() / workers - cost.bytes) / cost.vector_bytes)
            if room < _FEWEST_VECTORS:
                return "its basis would not fit the memory"
            channel, omega, norm = self._channel(task), self.omega[band], self._sums[task.resolution].norm[band]
            most_solves = len(omega) // 2 if self.case.numerics.sweep == "fast" else max(len(omega) // 3, 12)
            most_vectors = _MOST_VECTORS if len(omega) < _FEWEST_TO_HALVE else _VECTORS_BEFORE_HALVING
            try:
                if self.case.geometry.is_costly:
                    shares, error, size, tally, snapshots = recycled_sweep(
                        channel, omega, min(_MOST_VECTORS, room), norm, self._slack(task)
                    )
                    return Sweep(task.resolution, shares, tally, size, error, snapshots={task[1:]: snapshots})
                found = fast_sweep(channel, omega, min(most_solves, _MOST_SOLVES), min(most_vectors, room), norm)
            except NotReducible as failure:
                return str(failure)
            return Sweep(task.resolution, found.shares, channel.condensation.tally, found.basis.size, found.error)

        self.reporter.progress(self._label("reduced models", tasks), 0, len(tasks))
        # In a process of its own, a long factorisation does not keep Ctrl-C waiting.
        outcomes = map_tasks(reduce, tasks, workers, granted_cores(self.workers), self.case.geometry.is_costly)
        for done, outcome in enumerate(outcomes, 1):
            self.reporter.progress(self._label("reduced models", tasks), done, len(tasks))
            yield outcome

    def _channel(self, task: Task) -> Channel:
        """With its tally at zero. Only the last one is kept, since each holds its operators and factors."""
        if self._current is None or self._current[0] != task[:2]:
            self._current = None
            self._current = (task.resolution, task.job), self._sums[task.resolution].level.channel(*task.job)
        elif "condensation" in vars(self._current[1]):
            self._current[1].condensation.tally = Tally()
        self._current[1].observer.is_reported = self._slack(task) == 1
        return self._current[1]

    def _slack(self, task: Task) -> float:
        """An order below the one that is reported weighs less in the estimate."""
        reported = self.case.numerics.order or max(resolution.order for resolution in (*self._sums, *self._known))
        return _SLACK_PER_ORDER ** max(reported - task.resolution.order, 0)

    def _cost(self, task: Task) -> Cost:
        return self._sums[task.resolution].level.cost.at_order(task.resolution.order - task.job.drop)

    def _seconds(self, task: Task) -> float:
        """Of one solve."""
        return self._cost(task).seconds * self._sums[task.resolution].level.problem.relative_cost(task.job.key)

    def _workers(self, tasks: list[Task], most: int, basis_vectors: int = 0) -> int:
        needs = max(cost.bytes + basis_vectors * cost.vector_bytes for cost in map(self._cost, tasks))
        return min(most, affordable_workers(self.workers, needs))

    def _label(self, what: str, tasks: list[Task]) -> str:
        orders, m = sorted({task.resolution.order for task in tasks}), sorted(task.job.key.m for task in tasks)
        label = f"{what} at order {' and '.join(map(str, orders))}"
        if not self.case.geometry.has_azimuthal_orders:
            return label
        return f"{label}, m = {m[0]}" if m[0] == m[-1] else f"{label}, m = {m[0]} to {m[-1]}"
