"""Bodies in space. Each has a form in its own axes, and a place."""

from dataclasses import dataclass, field

from hdgnano.geometry.shapes import Outline

Vector = tuple[float, float, float]
Axes = tuple[Vector, Vector, Vector]  # where a body's own x, y and z point
UNTURNED: Axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class Revolved:
    """Whole sections x + iz, as `geometry.particles` draws them. Their part with x ≥ 0 turns about z."""

    outlines: tuple[Outline, ...]


@dataclass(frozen=True)
class Ellipsoid:
    semi_axes: Vector


@dataclass(frozen=True)
class Extruded:
    """An outline x + iy, from −height/2 to height/2. `edge_radius` rounds the two rims."""

    outline: Outline
    height: float
    edge_radius: float


@dataclass(frozen=True)
class Hull:
    """All that lies within `radius` of the convex hull of `core`, which may then be flat, a segment or a point."""

    core: tuple[Vector, ...]
    radius: float


@dataclass(frozen=True)
class Cad:
    """The volumes of a file. `suffix` is ".step" or ".brep", and `unit` the nm for each of its numbers."""

    content: bytes = field(repr=False)
    checksum: str
    suffix: str
    unit: float


Form = Revolved | Ellipsoid | Extruded | Hull | Cad


@dataclass(frozen=True)
class Solid:
    """The point p of its form lies at `origin` + p @ `axes`. It covers earlier solids and the layers."""

    form: Form
    region: int
    origin: Vector = (0.0, 0.0, 0.0)
    axes: Axes = UNTURNED
    name: str = field(default="", compare=False, repr=False)  # the key of its shape, for messages
