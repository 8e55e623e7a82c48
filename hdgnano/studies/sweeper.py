"""The spectrum of one case at several resolutions, by the reduced model or directly, shared among workers."""

from dataclasses import dataclass, field

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.case.model import Case
from hdgnano.hdg.condensation import Costs
from hdgnano.hdg.observables import Quantities, concatenate
from hdgnano.studies.discretization import Discretization, Resolution
from hdgnano.studies.fast_sweep import NotReducible, fast_sweep
from hdgnano.studies.progress import Reporter
from hdgnano.studies.resources import affordable_workers, usable_memory
from hdgnano.workers import map_tasks

FEWEST_FOR_FAST = {"auto": 30, "direct": 30, "fast": 12}  # frequencies; with fewer, a reduced model cannot pay
FAST_SWEEP_SOLVES = 35  # about what a reduced model costs, in full solves
_MOST_VECTORS = 300
_MOST_SOLVES = 80


@dataclass(eq=False)
class Sweep:
    """The quantities at one resolution. `basis_size` is 0 if every frequency was factorised."""

    resolution: Resolution
    quantities: Quantities
    costs: Costs = field(default_factory=Costs)
    basis_size: int = 0
    model_error: float = 0.0


class Sweeper:
    """Remembers what it has computed at the ascending frequencies `omega`."""

    def __init__(self, case: Case, omega: Array, workers: int | None, reporter: Reporter) -> None:
        self.case, self.omega, self.workers, self.reporter = case, omega, workers, reporter
        self.why_direct = "" if len(omega) >= FEWEST_FOR_FAST[case.numerics.sweep] else "there are too few frequencies"
        self._known: dict[Resolution, Sweep] = {}

    def cheapest(self, *resolutions: Resolution) -> list[Sweep]:
        """The sweeps by the reduced model while that works, and else directly."""
        missing = [resolution for resolution in resolutions if resolution not in self._known]
        if missing and not self.why_direct:
            self._reduce(missing)
        missing = [resolution for resolution in resolutions if resolution not in self._known]
        self._known |= {sweep.resolution: sweep for sweep in self.direct(*missing)}
        return [self._known[resolution] for resolution in resolutions]

    def direct(self, *resolutions: Resolution) -> list[Sweep]:
        """The sweeps with a factorisation at every frequency."""
        if not resolutions:
            return []
        levels = {resolution: Discretization(self.case, resolution) for resolution in resolutions}
        workers = self._workers(list(levels.values()), len(levels) * len(self.omega))
        chunk = {r: int(min(0.2 / d.size.seconds, len(self.omega) / (4 * workers))) for r, d in levels.items()}
        tasks = [
            (resolution, part)
            for resolution in resolutions[::-1]
            for part in batches(len(self.omega), chunk[resolution])
        ]

        def solve(task: tuple[Resolution, slice]) -> tuple[Quantities, Costs]:
            level = _only(levels, task[0])
            level.condensation.costs = Costs()
            return concatenate([level.solve(omega)[1] for omega in self.omega[task[1]]]), level.condensation.costs

        pieces: dict[Resolution, dict[int, Quantities]] = {resolution: {} for resolution in resolutions}
        costs, done = {resolution: Costs() for resolution in resolutions}, 0
        for (resolution, part), (quantities, spent) in map_tasks(solve, tasks, workers):
            pieces[resolution][part.start] = quantities
            costs[resolution].add(spent)
            done += spent.factorizations
            self.reporter.progress(_label("solves", resolutions), done, len(levels) * len(self.omega))
        return [Sweep(r, concatenate([pieces[r][start] for start in sorted(pieces[r])]), costs[r]) for r in resolutions]

    def _reduce(self, resolutions: list[Resolution]) -> None:
        levels = {resolution: Discretization(self.case, resolution) for resolution in resolutions}
        insists = self.case.numerics.sweep == "fast"
        most_solves = min(_MOST_SOLVES, len(self.omega) // 2 if insists else max(len(self.omega) // 6, 12))
        workers = self._workers(list(levels.values()), len(levels), basis_vectors=100)

        def reduce(resolution: Resolution) -> Sweep | str:
            level = _only(levels, resolution)
            spare = 0.8 * usable_memory() / workers - level.size.bytes
            most_vectors = min(_MOST_VECTORS, int(spare / level.size.vector_bytes))
            if most_vectors < 40:
                return "its basis would not fit the memory"
            try:
                found = fast_sweep(level, self.omega, most_solves, most_vectors)
            except NotReducible as failure:
                return str(failure)
            return Sweep(resolution, found.quantities, level.condensation.costs, found.basis.size, found.error)

        label = _label("reduced models", resolutions)
        self.reporter.progress(label, 0, len(levels))
        for done, (resolution, outcome) in enumerate(map_tasks(reduce, resolutions[::-1], workers), 1):
            self.reporter.progress(label, done, len(levels))
            if isinstance(outcome, str):
                self.why_direct = outcome
            else:
                self._known[resolution] = outcome

    def _workers(self, levels: list[Discretization], tasks: int, basis_vectors: int = 0) -> int:
        needs = max(level.size.bytes + basis_vectors * level.size.vector_bytes for level in levels)
        return min(tasks, affordable_workers(self.workers, needs))


def _only(levels: dict[Resolution, Discretization], resolution: Resolution) -> Discretization:
    """That level, with the memory of the others given back."""
    for other in levels.keys() - {resolution}:
        levels[other].release()
    return levels[resolution]


def _label(what: str, resolutions: list[Resolution] | tuple[Resolution, ...]) -> str:
    orders = np.unique([resolution.order for resolution in resolutions])
    return f"{what} at order {' and '.join(map(str, orders))}"
