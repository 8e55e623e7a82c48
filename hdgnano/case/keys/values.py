"""The kinds of value that a key of a case file can have, and their limits."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from hdgnano.case.keys import quantities
from hdgnano.case.model import HIGHEST_ORDER
from hdgnano.text import suggest

MOST_FREQUENCIES = 1_000_000
MOST_SHAPES = 1_000  # meshing takes time as their square
MOST_SIDES = 50_000  # of all outlines together
MOST_POINTS = 5_000  # probes, or vertices of a polygon
MOST_CORNERS = 500  # of a hull
MOST_LAYERS = 200
MOST_FIELDS = 1_000
SMALLEST_SHAPE = 0.1  # nm
SMALLEST_DETAIL = 0.01  # nm

_EXPRESSION = r"^\s*="


def parsed(parser: Callable[[Any], Any], kind: str, types: tuple[str, ...] = ("number", "string")) -> list[Any]:
    return [PlainValidator(parser), WithJsonSchema({"type": list(types), "$comment": kind})]


def one_of(*names: str) -> BeforeValidator:
    """Accept the names in any letter case, and with spaces or hyphens for underscores."""

    def canonical(value: Any) -> str:
        folded = "_".join(str(value).casefold().replace("ü", "u").replace("-", " ").replace("–", " ").split())
        if found := next((name for name in names if name.casefold() == folded), None):
            return found
        raise ValueError(f'"{value}" is not known. {suggest(str(value), names)}')

    return BeforeValidator(canonical)


def _whole(value: Any, least: int, most: int) -> int:
    number, unit = quantities.split_quantity(value)
    if unit or not number.is_integer() or not least <= number <= most:
        raise ValueError(f"must be a whole number from {least} to {most:,}, not {value}.")
    return int(number)


def _between(value: Any, least: float, most: float) -> float:
    number, unit = quantities.split_quantity(value)
    if unit or not least <= number <= most:
        raise ValueError(f"must be a number from {least:g} to {most:g}, not {value}.")
    return number


def _stabilisation(value: Any) -> complex:
    tau = quantities.complex_number(value)
    if tau.real < 0 or tau == 0:
        raise ValueError("must not be zero or have a negative real part. The upwind value is 1.")
    return tau


def _gap(value: Any) -> float:
    gap = quantities.coordinate(value)
    return gap if gap < 0 else quantities.length_at_least(gap, SMALLEST_DETAIL, or_zero=True)


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"needs two values in brackets, such as [10, 5], not {value!r}. Decimals take a point.")
    return value


def _triple(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError(f"needs three values in brackets, such as [10, 5, 8], not {value!r}. Decimals take a point.")
    return value


def _axis(value: Any) -> tuple[float, ...]:
    numbers, units = zip(*map(quantities.split_quantity, _triple(value)))
    if any(units) or not any(numbers):
        raise ValueError(f"needs a direction: plain numbers that are not all zero, such as [1, 0, 0], not {value!r}.")
    return numbers


def _two_or_three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise ValueError(
            f"needs two values in brackets for wires, such as [10, 5], or three for particles, not {value!r}. "
            "Decimals take a point."
        )
    return value


def dipole_direction(value: Any) -> tuple[float, ...] | Literal["average"]:
    if isinstance(value, str):
        if value.strip().casefold() == "average":
            return "average"
        raise ValueError(f'"{value}" is not known. Give a vector such as [0, 0, 1], or "average".')
    numbers, units = zip(*map(quantities.split_quantity, _two_or_three(value)))
    if any(units) or not any(numbers):
        raise ValueError(f"needs plain numbers that are not all zero, such as [0, 0, 1], not {value!r}.")
    return numbers


def incidence(value: Any) -> float | tuple[float, float] | Literal["average"]:
    if isinstance(value, str) and value.strip().casefold() == "average":
        return "average"
    if not isinstance(value, list | tuple):
        return quantities.in_units(value, quantities.ANGLE_UNITS)
    low, high = (quantities.in_units(angle, quantities.ANGLE_UNITS) for angle in _pair(value))
    if not 0 <= low < high <= 180:
        raise ValueError(f"a ring needs two rising angles from 0 to 180 degrees, such as [64, 75], not {value!r}.")
    return low, high


def listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def mesh_unit(value: Any) -> float:
    name = quantities.canonical_unit(str(value), quantities.LENGTH_UNITS)
    if not name and isinstance(value, str) and value[:1].isalpha():
        raise ValueError(f'unknown unit "{value}". {suggest(value, quantities.LENGTH_UNITS)}')
    return quantities.LENGTH_UNITS[name] if name else quantities.length_at_least(value, 1e-6)


def stored_fields(value: Any) -> list[quantities.Frequency] | Literal["peaks"]:
    wanted = listed(value)
    if len(wanted) == 1 and str(wanted[0]).strip().casefold() == "peaks":
        return "peaks"
    if len(wanted) > MOST_FIELDS:
        raise ValueError(f"lists more than the limit of {MOST_FIELDS:,} frequencies. Store fewer fields.")
    return [quantities.Frequency.parse(entry) for entry in wanted]


def integer(least: int, most: int) -> list[Any]:
    described = {"type": ["integer", "string"], "pattern": _EXPRESSION, "minimum": least, "maximum": most}
    return [PlainValidator(partial(_whole, least=least, most=most)), WithJsonSchema(described)]


def bounded(least: float, most: float) -> list[Any]:
    described = {"type": ["number", "string"], "pattern": _EXPRESSION, "minimum": least, "maximum": most}
    return [PlainValidator(partial(_between, least=least, most=most)), WithJsonSchema(described)]


def _length(smallest: float, or_zero: bool = False) -> list[Any]:
    return parsed(partial(quantities.length_at_least, smallest=smallest, or_zero=or_zero), "length")


Coordinate = Annotated[float, *parsed(quantities.coordinate, "length")]
Size = Annotated[float, *_length(SMALLEST_SHAPE)]
MeshSize = Annotated[float, *_length(SMALLEST_DETAIL / 2)]
Rounding = Annotated[float, *_length(SMALLEST_DETAIL, or_zero=True)]
Gap = Annotated[float, *parsed(_gap, "length")]
Point = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_pair)]
Place = Annotated[
    tuple[Coordinate, ...],
    BeforeValidator(_two_or_three),
    WithJsonSchema(
        {
            "type": "array",
            "items": {"type": ["number", "string"]},
            "minItems": 2,
            "maxItems": 3,
            "$comment": "two or three lengths",
        }
    ),
]
Direction = Annotated[tuple[float, ...] | Literal["average"], *parsed(dipole_direction, "vector", ("array", "string"))]
BeamEnergy = Annotated[float, *parsed(quantities.beam_energy, "energy", ("string",))]
Periods = Annotated[
    tuple[Size, ...],
    BeforeValidator(lambda value: _pair(value) if isinstance(value, list | tuple) else [value]),
    WithJsonSchema({"type": ["number", "string", "array"], "$comment": "a length, or two"}),
]
TwoVectors = Annotated[tuple[Point, Point], BeforeValidator(_pair)]
Extent = Annotated[tuple[Size, Size], BeforeValidator(_pair)]
PointInSpace = Annotated[tuple[Coordinate, Coordinate, Coordinate], BeforeValidator(_triple)]
SizeInSpace = Annotated[tuple[Size, Size, Size], BeforeValidator(_triple)]
Axis = Annotated[tuple[float, float, float], *parsed(_axis, "vector", ("array",))]
Unit = Annotated[float, *parsed(mesh_unit, "unit", ("string", "number"))]
Angle = Annotated[float, *parsed(partial(quantities.in_units, units=quantities.ANGLE_UNITS), "degrees")]
Incidence = Annotated[
    float | tuple[float, float] | Literal["average"], *parsed(incidence, "degrees", ("number", "string", "array"))
]
Frequency = Annotated[quantities.Frequency, *parsed(quantities.Frequency.parse, "frequency", ("string",))]
Rate = Annotated[quantities.Frequency, *parsed(partial(quantities.Frequency.parse, or_zero=True), "frequency")]
Velocity = Annotated[float, *parsed(quantities.velocity, "m/s")]
Diffusion = Annotated[float, *parsed(quantities.diffusion, "m²/s")]
Passive = Annotated[complex, *parsed(quantities.passive, "complex")]
Stabilisation = Annotated[complex, *parsed(_stabilisation, "complex")]
Order = Annotated[int, *integer(1, HIGHEST_ORDER)]


def key(description: str, default: Any = ..., **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
