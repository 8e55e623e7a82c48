"""The materials of a case against frequency: data, fit, bound part and k_L."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdgnano.arrays import Array
from hdgnano.case.measured import distinct_materials, fit_to_show
from hdgnano.case.model import Case
from hdgnano.physics.materials import Material
from hdgnano.plots.canvas import Picture, picture_format, styled, tidy
from hdgnano.plots.figure import save_figure
from hdgnano.plots.options import frequency_axis, literal
from hdgnano.results.spectral_unit import SpectralUnit, written_unit

_PANEL = (3.4, 2.7)  # inches
_POINTS = 600
_MOST_MARKS = 80
_MOST_MATERIALS = 12


def save_materials(case: Case, path: Path) -> None:
    picture_format(path)
    save_figure(plot_materials(case), path)


def plot_materials(case: Case) -> Figure:
    """One row of panels for each material. Constants are drawn only if there is nothing else."""
    materials = distinct_materials(case)
    varying = [material for material in materials if material.table or material.fit or material.plasma_frequency]
    materials = (varying or materials)[:_MOST_MATERIALS]
    columns = 4 if any(material.is_nonlocal for material in materials) else 2
    unit = written_unit(case.origin.document, case.plasma_frequency)
    with styled():
        figure = Picture(figsize=(_PANEL[0] * columns, _PANEL[1] * len(materials) + 0.3), layout="constrained")
        for material, row in zip(materials, figure.subplots(len(materials), columns, squeeze=False)):
            omega = _frequencies(material, case.omega)
            _draw_total(row[0], row[1], material, omega, case.omega, unit)
            if material.is_nonlocal:
                _draw_bound_part(row[2], material, omega, unit)
                _draw_parts(row[3], omega, material.longitudinal_wave_number(omega), "$k_L$ (1/nm)", unit)
            for axes in row:
                if axes.lines:
                    axes.set_xlabel(frequency_axis(unit))
                    axes.legend()
                else:
                    axes.remove()
            row[0].set_title(literal(f"{material.name} ({material.model})"), loc="left")
        tidy(figure.axes)
        if case.title:
            figure.suptitle(literal(case.title), size=10)
    return figure


def _frequencies(material: Material, asked: Array) -> Array:
    """The case's range, or the surroundings of its only frequency."""
    low, high = asked.min(), asked.max()
    if high < 1.01 * low:
        low, high = low / 1.05, high * 1.05
    if table := material.table or material.replaced:
        low, high = max(low, table.omega[0]), min(high, table.omega[-1])
    return np.linspace(low, high, _POINTS)


def _draw_total(
    real: Axes, imaginary: Axes, material: Material, omega: Array, asked: Array, unit: SpectralUnit
) -> None:
    table, fit = material.table or material.replaced, fit_to_show(material, asked)
    for axes, part, name in ((real, np.real, "Re ε"), (imaginary, np.imag, "Im ε")):
        axes.set_ylabel(name)
        if table is None:
            axes.plot(unit.of(omega), part(material.total_permittivity(omega)), label="model")
            continue
        rows = table.omega[(table.omega >= omega[0]) & (table.omega <= omega[-1])]
        if 0 < len(rows) <= _MOST_MARKS:
            axes.plot(unit.of(rows), part(table(rows)), "o", color="C0", markersize=3, label="data")
        axes.plot(unit.of(omega), part(table(omega)), color="C0", label="table" + _in_use(material.table is not None))
        if fit:
            axes.plot(unit.of(omega), part(fit(omega)), "--", color="C1", label="fit" + _in_use(not material.table))
    # Far into the infrared a metal's ε would flatten all else.
    total = material.total_permittivity(omega)
    if total.real.min() < -100 and total.real.max() > -10:
        real.set_yscale("symlog", linthresh=1)
    if total.imag.max() > 30 * total.imag.min() > 0:
        imaginary.set_yscale("log")


def _in_use(is_used: bool) -> str:
    return " (in use)" if is_used else ""


def _draw_bound_part(axes: Axes, material: Material, omega: Array, unit: SpectralUnit) -> None:
    bound = material.bound_permittivity(omega)
    _draw_parts(axes, omega, bound, "Bound part of ε", unit)
    if material.table and material.has_own_drude:
        remainder = material.table(omega) - material.drude_term(omega)
        if not np.allclose(remainder, bound):
            axes.plot(unit.of(omega), remainder.real, ":", color="C0", label="table − Drude, real")
            axes.plot(unit.of(omega), remainder.imag, ":", color="C1", label="table − Drude, imaginary")
            reach, (low, high) = 2 * abs(bound).max(), axes.get_ylim()
            axes.set_ylim(max(low, -reach), min(high, reach))


def _draw_parts(axes: Axes, omega: Array, values: Array, name: str, unit: SpectralUnit) -> None:
    axes.plot(unit.of(omega), values.real, color="C0", label="real")
    axes.plot(unit.of(omega), values.imag, color="C1", label="imaginary")
    axes.set_ylabel(name)
