"""What an ensemble adds to the forecast of its mean particle."""

from dataclasses import replace

from hdgnano.case.model import Case
from hdgnano.results.model import Result
from hdgnano.studies.ensemble.population import Population

_USUAL_MEMBERS = (13, 90, 550, 1500)  # for one spread and for more, if no line moves by over its width


def with_members(checked: Result, case: Case) -> Result:
    """It raises an InputError if too many of the members would be impossible."""
    if not case.ensemble or case.guided:
        return checked
    record, members = checked.record, _USUAL_MEMBERS[len(case.ensemble) - 1]
    record.forecast.members = members
    record.forecast.expected_seconds = members * (record.forecast.expected_seconds or 0.0)
    record.verdict.warnings = [*record.verdict.warnings, *Population(case).warnings]
    return replace(checked, provenance=record.provenance())
