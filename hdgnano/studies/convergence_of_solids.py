"""The errors of solids on a sequence of meshes. Halving every edge would give eight times the tetrahedra, so each
mesh is made anew with sizes that are smaller by √2."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from hdgnano.adaptivity.estimate import model_errors
from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.resolution import Resolution, raised
from hdgnano.errors import TooLargeError
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.machine.resources import usable_memory
from hdgnano.outputs import Quantities
from hdgnano.results.model import Convergence
from hdgnano.solid.cost import LIBRARY_BYTES
from hdgnano.solid.mesh import simplex
from hdgnano.solid.meshing import real_domain
from hdgnano.studies.error_table import COARSEST_TOLERANCE, FEWER, SHRINKING, spectrum_errors, tabulated
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.studies.hierarchies import hierarchy_of

_TOLERANCE = 1e-5  # of the reduced models and the PML, which must not show in the table
_LEAST_GROWTH = 1.5  # of the tetrahedra, from one level to the next
_MOST_TRIES = 3  # for that; then every edge is halved
_WORST_MODEL_ERROR = 1e-3  # of the surface equation; beyond it ψ gets its own mesh


def of_solids(
    case: Case, omega: Array, orders: list[int], levels: int, workers: int | None, reporter: Reporter
) -> tuple[Convergence, list[str]]:
    """(the table, notes on it)."""
    loose, tight = (replace(case.numerics, order=None, tolerance=value) for value in (COARSEST_TOLERANCE, _TOLERANCE))
    first = replace(hierarchy_of(replace(case, numerics=loose)).a_priori(keeps_outlines=True), order=orders[-1])
    case = replace(case, numerics=tight, fields=())
    hierarchy, series = hierarchy_of(case), exact_series(case, omega) or exact_purcell(case, omega)
    meshes = list(_meshes(hierarchy, first if series else raised(case, first, first.order + 1), levels))

    def solve(resolution: Resolution) -> tuple[Quantities, float]:
        (sweep,) = Sweeper(hierarchy, omega, workers, SILENT).cheapest(resolution)
        return sweep.quantities, float(model_errors(sweep).max())

    grid, finest, solved = list(product(orders, range(levels))), meshes[-1], {first: solve(first)}
    if series and solved[first][1] > _WORST_MODEL_ERROR and hierarchy.with_better_model(first):
        meshes = list(_meshes(hierarchy, replace(first, meshes_pressure=True), levels))
    resolutions = {task: replace(meshes[task[1]], order=task[0], pml_steps=first.pml_steps) for task in grid}
    wanted = [*resolutions.values(), *([] if series else [finest])]
    for done, resolution in enumerate(wanted):
        reporter.progress("meshes", done, len(wanted))
        solved[resolution] = solved.get(resolution) or solve(resolution)
    reporter.progress("meshes", len(wanted), len(wanted))

    truth = series._asdict() if series else solved[finest][0]
    reference = "the exact series" if series else f"the finest solution, of order {finest.order}"
    entries = {
        task: (hierarchy.at(resolution).sizes.unknowns or 0, spectrum_errors(solved[resolution][0], truth))
        for task, resolution in resolutions.items()
    }
    table = Convergence(np.array(orders), _sizes(case, meshes), *tabulated(entries, orders, levels), reference)
    if (missing := solved[wanted[-1]][1]) < table.errors["error"].min() / 10:
        return table, []
    effect = "No mesh removes that" if series else "All entries share that, so the table does not show it"
    return table, [f"The surface equation of the nonlocal metal may err by {missing:.1e}. {effect}."]


def _meshes(hierarchy: Hierarchy, resolution: Resolution, levels: int) -> Iterator[Resolution]:
    """It refuses them as soon as it is clear that the last will not fit."""
    for left in reversed(range(levels)):
        try:
            needed = LIBRARY_BYTES + (hierarchy.at(resolution).cost.bytes - LIBRARY_BYTES) * 2**left
        except TooLargeError:
            needed = np.inf
        if needed > usable_memory():
            raise TooLargeError(
                f"{hierarchy.case.origin.name}: the finest of {levels} meshes would not fit at order "
                f"{resolution.order} in the {usable_memory() / 1e9:,.1f} GB that this job has. {FEWER}"
            )
        yield resolution
        resolution = _finer(hierarchy.case, resolution) if left else resolution


def _finer(case: Case, resolution: Resolution) -> Resolution:
    """Sizes that the user fixed do not shrink, and a mesh of few tetrahedra may hardly change."""
    for step in range(0 if case.mesh.fixes_sizes or resolution.halvings else _MOST_TRIES):
        finer = replace(resolution, scale=resolution.scale * SHRINKING ** (step + 1))
        if len(real_domain(case, finer).mesh) >= _LEAST_GROWTH * len(real_domain(case, resolution).mesh):
            return finer
    return replace(resolution, halvings=resolution.halvings + 1)


def _sizes(case: Case, resolutions: list[Resolution]) -> Array:
    """The first mesh's longest edge, scaled by the mean size. That of each new mesh would be a matter of chance."""
    meshes = [real_domain(case, resolution).mesh for resolution in resolutions]
    longest = np.linalg.norm(np.diff(meshes[0].corners[:, simplex.EDGES], axis=2), axis=3).max()
    return longest * np.cbrt([len(meshes[0]) / len(mesh) for mesh in meshes])
