"""The table [ensemble] of a case."""

from collections.abc import Mapping
from typing import Any

from hdgnano.case.resolve.problems import Problems


def resolve_ensemble(document: Mapping[str, Any], problems: Problems) -> tuple[tuple[str, float, float], ...]:
    """(name, mean, standard deviation) of each parameter that is spread. `document` is the case as it was written."""
    return ()
