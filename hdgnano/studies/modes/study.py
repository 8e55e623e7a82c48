"""The quasinormal modes of a case: guessed, refined on the full systems, and confirmed at finer resolutions."""

from dataclasses import replace

import numpy as np

from hdgnano.case.measured import describe_span, fitted_case
from hdgnano.case.model import Case
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.plane.discretization.guided_waves import guides_of
from hdgnano.plane.problems.kinds import problem_kind
from hdgnano.plane.problems.scattered import ScatteredProblem
from hdgnano.record import Verdict
from hdgnano.results.model import Result
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.modes import report
from hdgnano.studies.modes.bounds import Bounds, require_searchable
from hdgnano.studies.modes.continuation import SEARCHED, BackwardBand, continued_modes
from hdgnano.studies.modes.refinement import Mode, Refiner
from hdgnano.studies.modes.search import SAME, all_guesses, bright_guesses, distinct
from hdgnano.studies.provenance import recorded
from hdgnano.units import to_energy

_LOOSEST_MESH = 1e-4  # the tolerance that the mesh is made for, at most
_DARK_SCALE = 0.6  # of the triangles: dark modes wind faster around the surface than bright ones
_SAME_GUESS = 10 * SAME  # from two meshes


def modes(case: Case, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """The resonances whose real part lies in the case's range, within the bounds of its table [modes]."""
    require_searchable(case)
    if case.geometry.is_costly:
        from hdgnano.studies.modes.solids.study import modes_of_solids  # a wire takes less time than these imports

        return modes_of_solids(case, workers, reporter)
    case, notes = fitted_case(case)
    analytic = _analytic(case)
    bounds = Bounds(analytic, float(case.omega.min()), float(case.omega.max()))
    with recorded("modes", case) as record:
        resolution = hierarchy_of(analytic).a_priori(keeps_outlines=True)
        bright, backdrop = bright_guesses(hierarchy_of(analytic).at(resolution), bounds, workers, reporter)
        guesses, wanted, covered = bright, len(bright), (bounds.low, bounds.high)
        if not case.modes.bright_only:
            if not case.mesh.fixes_sizes:
                resolution = replace(resolution, scale=_DARK_SCALE)
            dark, covered = all_guesses(hierarchy_of(analytic).at(resolution), bounds, workers, reporter)
            nearest = sorted(bright + dark, key=lambda guess: abs(guess.omega.real - bounds.start))
            guesses, wanted = distinct(nearest, _SAME_GUESS), case.modes.count
        band = BackwardBand(bounds)
        guesses = [guess for guess in guesses if not band.holds(guess.omega)]
        refiner = Refiner(analytic, case.tolerance, workers, reporter)
        settled = refiner.settle(resolution, guesses, wanted)
        described, spurious = refiner.describe(settled, backdrop)
        described = [mode for mode in described if not band.holds(mode.omega)]
        if band.span:
            continued, unsettled = continued_modes(settled.level, band, backdrop, case.tolerance, workers, reporter)
            described, notes = described + continued, [*notes, _on_backward_waves(band.span, unsettled)]
        found = [mode for mode in described if report.is_wanted(mode, bounds)]
        listed = report.listed(found, bounds)
        notes += report.on_coverage(bounds, covered, settled.untried)
        notes += report.on_artefacts(case, settled.dropped + spurious, bright)
        notes += report.on_bounds(case, len(found))
        record.sizes, record.verdict.notes = settled.level.sizes, notes
        _judge(record.verdict, case, listed)
    mesh = settled.level.problem.whole_mesh
    fields = tuple(mode.fields.on(mesh) for mode in listed)
    return Result(case.origin, record.provenance(), mesh=mesh, fields=fields, modes=report.table(case, listed))


def _analytic(case: Case) -> Case:
    """The case as it is searched. The matched τ_η has a branch cut among the poles, and a fixed one has none.

    Particles and layers are solved for both parities about a mirror. A free wire's would hide half of its modes.
    """
    numerics = replace(
        case.numerics,
        tau_eta=case.numerics.tau_eta or 1.0,
        tolerance=min(case.tolerance, _LOOSEST_MESH),
        symmetry=case.numerics.symmetry and issubclass(problem_kind(case), ScatteredProblem),
    )
    # The PML must suit the whole range, however few frequencies the case lists in it.
    dense = np.linspace(case.omega.min(), case.omega.max(), SEARCHED if guides_of(case) else 0)
    case = replace(case, numerics=numerics, frequencies=(*case.frequencies, *dense.tolist()))
    return replace(case, probes=(), probe_azimuths=(), fields=(), aperture=None, surface_distance=None)


def _on_backward_waves(span: tuple[float, float], unsettled: list[complex]) -> str:
    note = (
        f"The layers guide a backward wave at {describe_span(np.array(span))}. Modes that feed it are continued from "
        "the real frequencies, so they have no residual, and only those that the source excites are found."
    )
    if not unsettled:
        return note
    energies = sorted(to_energy(pole.real) for pole in unsettled)
    named = ", ".join(f"{energy:.4g}" for energy in energies[: report.MOST_NAMED])
    return f"{note} Features near {named} eV did not settle as poles: they are band edges, or need a range around them."


def _judge(verdict: Verdict, case: Case, listed: list[Mode]) -> None:
    worst = max((mode.error for mode in listed), default=0.0)
    if worst <= case.tolerance:
        return
    is_continued = any(mode.error == worst and np.isnan(mode.residual) for mode in listed)
    remedy = "centre the range on it, or loosen numerics.tolerance" if is_continued else "refine the mesh"
    shortfall = f"a pole's estimated error is {worst:.1e}, above the tolerance of {case.tolerance:g}: {remedy}."
    verdict.shortfall, verdict.must_meet_tolerance = shortfall, case.must_meet_tolerance
