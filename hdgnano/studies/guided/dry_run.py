"""Validate, mesh and size a search for guided modes without solving it."""

import numpy as np

from hdgnano.case.model import Case
from hdgnano.frequency_sweep.sweeper import worker_bytes
from hdgnano.machine.resources import affordable_workers
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.record import Forecast
from hdgnano.results.model import Result
from hdgnano.studies.guided.study import first_resolution
from hdgnano.studies.guided.window import unlit
from hdgnano.studies.provenance import recorded

_START_SECONDS = 1.5
_SEARCH_SOLVES, _SOLVES_PER_FREQUENCY = 70, 3  # of the first resolution, for each system


def check_guided(case: Case, workers: int | None) -> Result:
    case = unlit(case)
    with recorded("check", case) as record:
        hierarchy, omega = PlaneHierarchy(case), np.unique(case.omega)
        level, foreseen = hierarchy.at(first_resolution(hierarchy)), hierarchy.singularities(omega).warnings(omega)
        systems, memory = len(level.problem.all_keys(0)), worker_bytes(level.cost.at_order(level.cost.order + 1))
        processes = min(affordable_workers(workers, memory), systems)
        seconds = (_SEARCH_SOLVES + _SOLVES_PER_FREQUENCY * len(omega)) * level.cost.seconds * systems / processes
        record.sizes, record.method.sweep = level.sizes, "fast"
        record.forecast = Forecast(_START_SECONDS + seconds, memory / 1e6, processes, False, foreseen)
        record.verdict.warnings = [*record.verdict.warnings, *foreseen]
    return Result(case.origin, record.provenance(), mesh=level.problem.whole_mesh)
