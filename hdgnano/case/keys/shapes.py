"""The keys of shapes."""

from typing import Literal

from hdgnano.case.keys.values import (
    MOST_POINTS,
    Angle,
    Axis,
    Coordinate,
    Extent,
    Gap,
    Point,
    PointInSpace,
    Rounding,
    Section,
    Size,
    Unit,
    key,
)


class ShapeKeys(Section):
    """A shape covers earlier shapes and the layers. Shapes of one material that overlap are one body."""

    material: str = key('The name of a material, or `"background"` to cut a hole.')
    bottom: Coordinate | None = key("The height of the lowest point, instead of that of the centre.", None)
    fillet: Rounding = key(
        "The radius to which its material fills the corners where it meets another shape, its twin or a layer.", 0.0
    )


class TracedKeys(Section):
    """What the shapes with `vertices` share."""

    file: str | None = key("A CSV or text file with the vertices in two columns, instead of `vertices`.", None)
    unit: Unit | None = key(
        'Of the numbers in `file`, such as `"um"` or a pixel\'s `"0.25 nm"`. By default that of its header, or nm.',
        None,
    )
    smooth: bool = key("Join the vertices by a curve without corners.", False)
    smoothing: Rounding = key(
        "How far that curve may stray from the traced sides, to be rid of noise. It implies `smooth`.", 0.0
    )

    @property
    def is_smooth(self) -> bool:
        return self.smooth or self.smoothing > 0


class WireKeys(ShapeKeys):
    """A wire runs along z, and its shape is its cross-section in the xy plane. Its height is y."""

    center: Point = key("Where the shape's own origin goes.", (0.0, 0.0))
    rotation: Angle = key("Anticlockwise, about `center`.", 0.0)


class CircleKeys(WireKeys):
    """A round wire."""

    type: Literal["circle"]
    radius: Size = key("The radius.")


class DimerKeys(WireKeys):
    """Two equal round wires along x."""

    type: Literal["dimer"]
    radius: Size = key("The radius of each wire.")
    gap: Gap = key("Between the surfaces. At 0 they touch, and below 0 they overlap.")


class EllipseKeys(WireKeys):
    """An elliptic wire."""

    type: Literal["ellipse"]
    semi_axes: Extent = key("Along x and y.")


class RectangleKeys(WireKeys):
    """A rectangular wire."""

    type: Literal["rectangle"]
    size: Extent = key("The full width and height.")
    corner_radius: Rounding = key("Rounds the corners.", 0.0)


class PolygonKeys(TracedKeys, WireKeys):
    """A wire with straight sides, or with a smooth outline through its vertices."""

    type: Literal["polygon"]
    vertices: list[Point] = key("In order around the outline, either way.", [], max_length=MOST_POINTS)
    corner_radius: Rounding = key("Replaces each corner by an arc tangent to both sides.", 0.0)


class BowtieKeys(WireKeys):
    """Two triangles along x, tip to tip."""

    type: Literal["bowtie"]
    length: Size = key("From tip to base of one triangle, before rounding.")
    width: Size = key("Of the base, before rounding.")
    gap: Gap = key("Between the rounded tips.")
    corner_radius: Rounding = key("Rounds all corners.", 0.0)


class SpatialKeys(ShapeKeys):
    """Each is described in its own axes, and then turned and placed. The two mix freely, but not with wires."""

    center: PointInSpace | None = key("Where the shape's own origin goes. By default [0, 0, `z`].", None)
    z: Coordinate = key("The height of the centre, instead of `center`.", 0.0)
    axis: Axis = key("Where its own z axis points. It gets there by the shortest turn.", (0.0, 0.0, 1.0))
    rotation: Angle = key("Anticlockwise about its own z axis, before that is turned.", 0.0)


class SphereKeys(SpatialKeys):
    """A sphere, which may be cut flat below. Its centre stays that of the whole sphere."""

    type: Literal["sphere"]
    radius: Size = key("The radius.")
    facet: Rounding = key("The diameter of a flat cut at the bottom, before rounding.", 0.0)
    corner_radius: Rounding = key("Rounds the rim of the facet.", 0.0)


class SphereDimerKeys(SpatialKeys):
    """Two equal spheres along the axis."""

    type: Literal["sphere_dimer"]
    radius: Size = key("The radius of each sphere.")
    gap: Gap = key("Between the surfaces. At 0 they touch, and below 0 they overlap.")


class SpheroidKeys(SpatialKeys):
    """An ellipsoid of revolution."""

    type: Literal["spheroid"]
    semi_axes: Extent = key("Across and along the axis.")


class CylinderKeys(SpatialKeys):
    """A disk or a rod."""

    type: Literal["cylinder"]
    radius: Size = key("The radius.")
    height: Size = key("The whole height.")
    corner_radius: Rounding = key("Rounds both rims. Equal to `radius`, it caps a rod with half spheres.", 0.0)


class ConeKeys(SpatialKeys):
    """A cone, pointed or cut off. Its centre is halfway up, before rounding."""

    type: Literal["cone"]
    radius: Rounding = key("At the bottom, before rounding. With 0 the cone points down.")
    top_radius: Rounding = key("At the top, before rounding.", 0.0)
    height: Size = key("The whole height, before rounding.")
    corner_radius: Rounding = key("Rounds the rims, and the tip.", 0.0)


class TorusKeys(SpatialKeys):
    """A ring with a round section."""

    type: Literal["torus"]
    radius: Size = key("Of the centre line.")
    tube_radius: Size = key("Of the section. It must be less than `radius`.")


class RevolvedKeys(TracedKeys, SpatialKeys):
    """A polygon, turned about the axis."""

    type: Literal["revolved"]
    vertices: list[Point] = key(
        "[ρ, z] with ρ ≥ 0, in order around the outline. Sides may lie on the axis.", [], max_length=MOST_POINTS
    )
    corner_radius: Rounding = key("Rounds each corner, except where a side meets the axis at right angles.", 0.0)


WIRE_SHAPES: dict[str, type[WireKeys]] = {
    "circle": CircleKeys,
    "dimer": DimerKeys,
    "ellipse": EllipseKeys,
    "rectangle": RectangleKeys,
    "polygon": PolygonKeys,
    "bowtie": BowtieKeys,
}
PARTICLE_SHAPES: dict[str, type[SpatialKeys]] = {
    "sphere": SphereKeys,
    "sphere_dimer": SphereDimerKeys,
    "spheroid": SpheroidKeys,
    "cylinder": CylinderKeys,
    "cone": ConeKeys,
    "torus": TorusKeys,
    "revolved": RevolvedKeys,
}

AnyWire = CircleKeys | DimerKeys | EllipseKeys | RectangleKeys | PolygonKeys | BowtieKeys
AnyParticle = SphereKeys | SphereDimerKeys | SpheroidKeys | CylinderKeys | ConeKeys | TorusKeys | RevolvedKeys
