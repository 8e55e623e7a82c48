"""Divide a parameter sweep into units of work.

The units follow from the study alone, never from the number of workers, shards or ranks. Each is solved by
itself, so every way of running the study, and of interrupting it, gives the same numbers.
"""

import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.grid import Grid
from hdgnano.case.load import case_from_origin, overridden
from hdgnano.case.model import Case, Origin
from hdgnano.discretization.discretization import Cost
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.errors import ComputationError, InputError, TooLargeError
from hdgnano.frequency_sweep.sweeper import FAST_SWEEP_SOLVES, FEWEST_FOR_FAST, worker_bytes
from hdgnano.geometry.kinds import ALONG_WIRES, WIRES
from hdgnano.linalg.solvers import choose_solver
from hdgnano.machine.progress import SILENT
from hdgnano.machine.resources import usable_memory
from hdgnano.machine.workers import attempt_tasks
from hdgnano.plane.discretization.output_size import output_bytes
from hdgnano.plane.problems.film import is_film
from hdgnano.results.followed import require_peaks
from hdgnano.results.model import Result
from hdgnano.studies.film import FILM_BYTES
from hdgnano.studies.guided.window import unlit
from hdgnano.studies.hierarchies import hierarchy_of, kind_of
from hdgnano.studies.spectrum import run_at
from hdgnano.version import VERSION

Point = tuple[int, ...]

_MOST_PROBLEMS = 12
_MOST_FAULTY_POINTS = 200  # a misspelt key would else be found at every point of a large grid


@dataclass(frozen=True)
class Unit:
    """The frequencies `start:stop`, in ascending order, of one point; or else its fields at `fields`.

    One that `is_whole` has all the point's frequencies, and its fields too.
    `key` is a hash of all that decides the outcome, so points that are the same case share their units.
    """

    key: str
    point: Point
    start: int = 0
    stop: int = 0
    fields: tuple[float, ...] = ()
    is_whole: bool = False


@dataclass(frozen=True)
class PointPlan:
    fingerprint: str
    windows: tuple[int, ...]  # the edges between its units
    fields: tuple[float, ...] | str
    bytes: float
    layout: tuple[Any, ...]  # what must agree between points for them to share a file
    warnings: tuple[str, ...]
    labels: dict[str, Array]
    is_whole: bool  # whether its one unit gives the fields too, so that none are left to `fields`

    def units(self, point: Point) -> list[Unit]:
        edges = pairwise(self.windows)
        spectra = [Unit(_digest(self.fingerprint, a, b), point, a, b, is_whole=self.is_whole) for a, b in edges]
        if self.fields and not isinstance(self.fields, str):
            return [*spectra, self.fields_unit(point, self.fields)]
        return spectra

    def fields_unit(self, point: Point, omega: tuple[float, ...]) -> Unit:
        return Unit(_digest(self.fingerprint, omega), point, fields=omega)


@dataclass(frozen=True)
class Study:
    """A case and its grid. `origin` holds the files of all points, so that no worker reads a changed one."""

    origin: Origin
    grid: Grid

    def case(self, point: Point) -> Case:
        # Without the grid's values, which would be copied for each of its points.
        keys = {key: value for key, value in self.origin.document.items() if key != "vary"}
        case = case_from_origin(overridden(replace(self.origin, document=keys), self.grid.overrides(point)))
        if case.guided:
            return unlit(case)
        # A tilt of zero among others must give the same quantities as they do.
        tilt = case.origin.document.get("source", {}).get("tilt")
        is_varied = "source.tilt" in self.grid.values or (bool(self.grid.values) and str(tilt).lstrip().startswith("="))
        is_tilted = is_varied and case.geometry == WIRES and case.boundary.type == "dtn"
        return replace(case, geometry=ALONG_WIRES) if is_tilted else case

    def solve(self, unit: Unit, workers: int = 1) -> Result:
        case = self.case(unit.point)
        omega: Array = np.array(unit.fields) if unit.fields else np.sort(case.omega)[unit.start : unit.stop]
        if case.guided:
            from hdgnano.studies.guided.study import guided

            result = guided(case, workers)
        else:
            result = run_at(case, omega, case.fields if unit.is_whole else unit.fields, workers, SILENT)
        record = result.record
        record.run.resolved, record.share.unit = None, unit.key
        far_field, mesh = None if unit.fields else result.far_field, result.mesh if result.fields else None
        return Result(None, record.provenance(), result.spectrum, far_field, mesh, result.fields, guided=result.guided)


@dataclass(frozen=True)
class Plan:
    study: Study
    points: dict[Point, PointPlan]

    @property
    def fingerprint(self) -> str:
        return _digest(self.study.grid.values, [(plan.fingerprint, plan.windows) for plan in self.points.values()])

    @cached_property
    def labels(self) -> dict[str, Array]:
        """Those of all points together. A grating has more orders at some than at others."""
        first, *others = (plan.labels for plan in self.points.values())
        labels = dict(first)
        for axis, values in first.items():
            if not all(np.array_equal(values, other[axis]) for other in others):
                labels[axis] = np.unique(np.concatenate([values, *(other[axis] for other in others)]))
        return labels

    def units(self) -> list[Unit]:
        """Each distinct unit once, in a fixed order."""
        return list({unit.key: unit for point, plan in self.points.items() for unit in plan.units(point)}.values())


def plan_study(origin: Origin, vary: Mapping[str, Any], workers: int) -> Plan:
    """Check every point of the grid, and report what is wrong with all of them before any is solved."""
    try:
        grid = Grid.of(origin.document.get("vary", {}), vary, origin.document)
    except InputError as error:
        raise error.within(origin.name) from None
    files = dict(origin.files)
    study = Study(replace(origin, document={**origin.document, "vary": grid.values}, files=files), grid)
    count = math.prod(grid.shape)

    def inspect(point: Point) -> tuple[PointPlan, dict[str, bytes]]:
        case = study.case(point)
        new_files = {name: content for name, content in case.origin.files.items() if name not in files}
        files.update(new_files)
        return _plan_point(case, is_alone=count == 1), new_files

    plans: dict[Point, PointPlan] = {}
    problems: dict[str, Point] = {}
    faulty = 0
    for point, outcome in attempt_tasks(inspect, grid.points(), workers if workers > 1 and count > 8 else 0):
        if isinstance(outcome, InputError):
            problems = dict.fromkeys(outcome.problems, point) | problems
            faulty += 1
            if len(problems) >= _MOST_PROBLEMS or faulty >= _MOST_FAULTY_POINTS:
                break
        elif isinstance(outcome, Exception):
            raise outcome
        else:
            plans[point] = outcome[0]
            files.update(outcome[1])
            _require_room(origin.name, count, outcome[0], outcome[0].labels)  # before all the others are inspected
    if problems:
        ordered = sorted(problems.items(), key=lambda item: item[1])
        raise InputError(*(f"{text} (at {grid.describe(point)})" if point else text for text, point in ordered))
    if "output.peaks" in grid.values:
        raise InputError(f"{origin.name}: vary: output.peaks is the same for a whole sweep. Give it with --set.")
    layouts = {plan.layout for plan in plans.values()}
    if len(layouts) > 1:
        raise InputError(
            f"{origin.name}: vary: the points differ in their number of frequencies or probes, or in the quantities "
            "that their source and geometry give, so they cannot share a file. Run them as separate sweeps."
        )
    plan = Plan(study, dict(sorted(plans.items())))
    _require_room(origin.name, count, next(iter(plans.values())), plan.labels)
    return plan


def _require_room(name: str, count: int, point: PointPlan, labels: Mapping[str, Array]) -> None:
    """For the spectra of `count` such points, which are joined in memory."""
    frequencies, probes, _ = point.layout
    columns = 12 + probes + 2 * sum(map(len, labels.values()))
    if (needed := 8.0 * count * frequencies * columns) > usable_memory() / 2:
        raise TooLargeError(
            f"{name}: vary: the results alone would take {needed / 1e9:.3g} GB, and may have half of this job's "
            f"{usable_memory() / 1e9:.3g} GB. Split the study, or use fewer frequencies or probes."
        )


def _plan_point(case: Case, is_alone: bool) -> PointPlan:
    try:
        choose_solver(case.numerics.solver)
        if not case.guided:
            require_peaks("output.peaks", case.peak_quantity, kind_of(case).quantity_shapes(case))
    except InputError as error:
        raise error.within(case.origin.name) from None
    count, pieces, memory, hierarchy = len(case.omega), 1, FILM_BYTES, hierarchy_of(case)
    # Each unit of solids would repeat the meshes and the few factorisations, which are all their cost.
    is_whole, check = case.geometry.is_costly, Resolution(design_order(case) + 1)
    is_whole = is_whole or case.is_axial_integral or bool(case.guided)  # one reduced model serves their frequencies
    if is_whole:
        with suppress(ComputationError):  # a point that cannot be meshed fails again when it is solved, and only it
            memory = worker_bytes(hierarchy.estimate_cost(check))
    elif not is_film(case):
        cost = hierarchy.estimate_cost(check)
        pieces, memory = _pieces(case, cost, is_alone), worker_bytes(cost)
    hierarchy.require_output_room(longest := math.ceil(count / pieces))
    memory += 0 if is_whole else output_bytes(case, longest)
    windows = tuple(np.linspace(0, count, pieces + 1).round().astype(int).tolist())
    content = case.mesh.file.content if case.mesh.file else b""
    described = replace(case, title="", warnings=())
    fingerprint = _digest(VERSION, described, hashlib.sha256(content).hexdigest())
    if case.ensemble:  # the same mean particle may depend on its parameters in other ways
        fingerprint = _digest(fingerprint, case.origin.document)
    kind = kind_of(case)
    # A particle may be a body of revolution at some points, and a solid at others.
    layout = count, len(case.probes), (case.geometry.coordinates, *sorted(kind.quantity_shapes(case)))
    fields = () if is_whole else case.fields
    return PointPlan(fingerprint, windows, fields, memory, layout, case.warnings, kind.labels(case), is_whole)


def _pieces(case: Case, cost: Cost, is_alone: bool) -> int:
    """Into how many units a point's frequencies are divided."""
    count = len(case.omega)
    # Each unit repeats the accuracy check, so it is no smaller than resuming a batch job needs.
    if count < FEWEST_FOR_FAST["auto"]:
        pieces = min(count, math.ceil(3 * count * cost.seconds / 4))
    elif case.numerics.sweep == "direct":
        pieces = min(count // (30 if cost.seconds > 1 else 60), math.ceil(count * cost.seconds / 2))
    else:
        pieces = min(count // 30, math.ceil(2 * FAST_SWEEP_SOLVES * cost.seconds / 30))
    if is_alone:  # leave something to share out and to resume
        pieces = max(pieces, min(count, 4), min(count // 60, 8))
    return max(pieces, 1)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
