"""The quasinormal modes of a case: guessed, refined on the full systems, and confirmed at finer resolutions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.case.measured import describe_span, fitted_case
from hdgnano.case.model import Case
from hdgnano.machine.progress import SILENT, Reporter
from hdgnano.plane.discretization.guided_waves import guides_of
from hdgnano.plane.problems.kinds import problem_kind
from hdgnano.plane.problems.scattered import ScatteredProblem
from hdgnano.record import Verdict
from hdgnano.results.model import Modes, Result
from hdgnano.studies.hierarchies import hierarchy_of
from hdgnano.studies.modes.bounds import DARK_ORDERS, Bounds, require_searchable
from hdgnano.studies.modes.continuation import SEARCHED, BackwardBand, continued_modes
from hdgnano.studies.modes.eigen import SHORTEST_SURFACE_WAVE, response_length
from hdgnano.studies.modes.refinement import Mode, Refiner
from hdgnano.studies.modes.search import SAME, Candidate, all_guesses, bright_guesses, distinct
from hdgnano.studies.provenance import recorded
from hdgnano.units import to_energy

_LOOSEST_MESH = 1e-4  # the tolerance that the mesh is made for, at most
_DARK_SCALE = 0.6  # of the triangles: dark modes wind faster around the surface than bright ones
_SAME_GUESS = 10 * SAME  # from two meshes
_MOST_NAMED = 6  # bright candidates in a note


def modes(case: Case, workers: int | None = None, reporter: Reporter = SILENT) -> Result:
    """The resonances whose real part lies in the case's range, within the bounds of its table [modes]."""
    require_searchable(case)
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
        found = [mode for mode in described if _is_wanted(mode, bounds)]
        listed = _listed(found, bounds)
        notes += _on_coverage(bounds, covered, settled.untried)
        notes += _on_artefacts(case, settled.dropped + spurious, bright)
        notes += _on_bounds(case, len(found))
        record.sizes, record.verdict.notes = settled.level.sizes, notes
        _judge(record.verdict, case, listed)
    mesh = settled.level.problem.whole_mesh
    fields = tuple(mode.fields.on(mesh) for mode in listed)
    return Result(case.origin, record.provenance(), mesh=mesh, fields=fields, modes=_table(case, listed))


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


def _is_wanted(mode: Mode, bounds: Bounds) -> bool:
    search = bounds.case.modes
    return bounds.holds(mode.omega) and (mode.brightness >= search.min_brightness or not search.bright_only)


def _listed(found: list[Mode], bounds: Bounds) -> list[Mode]:
    """The `count` modes that are preferred, by rising frequency."""
    search = bounds.case.modes
    if search.bright_only and not search.near:
        preferred = sorted(found, key=lambda mode: -mode.brightness)
    else:
        preferred = sorted(found, key=lambda mode: abs(mode.omega.real - bounds.start))
    return sorted(preferred[: search.count], key=lambda mode: (mode.omega.real, -mode.brightness))


def _on_coverage(bounds: Bounds, covered: tuple[float, float], untried: list[Candidate]) -> Iterator[str]:
    first, last = covered
    if untried:
        reach = abs(untried[0].omega.real - bounds.start)
        first, last = max(first, bounds.start - reach), min(last, bounds.start + reach)
    if (first, last) != (bounds.low, bounds.high):
        yield (
            f"The search for dark modes was cut off: it covered {to_energy(first):.5g} to "
            f"{to_energy(last):.5g} eV. Move modes.near, or raise modes.count."
        )


def _on_artefacts(case: Case, dropped: list[Candidate], bright: list[Candidate]) -> Iterator[str]:
    if dropped:
        origin = "the mesh or of the PML" if case.layers and not case.period else "the mesh"
        energies = sorted(to_energy(guess.omega.real) for guess in dropped if guess in bright)
        named = ", ".join(f"{energy:.4g}" for energy in energies[:_MOST_NAMED])
        more = ", and higher ones" if len(energies) > _MOST_NAMED else ""
        among = f" The source excites those near {named} eV{more}." if energies else ""
        yield (
            f"Candidates left out as artefacts of {origin}, or as too fine for it: {len(dropped)}.{among} "
            "A smaller tolerance or mesh.surface_size resolves more."
        )
    elif not case.modes.bright_only:
        yield "Modes too fine for the mesh are not listed. A smaller mesh.surface_size resolves more."
    if length := response_length(case.materials):
        shortest = 2 * np.pi * length / SHORTEST_SURFACE_WAVE
        yield f"Surface waves shorter than {shortest:.2g} nm lie beyond Feibelman's model, and are not listed."


def _on_backward_waves(span: tuple[float, float], unsettled: list[complex]) -> str:
    note = (
        f"The layers guide a backward wave at {describe_span(np.array(span))}. Modes that feed it are continued from "
        "the real frequencies, so they have no residual, and only those that the source excites are found."
    )
    if not unsettled:
        return note
    named = ", ".join(f"{energy:.4g}" for energy in sorted(to_energy(pole.real) for pole in unsettled)[:_MOST_NAMED])
    return f"{note} Features near {named} eV did not settle as poles: they are band edges, or need a range around them."


def _on_bounds(case: Case, found: int) -> Iterator[str]:
    search = case.modes
    if found > search.count:
        kept = "nearest to modes.near" if search.near else "brightest" if search.bright_only else "lowest"
        yield f"The list is cut off at the {search.count} {kept} of {found} found. Raise modes.count."
    if search.bright_only:
        yield "Bright modes only. For the dark ones too, set modes.bright_only = false."
    if case.geometry.has_azimuthal_orders and (search.azimuthal_orders or not search.bright_only):
        orders = ", ".join(map(str, search.azimuthal_orders or DARK_ORDERS))
        yield f"The search covered m = {orders}. For others, set modes.azimuthal_orders."


def _judge(verdict: Verdict, case: Case, listed: list[Mode]) -> None:
    worst = max((mode.error for mode in listed), default=0.0)
    if worst <= case.tolerance:
        return
    is_continued = any(mode.error == worst and np.isnan(mode.residual) for mode in listed)
    remedy = "centre the range on it, or loosen numerics.tolerance" if is_continued else "refine the mesh"
    shortfall = f"a pole's estimated error is {worst:.1e}, above the tolerance of {case.tolerance:g}: {remedy}."
    verdict.shortfall, verdict.must_meet_tolerance = shortfall, case.must_meet_tolerance


def _table(case: Case, listed: list[Mode]) -> Modes:
    return Modes(
        np.array([mode.omega for mode in listed], dtype=complex),
        np.array([mode.brightness for mode in listed]),
        np.array([mode.residual for mode in listed]),
        np.array([mode.error for mode in listed]),
        np.array([mode.key.m for mode in listed], dtype=int) if case.geometry.has_azimuthal_orders else None,
    )
