"""The lines of a summary that describe guided modes."""

from collections.abc import Iterator

import numpy as np

from hdgnano.arrays import spread
from hdgnano.results.guided import Guided
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.results.summary.text_tables import digits, keyed_table

_FREQUENCIES_SHOWN, _MOST_ROWS = 5, 48


def guided_lines(table: Guided, unit: SpectralUnit) -> Iterator[str]:
    """Each mode at a few of its frequencies; in a sweep, at the middle one."""
    count, frequencies = table.index.shape[-1], table.omega.shape[-1]
    modes = f"{'Up to ' * bool(table.axes)}{count or 'No'} guided {'mode' if count == 1 else 'modes'}"
    noun = "frequency" if frequencies == 1 else "frequencies"
    yield f"{modes} at {frequencies} {noun} from {unit.span(table.omega.ravel())}"
    rows, shown = [], 1 if table.axes else int(np.clip(_MOST_ROWS // max(count, 1), 1, _FREQUENCIES_SHOWN))
    for point in np.ndindex(table.shape):
        single, keys = table.at(point), {axis.key: axis.text(index) for axis, index in zip(table.axes, point)}
        for column in range(count):
            present = np.flatnonzero(np.isfinite(single.index[:, column]))
            chosen = present[spread(len(present), shown)] if shown > 1 else present[len(present) // 2 :][:1]
            rows += [keys | _row(single, row, column, unit) for row in chosen.tolist()]
    yield from keyed_table(rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield f"  and {len(rows) - _MOST_ROWS} more; hdgnano export writes them all"


def _row(table: Guided, row: int, column: int, unit: SpectralUnit) -> dict[str, str]:
    index = table.index[row, column]
    return {
        "mode": str(column),
        unit.symbol: digits(unit.of(table.omega[row]), 5),
        "Re n": digits(index.real, 6),
        "Im n": digits(index.imag, 4),
        "length/nm": digits(table.propagation_length[row, column], 4),
        "area/nm²": digits(table.mode_area[row, column], 3),
        "group index": digits(table.group_index[row, column], 4),
        "error": f"{table.error_estimate[row, column]:.0e}",
    }
