"""The keys of the shapes that need not have an axis of revolution."""

from typing import Annotated, Literal

from hdgnano.case.keys.shapes import PARTICLE_SHAPES, WIRE_SHAPES, ShapeKeys, SpatialKeys, TracedKeys
from hdgnano.case.keys.values import (
    MOST_CORNERS,
    MOST_POINTS,
    Point,
    PointInSpace,
    Rounding,
    Size,
    SizeInSpace,
    Unit,
    key,
    one_of,
)
from hdgnano.geometry.hulls import NAMED


class BoxKeys(SpatialKeys):
    """A cube, a bar or a plate."""

    type: Literal["box"]
    size: SizeInSpace = key("The full lengths along x, y and z.")
    corner_radius: Rounding = key("Rounds all edges and corners.", 0.0)


class EllipsoidKeys(SpatialKeys):
    """An ellipsoid."""

    type: Literal["ellipsoid"]
    semi_axes: SizeInSpace = key("Along x, y and z.")


class ExtrudedKeys(TracedKeys, SpatialKeys):
    """A prism with upright sides, as lithography makes it. Its own origin is halfway up, at x = y = 0."""

    type: Literal["extruded"]
    vertices: list[Point] = key("[x, y] in order around the outline, either way.", [], max_length=MOST_POINTS)
    height: Size = key("The whole height.")
    corner_radius: Rounding = key("Rounds all edges.", 0.0)
    edge_radius: Rounding | None = key("Rounds the two rims, instead of `corner_radius`.", None)


class HullKeys(SpatialKeys):
    """A convex polyhedron: either `vertices`, or `solid` and `radius`."""

    type: Literal["hull"]
    vertices: list[PointInSpace] = key("[x, y, z] in any order. Inner ones do not count.", [], max_length=MOST_CORNERS)
    solid: Annotated[str, one_of(*NAMED)] | None = key(f"One of {', '.join(f'`{name}`' for name in NAMED)}.", None)
    radius: Size | None = key("From the centre of `solid` to its farthest vertices, before rounding.", None)
    corner_radius: Rounding = key("Rounds all edges and corners. The faces stay in place.", 0.0)


class CadKeys(SpatialKeys):
    """The volumes of a CAD file, all of one material."""

    type: Literal["cad"]
    file: str = key("A STEP or BREP file.")
    unit: Unit = key(
        'The length that a 1 in the file stands for, such as `"um"`. The unit that a STEP file names is not used.', 1.0
    )


SOLID_SHAPES: dict[str, type[SpatialKeys]] = {
    "box": BoxKeys,
    "ellipsoid": EllipsoidKeys,
    "extruded": ExtrudedKeys,
    "hull": HullKeys,
    "cad": CadKeys,
}
SHAPES: dict[str, type[ShapeKeys]] = {**WIRE_SHAPES, **PARTICLE_SHAPES, **SOLID_SHAPES}

AnySolid = BoxKeys | EllipsoidKeys | ExtrudedKeys | HullKeys | CadKeys
