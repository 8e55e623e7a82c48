"""The table [ensemble] of a case."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hdgnano.case.expressions.amounts import converted, real_quantity
from hdgnano.case.expressions.parameters import evaluated, used_names
from hdgnano.case.expressions.parser import is_expression
from hdgnano.case.keys.quantities import split_quantity
from hdgnano.case.resolve.problems import Problems
from hdgnano.text import suggest

MOST_SPREADS = 4  # each multiplies the members by three to ten


class Spread(NamedTuple):
    """Of one entry of [parameters], in the unit that it is written in, which is empty for a bare number."""

    name: str
    mean: float
    deviation: float
    unit: str


def resolve_ensemble(document: Mapping[str, Any], problems: Problems) -> tuple[tuple[str, float, float], ...]:
    """(name, mean, standard deviation) of each parameter that is spread. `document` is the case as it was written."""
    return tuple(spread[:3] for spread in spreads_in(document, problems))


def spreads_in(document: Mapping[str, Any], problems: Problems) -> list[Spread]:
    """Without those of zero width, which a sweep or a fit may start from."""
    if "ensemble" not in document:
        return []
    table, spreads = evaluated(document, Problems())["ensemble"], []
    if not isinstance(table, dict) or len(table) > MOST_SPREADS:
        problems.add(
            "ensemble", f'needs a table of up to {MOST_SPREADS} entries of [parameters], such as radius = "10%".'
        )
        return []
    for name, written in table.items():
        with problems.about(f"ensemble.{name}"):
            spreads.append(_spread(name, written, document))
    return [spread for spread in spreads if spread.deviation]


def _spread(name: str, written: Any, document: Mapping[str, Any]) -> Spread:
    parameters = document.get("parameters", {})
    if name not in parameters:
        remedy = f'Put its mean under [parameters], and use it as "= {name}".'
        raise ValueError(f"is no entry of [parameters]. {suggest(name, parameters) if parameters else remedy}")
    if is_expression(parameters[name]):
        raise ValueError(f"parameters.{name} follows from others. Spread one of those, or give it a number.")
    sample = {key: value for key, value in document.items() if key not in ("ensemble", "frequencies", "numerics")}
    if name not in used_names(sample):
        raise ValueError(f'nothing in the sample or the light depends on it. Write "= {name}" for a value.')
    try:
        mean, unit = real_quantity(parameters[name])
    except ValueError:
        raise ValueError(f'parameters.{name} is not real. Spread one part, as in "= 2.25 + loss*1j".') from None
    deviation, own_unit = split_quantity(written)
    if deviation < 0:
        raise ValueError('is a standard deviation, and cannot be negative. Give one such as 0.5 or "10%".')
    if own_unit == "%":
        if deviation and not mean:
            raise ValueError("is a share of a mean of 0. Give the standard deviation itself.")
        return Spread(name, mean, abs(mean) * deviation / 100, unit)
    if unit and not own_unit and deviation and unit != "nm":
        raise ValueError(f'needs a unit, as its mean has one. Write "{deviation:g} {unit}", or a share such as "10%".')
    return Spread(name, mean, converted(deviation, own_unit or unit, unit), unit)
