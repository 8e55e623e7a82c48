"""The lines of a summary that describe a spectrum, or those of a parameter sweep."""

from collections.abc import Iterator

import numpy as np

from hdgnano.outputs import QUANTITIES, SUBSTRATE_HEAT, SURFACE_QUANTITIES
from hdgnano.record import Verdict
from hdgnano.results.model import Spectrum
from hdgnano.results.peaks import FEWEST_FOR_PEAKS, Peaks, Status
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.results.summary.text_tables import digits, frequency_cells, keyed_table

_MOST_POINTS = 40
_MOST_PROBES, _MOST_MATERIALS = 2, 6
_NO_WIDTH = {
    Status.COARSE: ("coarse", "too few frequencies lie on the peak; add more"),
    Status.NEIGHBOUR: ("overlaps", "the spectrum rises again before it has fallen to half"),
    Status.RANGE: ("cut off", "the range ends before the peak has fallen to half"),
}


def spectrum_lines(spectrum: Spectrum, unit: SpectralUnit, verdict: Verdict) -> Iterator[str]:
    shown, count = spectrum.peaks(), len(spectrum.omega)
    yield f"{count} {'frequency' if count == 1 else 'frequencies'} from {unit.span(spectrum.omega)}"
    named, peaks = f" of the {spectrum.peaked}" if spectrum.followed or spectrum.outputs.resonant else "", None
    if count < FEWEST_FOR_PEAKS:
        shown = np.arange(count)
    elif len(shown):
        peaks = spectrum.refined_peaks()
        yield f"Peaks{named}:"
    else:
        shown = np.nan_to_num(spectrum[spectrum.peaked]).argmax(0, keepdims=True)
        yield f"No peak inside the range. The highest value{named}:"
    rows = [_row(spectrum, index, unit, verdict) for index in shown.tolist()]
    if peaks and len(peaks.omega):
        yield from keyed_table([row | _peak_cells(peaks, number, unit) for number, row in enumerate(rows)])
        yield from _remarks(set(peaks.status.tolist()))
    else:
        yield from keyed_table(rows)
    yield from _further_tables(spectrum, shown.tolist(), unit)
    if "order" in spectrum.labels:
        yield from _diffraction_orders(spectrum)


def sweep_lines(spectrum: Spectrum, unit: SpectralUnit) -> Iterator[str]:
    points, count = list(np.ndindex(spectrum.shape)), spectrum.omega.shape[-1]
    yield f"{len(points)} points, each at {count} {'frequency' if count == 1 else 'frequencies'}. Their highest values:"
    rows, name, statuses = [], spectrum.peaked, set()
    for point in points[:_MOST_POINTS]:
        single = spectrum.at(point)
        best = np.nan_to_num(single[name]).argmax()
        cells = _place(single.omega[best], unit) | {name: f"{single[name][best]:#.5g}"}
        cells["error"] = f"{single['error_estimate'].max():.0e}"
        if count >= FEWEST_FOR_PEAKS:
            peaks = single.refined_peaks(name)
            number = int(peaks.height.argmax()) if best in single.peaks(name) else None
            cells |= _peak_cells(peaks, number, unit)
            statuses.add(Status.NONE if number is None else peaks.status[number])
        if np.isnan(single[name]).any():
            cells = dict.fromkeys(cells, "-")
        rows.append({axis.key: axis.text(index) for axis, index in zip(spectrum.axes, point)} | cells)
    yield from keyed_table(rows)
    if len(points) > _MOST_POINTS:
        yield f"  and {len(points) - _MOST_POINTS} more"
    yield from _remarks(statuses)


def _row(spectrum: Spectrum, index: int, unit: SpectralUnit, verdict: Verdict) -> dict[str, str]:
    cells = frequency_cells(spectrum.omega[index], unit)
    cells |= {_column(spectrum, name): f"{spectrum[name][index]:#.5g}" for name in spectrum.outputs.main}
    if "purcell_guided" in spectrum.quantities:
        cells["guided (no error bar)"] = f"{spectrum['purcell_guided'][index]:#.5g}"
    if SUBSTRATE_HEAT in spectrum.quantities and spectrum[SUBSTRATE_HEAT].any():
        cells[_column(spectrum, SUBSTRATE_HEAT)] = f"{spectrum[SUBSTRATE_HEAT][index]:#.5g}"
    if (followed := spectrum.followed) and followed not in (*spectrum.outputs.main, "purcell_guided", SUBSTRATE_HEAT):
        units = spectrum.units(followed).replace("nm2", "nm²")
        cells[followed if units == "1" else f"{followed}/{units}"] = f"{spectrum[followed][index]:#.5g}"
    for probe in range(min(len(spectrum.probes), _MOST_PROBES)):
        is_singular = probe in verdict.singular_probes
        cells[f"|E/E0| {probe}"] = "singular" if is_singular else f"{spectrum['enhancement'][index, probe]:#.4g}"
    if verdict.shortfall:
        cells["error"] = f"{spectrum['error_estimate'][index]:.0e}"
    return cells


def _place(omega: float, unit: SpectralUnit) -> dict[str, str]:
    return {unit.symbol: digits(unit.of(omega), 5)}


def _peak_cells(peaks: Peaks, number: int | None, unit: SpectralUnit) -> dict[str, str]:
    centre = width = "-"
    if number is not None:
        status = Status(peaks.status[number])
        if status != Status.COARSE:
            centre = digits(unit.of(peaks.omega[number]), 5)
        if status == Status.RESOLVED:
            width = digits(abs(unit.of(peaks.upper[number]) - unit.of(peaks.lower[number])), 3)
        else:
            width = _NO_WIDTH[status][0]
    return {f"centre/{unit.symbol}": centre, f"FWHM/{unit.symbol}": width}


def _remarks(statuses: set[int]) -> list[str]:
    return [f"  {word}: {reason}" for status, (word, reason) in _NO_WIDTH.items() if status in statuses]


def _further_tables(spectrum: Spectrum, shown: list[int], unit: SpectralUnit) -> Iterator[str]:
    tables = {}
    if len(heat := spectrum.absorbers()) > 1:
        tables["Absorption by material:"] = {f"in {name}": heat[name] for name in list(heat)[:_MOST_MATERIALS]}
    if surface := [name for name in SURFACE_QUANTITIES if name in spectrum.quantities]:
        tables["At the distance from the metal:"] = {QUANTITIES[name].legend: spectrum[name] for name in surface}
    for heading, columns in tables.items():
        yield heading
        cells = [{label: digits(values[index], 4) for label, values in columns.items()} for index in shown]
        yield from keyed_table([_place(spectrum.omega[index], unit) | row for index, row in zip(shown, cells)])


def _diffraction_orders(spectrum: Spectrum) -> Iterator[str]:
    """At a single frequency their efficiencies, and else which there are."""
    orders, names = spectrum.names_along("order"), spectrum.outputs.further
    if len(orders) == 1:
        yield "Only the specular order leaves"
    elif len(spectrum.omega) > 1 or len(orders) > _MOST_POINTS:
        spans = (f"{indices.min()} to {indices.max()}" for indices in spectrum.order_indices.T)
        yield f"Diffraction orders {' by '.join(spans)}"
    else:
        yield from keyed_table(
            [
                {"order": order} | {QUANTITIES[name].legend: f"{spectrum[name][0, index]:#.5g}" for name in names}
                for index, order in enumerate(orders)
            ]
        )


def _column(spectrum: Spectrum, name: str) -> str:
    units, legend = spectrum.units(name), QUANTITIES[name].legend
    if units == "1":
        return "Purcell" if name == "purcell" else legend
    return f"{legend} per eV" if units == "1/eV" else f"{legend}/{units.replace('nm2', 'nm²')}"
