"""What a case makes of a measured table: its split into free and bound electrons, and its fit."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.case.resolve.problems import Problems
from hdgnano.physics.feibelman import LengthTable
from hdgnano.physics.fitting import Misfit, fit_table, misfit, optical_part
from hdgnano.physics.materials import Material
from hdgnano.physics.oscillators import DROWNED, Fit, Oscillator
from hdgnano.physics.split import loss_function
from hdgnano.physics.table import Table
from hdgnano.units import to_energy, to_wavelength

_EXACT = 2e-3  # a misfit this small means that the table was computed from such a model
_UNCHANGED = 1e-6  # of |ε|
_EXCESSIVE_LOSS = 40  # times the bulk's Im(−1/ε); it adds about half to the absorption of a wire of radius 5 nm


def with_split(material: Material) -> Material:
    """A nonlocal metal with the fit that tells its free electrons from the bound ones, whatever the case's range."""
    table = material.table
    assert table
    _require_rows(table)
    fit = fit_table(table)
    if material.has_own_drude:
        drude = material.drude
        fit = _as_the_user_splits(fit, table, drude) if fit.free else fit_table(table, None, drude)
        return replace(material, fit=fit)
    if not fit.free:
        raise ValueError(
            "shows no free electrons, since Re ε is not negative at its longest wavelength. A nonlocal model "
            'needs them: give plasma_frequency and damping, or use model = "local".'
        )
    damping = fit.damping_at(optical_part(table)[0])
    # Rounded, so that every machine of a cluster takes this for the same material.
    return replace(material, fit=fit, plasma_frequency=_rounded(fit.plasma_frequency), damping=_rounded(damping))


def with_table_for(material: Material, omega: Array, problems: Problems) -> Material:
    """The material with its table checked for these frequencies, or fitted over them."""
    path = f"materials.{material.name}"
    material = _in_likely_unit(material, omega, path, problems)
    if material.table is None or not len(omega) or not check_coverage(material.table, omega, f"{path}.table", problems):
        return material
    if material.is_fitted:
        with problems.about(f"{path}.fit"):
            material, note = fitted(material, omega)
            problems.warn(path, note)
    elif material.is_nonlocal and material.has_own_drude:
        _report_split(material, omega, path, problems)
    return material


def fitted_case(case: Case) -> tuple[Case, list[str]]:
    """The case with each table replaced by its fit over the case's range, and a note on each fit's error.

    Every material then has values at complex frequency. Those with `fit = true` are noted too.
    """
    materials, notes, problems = [], [], Problems()
    for material in case.materials:
        path = f"materials.{material.name}"
        for key in material.surface.tables if material.surface else ():
            problems.add(
                f"{path}.{key}",
                "has no values at the complex frequencies of modes. "
                f"Give {key.removesuffix('_table')} as a constant: its value near the mode.",
            )
        if material.table or material.replaced:
            with problems.about(path):
                material, note = fitted(material, case.omega)
                notes.append(f"{path}: {note}")
        materials.append(material)
    problems.raise_any(case.origin.name)
    return replace(case, materials=tuple(materials)), list(dict.fromkeys(notes))


def fitted(material: Material, omega: Array) -> tuple[Material, str]:
    """(the material with a fit over `omega` in place of its table, a sentence on the error)."""
    table, span = material.table or material.replaced, (float(omega.min()), float(omega.max()))
    assert table
    _require_rows(table)
    fit = material.fit if material.replaced else _fit_over(material, table, span)
    assert fit
    note = (
        f"a fit of {count_terms(fit)} replaces the table. At {describe_span(omega)} it misses "
        f"{describe_misfit(misfit(fit, table, *span))}, which the tolerance does not cover."
    )
    return replace(material, table=None, replaced=table, fit=fit, is_fitted=True), note


def fit_to_show(material: Material, omega: Array) -> Fit | None:
    """The fit that replaces the material's table over `omega`, or that would."""
    if material.table and len(material.table.wavelengths) > 1:
        return fitted(material, omega)[0].fit
    return material.fit


def distinct_materials(case: Case) -> list[Material]:
    """Each name once, though layers and shapes may repeat it."""
    return list({material.name: material for material in case.materials}.values())


def count_terms(fit: Fit) -> str:
    lorentz = sum(term.resonance > 0 for term in fit.free + fit.bound)
    terms = f"{lorentz} Lorentz oscillator{'' if lorentz == 1 else 's'}"
    return terms if lorentz == len(fit.free + fit.bound) else f"a Drude term and {terms}"


def describe_misfit(error: Misfit) -> str:
    return f"ε by {error.typical:.2%} (rms; at most {error.largest:.2%}) and Im ε by {error.typical_in_loss:.1%} (rms)"


def describe_span(omega: Array) -> str:
    low, high = (f"{to_energy(value):.4g}" for value in (omega.min(), omega.max()))
    return f"{low} eV" if low == high else f"{low} to {high} eV"


def _in_likely_unit(material: Material, omega: Array, path: str, problems: Problems) -> Material:
    """A guess at the unit of a table's wavelengths stands, unless the case lies within the other reading."""
    if not material.other_reading:
        return material
    other, warning = material.other_reading
    if not other.covers(omega).any():
        problems.warn(f"{path}.table", warning)
        return replace(material, other_reading=None)
    material = replace(material, table=other, other_reading=None)
    return with_split(material) if material.is_nonlocal else material


def _fit_over(material: Material, table: Table, span: tuple[float, float]) -> Fit:
    fit = fit_table(table, span)
    if not material.is_nonlocal:
        return fit
    # The user's Drude term is kept if that costs little, so that the split stays the one that goes with the table.
    held = fit_table(table, span, material.drude)
    if not fit.free:
        return held
    if not material.has_own_drude:
        return fit
    if (alike := _as_the_user_splits(fit, table, material.drude)) is not fit:
        return alike
    return held if misfit(held, table, *span).typical < 1.5 * misfit(fit, table, *span).typical else fit


def _as_the_user_splits(fit: Fit, table: Table, given: Oscillator) -> Fit:
    """If the table is the user's Drude term plus Lorentz oscillators, all of those are bound, however low they lie."""
    drude = fit.free[0]
    is_same = abs(drude.plasma / given.plasma - 1) < 0.005 and abs(drude.damping - given.damping) <= 0.1 * given.damping
    if is_same and not drude.resonance and misfit(fit, table, *optical_part(table)).typical < _EXACT:
        return Fit(fit.constant, fit.free[1:] + fit.bound, (drude,))
    return fit


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _require_rows(table: Table) -> None:
    if len(table.wavelengths) < 2:
        raise ValueError("the table has one wavelength, which is too few for a fit. Use a longer table.")


def check_coverage(table: Table | LengthTable, omega: Array, key: str, problems: Problems) -> bool:
    """Whether the table has good rows around every frequency."""
    wavelengths = np.sort(to_wavelength(omega))
    # The allowance lets a case use the very next row, in spite of the rounding of a unit conversion.
    met = [
        flaw
        for flaw in table.flaws
        if np.searchsorted(wavelengths, flaw.low * (1 + 1e-9)) < np.searchsorted(wavelengths, flaw.high * (1 - 1e-9))
    ]
    if fatal := [flaw for flaw in met if flaw.is_fatal]:
        problems.add(key, fatal[0].message)
        return False
    if not table.covers(omega).all():
        outside = omega[~table.covers(omega)][0]
        in_nanometres = table.covers(omega / 1000).all()
        problems.add(
            key,
            f"covers {table.wavelengths[0]:.10g} to {table.wavelengths[-1]:.10g} nm, but the case asks for "
            f"{to_wavelength(outside):.10g} nm ({to_energy(outside):.4g} eV). Tables are not extrapolated: "
            "narrow the frequencies, or use a wider table."
            + (' A bare header "wl" means µm here; for nm, write "wl (nm)".' if in_nanometres else ""),
        )
        return False
    for message in dict.fromkeys(flaw.message for flaw in met):
        problems.warn(key, message)
    return True


def _report_split(material: Material, omega: Array, path: str, problems: Problems) -> None:
    total = material.total_permittivity(omega)
    remainder = total - material.drude_term(omega)
    bound = material.bound_permittivity(omega)
    change = bound - remainder
    changed = abs(change) > _UNCHANGED * abs(total)
    sentences = []
    if changed.any():
        causes = []
        if (abs(change.real) > _UNCHANGED * abs(total)).any():
            causes.append(f"Re ε down to {remainder[changed].real.min():.3g}")
        if (remainder[changed].imag < 0).any():
            causes.append("gain")
        if ((change.imag < -_UNCHANGED * abs(total)) & (remainder.real >= 1)).any():
            causes.append("loss below the interband edge")
        sentences.append(
            f"the table minus the Drude term is not physical at {describe_span(omega[changed])} "
            f"({', '.join(causes)}), so a physical bound part is used there, and the total stays the table's"
        )
    assert material.fit
    excess = loss_function(bound) - loss_function(material.fit.bound_permittivity(omega))
    too_lossy = (total.real < DROWNED / 2) & (excess * abs(total) ** 2 > _EXCESSIVE_LOSS * total.imag)
    if too_lossy.any():
        sentences.append(
            f"at {describe_span(omega[too_lossy])} the Drude term leaves the bound electrons far more loss than a fit "
            "does, which raises the absorption; without plasma_frequency and damping the fit decides"
        )
    if sentences:
        problems.warn(path, f"{'; '.join(sentences)}. hdgnano materials shows the split.")
