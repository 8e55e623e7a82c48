"""Tables as lines of text."""

from collections.abc import Sequence

from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.units import to_energy, to_wavelength

_OPTICAL_UNITS = ("eV", "nm", "wp", "rad/s")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    return ["  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in (header, *rows)]


def keyed_table(rows: list[dict[str, str]]) -> list[str]:
    return table(list(rows[0]), [list(row.values()) for row in rows]) if rows else []


def frequency_cells(omega: float, unit: SpectralUnit) -> dict[str, str]:
    """In eV and nm, or for a case in any less usual unit, in that and in eV."""
    if unit.name in _OPTICAL_UNITS:
        cells = {"eV": f"{to_energy(omega):.4f}", "nm": f"{to_wavelength(omega):.2f}"}
    else:
        cells = {unit.symbol: digits(unit.of(omega), 5), "eV": digits(to_energy(omega), 5)}
    if unit.plasma_frequency:
        cells["ω/ωp"] = f"{omega / unit.plasma_frequency:.4f}"
    return cells


def digits(value: float, count: int) -> str:
    """That many significant digits, with their trailing zeros."""
    return f"{value:#.{count}g}".removesuffix(".")
