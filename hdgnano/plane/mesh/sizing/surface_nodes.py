"""Place the mesh's vertices along the interfaces, by curvature, gaps and wavelength."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array, batches, dot
from hdgnano.errors import TooLargeError
from hdgnano.geometry.curves import Curve, Segment, distance_to
from hdgnano.plane.mesh.generation.interfaces import HOLE, WELDED, Interface
from hdgnano.plane.mesh.refinement.refine import KINK, SHARP
from hdgnano.plane.mesh.sizing.cusps import smallest_edges
from hdgnano.plane.mesh.sizing.sizing import Sizing

MOST_SURFACE_EDGES = 200_000
_MANY_SIDES, _SHORT = 100, 0.01  # their number, and the share of each in the length of all surfaces
_WIDEST_ARC = 1.0  # radians; past it the polynomial map no longer counts as exact

Spot = tuple[complex, float]  # a point, and the size wanted there


@dataclass(frozen=True)
class Surface:
    """An interface with the longest edge allowed on it. `is_artificial` marks one that parts no materials.

    `stops` holds the parameters, besides its ends, at which it must have a vertex. A face between flat layers
    `is_flat`, and may have a `limit`, which gives the longest edge at each of some points.
    """

    interface: Interface
    cap: float
    is_artificial: bool = False
    stops: tuple[float, ...] = ()
    is_flat: bool = False
    limit: Callable[[Array], Array] | None = None

    @property
    def ends_mesh(self) -> bool:
        return self.is_artificial and HOLE in (self.interface.left, self.interface.right)

    @property
    def parts_regions(self) -> bool:
        sides = {self.interface.left, self.interface.right} - {HOLE}
        return not self.is_artificial or len(sides) == 2


def artificial_surface(face: Interface, sizing: Sizing) -> Surface:
    return Surface(face, float(sizing.cell_size(max(face.left, face.right), np.zeros(()))), is_artificial=True)


def edge_spots(curve: Curve, t: Array) -> list[Spot]:
    """The middle and length of each edge between the parameters t."""
    return list(zip(curve.at((t[1:] + t[:-1]) / 2).tolist(), abs(np.diff(curve.at(t))).tolist()))


def corner_spots(surfaces: Sequence[Surface], sizing: Sizing) -> list[Spot]:
    """A size for each sharp corner, as if it were rounded on the scale of what lies near it."""
    curves = [s.interface.curve for s in surfaces if not s.is_artificial and not s.interface.curve.is_closed]
    if not curves or sizing.fixed.surface_size is not None:
        return []
    ends = np.array([0.0, 1.0])
    points = np.concatenate([curve.at(ends) for curve in curves])
    leaving = np.exp(1j * np.angle(np.concatenate([curve.velocity(ends) * [1, -1] for curve in curves])))
    lengths = np.repeat([curve.length for curve in curves], 2)
    gaps = np.full(len(points), np.inf)
    for surface in surfaces:
        distance = distance_to(surface.interface.curve, points)
        gaps = np.where(surface.is_artificial | (distance < WELDED), gaps, np.minimum(gaps, distance))
    corners: dict[int, tuple[Spot, float, float]] = {}
    for point, gap in zip(points.tolist(), gaps.tolist()):
        meeting = abs(points - point) < WELDED
        bend = abs(leaving[meeting].sum()) if meeting.sum() == 2 else 2
        is_cusp = abs((leaving[meeting] / leaving[meeting][0]).imag).max() < 1e-6
        if bend > KINK and meeting.sum() > 1 and not is_cusp:  # a lone end is that of a layer's face
            size = sizing.relative_size * min(lengths[meeting].min() * 0.08 / min(bend, 1), gap / 2)
            corners[int(meeting.argmax())] = (point, size), bend, lengths[meeting].max()
    bends, longest = np.array([corner[1:] for corner in corners.values()]).reshape(-1, 2).T
    is_sharp = (bends > SHARP) & ~sizing.mildness.holds_at(2 * np.arcsin(np.minimum(bends / 2, 1)), longest)
    return [spot for (spot, *_), sharp in zip(corners.values(), is_sharp) if sharp]


def divide_surfaces(surfaces: Sequence[Surface], sizing: Sizing, spots: Sequence[Spot]) -> list[Array]:
    """The parameters of the vertices on each surface, with both ends. Each spot asks for a size at a point."""
    edge_count = sum(surface.interface.curve.length / surface.cap for surface in surfaces)
    if edge_count > MOST_SURFACE_EDGES:
        raise TooLargeError(
            f"the surfaces need about {edge_count:.2g} edges, and the limit is {MOST_SURFACE_EDGES:,}. "
            "Check the units of the shapes and of mesh.size, or narrow the frequencies."
        )
    # A probe also sees the short surface plasmons that a gap sends out, so sizes must grow slowly along the surface.
    grading = sizing.grading * (0.5 if sizing.probes else 1)
    # Every sample is held against every surface, so the many short sides of a traced outline start with few.
    lengths = np.array([surface.interface.curve.length for surface in surfaces])
    is_short = (lengths < _SHORT * lengths.sum()) & [isinstance(s.interface.curve, Segment) for s in surfaces]
    parameters = [np.linspace(0, 1, 3 if short and is_short.sum() > _MANY_SIDES else 17) for short in is_short]
    for remaining in reversed(range(24)):
        points = [surface.interface.curve.at(t) for surface, t in zip(surfaces, parameters)]
        sizes = _graded(np.concatenate(points), _local_sizes(surfaces, parameters, sizing), spots, grading)
        per_surface = np.split(sizes, np.cumsum([len(t) for t in parameters])[:-1])
        # Sample again wherever the size may dip between two samples.
        sparse = [
            (abs(np.diff(z)) > 0.7 * np.minimum(h[1:], h[:-1])) & (np.minimum(h[1:], h[:-1]) < 0.99 * surface.cap)
            for z, h, surface in zip(points, per_surface, surfaces)
        ]
        if not remaining or not any(gaps.any() for gaps in sparse):
            break
        parameters = [np.union1d(t, ((t[1:] + t[:-1]) / 2)[gaps]) for t, gaps in zip(parameters, sparse)]
    return [_equidistribute(surface, t, h) for surface, t, h in zip(surfaces, parameters, per_surface)]


def _equidistribute(surface: Surface, t: Array, sizes: Array) -> Array:
    density = abs(surface.interface.curve.velocity(t)) / sizes
    edges_so_far = np.concatenate([[0], np.cumsum(np.diff(t) * (density[1:] + density[:-1]) / 2)])
    parameters, bounds = [np.zeros(1)], [0, *surface.stops, 1]
    for first, last in pairwise(np.interp(bounds, t, edges_so_far)):
        count = max(math.ceil(last - first - 0.02), 1)
        if surface.interface.curve.is_closed and not surface.stops:
            count += count % 2  # keeps a symmetric shape's mirror planes
        parameters.append(np.interp(np.linspace(first, last, count + 1)[1:], edges_so_far, t))
    return np.concatenate(parameters)


def _local_sizes(surfaces: Sequence[Surface], parameters: Sequence[Array], sizing: Sizing) -> Array:
    """The size that each sample asks for by itself, for all surfaces in one array."""
    curves = [surface.interface.curve for surface in surfaces]
    faces = [surface.interface for surface in surfaces]
    owner = np.repeat(np.arange(len(curves)), [len(t) for t in parameters])
    points = np.concatenate([curve.at(t) for curve, t in zip(curves, parameters)])
    tangents = np.exp(1j * np.angle(np.concatenate([curve.velocity(t) for curve, t in zip(curves, parameters)])))
    curvature = np.concatenate([curve.curvature(t) for curve, t in zip(curves, parameters)])
    lengths = np.array([curve.length for curve in curves])[owner]
    radii = np.minimum(1 / np.maximum(curvature, 1e-300), 2 * lengths)
    artificial = np.array([surface.is_artificial for surface in surfaces])[owner]
    flat = np.array([surface.is_flat for surface in surfaces])[owner]
    caps = np.array([surface.cap for surface in surfaces])[owner]
    caps = np.minimum(caps, _WIDEST_ARC / np.maximum(curvature, 1e-300))

    # Faces between the same regions end a cusp alike.
    _, firsts, kinds = np.unique([(f.left, f.right) for f in faces], axis=0, return_index=True, return_inverse=True)
    distinct = [faces[first] for first in firsts]

    sizes = sizing.relative_size * radii
    for index, (curve, surface) in enumerate(zip(curves, surfaces)):
        nearest = curve.closest(points)
        across = curve.at(nearest) - points
        gap = abs(across)
        facing = (owner != index) & (gap > 1e-9) & (abs(dot(tangents, across)) < 0.6 * gap)
        if surface.is_flat:  # nothing changes along the gap between two layers
            facing &= ~flat
        if surface.limit:
            caps[owner == index] = np.minimum(surface.cap, surface.limit(points[owner == index]))
        gap = gap[facing]
        radius = np.minimum(radii[facing], 1 / np.maximum(curve.curvature(nearest[facing]), 1e-300))
        # Between round surfaces the field changes over √(gap·radius); between flat ones over a few gaps.
        width = np.sqrt(gap * radius)
        if surface.is_artificial:
            wanted = 1.6 * width
        else:
            between = sizing.relative_size * np.clip(6 * gap, width / 4, 0.8 * width)
            wanted = np.where(artificial[facing], 1.6 * width, between)
        floor = smallest_edges(distinct, kinds[owner[facing]], surface.interface, radius, sizing)
        sizes[facing] = np.minimum(sizes[facing], np.maximum(wanted, floor))
    # A value at a point converges half as fast as a cross section.
    to_probe = np.full(len(points), np.inf)
    for probe in sizing.probes:
        to_probe = np.minimum(to_probe, abs(points - probe))
    sizes = np.clip(sizing.relative_size * 2 * to_probe, 0.5 * sizes, sizes)
    lit = np.array([surface.parts_regions for surface in surfaces])[owner]
    sizes[lit] = np.minimum(sizes[lit], sizing.relative_size * sizing.distance_to_source(points[lit]))
    for index, face in enumerate(faces if sizing.short_waves else ()):
        if len(on_face := np.flatnonzero(lit & (owner == index))):
            least = float(sizing.distance_to_source(points[on_face]).min())
            for region in (face.left, face.right):
                sizes[on_face] = np.minimum(sizes[on_face], sizing.launched_size(region, points[on_face], least))
    if sizing.fixed.surface_size is not None:
        sizes = np.where(artificial, sizes, np.inf)
    return np.minimum(sizes, caps)


def _graded(points: Array, sizes: Array, spots: Sequence[Spot], grading: float) -> Array:
    """The largest sizes below the given ones that grow no faster than `grading`."""
    # Only what is smaller than its neighbours or its surface's largest size can hold another sample down.
    small = sizes < 0.999 * sizes.max()
    sources = np.concatenate([points[small], [point for point, _ in spots]])
    source_sizes = np.concatenate([sizes[small], [size for _, size in spots]])
    graded = sizes.copy()
    for part in batches(len(points) if len(sources) else 0, 2**20 // max(len(sources), 1)):
        reach = (source_sizes + grading * abs(points[part, None] - sources)).min(axis=1)
        graded[part] = np.minimum(sizes[part], reach)
    return graded


def surface_cap(interface: Interface, sizing: Sizing) -> float:
    """The longest edge that the waves on either side, or the user, allow on a material's surface."""
    if sizing.fixed.surface_size is not None:
        return sizing.fixed.surface_size * sizing.scale
    sides = [region for region in (interface.left, interface.right) if region != HOLE]
    return min(float(sizing.cell_size(region, np.zeros(()))) for region in sides)
