"""The summary of an angle scan: the dips of the reflectance, or another quantity's peaks."""

from collections.abc import Iterator

import numpy as np

from hdgnano.arrays import Array
from hdgnano.results.angle_scan import as_measured, scan_extrema
from hdgnano.results.model import Axis, Result
from hdgnano.results.peaks import Status
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.results.summary.text_tables import digits, keyed_table

_MOST_ROWS = 40
_NO_WIDTH = {
    Status.NONE: ("at the end", "it has none inside the range of angles"),
    Status.COARSE: ("coarse", "too few angles lie on it; add more"),
    Status.NEIGHBOUR: ("overlaps", "the curve turns back before it is half way"),
    Status.RANGE: ("cut off", "the range ends before the curve is half way"),
}


def angle_scan_lines(result: Result, scanned: int, unit: SpectralUnit) -> Iterator[str]:
    spectrum = as_measured(result)
    name, angle, count = spectrum.followed or spectrum.leading, spectrum.axes[scanned], spectrum.omega.shape[-1]
    frequencies = "1 frequency" if count == 1 else f"{count} frequencies"
    kind = "Dips" if name == "reflectance" else "Peaks"
    yield f"{np.prod(spectrum.shape)} points, each at {frequencies}. {kind} of the {name} against the angle:"
    others = [axis for axis in spectrum.axes if axis is not angle]
    omega, values, errors = (
        np.moveaxis(np.broadcast_to(table, spectrum[name].shape), scanned, -1)
        for table in (spectrum.omega, spectrum[name], spectrum["error_estimate"])
    )
    typed = result.axes[scanned]
    rows, statuses = [], set()
    for curve in np.ndindex(values.shape[:-1]):
        keys = {axis.key: axis.text(index) for axis, index in zip(others, curve)}
        for index, centre, width, status in _extrema(name, angle, values[curve]):
            cells = {unit.symbol: digits(unit.of(omega[curve][index]), 5)}
            cells |= {axis.key: axis.text(index) for axis in (typed, angle)}
            cells |= {name: f"{values[curve][index]:#.5g}", "error": f"{errors[curve].max():.0e}"}
            cells |= {"centre": centre, "FWHM of 1 − R" if name == "reflectance" else "FWHM": width}
            is_whole = not np.isnan(values[curve]).any()
            rows.append(keys | (cells if is_whole else dict.fromkeys(cells, "-")))
            statuses |= {status} if is_whole else set()
    yield from keyed_table(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield f"  and {len(rows) - _MOST_ROWS} more"
    yield from (f"  {word}: {reason}" for status, (word, reason) in _NO_WIDTH.items() if status in statuses)


def _extrema(name: str, angle: Axis, values: Array) -> Iterator[tuple[int, str, str, Status]]:
    """(sample, centre, width, status) of each, or else of the most extreme value."""
    samples, peaks = scan_extrema(name, angle.values, values)
    if not len(samples):
        extreme = np.nan_to_num(-values if name == "reflectance" else values).argmax()
        yield int(extreme), "-", _NO_WIDTH[Status.NONE][0], Status.NONE
    symbol = "°" if angle.units in ("degrees", "deg") else ""
    for sample, centre, width, status in zip(samples.tolist(), peaks.omega, peaks.width, map(Status, peaks.status)):
        place = "-" if status == Status.COARSE else digits(centre, 5) + symbol
        yield sample, place, digits(width, 3) + symbol if status == Status.RESOLVED else _NO_WIDTH[status][0], status
