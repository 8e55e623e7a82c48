"""The quasinormal modes of solids: found in each symmetry class at one order, and confirmed at the next."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hdgnano.case.measured import fitted_case
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Cost, Discretization
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.machine.progress import Reporter
from hdgnano.machine.resources import affordable_workers, granted_cores
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import added
from hdgnano.record import Verdict
from hdgnano.results.model import AnyFields, Result
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh import simplex
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.modes import report
from hdgnano.studies.modes.bounds import Bounds
from hdgnano.studies.modes.brightness import Backdrop
from hdgnano.studies.modes.refinement import Mode
from hdgnano.studies.modes.search import Candidate
from hdgnano.studies.modes.solids.accuracy import allowed_error
from hdgnano.studies.modes.solids.band import searched_case
from hdgnano.studies.modes.solids.settling import Settled, Track, settle
from hdgnano.studies.modes.solids.survey import Survey, survey
from hdgnano.studies.provenance import recorded

_LOWEST_ORDER = 3  # at a lower one, true modes look as rough as those of the mesh
_DARK_SCALE = 0.7  # of the tetrahedra: dark modes wind faster around the surface than bright ones
_BRIGHT_ENOUGH = 0.6  # of the least brightness, at the first order
_SPLITTING = 3e-3  # relative, of a degenerate pole by the first mesh
_SPARE_POLES = 7  # beyond those wanted: some fail later, and degenerate ones belong together
_VECTORS = 150  # of a basis, for which a worker needs room

Outcome = TypeVar("Outcome")


def modes_of_solids(case: Case, workers: int | None, reporter: Reporter) -> Result:
    case, notes = fitted_case(case)
    with recorded("modes", case) as record:
        searched, on_band = searched_case(case)
        hierarchy, bounds = hierarchy_of(searched), Bounds(searched, searched.omega[0], searched.omega[-1])
        resolution = _first(searched)
        level, check = hierarchy.at(resolution), hierarchy.at(raised(case, resolution, resolution.order + 1))

        def each(work: Callable[[Key], Outcome], keys: list[Key], cost: Cost, label: str) -> dict[Key, Outcome]:
            """In processes of their own, so that a long factorisation does not keep Ctrl-C waiting."""
            processes = min(len(keys), affordable_workers(workers, cost.bytes + _VECTORS * cost.vector_bytes))
            found: dict[Key, Outcome] = {}
            reporter.progress(label, 0, len(keys))
            for key, outcome in map_tasks(work, keys, processes, granted_cores(workers), forks_one=True):
                found[key] = outcome
                reporter.progress(label, len(found), len(keys))
            return {key: found[key] for key in keys}

        keys = (level.problem.keys if case.modes.bright_only else level.problem.all_keys)(0)
        surveys = each(lambda key: survey(level.channel(key), bounds), keys, level.cost, "symmetry classes")
        tracks, untried = _chosen(level, bounds, surveys)

        def settle_class(key: Key) -> Settled:
            return settle(hierarchy, resolution, key, [track for track in tracks if track.guess.key == key])

        keys, cost = sorted({track.guess.key for track in tracks}), check.cost.at_order(resolution.order + 2)
        settled = each(settle_class, keys, cost, "poles at higher orders")
        found = [mode for part in settled.values() for mode in part.modes if report.is_wanted(mode, bounds)]
        listed, dropped = report.listed(found, bounds), [guess for part in settled.values() for guess in part.dropped]
        notes += [*on_band, *report.on_coverage(bounds, (bounds.low, bounds.high), untried)]
        dropped = [guess for guess in dropped if bounds.holds(guess.omega)]
        notes += report.on_artefacts(case, dropped, [track.guess for track in tracks if track.is_bright])
        notes += report.on_bounds(case, len(found))
        finest = max((part.resolution for part in settled.values()), key=lambda last: last.order, default=resolution)
        record.sizes, record.verdict.notes = hierarchy.at(finest).sizes, notes
        _judge(record.verdict, case, listed, settled)
    mesh = level.problem.whole_mesh
    fields = tuple(_at_order(mode.fields, finest.order).on(mesh) for mode in listed)
    return Result(case.origin, record.provenance(), mesh=mesh, fields=fields, modes=report.table(case, listed))


def _first(case: Case) -> Resolution:
    first = hierarchy_of(case).a_priori(keeps_outlines=True)
    scale = min(first.scale, 1.0 if case.modes.bright_only or not case.may_shrink else _DARK_SCALE)
    return replace(first, order=case.numerics.order or max(first.order, _LOWEST_ORDER), scale=scale)


def _chosen(level: Discretization, bounds: Bounds, surveys: dict[Key, Survey]) -> tuple[list[Track], list[Candidate]]:
    """(the poles that are worth a higher order, the dark ones beyond them from the nearest on)."""
    search, tracks = bounds.case.modes, list(_tracks(level, surveys))
    if search.bright_only:
        return [track for track in tracks if track.is_bright], []
    tracks.sort(key=lambda track: abs(track.omega.real - bounds.start))
    wanted = search.count + _SPARE_POLES
    untried = [Candidate(key, omega) for key, part in surveys.items() for omega in part.untried]
    untried += [track.guess for track in tracks[wanted:]]
    return tracks[:wanted], sorted(untried, key=lambda guess: abs(guess.omega.real - bounds.start))


def _tracks(level: Discretization, surveys: dict[Key, Survey]) -> Iterator[Track]:
    """The members of a degenerate pole share its amplitude, so they are bright together or not at all."""
    problem, omega, least = level.problem, level.case.omega, _BRIGHT_ENOUGH * level.case.modes.min_brightness
    by_key = {key: part.shares for key, part in surveys.items() if part.shares}
    total = added(problem.bare_shares(omega), *by_key.values())
    backdrop = Backdrop(problem.outputs, omega, {name: total[name] for name in problem.outputs.main}, by_key)
    for key, part in surveys.items():
        for pole in part.poles:
            whole = backdrop.whole(key, pole.omega.real, pole.shares)
            amplitude = sum(
                np.sqrt(other.power) for other in part.poles if abs(other.omega / pole.omega - 1) < _SPLITTING
            )
            yield Track(Candidate(key, pole.omega), amplitude**2 >= least * whole, whole, pole.omega, pole.imprint)


def _judge(verdict: Verdict, case: Case, listed: list[Mode], settled: dict[Key, Settled]) -> None:
    worst = max(listed, key=lambda mode: float(mode.error / allowed_error(case, mode.omega)), default=None)
    if worst and worst.error > (allowed := float(allowed_error(case, worst.omega))):
        verdict.must_meet_tolerance = case.must_meet_tolerance
        verdict.shortfall = (
            f"a pole's estimated error is {worst.error:.1e}, and the tolerance of {case.tolerance:g} allows "
            f"{allowed:.1e} for its width: {settled[worst.key].obstacle or 'loosen numerics.tolerance'}."
        )


def _at_order(fields: AnyFields, order: int) -> SolidFields:
    """The same polynomials on the nodes of a higher order, since a result has one for all its fields."""
    assert isinstance(fields, SolidFields)
    if fields.order == order:
        return fields
    to_nodes = simplex.lagrange(fields.order, simplex.lattice(3, order)).astype(np.float32)
    values = FieldValues(*(np.einsum("mn,tn...->tm...", to_nodes, part, optimize=True) for part in fields.values))
    return replace(fields, order=order, values=values)
