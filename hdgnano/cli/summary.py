"""What `hdgnano check` prints."""

from hdgnano.case.model import Case
from hdgnano.results.model import Result
from hdgnano.results.spectral_unit import preferred_unit
from hdgnano.results.summary.result import forecast, validity
from hdgnano.text import printable


def summarize_check(result: Result, case: Case) -> str:
    lines = [
        f"{case.title or case.origin.name}: {validity(result.record)}",
        f"{len(case.omega)} frequencies from {preferred_unit(result).span(case.omega)}; tolerance {case.tolerance:g}",
    ]
    return printable("\n".join([*lines, *forecast(result.record)]))
