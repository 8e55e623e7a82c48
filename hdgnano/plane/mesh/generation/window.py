"""The layout of a convex part of the plane that straight sides cut out of the shapes.

The surfaces stay whole until they are divided, so that gaps and corners beyond a side count like any other.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Curve, Segment, distance_to
from hdgnano.geometry.mirror import Mirror
from hdgnano.plane.mesh.files.embedding import covers
from hdgnano.plane.mesh.generation.circles import check_beam, check_dipole
from hdgnano.plane.mesh.generation.interfaces import COINCIDENT, HOLE, WELDED, Interface
from hdgnano.plane.mesh.generation.rings import Stack, find_stacks
from hdgnano.plane.mesh.generation.triangulate import Frame
from hdgnano.plane.mesh.mesh import Box, Mesh
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import Surface, artificial_surface, surface_cap
from hdgnano.plane.mesh.sizing.triangle_count import estimate_triangles
from hdgnano.plane.mesh.symmetry import stops_on


@dataclass(frozen=True, eq=False)
class Window:
    """What lies to the left of all `walls`. `rim` holds their segments from one surface to the next.

    A `file_mesh` is meshed already, and `outline` holds those of its edges that the rest of the mesh meets.
    With a `period`, the segments on the right side repeat those on the left. Without walls a surface closes it, and
    `seams` may hold the segments of a mirror from one surface to the next.
    """

    surfaces: list[Surface]
    stacks: list[Stack]
    walls: list[Mirror]
    rim: list[Surface]
    sizing: Sizing
    file_mesh: Mesh | None = None
    outline: Frame | None = None
    period: float | None = None
    seams: Sequence[Surface] = ()

    @property
    def lines(self) -> list[Surface]:
        """All that edges must follow."""
        return [*self.surfaces, *self.rim, *self.seams]

    def triangle_counts(self, reach: float) -> Array:
        counts = estimate_triangles(self.rim + _pieces(self.surfaces, self.walls), self.stacks, reach, self.sizing)
        return counts if self.file_mesh is None else counts + np.bincount(self.file_mesh.regions, minlength=len(counts))


def open_window(
    surfaces: Sequence[Surface],
    sides: Sequence[Segment],
    region_at: Callable[[Array], Array],
    sizing: Sizing,
    file_mesh: Mesh | None = None,
) -> Window:
    """The window inside the anticlockwise `sides`. A surface with HOLE to its right may close it."""
    walls = [Mirror(side.start, (side.end - side.start) / side.length, 1) for side in sides]
    if file_mesh is None or sizing.dipole is None or not covers(file_mesh, np.array([sizing.dipole]))[0]:
        _check_source([surface for surface in surfaces if surface.parts_regions], region_at, sizing)
    stacks = [stack for stack in _stacks(surfaces, sizing) if _fits(stack, walls)]
    stacked = {face for stack in stacks for face in stack.interfaces}
    surfaces = [*(s for s in surfaces if s.interface not in stacked), *(stack.rim(sizing) for stack in stacks)]
    surfaces = [replace(s, stops=_stops(s.interface.curve, walls)) for s in surfaces]
    ends = [piece.interface.curve.at(np.array([0.0, 1.0])) for piece in _pieces(surfaces, walls)]
    outline = None
    if file_mesh is not None:
        ends.append(file_mesh.vertices[file_mesh.edges[file_mesh.on_boundary]].ravel())
        outline = _outline(file_mesh, walls, region_at)
    segments = [piece for side in sides for piece in split_at(side, np.concatenate([np.zeros(0), *ends]))]
    inside = np.array([(s.start + s.end) / 2 + 4j * COINCIDENT * (s.end - s.start) / s.length for s in segments])
    is_filled = covers(file_mesh, inside)
    for stack in stacks:
        is_filled |= abs(inside - stack.circles[0].center) < stack.circles[0].a
    rim = [
        Surface(Interface(piece, HOLE, HOLE), np.inf, is_artificial=True)
        if filled
        else artificial_surface(Interface(piece, region, HOLE), sizing)
        for piece, filled, region in zip(segments, is_filled.tolist(), region_at(inside).tolist())
    ]
    return Window(list(surfaces), stacks, walls, rim, sizing, file_mesh, outline)


def surface_of(face: Interface, sizing: Sizing) -> Surface:
    """Equal materials in different regions need edges between them, and nothing more."""
    is_false = bool(sizing.materials[face.left] == sizing.materials[face.right])
    return artificial_surface(face, sizing) if is_false else Surface(face, surface_cap(face, sizing))


def sides_of(box: Box) -> list[Segment]:
    """Anticlockwise, from the left one."""
    left, right, bottom, top = box
    corners = [complex(left, top), complex(left, bottom), complex(right, bottom), complex(right, top)]
    return [Segment(start, end) for start, end in pairwise([*corners, corners[0]])]


def depth_inside(walls: Sequence[Mirror], points: Array) -> Array:
    """How far inside the nearest wall each point lies."""
    return np.min([np.full(np.shape(points), np.inf), *(wall.height(points) for wall in walls)], axis=0)


def _check_source(surfaces: Sequence[Surface], region_at: Callable[[Array], Array], sizing: Sizing) -> None:
    curves = [surface.interface.curve for surface in surfaces]
    if sizing.dipole is not None:
        dipole = np.array([sizing.dipole])
        clearance = min((float(distance_to(curve, dipole)[0]) for curve in curves), default=np.inf)
        check_dipole(clearance, int(region_at(dipole)[0]), sizing)
    if curves:
        check_beam(np.array([curve.at(np.linspace(0, 1, 257)) for curve in curves]), sizing)


def hides_dipole(stack: Stack, sizing: Sizing) -> bool:
    """Rings take their sectors from the outermost circle, which knows nothing of a dipole near an inner one."""
    radius = float(sizing.distance_to_source(np.array(stack.circles[0].center)))
    is_inside = sizing.dipole is not None and radius < stack.circles[0].a
    return is_inside and radius > 0.3 * stack.circles[-1].a


def _stacks(surfaces: Sequence[Surface], sizing: Sizing) -> list[Stack]:
    faces = [surface.interface for surface in surfaces if surface.interface.right != HOLE]
    return [stack for stack in find_stacks(faces, sizing) if not hides_dipole(stack, sizing)]


def _fits(stack: Stack, walls: Sequence[Mirror]) -> bool:
    """Rings lie inside the window, or else a wall passes through their centre, along edges of theirs."""
    outer = stack.circles[0]
    heights = [float(wall.height(np.array(outer.center))) for wall in walls]
    return all(height > outer.a or abs(height) < COINCIDENT for height in heights)


def _stops(curve: Curve, walls: Sequence[Mirror]) -> tuple[float, ...]:
    t = np.sort(np.concatenate([stops_on(curve, wall) for wall in walls]))
    return tuple(t[np.diff(t, prepend=0) * curve.length > WELDED].tolist())


def _pieces(surfaces: Sequence[Surface], walls: Sequence[Mirror]) -> list[Surface]:
    """The parts of the surfaces between their stops that lie inside the walls."""
    return [
        replace(surface, interface=replace(surface.interface, curve=surface.interface.curve.piece(first, last)))
        for surface in surfaces
        for first, last in pairwise([0, *surface.stops, 1])
        if depth_inside(walls, surface.interface.curve.at(np.array((first + last) / 2))) > 0
    ]


def split_at(side: Segment, points: Array) -> list[Segment]:
    t = np.sort(side.closest(points)[distance_to(side, points) < WELDED])
    t = t[(np.diff(t, prepend=0) * side.length > WELDED) & ((1 - t) * side.length > WELDED)]
    return [Segment(start, end) for start, end in pairwise([side.start, *side.at(t).tolist(), side.end])]


def _outline(file_mesh: Mesh, walls: Sequence[Mirror], region_at: Callable[[Array], Array]) -> Frame:
    sides = file_mesh.edge_sides[file_mesh.on_boundary, 0]
    sides = sides[depth_inside(walls, file_mesh.side_curves(sides).mean(axis=1)) > COINCIDENT]
    curves = file_mesh.side_curves(sides)
    chords = curves[:, -1] - curves[:, 0]
    outside = region_at(curves[:, curves.shape[1] // 2] - 4j * COINCIDENT * chords / abs(chords))
    return Frame(file_mesh.side_vertices[sides], curves, np.column_stack([np.full(len(sides), HOLE), outside]))
