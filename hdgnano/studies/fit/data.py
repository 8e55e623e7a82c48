"""The measured points that a fit follows, and the computed quantity that they stand for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.outputs import FRACTIONS, NEAR_FIELD_ALLOWANCE, outputs_of
from hdgnano.results.model import Spectrum
from hdgnano.results.spectral_unit import written_unit
from hdgnano.studies.hierarchies import kind_of
from hdgnano.tables.series import Choice
from hdgnano.tables.signals import ABSORBANCE, POWERS
from hdgnano.tables.spectrum import Curve, read_spectrum
from hdgnano.text import suggest
from hdgnano.units import from_wavelength, to_wavelength

_DARKEST = 1e-12  # transmittance
_ROUNDING = 1e-5  # of the ends of the range, as a file may print them


@dataclass(frozen=True, eq=False)
class Data:
    """By rising frequency. `errors` are the file's standard deviations, if it has any."""

    name: str
    quantity: str
    omega: Array
    values: Array
    errors: Array | None
    warnings: list[str]

    def computed(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """(the quantity, a bound on its error) at the spectrum's frequencies."""
        name = "transmittance" if self.quantity == ABSORBANCE else self.quantity
        values, relative = spectrum[name].reshape(len(spectrum.omega)), spectrum["error_estimate"]
        if self.quantity == ABSORBANCE:
            values = np.maximum(values, _DARKEST)
            return -np.log10(values), np.log10(1 + relative / values)
        # A weak part of the extinction is seldom wrong by the error of the whole, and so it gets its own share.
        is_near_field = name.startswith(("purcell", "enhancement", "surface_"))
        allowance = NEAR_FIELD_ALLOWANCE if is_near_field else 1
        return values, relative * allowance * np.maximum(abs(values), abs(values).mean())


def read_data(case: Case, measured: Path, choice: Choice, quantity: str | None, unknowns: int) -> Data:
    """The points within the case's range of frequencies."""
    span = to_wavelength(case.omega.max()) * (1 - _ROUNDING), to_wavelength(case.omega.min()) * (1 + _ROUNDING)
    curves, warnings = read_spectrum(measured, span, choice)
    if len(curves) > 1:
        names = ", ".join(curve.name for curve in curves)
        raise InputError(f"{measured}: holds {len(curves)} spectra ({names}). Choose one with --measured-column.")
    curve, unit = curves[0], written_unit(case.origin.document, case.plasma_frequency)
    quantity, omega = _quantity(case, curve, quantity), from_wavelength(curve.wavelengths)
    kept = np.flatnonzero((curve.wavelengths >= span[0]) & (curve.wavelengths <= span[1]))
    kept = kept[np.argsort(omega[kept], kind="stable")]
    if len(np.unique(omega[kept])) <= unknowns:
        raise InputError(
            f"{measured}: covers {unit.span(omega)}, and has {len(kept)} points within the case's "
            f"{unit.span(case.omega)}; this fit needs {unknowns + 1} or more. Widen [frequencies], or check the unit "
            "in the file's header and give --measured-unit."
        )
    if len(kept) < len(omega):
        warnings.append(
            f"{measured}: only the {len(kept)} points within the case's {unit.span(case.omega)} are fitted."
        )
    if not np.ptp(curve.values[kept]):
        raise InputError(f"{measured}: all its values are the same. Choose another column with --measured-column.")
    factor = 0.01 if curve.is_percent and quantity in POWERS else 1.0
    errors = None if curve.errors is None else factor * curve.errors[kept]
    if errors is not None and not errors.all():
        errors = None
        warnings.append(f"{measured}: some of its errors are zero, so all points count the same.")
    within = np.clip(omega[kept], case.omega.min(), case.omega.max())
    return Data(measured.name, quantity, within, factor * curve.values[kept], errors, warnings)


def _quantity(case: Case, curve: Curve, given: str | None) -> str:
    """One with a single value per frequency. By default it is the one that the file names, or the leading one."""
    shapes = kind_of(case).quantity_shapes(case)
    names = [name for name, shape in shapes.items() if np.prod(shape) == 1 and name != "error_estimate"]
    names += [ABSORBANCE] * (outputs_of(shapes) is FRACTIONS)
    if given is None:
        return curve.quantity if curve.quantity in names else outputs_of(shapes).leading
    name = given.casefold().replace("-", "_")
    if name in shapes and name not in names:
        raise InputError(f"--quantity {given}: is not one value per frequency. Keep a single probe, or fit another.")
    if name not in names:
        raise InputError(f'--quantity: "{given}" is not available here. {suggest(given, names)}')
    return name
