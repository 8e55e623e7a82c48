"""Find a gap that is too narrow to see in a map of wires or of a body of revolution."""

import numpy as np
from scipy.spatial import KDTree

from hdgnano.arrays import Array, as_pairs, cross, dot
from hdgnano.legendre import line_interpolation
from hdgnano.plane.fields.surface_charge import true_interfaces
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.plots.scene import Scene, Window

NARROW = 0.045  # of half the window; the outlines would all but hide a narrower gap
_STEPS = 10  # between the points on the walls, along the width of the widest such gap
_MOST_ALONG_EDGE = 600
_FACING = -0.8  # the product of the normals of two walls, at most
_NEAR = 0.25  # of half the window
_LARGEST_SQUARE = 0.14  # of the window; an inset would hardly enlarge a larger one
_AROUND = 4  # widths of the widest gap
_OPENED = 3  # a gap ends where it is this much wider than at its narrowest
_MARGIN = 1.3  # the inset over the length of the gap
_ACROSS = 4  # the inset over the width of the gap, at least
_FLAT = 10  # a gap that is this much longer than wide would be a hairline in a square inset too


def gap_window(scene: Scene, window: Window, hottest: complex) -> Window | None:
    """On the narrowest gap between metals, or else on any narrow gap near the `hottest` place of the map.

    It spans the whole length of the gap, along which its modes differ, and so is oblong if the gap is flat.
    """
    widest = NARROW * window.reach
    step, (points, normals, is_metal, media) = widest / _STEPS, _walls(scene, window, widest / _STEPS)
    if not len(points):
        return None
    # Between metals a gap may hold several media. Any other holds one, or the two sides of a wall would make a gap.
    for groups, reach in (([is_metal], np.inf), ([media == own for own in np.unique(media)], _NEAR * window.reach)):
        found = [_gaps(points[is_wall], normals[is_wall], widest, step) for is_wall in groups]
        middles, directions, widths = map(np.concatenate, zip(*found))
        if (is_near := abs(middles - hottest) < reach).any():
            narrowest = np.flatnonzero(is_near & (widths <= 1.05 * widths[is_near].min()))
            chosen = narrowest[_central(middles[narrowest], hottest, _AROUND * widest)]
            width = max(widths[chosen], widest / 4)  # walls may touch
            detail = _spanning(middles[widths < _OPENED * width], middles[chosen], directions[chosen], width, step)
            if detail.half.real != detail.half.imag:
                return detail
            return Window.square(detail.center, min(detail.reach, _LARGEST_SQUARE * window.reach))
    return None


def _central(places: Array, hottest: complex, radius: float) -> int:
    """The middle one of those around the place nearest to the hot spot. That may lie at a rim, where the gap bends."""
    around = places[abs(places - places[abs(places - hottest).argmin()]) < radius]
    return int(abs(places - around.mean()).argmin())


def _walls(scene: Scene, window: Window, step: float) -> tuple[Array, Array, Array, Array]:
    """(points, normals, whether a metal lies behind, the medium in front) on walls in the window, a step apart."""
    mesh, materials = scene.mesh, list(scene.case.materials)
    is_metal = np.array([material.is_metal for material in materials])
    pairs = mesh.edge_sides[true_interfaces(mesh, materials)]
    front, back = mesh.regions[pairs // 3].ravel(), mesh.regions[pairs[:, ::-1] // 3].ravel()
    is_open = ~is_metal[front]
    curves = mesh.side_curves(pairs.ravel()[is_open])
    count = 2 * int(min(abs(np.diff(curves)).sum(axis=1).max(initial=0) / step, _MOST_ALONG_EDGE)) + 3
    curves = curves @ line_interpolation(MAP_DEGREE, np.linspace(0, 1, count + 1)).T
    media = np.array([materials.index(material) for material in materials])[front[is_open]]
    found = []
    for copy in scene.copies(window):
        moved = copy.moved(curves)
        inwards = (-1j if copy.is_flipped else 1j) * np.diff(moved)  # a triangle lies to the left of its sides
        middles = (moved[:, 1:] + moved[:, :-1]) / 2
        found.append((middles, inwards / abs(inwards), is_metal[back[is_open]].repeat(count), media.repeat(count)))
    points, normals, behind, media = (np.concatenate(part).ravel() for part in zip(*found))
    seen = np.flatnonzero(window.holds(points))
    cells = np.column_stack([as_pairs(points[seen] / step).round(), as_pairs(normals[seen]).round(), media[seen]])
    kept = seen[np.unique(cells, axis=0, return_index=True)[1]]
    return points[kept], normals[kept], behind[kept], media[kept]


def _gaps(points: Array, normals: Array, widest: float, step: float) -> tuple[Array, Array, Array]:
    """(middle, direction across, width) for each pair of points on walls that face each other."""
    first, second = KDTree(as_pairs(points)).query_pairs(widest, output_type="ndarray").T
    across, apart = normals[first] - normals[second], points[second] - points[first]
    is_facing = dot(normals[first], normals[second]) < _FACING
    first, apart, across = first[is_facing], apart[is_facing], across[is_facing] / abs(across[is_facing])
    widths = dot(across, apart)
    is_gap = (widths > 1e-3 * step) & (abs(cross(across, apart)) < step)
    return (points[first] + apart / 2)[is_gap], across[is_gap], widths[is_gap]


def _spanning(middles: Array, place: complex, across: complex, width: float, step: float) -> Window:
    """The straight stretch of the gap that holds the place."""
    offsets = (middles - place) / (1j * across)
    along = np.sort(offsets.real[abs(offsets.imag) < width])
    stretches = np.split(along, 1 + np.flatnonzero(np.diff(along) > max(width, 3 * step)))
    stretch = min(stretches, key=lambda part: abs(part).min())
    center, length = place + 1j * across * (stretch[0] + stretch[-1]) / 2, _MARGIN * float(np.ptp(stretch))
    if length < _FLAT * _MARGIN * width:
        return Window.square(center, max(length, 1.5 * _ACROSS * width) / 2)
    if abs(across.imag) > 0.999:
        return Window(center, complex(length, _ACROSS * width) / 2)
    if abs(across.real) > 0.999:
        return Window(center, complex(_ACROSS * width, length) / 2)
    return Window.square(place, _FLAT * _MARGIN * width / 2)
