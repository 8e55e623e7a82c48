"""How the integral over q joins the sweep: as a channel that solves one frequency, and a sweeper for many."""

from collections.abc import Iterator

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.frequency_sweep.axial.integral import integrated_sweep
from hdgnano.frequency_sweep.error_norm import ErrorNorm
from hdgnano.frequency_sweep.sweeper import Sweep, Sweeper, Task
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import granted_cores, usable_memory
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import Quantities

_FEWEST_VECTORS, _USUAL_VECTORS, _MOST_VECTORS = 60, 160, 300


class AxialChannel(Channel):
    """Its `vectors` are those of one typical q, which serve to steer refinement."""

    def solve(self, omega: float, is_draft: bool = False) -> tuple[Array, Quantities]:
        frequency, problem = np.array([omega]), self.level.problem
        found = integrated_sweep(self, frequency, ErrorNorm(problem.outputs, problem.bare_shares(frequency)))
        return self.vectors(omega), found.shares


class AxialSweeper(Sweeper):
    """A reduced model pays even at one frequency, where it spans the values of q."""

    def __init__(self, hierarchy: Hierarchy, omega: Array, workers: int | None, reporter: Reporter) -> None:
        super().__init__(hierarchy, omega, workers, reporter)
        self._is_short = False

    def restricted(self, positions: Array) -> Sweeper:
        return AxialSweeper(self.hierarchy, self.omega[positions], self.workers, SILENT)

    def _reduce(self, tasks: list[Task]) -> Iterator[tuple[Task, Sweep | str]]:
        workers, label = (
            self._workers(tasks, len(tasks), _USUAL_VECTORS),
            self._label("integrals along the wire", tasks),
        )

        def integrate(task: Task) -> Sweep:
            cost, band, channel = self._cost(task), slice(*task.band), self._channel(task)
            room = (0.8 * usable_memory() / workers - cost.bytes) / cost.vector_bytes
            most_vectors, norm = int(np.clip(room, _FEWEST_VECTORS, _MOST_VECTORS)), self._sums[task.resolution].norm
            shares, error, size = integrated_sweep(channel, self.omega[band], norm[band], most_vectors)
            return Sweep(task.resolution, shares, channel.condensation.tally, size, error)

        self.reporter.progress(label, 0, len(tasks))
        for done, outcome in enumerate(map_tasks(integrate, tasks, workers, granted_cores(self.workers)), 1):
            self.reporter.progress(label, done, len(tasks))
            yield outcome
