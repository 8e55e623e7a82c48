"""Solve the members of an ensemble, each once, shared among workers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import HdgnanoError
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, granted_cores
from hdgnano.machine.workers import map_tasks
from hdgnano.results.model import Result, Spectrum
from hdgnano.studies.ensemble.mean import Mean, on_labels
from hdgnano.studies.ensemble.population import Node, Population
from hdgnano.studies.spectrum import run_at

_MEMBERS_SHARE = 0.7  # of the tolerance; the rest is left to the quadrature
_LOOSEST = 0.05  # beyond this an error estimate means little


class Members:
    """`central` is the whole result of the node at zero. If that cannot be solved, nothing can."""

    def __init__(self, population: Population, omega: Array, workers: int | None, reporter: Reporter) -> None:
        self.population, self.omega, self.workers, self.reporter = population, omega, workers, reporter
        self.center: Node = (0.0,) * len(population.spreads)
        self.central = self._run(self.center, workers, reporter)
        assert self.central.spectrum
        self.spectra: dict[Node, Spectrum] = {self.center: self.central.spectrum}
        self.shortfalls: dict[Node, str] = {self.center: self.central.record.verdict.shortfall}
        self.failures: dict[Node, str] = {}

    def solve(self, nodes: Iterable[Node]) -> None:
        waiting = [node for node in nodes if node not in self.spectra and node not in self.failures]
        if not waiting:
            return
        needs = 1.5e6 * (self.central.record.usage.peak_megabytes or 1)  # others may need a finer mesh
        processes = min(len(waiting), affordable_workers(self.workers, needs))
        each = max(granted_cores(self.workers) // processes, 1)

        def attempt(node: Node) -> tuple[Spectrum | None, str]:
            try:
                result = self._run(node, each, SILENT)
            except HdgnanoError as error:
                return None, str(error).split("\n")[0]
            return result.spectrum, result.record.verdict.shortfall

        total = self.count + len(waiting)
        self.reporter.progress("members", self.count, total)
        for node, (spectrum, why) in map_tasks(attempt, waiting, processes):
            if spectrum:
                self.spectra[node], self.shortfalls[node] = on_labels(spectrum, self.spectra[self.center].labels), why
            else:
                self.failures[node] = why
            self.reporter.progress("members", self.count, total)

    @property
    def count(self) -> int:
        return len(self.spectra) + len(self.failures)

    def mean(self, weights: Mapping[Node, float]) -> Mean:
        """Of solved members, in the order given."""
        shares = np.array(list(weights.values()))
        return Mean([self.spectra[node] for node in weights], shares / shares.sum())

    def _run(self, node: Node, workers: int | None, reporter: Reporter) -> Result:
        """A rare member may be less accurate."""
        tolerance = _MEMBERS_SHARE * self.population.case.tolerance
        rarity = max(sum(place**2 for place in node) - 3 - len(node), 0)
        tolerance = max(tolerance, min(tolerance * math.exp(rarity / 4), _LOOSEST))
        member = self.population.member(node)
        member = replace(member, numerics=replace(member.numerics, tolerance=tolerance))
        return run_at(member, self.omega, (), workers, reporter)
