"""Mesh and size a case of solids without solving it."""

import math
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from hdgnano.adaptivity.estimate import check_for, compared_resolutions
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.machine.resources import affordable_workers, assuming
from hdgnano.physics.sources import PlaneWave
from hdgnano.record import Forecast
from hdgnano.results.model import Result
from hdgnano.solid.cost import USUAL_VECTORS, TetCost, output_bytes
from hdgnano.solid.hierarchy import SolidHierarchy
from hdgnano.studies.provenance import recorded

_START_SECONDS = 2.5  # to load the libraries, and to mesh
_FREQUENCY_SECONDS = 3e-3  # of one system's outputs
_LEAST_VECTORS, _VECTORS_PER_ROOT = 10, 14  # of a basis; more come with the root of the number of line widths
_NEAR_SOURCE = 1.4  # a dipole or an electron excites more resonances than a plane wave
_AMPLE = 1e15  # bytes
_PLASMONIC = -12.0  # ε over the background's; below it there are few resonances


def check_solids(case: Case, workers: int | None, memory_per_rank: float | None = None) -> Result:
    # Such a case need not fit this machine.
    with assuming(memory=_AMPLE) if memory_per_rank else nullcontext(), recorded("check", case) as record:
        hierarchy, omega = SolidHierarchy(case), np.unique(case.omega)
        hierarchy.require_output_room(len(case.omega))
        first = hierarchy.a_priori()
        levels = [
            hierarchy.at(r) for r in compared_resolutions(hierarchy, first, check_for(hierarchy, first, len(omega)))
        ]
        reported, largest = levels[0 if case.numerics.order else 1], levels[1].cost
        reported.require_output_room(len(case.omega))
        problem, memory = reported.problem, largest.bytes + USUAL_VECTORS * largest.vector_bytes
        classes, processes = len(problem.keys(0)), affordable_workers(workers, memory)
        vectors = _likely_vectors(case, omega)
        each = [level.cost.spectrum_seconds(vectors) + _FREQUENCY_SECONDS * len(omega) for level in levels]
        seconds = _START_SECONDS + max(classes * sum(each) / processes, max(each))
        if case.numerics.sweep == "direct":
            seconds += reported.cost.seconds * math.ceil(classes * len(omega) / processes)
        memory += sum(output_bytes(case, len(omega), reported.cost, len(reported.domain.mirrors.flips)).values())
        record.sizes, foreseen = reported.sizes, hierarchy.singularities(omega).warnings(omega)
        record.method.sweep = "direct" if case.numerics.sweep == "direct" else "fast"
        record.forecast = Forecast(seconds, memory / 1e6, processes, False, foreseen)
        record.forecast.rank_advice = _rank_advice(largest, memory_per_rank) if memory_per_rank else ""
        record.verdict.warnings = [*record.verdict.warnings, *foreseen]
    return Result(case.origin, record.provenance(), mesh=problem.whole_mesh)


def _rank_advice(cost: TetCost, gigabytes: float) -> str:
    if not (count := cost.ranks_for(1e9 * gigabytes)):
        return f"No number of ranks with {gigabytes:g} GB each would hold it, since every rank has all the traces"
    if count == 1:
        return f"One process with {gigabytes:g} GB holds it, without --mpi"
    each, command = replace(cost, parts=count).needed / 1e9, f"mpiexec -n {count} hdgnano run --mpi"
    return f"With {gigabytes:g} GB each it needs {count} ranks, at about {each:.2g} GB: {command}"


def _likely_vectors(case: Case, omega: Array) -> float:
    """From how many line widths of the metals' plasmons the frequencies tell apart."""
    background, widths = case.materials[0].total_permittivity(omega).real, 0.0
    for metal in {material for material in case.materials if material.is_metal}:
        permittivity = metal.total_permittivity(omega) + 0j
        steps = abs(np.diff(permittivity.real)) / np.maximum(permittivity.imag[1:], 1e-9)
        widths += float(np.minimum(steps, 1)[(permittivity.real > _PLASMONIC * background)[1:]].sum())
    return (_LEAST_VECTORS + _VECTORS_PER_ROOT * math.sqrt(widths)) * (
        1 if isinstance(case.source, PlaneWave) else _NEAR_SOURCE
    )
