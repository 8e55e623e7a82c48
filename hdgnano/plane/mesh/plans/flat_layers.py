"""The surfaces of shapes among flat layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import TooLargeError
from hdgnano.geometry.curves import COINCIDENT, Segment
from hdgnano.geometry.shapes import Body, regions_at
from hdgnano.plane.mesh.files.embedding import covers
from hdgnano.plane.mesh.generation.interfaces import WELDED, Interface, find_interfaces
from hdgnano.plane.mesh.generation.window import sides_of, split_at, surface_of
from hdgnano.plane.mesh.mesh import Box, Mesh
from hdgnano.plane.mesh.plans.recipe import Recipe
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.mesh.sizing.surface_nodes import Surface
from hdgnano.plane.mesh.sizing.surface_waves import surface_waves
from hdgnano.regions import BACKGROUND, Layer

_MOST_ROWS = 400


@dataclass(frozen=True, eq=False)
class WaveLimit:
    """The longest edges on a face that resolve the waves `k`, which start under or over the `sources`."""

    k: Array
    sources: Sequence[Box]
    sizing: Sizing

    def __call__(self, points: Array) -> Array:
        left, right, bottom, top = np.array(self.sources).T
        x, y = points.real[:, None], points.imag[:, None]
        along = np.maximum(np.maximum(left - x, x - right), 0).min(axis=1, keepdims=True)
        across = np.maximum(np.maximum(bottom - y, y - top), 0).min(axis=1, keepdims=True)
        light = max(map(abs, self.sizing.waves[BACKGROUND].transverse))
        decay = self.k.imag * along + np.sqrt(np.maximum(self.k.real**2 - light**2, 0)) * across
        return (self.sizing.phase * np.exp(np.minimum(decay / (self.sizing.order + 1), 200)) / abs(self.k)).min(axis=1)


class FlatLayers:
    """The layers within `extent`, under the `bodies` or around a `file_mesh`. Waves along them start at `sources`."""

    def __init__(
        self, recipe: Recipe, bodies: Sequence[Body], extent: Box, sources: Sequence[Box], file_mesh: Mesh | None = None
    ) -> None:
        self.recipe, self.bodies, self.extent, self.sources, self.file_mesh = recipe, bodies, extent, sources, file_mesh
        self.rows = [row for layer in recipe.layers for row in _rows(layer, extent, sources, recipe.sizing)]

    @property
    def heights(self) -> Array:
        """Of the lines that edges follow all the way."""
        return np.array([row.top for row in self.rows])

    @cached_property
    def plasmons(self) -> list[Array]:
        """For the top of each layer, the wave numbers of those that run along it, forwards or backwards."""
        recipe = self.recipe
        if not (recipe.layers and recipe.plasmon_frequencies):
            return []
        found = surface_waves(recipe.layers, recipe.materials, np.array(recipe.plasmon_frequencies))
        backward = [-q.conjugate() for q, _ in recipe.guided if -q.real > q.imag]
        is_metal = [recipe.sizing.waves[region].is_metal for region in (BACKGROUND, *(s.region for s in recipe.layers))]
        return [np.append(k, backward) if any(sides) else k for k, sides in zip(found, pairwise(is_metal))]

    def region_at(self, points: Array) -> Array:
        regions = regions_at(self.bodies, points)
        is_bare = regions == BACKGROUND
        for layer in self.recipe.layers:
            regions[is_bare & (points.imag < layer.top)] = layer.region
        return regions

    def surfaces(self) -> list[Surface]:
        sizing, layers = self.recipe.sizing, self.recipe.layers
        limits = {layer.top: WaveLimit(k, self.sources, sizing) for layer, k in zip(layers, self.plasmons) if len(k)}
        bare = {BACKGROUND, *(layer.region for layer in layers)}
        # Where a shape meets a layer, bulk plasmons leave in all directions.
        near_shapes = replace(sizing, waves=tuple(replace(waves, is_layer=False) for waves in sizing.waves))
        surfaces = []
        for face in self._interfaces():
            if {face.left, face.right} <= bare:
                limit = limits.get(float(face.curve.at(np.zeros(())).imag))
                surfaces.append(replace(surface_of(face, sizing), is_flat=True, limit=limit))
            else:
                surfaces.append(surface_of(face, near_shapes))
        return surfaces

    def _interfaces(self) -> list[Interface]:
        # Each row gets a region of its own for the moment, so that the lines between them are found too.
        count, (left, right, bottom, top) = len(self.recipe.sizing.waves), self.extent
        regions = [*range(count), *(row.region for row in self.rows)]
        slabs = [
            Body(tuple(sides_of(Box(left, right, max(row.bottom, bottom), min(row.top, top)))), count + number)
            for number, row in enumerate(self.rows)
        ]
        faces = []
        for face in find_interfaces([*slabs, *self.bodies]):
            middle = complex(face.curve.at(np.array(0.5)))
            if min(middle.real - left, right - middle.real, middle.imag - bottom, top - middle.imag) > COINCIDENT:
                faces.append(Interface(face.curve, regions[face.left], regions[face.right]))
        return faces if self.file_mesh is None else [piece for face in faces for piece in _beside(face, self.file_mesh)]


def _beside(face: Interface, file_mesh: Mesh) -> list[Interface]:
    """The parts of a face that the user's mesh leaves bare."""
    assert isinstance(face.curve, Segment)
    pieces = split_at(face.curve, file_mesh.vertices[np.unique(file_mesh.edges[file_mesh.on_boundary])])
    middles = np.array([(piece.start + piece.end) / 2 for piece in pieces])
    is_hidden = covers(file_mesh, middles + 1j * WELDED) | covers(file_mesh, middles - 1j * WELDED)
    return [replace(face, curve=piece) for piece, hidden in zip(pieces, is_hidden) if not hidden]


def _rows(layer: Layer, extent: Box, sources: Sequence[Box], sizing: Sizing) -> list[Layer]:
    """The layer, if it is within the extent, in slices thin enough for the bulk plasmons that cross it."""
    if layer.top <= extent.bottom or layer.bottom >= extent.top:
        return []
    if not sizing.has_bulk_plasmons(layer.region):
        return [layer]
    bottom = max(layer.bottom, extent.bottom)
    heights = np.linspace(layer.top, bottom, 4001)
    depth = np.minimum(layer.top - heights, heights - layer.bottom)
    for box in sources:
        if box.bottom < layer.top and box.top > layer.bottom:
            depth = np.minimum(depth, np.maximum(np.maximum(box.bottom - heights, heights - box.top), 0))
    density = np.where(depth < sizing.bulk_range(layer.region), 1 / sizing.thickness(layer.region, depth), 0) + 1e-12
    rows_so_far = np.concatenate([[0], np.cumsum(-np.diff(heights) * (density[1:] + density[:-1]) / 2)])
    if rows_so_far[-1] > _MOST_ROWS:
        raise TooLargeError(
            f"layers: the bulk plasmons in the layer at height {layer.top:g} nm need {rows_so_far[-1]:.0f} rows of "
            f"triangles, and the limit is {_MOST_ROWS}. Stay below its plasma frequency, or make its model local."
        )
    levels = np.linspace(0, rows_so_far[-1], math.ceil(rows_so_far[-1]) + 1)[1:-1]
    cuts = [layer.top, *np.interp(levels, rows_so_far, heights).tolist(), layer.bottom]
    return [Layer(layer.region, high, low) for high, low in pairwise(cuts)]


def box_around(points: Array) -> Box:
    return Box(*(float(pick(values)) for values in (points.real, points.imag) for pick in (np.min, np.max)))
