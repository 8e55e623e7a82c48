"""Results as CSV for spreadsheets."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.outputs import QUANTITIES
from hdgnano.results.file.atomic import replacing
from hdgnano.results.guided import COLUMNS, Guided
from hdgnano.results.model import Result, Spectrum
from hdgnano.results.spectral_unit import SpectralUnit, preferred_unit
from hdgnano.units import to_energy

_USUAL_UNITS = ("rad/s", "eV", "nm", "wp")  # a case in any other gets one more column


def export_csv(result: Result, path: Path) -> None:
    """One row per frequency and grid point, per mode, or per order and mesh."""
    with replacing(path) as raw:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in _rows(result):
            writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])
            if text.tell() > 2**20:
                raw.write(text.getvalue().encode())
                text.seek(text.truncate(0))
        raw.write(text.getvalue().encode())


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + cell if cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r") else cell


def _rows(result: Result) -> Iterator[Sequence[Any]]:
    if spectrum := result.spectrum:
        for number, point in enumerate(np.ndindex(spectrum.shape)):
            columns = _spectrum_columns(spectrum.at(point), preferred_unit(result))
            if not number:
                yield [*(f"{axis.key} ({axis.units})" if axis.units else axis.key for axis in spectrum.axes), *columns]
            labels = [axis.values.tolist()[index] for axis, index in zip(spectrum.axes, point)]
            yield from ([*labels, *row] for row in np.column_stack(list(columns.values())).tolist())
    elif result.guided:
        yield from _guided_rows(result.guided, preferred_unit(result))
    elif modes := result.modes:
        columns = {
            "omega_real": modes.omega.real,
            "omega_imag": modes.omega.imag,
            "energy": to_energy(modes.omega.real),
        }
        names = "quality", "brightness", "residual", "error_estimate", "azimuthal_order"
        columns |= {name: values for name in names if (values := getattr(modes, name)) is not None}
        columns |= _column_in(preferred_unit(result), modes.omega.real)
        yield list(columns)
        yield from zip(*(values.tolist() for values in columns.values()))
    elif table := result.convergence:
        yield "order", "h", "unknowns", *table.errors
        for at in np.ndindex(table.unknowns.shape):
            errors = [values[at] for values in table.errors.values()]
            yield [value.item() for value in (table.order[at[0]], table.h[at[1]], table.unknowns[at], *errors)]


def _guided_rows(table: Guided, unit: SpectralUnit) -> Iterator[Sequence[Any]]:
    """One for each mode at each frequency where it exists."""
    keys = [f"{axis.key} ({axis.units})" if axis.units else axis.key for axis in table.axes]
    yield [*keys, "omega", "energy", "wavelength", "mode", *COLUMNS, *_column_in(unit, table.omega)]
    for point in np.ndindex(table.shape):
        single, labels = table.at(point), [axis.values.tolist()[index] for axis, index in zip(table.axes, point)]
        rows, modes = np.nonzero(np.isfinite(single.index))
        columns = [single.omega[rows], single.energy[rows], single.wavelength[rows], modes]
        columns += [*(single[name][rows, modes] for name in COLUMNS), *_column_in(unit, single.omega[rows]).values()]
        yield from ([*labels, *row] for row in zip(*(column.tolist() for column in columns)))


def _spectrum_columns(spectrum: Spectrum, unit: SpectralUnit) -> dict[str, Array]:
    columns = {"omega": spectrum.omega, "energy": spectrum.energy, "wavelength": spectrum.wavelength}
    for name in [name for name in QUANTITIES if name in spectrum.quantities]:
        values = spectrum[name]
        if values.ndim == 1:
            columns[name] = values
            continue
        axis = QUANTITIES[name].axis
        labels = spectrum.names_along(axis) if axis in spectrum.labels else range(values.shape[1])
        columns |= {f"{name}_{label}": column for label, column in zip(labels, values.T)}
    return columns | _column_in(unit, spectrum.omega)


def _column_in(unit: SpectralUnit, omega: Array) -> dict[str, Array]:
    """It comes last, so that the other columns are in the same places for every unit."""
    return {} if unit.name in _USUAL_UNITS else {f"{unit.quantity.lower()} ({unit.name})": unit.of(omega)}
