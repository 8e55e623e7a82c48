"""The keys of a case file. The JSON Schema and docs/case-keys.md are generated from these classes."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator

from hdgnano.case.keys import quantities
from hdgnano.case.keys.materials import BackgroundKeys, MaterialKeys
from hdgnano.case.keys.shapes import AnyParticle, AnyWire
from hdgnano.case.keys.solids import AnySolid
from hdgnano.case.keys.values import (
    MOST_FREQUENCIES,
    MOST_LAYERS,
    MOST_POINTS,
    MOST_SHAPES,
    Angle,
    BeamEnergy,
    Coordinate,
    Direction,
    Frequency,
    Incidence,
    MeshSize,
    Order,
    Periods,
    Place,
    Rounding,
    Section,
    Size,
    Stabilisation,
    TwoVectors,
    bounded,
    integer,
    key,
    listed,
    mesh_unit,
    one_of,
    parsed,
    stored_fields,
)

Polarizations = Literal["TM", "TE", "p", "s", "unpolarized", "left", "right"]


class SourceKeys(Section):
    """The light."""

    type: Annotated[Literal["plane_wave", "dipole", "electron"], one_of("plane_wave", "dipole", "electron")] = key(
        "A dipole is a point if its `position` has three numbers, and else a line of dipoles along wires.",
        "plane_wave",
    )
    incidence: Incidence | None = key(
        "Of a plane wave, from straight down towards +x. Beyond 90 it comes from below, at that angle in the lowest "
        "medium. With particles, layers or a lattice the default is 0. Particles and solids also take a ring of "
        'angles such as [64, 75], or `"average"` over all orientations.',
        None,
    )
    angle: Angle | None = key(
        "From +x in the drawing plane: where the wave travels, instead of `incidence`, or where the dipole points, "
        "instead of `direction`. Where none of them is given and `incidence` has no default, it is 90.",
        None,
    )
    azimuth: Angle = key(
        "Turns a plane wave about z, from +x towards +y, with its polarisation. For particles and solids.", 0.0
    )
    tilt: Angle = key(
        "Lifts a plane wave on wires out of the drawing plane, towards +z. TM then keeps E_z = 0, and TE H_z = 0.", 0.0
    )
    polarization: Annotated[Polarizations, one_of(*get_args(Polarizations))] = key(
        "TM, or p, has E in the drawing plane: xy for wires, and else xz turned by `azimuth`. TE, or s, has E normal "
        "to it. A plane wave may be unpolarized, or left or right circular.",
        "TM",
    )
    position: Place | None = key(
        "Of the dipole, in a lossless dielectric or the background: [x, y] for a line, or [x, y, z] for a point.", None
    )
    direction: Direction | None = key(
        'Of the dipole, of any length: [x, y], or for a point [x, y, z] or `"average"` over the three axes.', None
    )
    energy: BeamEnergy | None = key('The kinetic energy of the electron, such as `"200 keV"`.', None)
    impact: Coordinate | None = key(
        "The x of the electron's path, outside every shape. It travels along −z at y = 0, or past wires along −y.", None
    )


class LayerKeys(Section):
    """Flat layers, listed from height 0 downwards. The background lies above them."""

    material: str = key('The name of a material, or `"background"`.')
    thickness: Size | None = key(
        "The last layer may leave it out and fill the rest. Otherwise the background lies below.", None
    )


class LatticeKeys(Section):
    """Repeats wires along x, or particles and solids in the plane xy. They may cross the sides of the cell."""

    period: Periods | None = key("The width of the cell for wires, and [along x, along y] for particles.", None)
    vectors: TwoVectors | None = key("Instead, for any lattice of particles: [[ax, ay], [bx, by]].", None)


class FrequencyKeys(Section):
    """Either `start`, `stop` and `count`, or `values`."""

    start: Frequency | None = key("The first frequency. The steps are even in its unit.", None)
    stop: Frequency | None = key("The last frequency.", None)
    count: Annotated[int, *integer(1, MOST_FREQUENCIES)] | None = key("How many frequencies.", None)
    values: Annotated[list[Frequency], BeforeValidator(listed)] | None = key(
        "The frequencies, in any order.", None, min_length=1, max_length=MOST_FREQUENCIES
    )
    unit: str | None = key('Of the bare numbers in `start`, `stop` and `values`, such as `"eV"` or `"nm"`.', None)


class NumericsKeys(Section):
    """How the equations are solved."""

    tolerance: Annotated[float, *bounded(1e-10, 0.5)] | None = key(
        "Bounds the errors of the three cross sections, over the extinction, at every frequency. "
        "Probes and the Purcell factor get ten times it. Default 1e-3, and 1e-2 on tetrahedra.",
        None,
    )
    geometry: Annotated[Literal["auto", "solid"], one_of("auto", "solid")] = key(
        "`auto` solves a body of revolution on its section. `solid` takes tetrahedra for it too.", "auto"
    )
    order: Order | None = key("The polynomial order, up to 6 on tetrahedra. By default from `tolerance`.", None)
    tau_lambda: Stabilisation | None = key(
        "τ_λ, in units of the upwind value in vacuum. Default 1, and -0.1j on tetrahedra.", None
    )
    tau_eta: Stabilisation | None = key(
        "τ_η, where the paper's is 1. By default it matches the longitudinal wave at each frequency.", None
    )
    sweep: Annotated[Literal["auto", "direct", "fast"], one_of("auto", "direct", "fast")] = key(
        "`direct` factorises at every frequency, and `fast` uses a reduced model.", "auto"
    )
    solver: Annotated[
        Literal["auto", "mumps", "mumps_out_of_core", "superlu"],
        one_of("auto", "mumps", "mumps_out_of_core", "superlu"),
    ] = key(
        "`auto` takes MUMPS where that is installed, and else SuperLU. Out of core, the factors lie in `TMPDIR`.",
        "auto",
    )
    symmetry: bool = key("Solve one side of each mirror line or plane that the scene allows.", True)


class MeshKeys(Section):
    """By default the mesh follows from the shapes, the frequencies and `tolerance`."""

    size: MeshSize | None = key("The size of the largest elements.", None)
    surface_size: MeshSize | None = key("The length of the edges along surfaces.", None)
    layers: Annotated[int, *integer(0, 8)] | None = key("The number of boundary layers under a nonlocal surface.", None)
    geometry_order: Order | None = key("The degree of curved edges. From 8, the default, they are exact.", None)
    file: str | None = key("A gmsh `.msh` file of triangles or tetrahedra, instead of `[[shapes]]`.", None)
    revolve: bool = key("Turn `file` about its y axis into a particle: its x ≥ 0 is ρ, and its y is z.", False)
    unit: Annotated[float, *parsed(mesh_unit, "unit", ("string",))] | None = key(
        'Of the coordinates in `file`: `"nm"` (the default), `"um"`, `"m"`, or a length.', None
    )
    regions: dict[str, str] | None = key(
        'The material, or `"background"`, of each physical group, by name or number. '
        "Without it, the groups must be named like the materials.",
        None,
    )


class BoundaryKeys(Section):
    """The circle or sphere about the scatterer on which the mesh ends. Layers and lattices take no keys here."""

    type: Annotated[Literal["dtn", "silver_muller"], one_of("dtn", "silver_muller")] = key(
        "`dtn` is exact. `silver_muller` is the paper's first-order condition, for wires.", "dtn"
    )
    radius: Size | None = key("By default just outside the scatterer.", None)


class OutputKeys(Section):
    """What is stored besides the spectrum."""

    fields: Annotated[
        list[quantities.Frequency] | Literal["peaks"], *parsed(stored_fields, "frequencies", ("array", "string"))
    ] = key('The frequencies whose fields are stored, or `"peaks"`.', [])
    probes: list[Place] = key(
        "Points where the enhancement of E is stored: [x, y], or [x, y, z] with particles.", [], max_length=MOST_POINTS
    )
    aperture: Annotated[float, *bounded(1e-3, 10)] | None = key(
        "The numerical aperture of an objective above shapes on layers, at most the background's index.", None
    )
    surface_distance: Rounding | None = key(
        "The distance from the metal at which the largest enhancement and the means of its powers are stored.", None
    )
    peaks: str | None = key(
        'The quantity whose peaks are listed and get `fields = "peaks"`, such as `"scattering"`. By default the first.',
        None,
    )


class ModeKeys(Section):
    """Bounds for the search of `hdgnano modes`."""

    near: Frequency | None = key("Prefer the modes nearest to this frequency.", None)
    count: Annotated[int, *integer(1, 200)] = key("The most modes to return.", 20)
    min_quality: Annotated[float, *bounded(1, 1e12)] = key("The least Q = Re ω/(2 Im ω), in magnitude.", 2.0)
    bright_only: bool = key("Keep only the modes that the source excites.", True)
    min_brightness: Annotated[float, *bounded(1e-4, 1)] = key(
        "The least share of the spectrum at its own frequency that makes a mode bright.", 0.1
    )
    azimuthal_orders: Annotated[list[Annotated[int, *integer(0, 100)]], BeforeValidator(listed)] = key(
        "For particles, the orders m to search. By default those that the source drives, and 0 to 3 for dark modes.",
        [],
    )


class GuidedKeys(Section):
    """The window of effective indices n for `hdgnano guided`. With this table, `sweep` finds guided modes too."""

    min_index: Annotated[float, *bounded(0.1, 1e4)] | None = key(
        "The least magnitude of n. By default 1.02 times the larger index of the background and the substrate.", None
    )
    max_index: Annotated[float, *bounded(0.1, 1e4)] = key("The largest magnitude of n.", 100.0)
    max_damping: Annotated[float, *bounded(1e-6, 0.35)] = key("The largest Im n over Re n, in magnitude.", 0.2)


class CaseKeys(Section):
    """A case of hdgnano."""

    title: str = key("Shown in summaries and plots.", "")
    parameters: dict[str, float | str] = key(
        'Named numbers, which may have units. Any number of the case may be an expression of them: `"= 20 + gap/2"`.',
        {},
    )
    ensemble: dict[str, float | str] = key(
        'Entries of `[parameters]` that are spread normally, each with its standard deviation: a number, or `"10%"`.',
        {},
    )
    materials: dict[str, MaterialKeys] = key("The materials, by name.")
    background: BackgroundKeys | None = None
    shapes: list[AnyWire | AnyParticle | AnySolid] = key(
        "The wires, or the particles and solids.", [], max_length=MOST_SHAPES
    )
    layers: list[LayerKeys] = key("Flat layers, from height 0 downwards.", [], max_length=MOST_LAYERS)
    lattice: LatticeKeys | None = None
    source: SourceKeys | None = None
    frequencies: FrequencyKeys
    numerics: NumericsKeys | None = None
    mesh: MeshKeys | None = None
    boundary: BoundaryKeys | None = None
    output: OutputKeys | None = None
    modes: ModeKeys | None = None
    guided: GuidedKeys | None = None
    vary: dict[str, Any] = key(
        'For `hdgnano sweep`: keys of this case, each with a list of values or a range `"START:STOP:COUNT"`.', {}
    )
