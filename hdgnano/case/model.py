"""A validated case, in nm, rad/s and radians."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.frame import WORLD, Frame
from hdgnano.geometry.kinds import ALONG_WIRES, PARTICLES, WIRES, Geometry
from hdgnano.geometry.lattice import Lattice
from hdgnano.geometry.shapes import Body
from hdgnano.geometry.solids import Solid, Vector
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole, Polarization, Source
from hdgnano.regions import Layer

HIGHEST_ORDER = Geometry.highest_order
EXACT_GEOMETRY_ORDER = 8


@dataclass(frozen=True)
class Numerics:
    tolerance: float | None = None
    order: int | None = None
    tau_lambda: complex = 1.0
    tau_eta: complex | None = None
    sweep: str = "auto"
    solver: str = "auto"
    symmetry: bool = True


@dataclass(frozen=True)
class MeshFile:
    """The bytes of a gmsh file, its unit in nm, and the region for each physical group's name or number."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)
    unit: float
    regions: tuple[tuple[str, int], ...]
    all_must_exist: bool


@dataclass(frozen=True)
class MeshSettings:
    """What the user fixed about the mesh."""

    size: float | None = None
    surface_size: float | None = None
    layers: int | None = None
    geometry_order: int | None = None
    file: MeshFile | None = None

    @property
    def fixes_sizes(self) -> bool:
        return self.size is not None or self.surface_size is not None or self.file is not None


@dataclass(frozen=True)
class Boundary:
    type: str = "dtn"
    radius: float | None = None


@dataclass(frozen=True)
class ModeSearch:
    near: float | None = None
    count: int = 20
    min_quality: float = 2.0
    bright_only: bool = True
    min_brightness: float = 0.1
    azimuthal_orders: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "azimuthal_orders", tuple(sorted(set(self.azimuthal_orders))))


@dataclass(frozen=True)
class GuidedWindow:
    """Of the effective index n: `min_index` < |n| < `max_index` and |Im n| < `max_damping`·|Re n|."""

    min_index: float | None = None
    max_index: float = 100.0
    max_damping: float = 0.2


@dataclass(frozen=True)
class Origin:
    """All that is needed to load a case again: its text, the keys after overrides, and the files that it names."""

    name: str
    text: str
    document: Mapping[str, Any]
    files: Mapping[str, bytes]
    folder: Path = Path()


@dataclass(frozen=True)
class Given:
    """The source and the probes in the world, where a case has them in the frame of its body."""

    source: Source
    probes: tuple[Vector, ...]


@dataclass(frozen=True)
class Case:
    """`materials` is indexed by region, with the background first. Each layer has a region that nothing shares.

    `bodies` and `probes` are given by their places in the `geometry`, and each probe has an azimuth in radians.
    They and the source are in the `frame`, which for all but particles is the world's.
    """

    materials: tuple[Material, ...]
    bodies: tuple[Body, ...]
    source: Source
    frequencies: tuple[float, ...]
    numerics: Numerics = Numerics()
    mesh: MeshSettings = MeshSettings()
    boundary: Boundary = Boundary()
    fields: tuple[float, ...] | Literal["peaks"] = ()
    probes: tuple[complex, ...] = ()
    modes: ModeSearch = ModeSearch()
    guided: GuidedWindow | None = None  # if the case has that table
    geometry: Geometry = WIRES
    solids: tuple[Solid, ...] = ()  # in place of the bodies, on tetrahedra
    frame: Frame = WORLD
    given: Given | None = None
    probe_azimuths: tuple[float, ...] = ()
    layers: tuple[Layer, ...] = ()
    period: float | None = None  # of wires
    lattice: Lattice | None = None  # of solids
    aperture: float | None = None
    surface_distance: float | None = None
    peak_quantity: str | None = None
    ensemble: tuple[tuple[str, float, float], ...] = ()  # (parameter, mean, standard deviation)
    region_names: tuple[str, ...] = field(default=(), compare=False)
    title: str = field(default="", compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    origin: Origin = field(default=Origin("case", "", {}, {}), compare=False, repr=False)

    @cached_property
    def omega(self) -> Array:
        """The frequencies in rad/s, in the order given."""
        return np.array(self.frequencies)

    @property
    def probe_points(self) -> Array:
        """In the world: (probe, 2) for wires and (probe, 3) for particles."""
        return np.array(self.given.probes) if self.given and self.probes else self.own_probe_points

    @property
    def own_probe_points(self) -> Array:
        """The same in the `frame`."""
        return self.geometry.points_at(np.array(self.probes, dtype=complex), np.array(self.probe_azimuths))

    @property
    def world_source(self) -> Source:
        return self.given.source if self.given else self.source

    @property
    def revolved(self) -> bool:
        """Whether it is one of particles. This is for scripts: the package asks `geometry` what it needs to know."""
        return self.geometry == PARTICLES

    @property
    def polarizations(self) -> tuple[Polarization, ...]:
        return self.geometry.polarizations(self.source)

    @property
    def tolerance(self) -> float:
        return self.numerics.tolerance or self.geometry.default_tolerance

    @property
    def dipole_position(self) -> complex | None:
        """In the drawing plane."""
        return self.source.position if isinstance(self.source, Dipole | PointDipole) else None

    @property
    def beam_position(self) -> float | None:
        """Of an electron's path, along the drawing plane's x."""
        if not isinstance(self.source, Electron):
            return None
        return abs(self.source.impact) if self.geometry.axis else self.source.impact

    @property
    def is_axial_integral(self) -> bool:
        """Whether its source is a point beside wires, which holds all wave numbers along them."""
        return self.geometry == ALONG_WIRES and isinstance(self.source, PointDipole | Electron)

    @property
    def is_mean_of_two_runs(self) -> bool:
        """Whether TM and TE are solved one after the other. On wires and bare layers circular light is that too."""
        if not isinstance(self.source, PlaneWave) or self.source.state == "linear":
            return False
        is_in_space = len(self.geometry.coordinates) == 3 and (self.bodies or self.solids or self.mesh.file)
        return not is_in_space or bool(self.lattice and not self.source.is_circular)

    @property
    def has_mixed_light(self) -> bool:
        """Whether its plane wave is anything but one linear wave."""
        return isinstance(self.source, PlaneWave) and (self.source.state != "linear" or bool(self.source.ring))

    @property
    def keeps_far_field(self) -> bool:
        """Those of the rays of a ring are not their mean, and serve only a T-matrix."""
        return not isinstance(self.source, PlaneWave) or not self.source.ring or self.source.resolves_multipoles

    @property
    def plasma_frequency(self) -> float | None:
        """ω_p, if the case has just one."""
        values = {material.plasma_frequency for material in self.materials} - {0.0}
        return values.pop() if len(values) == 1 else None

    @property
    def may_shrink(self) -> bool:
        """Whether the run may make the elements smaller. A mesh file with a fixed order is solved as it is."""
        mesh = self.mesh
        return mesh.size is None and mesh.surface_size is None and not (mesh.file and self.numerics.order)

    @property
    def may_divide(self) -> bool:
        """Whether it may refine locally. Child elements keep the geometry, so they cannot mend an inexact one."""
        return self.may_shrink and not self.mesh.geometry_order

    @property
    def must_meet_tolerance(self) -> bool:
        """Fixing the order, the mesh or the boundary waives the default tolerance, but not a stated one."""
        fixed = self.numerics.order or self.mesh != MeshSettings() or self.boundary != Boundary()
        return self.numerics.tolerance is not None or not fixed
