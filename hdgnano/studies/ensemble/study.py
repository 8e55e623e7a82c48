"""The spectrum of an ensemble."""

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.machine.progress import Reporter
from hdgnano.results.model import Result


def run_ensemble(
    case: Case, omega: Array, fields: tuple[float, ...] | str, workers: int | None, reporter: Reporter
) -> Result:
    raise InputError(f"{case.origin.name}: ensemble: is not supported. Remove the table.")
