"""The surface at a given distance from the metal, divided into panels of Gauss points.

The panels follow the mesh's edges, and turn round convex corners. They are cut where they come nearer to another
part of the metal, and where they pass into another dielectric, so that the field is smooth on each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from hdgnano.arrays import Array, as_pairs
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.legendre import line_interpolation, line_quadrature
from hdgnano.light.exterior import slab_at, slabs_of
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_NODES, Mesh
from hdgnano.regions import BACKGROUND, OUTSIDE

_LEFT_OUT = -1
_NUDGE = 1e-5  # of the distance: a surface that lies on a coating's face is taken just outside it
_SAME_VERTEX = 1e-7  # nm
_LEAST_TURN = 1e-5  # radians, for a corner
_WIDEST_TURN = np.pi / 4  # of a panel
_LONGEST_PHASE = 2.0  # radians of a wave along a panel
_TRIED = np.clip(np.linspace(0, 1, 13), 1e-4, 1 - 1e-4)  # fractions of a piece, at which it is sought to be cut
_BISECTIONS = 18
_MOST_SAMPLES = 10**6  # of the metal's surface, to measure distances by
_STEP = 1e-5  # of a central difference


class OffsetSurface(NamedTuple):
    """(panel, node) each: points of the drawing plane, their shares of the length or area, and their regions."""

    places: Array
    weights: Array
    regions: Array


@dataclass(frozen=True)
class _Pieces:
    """Edges (piece, 9) with the metal on their left. One with a `turn` is instead the arc round the edge's end."""

    edges: Array
    turns: Array
    distance: float

    def at(self, pieces: Array, t: Array) -> Array:
        turns = self.turns[pieces]
        feet, normals = _along(self.edges[pieces], np.where(turns > 0, 1, t))
        return feet + self.distance * normals * np.exp(1j * turns * t)


def offset_surface(case: Case, mesh: Mesh, fold: Callable[[Array], Array], solved: Mesh) -> OffsetSurface:
    """`mesh` is the whole one, and `fold` takes its points to those of `solved`."""
    assert case.surface_distance
    distance, nudge = case.surface_distance, min(_NUDGE, case.tolerance)
    edges, is_counted, images = _metal_edges(case, mesh)
    if not is_counted.any():
        raise _refusal(case, "no shape has a metal surface. Remove the key, or use output.probes.")
    every = np.concatenate([edges, *images])
    ending, turns = _corners(every, len(edges), np.tile(is_counted, 1 + len(images)))
    turns = np.append(np.zeros(is_counted.sum()), turns)
    pieces = _Pieces(np.concatenate([edges[is_counted], edges[ending]]), turns, distance * (1 + nudge))
    metal = scipy.spatial.KDTree(as_pairs(_samples(every, distance * math.sqrt(2 * case.tolerance))))
    first_alike = np.array([case.materials.index(material) for material in case.materials])
    media = np.where([material.is_metal for material in case.materials], _LEFT_OUT, first_alike)

    def medium(points: Array) -> Array:
        found = np.full(len(points), _LEFT_OUT)
        clearance = np.minimum(metal.query(as_pairs(points))[0], _to_unmeshed_metal(case, mesh, points))
        is_kept = clearance >= distance * (1 - 3 * nudge)
        is_kept &= case.geometry.weight(points) >= 0
        found[is_kept] = media[_regions(case, solved, fold(points[is_kept]))]
        return found

    panels = _shortened(case, pieces, *_cut(pieces, medium))
    if not len(panels[0]):
        raise _refusal(case, f"every point {distance:g} nm from a metal surface is nearer to another. Lower it.")
    which, start, stop = (values[:, None] for values in panels)
    nodes, weights = line_quadrature(5 + math.ceil(-math.log10(case.tolerance) - 0.1))
    t = start + (stop - start) * nodes
    places = pieces.at(which, t)
    weights = weights * (stop - start) * abs(pieces.at(which, t + _STEP) - pieces.at(which, t - _STEP))
    weights *= case.geometry.weight(places)
    regions = _regions(case, solved, fold(places.ravel())).reshape(places.shape)
    return OffsetSurface(places, weights / weights.sum(), regions)


def _metal_edges(case: Case, mesh: Mesh) -> tuple[Array, Array, list[Array]]:
    """(those between a metal and a dielectric, whether each borders a shape, their copies in the next periods)."""
    is_metal = np.array([material.is_metal for material in case.materials])[mesh.edge_regions]
    is_surface = is_metal[:, 0] != is_metal[:, 1]
    edges = mesh.side_curves(np.where(is_metal[:, 0], *mesh.edge_sides.T)[is_surface])
    is_flat = np.isin(mesh.edge_regions[is_surface], [BACKGROUND, *(layer.region for layer in case.layers)])
    is_counted = ~is_flat[:, 0] | ~is_flat[:, 1]
    if axis := case.geometry.axis:  # the other half of the section tells the corners on the axis
        return np.concatenate([edges, axis.reflect(edges[:, ::-1])]), np.tile(is_counted, 2), []
    if not case.period:
        return edges, is_counted, []
    reach = math.ceil((case.surface_distance or 0) / case.period)
    return edges, is_counted, [edges + n * case.period for n in range(-reach, reach + 1) if n]


def _along(edges: Array, t: Array) -> tuple[Array, Array]:
    """(points, normals to the right) at fractions of the edges."""
    t = np.broadcast_to(t, np.broadcast_shapes(t.shape, edges.shape[:-1]))
    slopes = triangle.differentiation(MAP_DEGREE, triangle.lattice(MAP_DEGREE)[SIDE_NODES[0]])[0][:, SIDE_NODES[0]]
    basis, relative = line_interpolation(MAP_DEGREE, t), edges - edges[..., :1]
    velocity = (basis * (relative @ slopes.T)).sum(axis=-1)
    return edges[..., 0] + (basis * relative).sum(axis=-1), -1j * velocity / abs(velocity)


def _corners(edges: Array, count: int, is_counted: Array) -> tuple[Array, Array]:
    """(those of the first `count` edges that end in a convex corner, the angles by which the surface turns there)."""
    following = scipy.spatial.KDTree(as_pairs(edges[:, 0])).query_ball_point(as_pairs(edges[:count, -1]), _SAME_VERTEX)
    pairs = [(edge, other) for edge, others in enumerate(following) for other in others]
    before, after = np.array(pairs, dtype=int).reshape(-1, 2).T
    turns = np.angle(_along(edges[after], np.zeros(1))[1] / _along(edges[before], np.ones(1))[1])
    is_corner = (turns > _LEAST_TURN) & (is_counted[before] | is_counted[after])
    return before[is_corner], turns[is_corner]


def _samples(edges: Array, spacing: float) -> Array:
    lengths = abs(np.diff(edges)).sum(axis=1)
    counts = 2 + (lengths / max(spacing, lengths.sum() / _MOST_SAMPLES)).astype(int)
    fractions = (np.linspace(0, 1, count) for count in counts.tolist())
    return np.concatenate([line_interpolation(MAP_DEGREE, t) @ edge for t, edge in zip(fractions, edges)])


def _to_unmeshed_metal(case: Case, mesh: Mesh, points: Array) -> Array:
    """The distance to the metal layers that lie wholly above or below a lattice's cell."""
    found, heights = np.full(len(points), np.inf), mesh.corners.imag
    for layer in case.layers:
        if case.materials[layer.region].is_metal and (layer.top < heights.min() or layer.bottom > heights.max()):
            found = np.minimum(found, np.maximum(points.imag - layer.top, layer.bottom - points.imag))
    return found


def _regions(case: Case, solved: Mesh, points: Array) -> Array:
    elements = locate(solved, points)[0]
    regions, is_outside = solved.regions[elements], elements == OUTSIDE
    if case.layers and not case.period and (is_outside | solved.in_pml[elements]).any():
        raise _refusal(case, "reaches beyond the mesh around the shapes. Lower it, or use output.probes.")
    slabs = slabs_of(case.layers)
    regions[is_outside] = [slab_at(slabs, height).region for height in points[is_outside].imag]
    return regions


def _cut(pieces: _Pieces, medium: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """(piece, start, stop) of the intervals that are kept, each within one medium."""
    every = np.arange(len(pieces.edges))
    media = medium(pieces.at(every[:, None], _TRIED).ravel()).reshape(len(every), -1)
    changing, step = np.nonzero(np.diff(media))
    low, high = _TRIED[step], _TRIED[step + 1]
    for _ in range(_BISECTIONS if len(changing) else 0):
        middle = (low + high) / 2
        is_same = medium(pieces.at(changing, middle)) == media[changing, step]
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    intervals = []
    for piece in every.tolist():
        cuts = changing == piece
        ends, kinds = [0, *high[cuts], 1], [media[piece, 0], *media[piece, step[cuts] + 1]]
        intervals += [(piece, *span) for *span, kind in zip(ends, ends[1:], kinds) if kind != _LEFT_OUT]
    which, start, stop = np.reshape(intervals, (-1, 3)).T
    return which.astype(int), start, stop


def _shortened(case: Case, pieces: _Pieces, which: Array, start: Array, stop: Array) -> tuple[Array, Array, Array]:
    """The intervals in equal parts that turn little, and are short against the wavelength."""
    dielectrics = [material for material in case.materials if not material.is_metal]
    k = max(float(abs(material.transverse_wave_number(case.omega)).max()) for material in dielectrics)
    lengths = abs(np.diff(pieces.at(which[:, None], np.linspace(start, stop, 5, axis=1)))).sum(axis=1)
    needed = np.maximum(k * lengths / _LONGEST_PHASE, pieces.turns[which] * (stop - start) / _WIDEST_TURN)
    counts = np.maximum(np.ceil(needed - 1e-6), 1).astype(int)
    parent = np.repeat(np.arange(len(counts)), counts)
    widths = ((stop - start) / counts)[parent]
    starts = start[parent] + widths * (np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent])
    return which[parent], starts, starts + widths


def _refusal(case: Case, text: str) -> InputError:
    return InputError(f"output.surface_distance: {text}").within(case.origin.name)
