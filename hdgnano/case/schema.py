"""The keys of a case file. The JSON Schema and docs/case-keys.md are generated from these classes."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from hdgnano.case import quantities
from hdgnano.case.model import HIGHEST_ORDER
from hdgnano.case.presets import PRESETS
from hdgnano.case.text import suggest

MOST_FREQUENCIES = 1_000_000
MOST_SHAPES = 2_000
MOST_POINTS = 5_000  # probes, or vertices of a polygon
MOST_FIELDS = 1_000
SMALLEST_SHAPE = 0.1  # nm
SMALLEST_DETAIL = 0.01  # nm


def _parsed(parser: Callable[[Any], Any], kind: str, types: tuple[str, ...] = ("number", "string")) -> list[Any]:
    return [PlainValidator(parser), WithJsonSchema({"type": list(types), "$comment": kind})]


def _one_of(*names: str) -> BeforeValidator:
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


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _mesh_unit(value: Any) -> float:
    name = quantities.canonical_unit(str(value), quantities.LENGTH_UNITS)
    if not name and isinstance(value, str) and value[:1].isalpha():
        raise ValueError(f'unknown unit "{value}". {suggest(value, quantities.LENGTH_UNITS)}')
    return quantities.LENGTH_UNITS[name] if name else quantities.length_at_least(value, 1e-6)


def _fields(value: Any) -> list[quantities.Frequency] | Literal["peaks"]:
    wanted = _listed(value)
    if len(wanted) == 1 and str(wanted[0]).strip().casefold() == "peaks":
        return "peaks"
    if len(wanted) > MOST_FIELDS:
        raise ValueError(f"lists more than the limit of {MOST_FIELDS:,} frequencies. Store fewer fields.")
    return [quantities.Frequency.parse(entry) for entry in wanted]


def _integer(least: int, most: int) -> list[Any]:
    described = {"type": "integer", "minimum": least, "maximum": most}
    return [PlainValidator(partial(_whole, least=least, most=most)), WithJsonSchema(described)]


def _number(least: float, most: float) -> list[Any]:
    described = {"type": "number", "minimum": least, "maximum": most}
    return [PlainValidator(partial(_between, least=least, most=most)), WithJsonSchema(described)]


def _length(smallest: float, or_zero: bool = False) -> list[Any]:
    return _parsed(partial(quantities.length_at_least, smallest=smallest, or_zero=or_zero), "length")


Coordinate = Annotated[float, *_parsed(quantities.coordinate, "length")]
Size = Annotated[float, *_length(SMALLEST_SHAPE)]
MeshSize = Annotated[float, *_length(SMALLEST_DETAIL / 2)]
Rounding = Annotated[float, *_length(SMALLEST_DETAIL, or_zero=True)]
Gap = Annotated[float, *_parsed(_gap, "length")]
Point = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(_pair)]
Extent = Annotated[tuple[Size, Size], BeforeValidator(_pair)]
Angle = Annotated[float, *_parsed(partial(quantities.in_units, units=quantities.ANGLE_UNITS), "degrees")]
Frequency = Annotated[quantities.Frequency, *_parsed(quantities.Frequency.parse, "frequency", ("string",))]
Rate = Annotated[quantities.Frequency, *_parsed(partial(quantities.Frequency.parse, or_zero=True), "frequency")]
Velocity = Annotated[float, *_parsed(quantities.velocity, "m/s")]
Diffusion = Annotated[float, *_parsed(quantities.diffusion, "m²/s")]
Passive = Annotated[complex, *_parsed(quantities.passive, "complex")]
Stabilisation = Annotated[complex, *_parsed(_stabilisation, "complex")]
Order = Annotated[int, *_integer(1, HIGHEST_ORDER)]


def _key(description: str, default: Any = ..., **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class MaterialKeys(Section):
    """A metal or a dielectric. A `plasma_frequency` adds the Drude term of the free electrons."""

    model: Annotated[Literal["local", "nhd", "gnor"], _one_of("local", "nhd", "gnor")] = _key(
        "How the free electrons respond: local Drude, hydrodynamic, or hydrodynamic with diffusion.", "local"
    )
    preset: Annotated[Literal["sodium", "gold"], _one_of(*PRESETS)] | None = _key(
        "The free-electron values of one of the paper's metals. Keys given beside it win.", None
    )
    plasma_frequency: Frequency | None = _key("ω_p of the free electrons.", None)
    damping: Rate | None = _key("γ, which may be 0. Here `wp` is this metal's own.", None)
    fermi_velocity: Velocity | None = _key("v_F, which gives β² = ⅗v_F². Unused by `local`.", None)
    beta: Velocity | None = _key("β itself, instead of `fermi_velocity`.", None)
    diffusion: Diffusion | None = _key("D. Used by `gnor` only.", None)
    permittivity: Passive | None = _key("Of a dielectric, or of a metal's bound electrons (default 1).", None)
    index: Passive | None = _key("n + ik, instead of `permittivity`.", None)
    table: str | None = _key("A file with the measured total permittivity, instead of `permittivity`.", None)
    table_columns: list[str] | None = _key('Names for the columns of a table: `["um", "n", "k"]`.', None)
    database: str | None = _key(
        'A table from refractiveindex.info: `"gold"`, `"silver"`, or a path such as `"main/Au/Olmon-sc"`. '
        "Needs the extra `materials`.",
        None,
    )


class BackgroundKeys(Section):
    """The lossless medium around the shapes. The default is vacuum."""

    permittivity: Passive | None = _key("Real and positive.", None)
    index: Passive | None = _key("Instead of `permittivity`.", None)


class ShapeKeys(Section):
    """A later shape covers an earlier one. Shapes of one material that overlap are one body."""

    material: str = _key('The name of a material, or `"background"` to cut a hole.')
    center: Point = _key("Where the shape's own origin goes.", (0.0, 0.0))
    rotation: Angle = _key("Anticlockwise, about `center`.", 0.0)


class CircleKeys(ShapeKeys):
    """A round wire."""

    type: Literal["circle"]
    radius: Size = _key("The radius.")


class DimerKeys(ShapeKeys):
    """Two equal round wires along x."""

    type: Literal["dimer"]
    radius: Size = _key("The radius of each wire.")
    gap: Gap = _key("Between the surfaces. At 0 they touch, and below 0 they overlap.")


class EllipseKeys(ShapeKeys):
    """An elliptic wire."""

    type: Literal["ellipse"]
    semi_axes: Extent = _key("Along x and y.")


class RectangleKeys(ShapeKeys):
    """A rectangular wire."""

    type: Literal["rectangle"]
    size: Extent = _key("The full width and height.")
    corner_radius: Rounding = _key("Rounds the corners.", 0.0)


class PolygonKeys(ShapeKeys):
    """A wire with straight sides."""

    type: Literal["polygon"]
    vertices: list[Point] = _key("In order around the outline, either way.", max_length=MOST_POINTS)
    corner_radius: Rounding = _key("Replaces each corner by an arc tangent to both sides.", 0.0)


class BowtieKeys(ShapeKeys):
    """Two triangles along x, tip to tip."""

    type: Literal["bowtie"]
    length: Size = _key("From tip to base of one triangle, before rounding.")
    width: Size = _key("Of the base, before rounding.")
    gap: Gap = _key("Between the rounded tips.")
    corner_radius: Rounding = _key("Rounds all corners.", 0.0)


SHAPES: dict[str, type[ShapeKeys]] = {
    "circle": CircleKeys,
    "dimer": DimerKeys,
    "ellipse": EllipseKeys,
    "rectangle": RectangleKeys,
    "polygon": PolygonKeys,
    "bowtie": BowtieKeys,
}


class SourceKeys(Section):
    """The light."""

    type: Annotated[Literal["plane_wave", "dipole"], _one_of("plane_wave", "dipole")] = _key(
        "A plane wave, or a line of dipoles along the wire.", "plane_wave"
    )
    angle: Angle = _key("From +x: where the wave travels, or where the dipole points.", 90.0)
    polarization: Annotated[Literal["TM", "TE"], _one_of("TM", "TE")] = _key(
        "TM has E in the plane, as in the paper. TE has E along the wire.", "TM"
    )
    position: Point | None = _key("Of the dipole, in a lossless dielectric or the background.", None)


class FrequencyKeys(Section):
    """Either `start`, `stop` and `count`, or `values`."""

    start: Frequency | None = _key("The first frequency. The steps are even in its unit.", None)
    stop: Frequency | None = _key("The last frequency.", None)
    count: Annotated[int, *_integer(1, MOST_FREQUENCIES)] | None = _key("How many frequencies.", None)
    values: Annotated[list[Frequency], BeforeValidator(_listed)] | None = _key(
        "The frequencies, in any order.", None, min_length=1, max_length=MOST_FREQUENCIES
    )


class NumericsKeys(Section):
    """How the equations are solved."""

    tolerance: Annotated[float, *_number(1e-10, 0.5)] | None = _key(
        "Bounds the errors of the three cross sections, over the extinction, at every frequency. "
        "Probes and the Purcell factor get ten times it. Default 1e-3.",
        None,
    )
    order: Order | None = _key("The polynomial order. By default it follows from `tolerance`.", None)
    tau_lambda: Stabilisation = _key("τ_λ, in units of the upwind value in vacuum.", 1.0)
    tau_eta: Stabilisation | None = _key(
        "τ_η, where the paper's is 1. By default it matches the longitudinal wave at each frequency.", None
    )
    sweep: Annotated[Literal["auto", "direct", "fast"], _one_of("auto", "direct", "fast")] = _key(
        "`direct` factorises at every frequency, and `fast` uses a reduced model.", "auto"
    )
    solver: Annotated[Literal["auto", "mumps", "superlu"], _one_of("auto", "mumps", "superlu")] = _key(
        "`auto` takes MUMPS where it is installed.", "auto"
    )
    symmetry: bool = _key("Solve half of the plane where the shapes and the source share a mirror line.", True)


class MeshKeys(Section):
    """By default the mesh follows from the shapes, the frequencies and `tolerance`."""

    size: MeshSize | None = _key("The size of the largest triangles.", None)
    surface_size: MeshSize | None = _key("The length of the edges along surfaces.", None)
    layers: Annotated[int, *_integer(0, 8)] | None = _key("The number of thin layers under a nonlocal surface.", None)
    geometry_order: Order | None = _key("The degree of curved edges. From 8, the default, they are exact.", None)
    file: str | None = _key("A gmsh `.msh` file, instead of `[[shapes]]`.", None)
    unit: Annotated[float, *_parsed(_mesh_unit, "unit", ("string",))] | None = _key(
        'Of the coordinates in `file`: `"nm"` (the default), `"um"`, `"m"`, or a length.', None
    )
    regions: dict[str, str] | None = _key(
        'The material, or `"background"`, of each physical group, by name or number. '
        "Without it, the groups must be named like the materials.",
        None,
    )


class BoundaryKeys(Section):
    """The circle on which the mesh ends. It is centred on the scatterer."""

    type: Annotated[Literal["dtn", "silver_muller"], _one_of("dtn", "silver_muller")] = _key(
        "`dtn` is exact. `silver_muller` is the paper's first-order condition.", "dtn"
    )
    radius: Size | None = _key("By default just outside the scatterer.", None)


class OutputKeys(Section):
    """What is stored besides the spectrum."""

    fields: Annotated[
        list[quantities.Frequency] | Literal["peaks"], *_parsed(_fields, "frequencies", ("array", "string"))
    ] = _key('The frequencies whose fields are stored, or `"peaks"`.', [])
    probes: list[Point] = _key("Points where the enhancement of E is stored.", [], max_length=MOST_POINTS)


class ModeKeys(Section):
    """Bounds for the search of `hdgnano modes`."""

    near: Frequency | None = _key("Prefer the modes nearest to this frequency.", None)
    count: Annotated[int, *_integer(1, 200)] = _key("The most modes to return.", 20)
    min_quality: Annotated[float, *_number(1, 1e12)] = _key("The least Q = Re ω/(2 Im ω), in magnitude.", 2.0)
    bright_only: bool = _key("Keep only the modes that the source excites.", True)
    min_brightness: Annotated[float, *_number(1e-4, 1)] = _key(
        "The least share of the spectrum at its own frequency that makes a mode bright.", 0.1
    )


class CaseKeys(Section):
    """A case of hdgnano."""

    title: str = _key("Shown in summaries and plots.", "")
    materials: dict[str, MaterialKeys] = _key("The materials, by name.")
    background: BackgroundKeys | None = None
    shapes: list[CircleKeys | DimerKeys | EllipseKeys | RectangleKeys | PolygonKeys | BowtieKeys] = _key(
        "The cross-section.", [], max_length=MOST_SHAPES
    )
    source: SourceKeys | None = None
    frequencies: FrequencyKeys
    numerics: NumericsKeys | None = None
    mesh: MeshKeys | None = None
    boundary: BoundaryKeys | None = None
    output: OutputKeys | None = None
    modes: ModeKeys | None = None
    vary: dict[str, Any] = _key(
        'For `hdgnano sweep`: keys of this case, each with a list of values or a range `"START:STOP:COUNT"`.', {}
    )
