"""Mesh and size a case of solids without solving it."""

import math

import numpy as np

from hdgnano.adaptivity.estimate import check_for, compared_resolutions
from hdgnano.case.model import Case
from hdgnano.machine.resources import affordable_workers
from hdgnano.record import Forecast
from hdgnano.results.model import Result
from hdgnano.solid.cost import USUAL_VECTORS, output_bytes
from hdgnano.solid.hierarchy import SolidHierarchy
from hdgnano.studies.provenance import recorded

_START_SECONDS = 2.5  # to load the libraries, and to mesh
_FREQUENCY_SECONDS = 3e-3  # of one system's outputs
_NEAR_SOURCE = 2.0  # a dipole or an electron excites more resonances than a plane wave


def check_solids(case: Case, workers: int | None) -> Result:
    with recorded("check", case) as record:
        hierarchy, omega = SolidHierarchy(case), np.unique(case.omega)
        hierarchy.require_output_room(len(case.omega))
        first = hierarchy.initial()
        levels = [
            hierarchy.at(r) for r in compared_resolutions(hierarchy, first, check_for(hierarchy, first, len(omega)))
        ]
        reported, largest = levels[0 if case.numerics.order else 1], levels[1].cost
        reported.require_output_room(len(case.omega))
        problem, memory = reported.problem, largest.bytes + USUAL_VECTORS * largest.vector_bytes
        classes, processes = len(problem.keys(0)), affordable_workers(workers, memory)
        factor = 1.0 if problem.outputs.leading == "extinction" else _NEAR_SOURCE
        each = [factor * level.cost.seconds + _FREQUENCY_SECONDS * len(omega) for level in levels]
        seconds = _START_SECONDS + max(classes * sum(each) / processes, max(each))
        if case.numerics.sweep == "direct":
            seconds += reported.cost.seconds * math.ceil(classes * len(omega) / processes)
        memory += sum(output_bytes(case, len(omega), reported.cost, len(reported.domain.mirrors.flips)).values())
        record.sizes, foreseen = reported.sizes, hierarchy.singularities(omega).warnings(omega)
        record.method.sweep = "direct" if case.numerics.sweep == "direct" else "fast"
        record.forecast = Forecast(seconds, memory / 1e6, processes, False, foreseen)
        record.verdict.warnings = [*record.verdict.warnings, *foreseen]
    return Result(case.origin, record.provenance(), mesh=problem.whole_mesh)
