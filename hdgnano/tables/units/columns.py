"""The unit of each column, from its name, the rows of units and the remarks. They must agree."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from hdgnano.errors import InputError
from hdgnano.tables.sheet import Column, Sheet
from hdgnano.tables.units.names import FREQUENCIES, SPECTRAL, is_signal_unit, spectral_kind
from hdgnano.tables.units.remarks import Statement, statements_in
from hdgnano.units import LENGTH_UNITS


class Dimension(NamedTuple):
    """What a kind of column may be measured in, and the subjects under which remarks speak of it."""

    noun: str
    units: Collection[str]
    subjects: tuple[str, ...]
    remedy: str
    is_spectral: bool = False


class Wanted(NamedTuple):
    """`written` is the unit in the column's name. `given` comes from outside the file, and wins."""

    column: Column
    dimension: Dimension
    written: str
    given: str | None = None


def axis_dimension(name: str, remedy: str) -> Dimension:
    """Of the column of wavelengths or frequencies with that name."""
    match spectral_kind(name):
        case "wavelength":
            return Dimension("wavelengths", LENGTH_UNITS, ("wavelength", "x"), remedy, is_spectral=True)
        case "frequency":
            return Dimension("frequencies", FREQUENCIES, ("frequency", "x"), remedy, is_spectral=True)
    return Dimension("wavelengths or frequencies", SPECTRAL, ("wavelength", "frequency", "x"), remedy, is_spectral=True)


def column_units(wanted: Sequence[Wanted], sheets: Sequence[Sheet], warnings: list[str]) -> list[str | None]:
    """None where the file states none. The remarks are those of the first of `sheets` that speaks of units."""
    remarks = next(filter(None, (statements_in(sheet.remarks) for sheet in sheets)), [])
    headers = [_in_header(request) for request in wanted]
    units: list[str | None] = []
    for request, header in zip(wanted, headers):
        in_others = {statement.unit for other in headers if other is not header for statement in other}
        stated = [statement for statement in remarks if _concerns(statement, request.dimension)]
        if header or request.given:
            # What names no column may be meant for another one.
            has_taker = {*in_others, *(s.unit for s in stated if _has_other_taker(s, wanted, headers))}
            stated = [statement for statement in stated if statement.subject or statement.unit not in has_taker]
        units.append(_settled(request, header, stated, warnings))
    for statement in remarks:
        is_general = statement.is_firm and not statement.subject and not is_signal_unit(statement.written)
        if is_general and not any(_concerns(statement, request.dimension) for request in wanted):
            warnings.append(f'line {statement.line}: the unit "{statement.written}" fits no column, and is not used.')
    return units


def _in_header(request: Wanted) -> list[Statement]:
    cells = [(request.column.name.number, request.written), *request.column.units]
    stated = [Statement(line, text.strip("()[] "), "", is_firm=True) for line, text in cells]
    stated = [statement for statement in stated if statement.written.strip("-—")]
    known = [statement for statement in stated if statement.unit]
    # Under a name with a unit, a plain word is rather the name of a sample.
    return [statement for statement in stated if statement.unit or not known or statement.written[:1].isdigit()]


def _concerns(statement: Statement, dimension: Dimension) -> bool:
    if statement.subject:
        return statement.subject in dimension.subjects
    return statement.unit is None or statement.unit in dimension.units


def _has_other_taker(statement: Statement, wanted: Sequence[Wanted], headers: list[list[Statement]]) -> bool:
    unstated = [request for request, header in zip(wanted, headers) if not header and not request.given]
    return any(_concerns(statement, request.dimension) for request in unstated)


def _settled(request: Wanted, header: list[Statement], stated: list[Statement], warnings: list[str]) -> str | None:
    noun, remedy = request.dimension.noun, request.dimension.remedy
    # A header may well say "wavelength (eV)".
    usable = SPECTRAL if request.dimension.is_spectral else request.dimension.units
    firm = header + [statement for statement in stated if statement.is_firm]
    if request.given is not None:
        if other := next((s for s in firm if s.unit in usable and s.unit != request.given), None):
            warnings.append(
                f'line {other.line}: has the {noun} in "{other.written}", '
                f"but they are read in {request.given}, as asked."
            )
        return request.given
    deciding = firm or stated
    if not deciding:
        return None
    first = deciding[0]
    for statement in deciding:
        if statement.unit not in usable:
            raise InputError(
                f'line {statement.line}: its {noun} are in "{statement.written}", an unknown unit. {remedy}'
            )
        if statement.unit != first.unit:
            raise InputError(
                f'line {statement.line}: has the {noun} in "{statement.written}", but line {first.line} has them in '
                f'"{first.written}". Keep the right one.'
            )
    if not firm:
        warnings.append(f'line {first.line}: mentions "{first.written}", so the {noun} are read in that unit.')
    elif other := next((s for s in stated if s.unit in usable and s.unit != first.unit), None):
        warnings.append(
            f'line {other.line}: mentions "{other.written}", but the {noun} are read in "{first.written}", '
            f"as line {first.line} says."
        )
    return first.unit
