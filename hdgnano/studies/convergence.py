"""Tables of error against mesh size and order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import HIGHEST_ORDER, Case
from hdgnano.discretization.discretization import Discretization
from hdgnano.discretization.problem import Key
from hdgnano.errors import InputError
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import affordable_workers
from hdgnano.machine.workers import map_tasks
from hdgnano.outputs import Quantities, added, concatenate, outputs_of, relative_error
from hdgnano.physics.exact.cavity import SIDE
from hdgnano.plane.discretization.cost import TriangleCost
from hdgnano.plane.discretization.meshing import estimate_cost
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.problems.kinds import require_shapes
from hdgnano.results.model import Convergence, Result
from hdgnano.studies.cavity import cavity_errors
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.studies.provenance import recorded

_COARSEST_CELLS = 4  # along a side of the cavity, which gives the paper's mesh sizes
_FREQUENCIES = 5
_COARSEST_TOLERANCE = 1e-2  # every order starts from the mesh for this

Entry = tuple[int, dict[str, float]]  # unknowns, and errors by name


def convergence(
    case: Case | None = None,
    orders: Sequence[int] = (1, 2, 3),
    levels: int = 4,
    workers: int | None = None,
    reporter: Reporter = SILENT,
) -> Result:
    """Without a case, the paper's cavity. With one, its spectrum's error as its mesh is halved `levels` − 1 times."""
    if not orders or not all(1 <= order <= HIGHEST_ORDER for order in orders):
        raise InputError(f"--orders: give orders from 1 to {HIGHEST_ORDER}, such as 1,2,3.")
    if not 1 <= levels <= 10:
        raise InputError("--levels: give from 1 to 10 levels. Each has four times the triangles of the last.")
    with recorded("convergence", case) as record:
        if case:
            table = _of_case(case, sorted(set(orders)), levels, workers, reporter)
        else:
            table = _of_cavity(sorted(set(orders)), levels, record.method.solver, workers, reporter)
    return Result(case.origin if case else None, record.provenance(), convergence=table)


def _of_cavity(orders: list[int], levels: int, solver: str, workers: int | None, reporter: Reporter) -> Convergence:
    cells = _COARSEST_CELLS * 2 ** np.arange(levels)
    largest = TriangleCost(2.0 * cells[-1] ** 2, 2.0 * cells[-1] ** 2, orders[-1])
    largest.require_room("Use fewer --levels or lower --orders.")
    workers = affordable_workers(workers, largest.bytes)
    table = _tabulate(
        lambda order, level: cavity_errors(order, cells[level], solver), orders, levels, workers, reporter
    )
    return Convergence(np.array(orders), SIDE / cells, *table, "the exact solution")


def _of_case(case: Case, orders: list[int], levels: int, workers: int | None, reporter: Reporter) -> Convergence:
    require_shapes(case)
    omega = np.unique(case.omega)
    omega = omega[spread(len(omega), _FREQUENCIES)]
    case = replace(case, numerics=replace(case.numerics, order=None, tolerance=_COARSEST_TOLERANCE))
    hierarchy = PlaneHierarchy(case)
    coarsest = replace(hierarchy.a_priori(keeps_outlines=True), order=orders[-1], same_boundary_layers=True)
    finest = replace(coarsest, order=orders[-1] + 1, halvings=levels - 1)
    estimate_cost(case, finest, "Use fewer --levels or lower --orders.")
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
        found, leading = _spectrum(level, keys, omega, 1, SILENT), outputs_of(truth).leading
        scale = np.maximum(abs(truth[leading]), np.finfo(float).eps * outputs_of(truth).scale(truth))
        return level.unknowns, {
            "error": float(relative_error(found, truth).max()),
            f"error_{leading}": float((abs(found[leading] - truth[leading]) / scale).max()),
        }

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
    sweep = Sweeper(PlaneHierarchy(level.case), omega, workers, reporter, is_thorough).direct(level.resolution)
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
    grid, entries = [(order, level) for order in orders for level in range(levels)], {}
    finest_first = [(order, level) for level in reversed(range(levels)) for order in reversed(orders)]
    for task, entry in map_tasks(lambda task: measure(*task), finest_first, workers):
        entries[task] = entry
        reporter.progress("meshes", len(entries), len(grid))
    unknowns = np.reshape([entries[task][0] for task in grid], (-1, levels))
    names = entries[grid[0]][1]
    return unknowns, {name: np.reshape([entries[task][1][name] for task in grid], (-1, levels)) for name in names}
