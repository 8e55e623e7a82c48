"""The file in which a fit keeps its best values so far, since it may be killed without notice."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hdgnano.case.model import Origin
from hdgnano.errors import InputError
from hdgnano.results.file.read import open_result
from hdgnano.results.model import Result
from hdgnano.studies.fit.free_keys import FreeKey
from hdgnano.studies.fit.trials import Places


def checkpoint_for(output: Path) -> Path:
    """The output itself, unless a finished result would be lost."""
    if not output.exists() or _unfinished(output):
        return output
    return output.with_name(f"{output.name.removesuffix('.h5')}.unfinished.h5")


def resumed_places(path: Path, origin: Origin, keys: Sequence[FreeKey]) -> Places | None:
    """Where a stopped fit of the same keys of this case had got to."""
    earlier = _unfinished(path)
    if not earlier or not earlier.fit or not earlier.origin or earlier.origin.text != origin.text:
        return None
    stopped = list(zip(earlier.fit.name, earlier.fit.units))[: len(earlier.fit.bounds)]
    if stopped != [(key.name, key.shown_unit(origin)) for key in keys]:
        return None
    if not all(key.low <= value <= key.high for key, value in zip(keys, earlier.fit.value)):
        return None
    return tuple(key.place(value) for key, value in zip(keys, earlier.fit.value))


def _unfinished(path: Path) -> Result | None:
    with suppress(InputError):
        if (result := open_result(path, with_fields=False)).fit and not result.fit.is_finished:
            return result
    return None
