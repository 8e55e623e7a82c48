"""Which of the modes that were found are listed, and the notes on what is not."""

from collections.abc import Iterator

import numpy as np

from hdgnano.case.model import Case
from hdgnano.results.model import Modes
from hdgnano.studies.modes.bounds import DARK_ORDERS, Bounds
from hdgnano.studies.modes.eigen import SHORTEST_SURFACE_WAVE, response_length
from hdgnano.studies.modes.refinement import Mode
from hdgnano.studies.modes.search import Candidate
from hdgnano.units import to_energy

MOST_NAMED = 6  # bright candidates in a note


def is_wanted(mode: Mode, bounds: Bounds) -> bool:
    search = bounds.case.modes
    return bounds.holds(mode.omega) and (mode.brightness >= search.min_brightness or not search.bright_only)


def listed(found: list[Mode], bounds: Bounds) -> list[Mode]:
    """The `count` modes that are preferred, by rising frequency."""
    search = bounds.case.modes
    if search.bright_only and not search.near:
        preferred = sorted(found, key=lambda mode: -mode.brightness)
    else:
        preferred = sorted(found, key=lambda mode: abs(mode.omega.real - bounds.start))
    return sorted(preferred[: search.count], key=lambda mode: (mode.omega.real, -mode.brightness))


def on_coverage(bounds: Bounds, covered: tuple[float, float], untried: list[Candidate]) -> Iterator[str]:
    first, last = covered
    if untried:
        reach = abs(untried[0].omega.real - bounds.start)
        first, last = max(first, bounds.start - reach), min(last, bounds.start + reach)
    if (first, last) != (bounds.low, bounds.high):
        yield (
            f"The search for dark modes was cut off: it covered {to_energy(first):.5g} to "
            f"{to_energy(last):.5g} eV. Move modes.near, or raise modes.count."
        )


def on_artefacts(case: Case, dropped: list[Candidate], bright: list[Candidate]) -> Iterator[str]:
    if dropped:
        origin = "the mesh or of the PML" if case.layers and not case.period else "the mesh"
        energies = sorted(to_energy(guess.omega.real) for guess in dropped if guess in bright)
        named = ", ".join(f"{energy:.4g}" for energy in energies[:MOST_NAMED])
        more = ", and higher ones" if len(energies) > MOST_NAMED else ""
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


def on_bounds(case: Case, found: int) -> Iterator[str]:
    search = case.modes
    if found > search.count:
        kept = "nearest to modes.near" if search.near else "brightest" if search.bright_only else "lowest"
        yield f"The list is cut off at the {search.count} {kept} of {found} found. Raise modes.count."
    if search.bright_only:
        yield "Bright modes only. For the dark ones too, set modes.bright_only = false."
    if case.geometry.has_azimuthal_orders and (search.azimuthal_orders or not search.bright_only):
        orders = ", ".join(map(str, search.azimuthal_orders or DARK_ORDERS))
        yield f"The search covered m = {orders}. For others, set modes.azimuthal_orders."


def table(case: Case, modes: list[Mode]) -> Modes:
    return Modes(
        np.array([mode.omega for mode in modes], dtype=complex),
        np.array([mode.brightness for mode in modes]),
        np.array([mode.residual for mode in modes]),
        np.array([mode.error for mode in modes]),
        np.array([mode.key.m for mode in modes], dtype=int) if case.geometry.has_azimuthal_orders else None,
    )
