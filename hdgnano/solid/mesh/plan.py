"""What the mesher is asked for: the part of space, and the sizes."""

from dataclasses import dataclass

from hdgnano.geometry.solids import Vector


@dataclass(frozen=True)
class Ball:
    """Around free solids. Its surface is curved like theirs."""

    center: Vector
    radius: float


@dataclass(frozen=True)
class Capsule:
    """Around solids on layers: an upright cylinder from the first of the descending `heights` to the last, under a
    half ball. Below it has another, or ends flat if it `is_cut_off`.

    Its surface has a ring of edges at each height, and its triangles stay flat.
    """

    center: tuple[float, float]
    radius: float
    heights: tuple[float, ...]
    is_cut_off: bool


@dataclass(frozen=True)
class Sizing:
    """The length of an edge is the least of these, each of which grows with the distance by `grading`."""

    curvature: float  # times the least radius of curvature of a surface, or of a curve on it
    gap: float  # times √(R·g), where surfaces with the joint radius of curvature R face each other over g
    sharp: float  # times the extent of a solid, along its sharp edges
    outer: float  # times the radius of the ball or capsule, on its surface
    grading: float
    largest: tuple[float, ...]  # in each region, and on its boundary
    spots: tuple[tuple[float, float, float, float], ...] = ()  # (x, y, z, size), on the side of the mesh
    surface: float = float("inf")  # on the surfaces of the solids
