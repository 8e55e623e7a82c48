"""Give close flat faces vertices at the same x, so that a row of long right-angled slivers fills the gap."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Segment
from hdgnano.plane.mesh.sizing.surface_nodes import Surface

_CLOSE = 1.3  # edges this many times longer than the gap leave no room for a well-shaped triangle
_ROUNDING = 1e-9  # nm


def aligned(surfaces: Sequence[Surface], parameters: Sequence[Array], guides: Sequence[Array]) -> list[Array]:
    """The parameters of the vertices, with each flat surface following the nearest finer one.

    They also follow the shapes' edges across a narrow gap, and the (n, 2) ends of further edges in `guides`.
    """
    parameters, guides = list(parameters), list(guides)
    flat = [index for index, surface in enumerate(surfaces) if surface.is_flat]
    guides += [edge_ends(surface, t) for surface, t in zip(surfaces, parameters) if not surface.is_flat]
    finest = {i: float(np.diff(parameters[i]).min()) * surfaces[i].interface.curve.length for i in flat}
    heights = {i: float(surfaces[i].interface.curve.at(np.zeros(())).imag) for i in flat}
    lead = heights[min(flat, key=finest.__getitem__)] if flat else 0.0
    for index in sorted(flat, key=lambda i: abs(heights[i] - lead)):
        surface = surfaces[index]
        if guides:
            parameters[index] = following(surface, parameters[index], np.concatenate(guides))
        guides.append(edge_ends(surface, parameters[index]))
    return parameters


def edge_ends(surface: Surface, t: Array) -> Array:
    return surface.interface.curve.at(np.column_stack([t[:-1], t[1:]]))


def following(surface: Surface, t: Array, edges: Array) -> Array:
    """The parameters t on a level segment, replaced under or over those of the (n, 2) edges that are close to it."""
    line = surface.interface.curve
    assert isinstance(line, Segment)
    gaps = abs(edges.imag - line.start.imag).max(axis=1)
    spans = np.sort((edges.real - line.start.real) / (line.end - line.start).real, axis=1)
    widths = spans[:, 1] - spans[:, 0]
    spacing = np.diff(t)[np.clip(np.searchsorted(t, spans.mean(axis=1)) - 1, 0, len(t) - 2)]
    is_close = (gaps > _ROUNDING) & (np.minimum(widths, 2 * spacing) * line.length > _CLOSE * gaps)
    is_close &= (spans[:, 1] > 0) & (spans[:, 0] < 1)
    taken = np.zeros((0, 2))
    for span in spans[is_close][np.argsort(gaps[is_close], kind="stable")]:
        overlaps = np.minimum(taken[:, 1], span[1]) - np.maximum(taken[:, 0], span[0])
        if not (overlaps > 1e-6 * (span[1] - span[0])).any():
            taken = np.vstack([taken, span])
    if not len(taken):
        return t
    # A vertex of its own stays only where the edge to follow is more than twice as long as its own.
    sizes = np.minimum(np.diff(t, prepend=-np.inf), np.diff(t, append=np.inf))
    inside = (t[:, None] > taken[:, 0]) & (t[:, None] < taken[:, 1])
    is_spare = (inside & (np.diff(taken)[:, 0] < 2 * sizes[:, None])).any(axis=1)
    kept = np.array([0, *surface.stops, 1], dtype=float)
    shared = np.clip(taken, 0, 1).ravel()
    rooms = np.minimum(np.repeat(np.diff(taken)[:, 0], 2), np.interp(shared, t, sizes))
    for candidates, room in ((shared, 0.1 * rooms), (t[~is_spare], 0.45 * sizes[~is_spare])):
        for candidate, least in zip(candidates.tolist(), room.tolist()):
            if abs(kept - candidate).min() > least:
                kept = np.append(kept, candidate)
    return np.sort(kept)
