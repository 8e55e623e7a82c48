"""The materials of a case in words and tables."""

from collections.abc import Iterator

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.measured import count_terms, describe_misfit, describe_span, distinct_materials, fit_to_show
from hdgnano.case.model import Case
from hdgnano.physics.fitting import misfit
from hdgnano.physics.materials import Material
from hdgnano.physics.oscillators import Fit
from hdgnano.results.summary.text_tables import table
from hdgnano.text import printable
from hdgnano.units import to_energy, to_wavelength

_MOST_ROWS = 11


def summarize_materials(case: Case) -> str:
    omega = np.unique(case.omega)
    rows = omega[np.unique(np.linspace(0, len(omega) - 1, _MOST_ROWS).round().astype(int))]
    blocks = ("\n".join(_material(material, omega, rows)) for material in distinct_materials(case))
    return printable("\n\n".join(blocks))


def _material(material: Material, omega: Array, rows: Array) -> Iterator[str]:
    measured, fit = material.table or material.replaced, fit_to_show(material, omega)
    if not measured and not material.plasma_frequency:
        yield f"{material.name}: ε = {_complex(material.permittivity)}"
        return
    kind = "Drude metal"
    if measured:
        first, last = measured.wavelengths[0], measured.wavelengths[-1]
        kind = f"{'fit to a ' if material.replaced else ''}table from {first:.6g} to {last:.6g} nm"
    yield f"{material.name}: {kind}, {material.model}"
    if material.plasma_frequency:
        yield f"Free electrons: {_electrons(material)}"
    if measured and fit:
        error = misfit(fit, measured, omega[0], omega[-1])
        use = "in use" if material.replaced else "what fit = true and modes would use"
        yield f"Fit at {describe_span(omega)} ({use}): ε∞ = {fit.constant:.4g}, {count_terms(fit)}"
        yield f"It misses {describe_misfit(error)}."
        yield from _terms(fit)
    columns = {"table ε": measured(rows)} if measured else {"ε": material.total_permittivity(rows)}
    if fit:
        columns["fit ε"] = fit(rows)
    if material.is_nonlocal:
        columns["bound part"] = material.bound_permittivity(rows)
        columns["k_L (1/nm)"] = material.longitudinal_wave_number(rows)
    cells = [
        [f"{to_energy(frequency):.5g}", f"{to_wavelength(frequency):.5g}", *map(_complex, values)]
        for frequency, *values in zip(rows, *columns.values())
    ]
    yield ""
    yield from table(["eV", "nm", *columns], cells)


def _electrons(material: Material) -> str:
    parts = [f"ω_p = {to_energy(material.plasma_frequency):.4g} eV", f"γ = {to_energy(material.damping):.4g} eV"]
    if not material.has_own_drude:
        parts[-1] += " (both fitted)"
    if material.beta:
        parts.append(f"β = {material.beta:.4g} m/s")
    if material.diffusion:
        parts.append(f"D = {material.diffusion:.4g} m²/s")
    return ", ".join(parts)


def _terms(fit: Fit) -> list[str]:
    cells = [
        [part, *(f"{to_energy(value):.4g}" for value in term)]
        for part, terms in (("free", fit.free), ("bound", fit.bound))
        for term in terms
    ]
    return ["", *table(["term", "strength (eV)", "resonance (eV)", "damping (eV)"], cells)] if cells else []


def _complex(value: complex) -> str:
    if not value.imag:
        return f"{value.real:.5g}"
    return f"{value.real + 0:.5g}{value.imag:+.4g}i"
