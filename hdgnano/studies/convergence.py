"""Tables of error against mesh size and order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import Key
from hdgnano.errors import InputError, TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.geometry.kinds import SOLIDS, WIRES
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers, usable_memory
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import Quantities, added, concatenate
from hdgnano.physics.exact.cavity import SIDE
from hdgnano.plane.discretization.cost import TriangleCost
from hdgnano.plane.discretization.meshing import estimate_cost
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.problems.kinds import require_shapes
from hdgnano.results.model import Convergence, Result
from hdgnano.studies.cavity import cavity_errors
from hdgnano.studies.error_table import COARSEST_TOLERANCE, FEWER, SHRINKING, Entry, spectrum_errors, tabulated
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.provenance import recorded

_COARSEST_CELLS = 4  # along a side of the cavity, which gives the paper's mesh sizes
_COARSEST_CUBE_CELLS = 2
_FREQUENCIES = 5
_LEVELS, _LEVELS_OF_SOLIDS = 4, 3


def convergence(
    case: Case | None = None,
    orders: Sequence[int] = (1, 2, 3),
    levels: int | None = None,
    workers: int | None = None,
    reporter: Reporter = SILENT,
    dimension: int | None = None,
) -> Result:
    """Without a case, the paper's cavity in 2 or 3 dimensions. With one, its spectrum's error on ever finer meshes."""
    if case and dimension is not None:
        raise InputError('--dimension: only the cavity takes it. For a case, set numerics.geometry = "solid" instead.')
    if case and case.has_mixed_light:
        raise InputError('source: convergence takes one linear wave. Give one incidence, with "TM" or "TE".').within(
            case.origin.name
        )
    if dimension not in (None, 2, 3):
        raise InputError("--dimension: give 2 for the square cavity, or 3 for the cube.")
    geometry = case.geometry if case else SOLIDS if dimension == 3 else WIRES
    is_solid, orders = geometry == SOLIDS, sorted(set(orders))
    if not orders or not all(1 <= order <= geometry.highest_order for order in orders):
        raise InputError(f"--orders: give orders from 1 to {geometry.highest_order}, such as 1,2,3.")
    if levels is None:
        levels = _LEVELS_OF_SOLIDS if is_solid else _LEVELS
    if not 1 <= levels <= 10:
        growth = "about three times the tetrahedra" if is_solid else "four times the triangles"
        raise InputError(f"--levels: give from 1 to 10 levels. Each has {growth} of the last.")
    with recorded("convergence", case) as record:
        if not case:
            table = (_of_cube if is_solid else _of_cavity)(orders, levels, record.method.solver, workers, reporter)
        elif is_solid:
            from hdgnano.studies.convergence_of_solids import of_solids  # triangles need not wait for these imports

            table, record.verdict.notes = of_solids(case, _sampled(case), orders, levels, workers, reporter)
        else:
            table = _of_case(case, orders, levels, workers, reporter)
    return Result(case.origin if case else None, record.provenance(), convergence=table)


def _of_cavity(orders: list[int], levels: int, solver: str, workers: int | None, reporter: Reporter) -> Convergence:
    cells = _COARSEST_CELLS * 2 ** np.arange(levels)
    largest = TriangleCost(2.0 * cells[-1] ** 2, 2.0 * cells[-1] ** 2, orders[-1])
    largest.require_room(FEWER)
    workers = affordable_workers(workers, largest.bytes)
    table = _tabulate(
        lambda order, level: cavity_errors(order, cells[level], solver), orders, levels, workers, reporter
    )
    return Convergence(np.array(orders), SIDE / cells, *table, "the exact solution")


def _of_cube(orders: list[int], levels: int, solver: str, workers: int | None, reporter: Reporter) -> Convergence:
    from hdgnano.solid.cost import TetCost
    from hdgnano.studies.cube import cube_errors

    cells = np.rint(_COARSEST_CUBE_CELLS / SHRINKING ** np.arange(levels)).astype(int)
    tetrahedra = 6 * int(cells[-1]) ** 3
    needed = 2 * TetCost(orders[-1], tetrahedra, deep=tetrahedra).bytes  # its factors are in double precision
    if needed > usable_memory():
        raise TooLargeError(
            f"the cube needs about {needed / 1e9:,.1f} GB of memory for its {tetrahedra:,} tetrahedra, and this job "
            f"has {usable_memory() / 1e9:,.1f} GB. {FEWER}"
        )
    workers = affordable_workers(workers, needed)
    table = _tabulate(lambda order, level: cube_errors(order, cells[level], solver), orders, levels, workers, reporter)
    return Convergence(np.array(orders), SIDE / cells, *table, "the exact solution")


def _sampled(case: Case) -> Array:
    omega = np.unique(case.omega)
    return omega[spread(len(omega), _FREQUENCIES)]


def _of_case(case: Case, orders: list[int], levels: int, workers: int | None, reporter: Reporter) -> Convergence:
    require_shapes(case)
    omega = _sampled(case)
    case = replace(case, numerics=replace(case.numerics, order=None, tolerance=COARSEST_TOLERANCE))
    hierarchy = PlaneHierarchy(case)
    coarsest = replace(hierarchy.a_priori(keeps_outlines=True), order=orders[-1], same_boundary_layers=True)
    finest = replace(coarsest, order=orders[-1] + 1, halvings=levels - 1)
    estimate_cost(case, finest, FEWER)
    first = hierarchy.at(coarsest)
    series = _series(first, omega)
    keys = _keys(first, omega, workers, reporter, is_thorough=series is not None)
    if series:
        truth, reference = series, "the exact series"
    else:
        level = hierarchy.at(finest)
        truth = _spectrum(level, keys, omega, affordable_workers(workers, level.cost.bytes), reporter)
        reference = f"the finest solution, of order {finest.order}"

    def measure(order: int, halvings: int) -> Entry:
        level = hierarchy.at(replace(coarsest, order=order, halvings=halvings))
        return level.unknowns, spectrum_errors(_spectrum(level, keys, omega, 1, SILENT), truth)

    workers = affordable_workers(workers, hierarchy.at(replace(finest, order=orders[-1])).cost.bytes)
    mesh = first.domain.mesh
    h = mesh.edge_lengths[mesh.side_edges[~mesh.in_pml]].max() / 2.0 ** np.arange(levels)
    return Convergence(np.array(orders), h, *_tabulate(measure, orders, levels, workers, reporter), reference)


def _series(level: Discretization, omega: Array) -> Quantities | None:
    """A dipole off the axis would need too many azimuthal orders to reach its series."""
    if sections := exact_series(level.case, omega):
        return sections._asdict()
    if np.isfinite(level.problem.azimuthal_orders[1]) and (factors := exact_purcell(level.case, omega)):
        return factors._asdict()
    return None


def _keys(level: Discretization, omega: Array, workers: int | None, reporter: Reporter, is_thorough: bool) -> list[Key]:
    """The systems that every entry sums. Against the finest solution, those that are left out cancel."""
    last = level.problem.azimuthal_orders[1]
    if np.isfinite(last):
        return [key for m in range(int(last) + 1) for key in level.problem.keys(m)]
    sweep = Sweeper(hierarchy_of(level.case), omega, workers, reporter, is_thorough).direct(level.resolution)
    return [job.key for job in sweep.jobs]


def _spectrum(level: Discretization, keys: list[Key], omega: Array, workers: int, reporter: Reporter) -> Quantities:
    channel = lru_cache(maxsize=1)(level.channel)  # each holds its operators and factors
    tasks, shares = [(key, frequency) for key in keys for frequency in omega.tolist()], {}
    for task, share in map_tasks(lambda task: channel(task[0]).solve(task[1])[1], tasks, min(workers, len(tasks))):
        shares[task] = share
        reporter.progress("solves of the finest solution", len(shares), len(tasks))
    by_key = (concatenate([shares[key, frequency] for frequency in omega.tolist()]) for key in keys)
    return level.problem.total(omega, added(level.problem.bare_shares(omega), *by_key))


def _tabulate(
    measure: Callable[[int, int], Entry], orders: list[int], levels: int, workers: int, reporter: Reporter
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    entries = {}
    finest_first = [(order, level) for level in reversed(range(levels)) for order in reversed(orders)]
    for task, entry in map_tasks(lambda task: measure(*task), finest_first, workers):
        entries[task] = entry
        reporter.progress("meshes", len(entries), len(finest_first))
    return tabulated(entries, orders, levels)
