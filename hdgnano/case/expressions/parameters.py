"""The table [parameters], and the values of the expressions in a case."""

import re
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from hdgnano.case.expressions import amounts
from hdgnano.case.expressions.amounts import FUNCTIONS, Amount
from hdgnano.case.expressions.parser import CONSTANTS, NAME, Expression, is_expression
from hdgnano.case.keys import quantities
from hdgnano.case.overrides import with_values
from hdgnano.case.resolve.problems import Problems
from hdgnano.text import suggest

MOST_PARAMETERS = 1_000
_DIGITS = 15  # so that 0.1*30 is a whole number
# Keys that hold names or prose, which may well start with "=".
_TEXT = re.compile(r"title|vary|mesh\.regions|.*\.(material|file|table|\w+_table|\w*_columns|database)", re.DOTALL)
# Keys that take a wavelength, and so need to be told that a number is a length.
_SPECTRAL = re.compile(
    r"frequencies\.(?!count).*|output\.fields.*|modes\.near|.*\.(plasma_frequency|damping)", re.DOTALL
)

Place = tuple[str | int, ...]


def expressions_in(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    """Each expression of a document with the keys that lead to it, those among the parameters too."""
    if is_expression(value):
        yield place, value
    elif isinstance(value, Mapping):
        holds_names = place in (("parameters",), ("materials",))
        for key, entry in value.items():
            if holds_names or not _TEXT.fullmatch(_dotted((*place, key))):
                yield from expressions_in(entry, (*place, key))
    elif isinstance(value, list):
        for index, entry in enumerate(value):
            yield from expressions_in(entry, (*place, index))


def used_names(document: Mapping[str, Any]) -> set[str]:
    return {name for _, text in expressions_in(document) for name in re.findall(NAME, text)}


def evaluated(document: Mapping[str, Any], problems: Problems) -> Mapping[str, Any]:
    """The document with a value in place of each expression that has one."""
    table = document.get("parameters", {})
    if not isinstance(table, dict) or len(table) > MOST_PARAMETERS:
        problems.add("parameters", f"needs a table of up to {MOST_PARAMETERS:,} values, such as [parameters] gap = 2.")
        return document
    known, values = _parameters(table, problems), {}
    for place, text in expressions_in(document):
        if place[0] != "parameters":
            with problems.about(_dotted(place)):
                expression = _parsed(text, table)
                if expression.names <= known.keys():  # else a parameter has an error of its own
                    values[place] = _written(expression.value(known), _dotted(place))
    for name in sorted(table.keys() - used_names(document)):
        problems.warn(
            f"parameters.{name}", f'no expression uses it, so it has no effect. Write "= {name}" for a value.'
        )
    return with_values(document, values) if values else document


def _parameters(table: dict[str, Any], problems: Problems) -> dict[str, Amount]:
    known: dict[str, Amount] = {}
    derived: dict[str, Expression] = {}
    for name, value in table.items():
        with problems.about(f"parameters.{name}"):
            if name in FUNCTIONS or name in CONSTANTS:
                raise ValueError("this name is taken. Choose another.")
            if not re.fullmatch(NAME, name):
                raise ValueError("a name has only letters, digits and _, and starts with no digit. Rename it.")
            if is_expression(value):
                derived[name] = _parsed(value, table)
            else:
                known[name] = _amount(value)
    needs = {name: sorted(expression.names) for name, expression in derived.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        problems.add(f"parameters.{cycle[0]}", f"depends on itself: {' → '.join(cycle)}. Give one of them a number.")
        return known
    for name in order:
        if name in derived and derived[name].names <= known.keys():
            with problems.about(f"parameters.{name}"):
                known[name] = derived[name].value(known)
    return known


def _parsed(text: str, table: Mapping[str, Any]) -> Expression:
    expression = Expression(text)
    if unknown := sorted(expression.names - table.keys()):
        remedy = suggest(unknown[0], table) if table else f"Add [parameters] with {unknown[0]} = 2, say."
        raise ValueError(f'"{unknown[0]}" is no parameter. {remedy}')
    return expression


def _amount(value: Any) -> Amount:
    if isinstance(value, str) and re.search(r"[\d.]\s*\*?[ij]\)?\s*$", value):
        return Amount(quantities.complex_number(value))
    try:
        number, unit = quantities.split_quantity(value)
        return amounts.multiply(Amount(number), amounts.unit_amount(unit)) if unit else Amount(number)
    except ValueError as error:
        raise ValueError(f'{error} A parameter is a number such as 2 or "2 eV", or an expression: "= 2*a".') from None


def _written(amount: Amount, key: str) -> float | str:
    """As it would be typed for that key."""
    if not amount.is_bare and amount.power != 1:
        raise ValueError(f"comes out in {amount.unit} to the power {amount.power:g}. Check its units and brackets.")
    if amount.number.imag:
        if not amount.is_bare:
            raise ValueError(f"is complex, which a value in {amount.unit} cannot be.")
        return f"{amount.number:.{_DIGITS}g}"
    number = f"{amount.number.real:.{_DIGITS}g}"
    if not amount.is_bare or (amount.power == 1 and _SPECTRAL.fullmatch(key)):
        return f"{number} {amount.unit}"
    return float(number) + 0.0


def _dotted(place: Place) -> str:
    return ".".join(map(str, place))
