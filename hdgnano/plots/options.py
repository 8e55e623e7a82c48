"""What to draw, and how."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.text import printable, suggest
from hdgnano.errors import InputError
from hdgnano.results.model import Result
from hdgnano.units import to_energy, to_wavelength

KINDS = ("auto", "spectrum", "heatmap", "field", "mesh", "far-field", "modes", "convergence")
X_AXES = {"eV": "Photon energy (eV)", "nm": "Vacuum wavelength (nm)", "wp": r"$\omega/\omega_\mathrm{p}$"}


@dataclass(frozen=True)
class PlotOptions:
    """The options of `hdgnano plot`, under the same names. `zoom` is (x, y, width) in nm."""

    kind: str = "auto"
    x: str = "eV"
    log: bool | None = None
    exact: bool = False
    quantity: str | None = None
    field: str | None = None
    at: str | None = None
    index: int | None = None
    zoom: tuple[float, float, float] | None = None


def choice(flag: str, given: str, valid: Collection[str]) -> str:
    """The valid name that `given` spells, in any letter case."""
    spelled = given.casefold().replace("_", "-")
    if found := next((name for name in valid if name.casefold().replace("_", "-") == spelled), None):
        return found
    raise InputError(f'{flag}: "{given}" is not available here. {suggest(given, valid)}')


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return printable(text).replace("$", r"\$")


def abscissa(result: Result, omega: Array, unit: str) -> Array:
    if unit != "wp":
        return to_energy(omega) if unit == "eV" else to_wavelength(omega)
    if not result.provenance.get("plasma_frequency"):
        raise InputError("--x wp: the case has no single plasma frequency. Use --x eV or --x nm.")
    return omega / result.provenance["plasma_frequency"]


def frequency_label(result: Result, omega: float, unit: str) -> str:
    suffix = r"$\,\omega_\mathrm{p}$" if unit == "wp" else f" {unit}"
    return f"{abscissa(result, np.array(omega), unit):.4g}{suffix}"
