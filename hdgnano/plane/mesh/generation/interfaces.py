"""The curves along which different regions meet, once later shapes have covered earlier ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.curves import COINCIDENT, Curve
from hdgnano.geometry.overlay import UNCOVERED, overlay
from hdgnano.geometry.shapes import Body, regions_at
from hdgnano.regions import BACKGROUND

WELDED = 10 * COINCIDENT  # ends of curves that lie this near each other become one vertex
HOLE = -1  # the region of whatever gmsh's triangles are not kept for


@dataclass(frozen=True)
class Interface:
    """A curve with the regions to its left and right."""

    curve: Curve
    left: int
    right: int


def find_interfaces(bodies: Sequence[Body]) -> list[Interface]:
    regions = {UNCOVERED: BACKGROUND} | {number: body.region for number, body in enumerate(bodies)}
    faces = (Interface(piece.curve, regions[piece.left], regions[piece.right]) for piece in overlay(bodies))
    return [face for face in faces if face.left != face.right]


def regions_beside(bodies: Sequence[Body], points: Array, tangents: Array) -> Array:
    """The regions just to the left and just to the right of curves through the points, along a new first axis."""
    step = 4j * COINCIDENT * tangents / abs(tangents)
    return regions_at(bodies, np.array([points + step, points - step]))


def required_interfaces(bodies: Sequence[Body]) -> list[Interface]:
    if interfaces := find_interfaces(bodies):
        return interfaces
    raise InputError("shapes: nothing is left but background. A later shape covers an earlier one; check the order.")
