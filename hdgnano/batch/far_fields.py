"""Put the far fields of a sweep's units or shards together."""

from collections.abc import Iterable

import numpy as np

from hdgnano.machine.progress import Reporter
from hdgnano.machine.resources import usable_memory
from hdgnano.plane.fields.far import AnyFarField
from hdgnano.plane.fields.swept import Piece, SweptFarField, gathered, values_of
from hdgnano.record import Record
from hdgnano.results.model import Spectrum

_MEMORY_SHARE = 0.15  # for the whole, and as much again for its pieces
_TOO_LARGE = "the far fields of all points do not fit the memory, and are left out. Split the study to keep them."


def joined_far_field(
    pieces: Iterable[Piece], spectrum: Spectrum, record: Record, reporter: Reporter
) -> AnyFarField | SweptFarField | None:
    """A finished sweep without a varied key has the far field of a single run."""
    kept, allowed, size = [], _MEMORY_SHARE * usable_memory(), 0
    for piece in pieces:
        kept.append(piece)
        if (size := size + values_of(piece.far_field).nbytes) > allowed:
            break
    if not kept:
        return None
    whole = gathered(kept, spectrum[spectrum.leading].shape, allowed) if size <= allowed else None
    if whole is None:
        record.verdict.warnings = [*record.verdict.warnings, _TOO_LARGE]
        reporter.note(f"warning: {_TOO_LARGE}")
    elif not spectrum.axes and not record.share.shard and np.all(whole.counts):
        return whole.at(())
    return whole
