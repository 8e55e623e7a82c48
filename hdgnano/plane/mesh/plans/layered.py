"""The plan for wires or particles among flat layers: a box, and around it a perfectly matched layer."""

import math
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import TooLargeError
from hdgnano.geometry.mirror import AXIS
from hdgnano.geometry.shapes import enclosing_circle
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.files.embedding import file_mesh_of
from hdgnano.plane.mesh.generation.fill_window import fill_window
from hdgnano.plane.mesh.generation.interfaces import find_interfaces
from hdgnano.plane.mesh.generation.window import open_window, sides_of
from hdgnano.plane.mesh.mesh import Box, Domain
from hdgnano.plane.mesh.plans.flat_layers import FlatLayers, box_around
from hdgnano.plane.mesh.plans.pml import extended, stretched
from hdgnano.plane.mesh.plans.pml_path import Arrivals, is_spent_by_rings, needed_decay, pml_path
from hdgnano.plane.mesh.plans.recipe import Recipe
from hdgnano.plane.mesh.sizing.sizing import TRAVELLING
from hdgnano.regions import BACKGROUND

WIDENING = 1.3  # of the margin and of the PML's thickness, for each of the `pml_steps`
_DECAY_STEP = 0.8  # factors of e that each step adds along a path
_MOST_PML_STEPS = 4  # that a run is likely to take
_FIRST_RING = 0.5  # of a cell's size; a whole one reflects the shortest wave by as much as the tolerance
_RING_GROWTH = 2.0  # a ring's thickness over its distance from the box; the waves too short for it have died
_THICKEST_PML = 30  # over what the background needs; a substrate's wave number may pass through zero
_MOST_CELLS_DOWN = 500  # a glass slide would need thousands, for fringes that no instrument resolves


class LayeredPlan:
    def __init__(self, recipe: Recipe) -> None:
        self.sizing, self.axis = recipe.sizing, recipe.geometry.axis
        file_mesh, layers, waves = file_mesh_of(recipe), recipe.layers, recipe.sizing.waves
        self.mirror = AXIS if file_mesh is None and _has_upright_mirror(recipe) else None
        self.is_half = bool(self.axis or self.mirror)
        if self.mirror:
            self.sizing = self.sizing.folded(self.mirror)
            recipe = replace(recipe, sizing=self.sizing)
        parts = [body.samples() for body in recipe.bodies] if file_mesh is None else [file_mesh.nodes.ravel()]
        if self.sizing.dipole is not None:
            parts.append(np.array([self.sizing.dipole]))
        parts = parts or [np.zeros(1, dtype=complex)]
        points = np.concatenate(parts)
        if self.is_half:
            points = np.concatenate([points, -np.conj(points)])

        above, below = (np.array(waves[region].transverse) for region in (BACKGROUND, layers[-1].region))
        light = np.concatenate([above, below]) if waves[layers[-1].region].is_transparent else above
        self.margin = _margin_in_wavelengths(self.sizing.accuracy) * 2 * math.pi / float(abs(light).max())
        self.decay = decay = needed_decay(self.sizing.accuracy)
        self.length = decay / float(above.real.min())
        decay_depth = decay / max(float(below.imag.min()), 1e-300)
        self.is_opaque = bool((below.imag > TRAVELLING * abs(below)).all()) and decay_depth < self.margin + self.length
        if not self.is_opaque:
            slowest = max(float((below.real + below.imag).min()), decay / (_THICKEST_PML * self.length))
            self.length = max(self.length, decay / slowest)
        self.floor = decay_depth if self.is_opaque else self.margin

        held = box_around(np.concatenate([points, self.sizing.probes]))
        self.held = held._replace(bottom=min(held.bottom, layers[-1].top), top=max(held.top, 0.0))
        self.span = max(self.held.right - self.held.left, _crossed_height(recipe, self.held))
        # A wave that runs along the box enters the PML at a grazing angle, and fades more slowly.
        self.length = math.sqrt(self.length * math.hypot(self.span, self.length)) * recipe.pml_lengthening
        self.reach = enclosing_circle(points).a or self.margin
        box = self._box(0)
        extent = box._replace(left=-box.right) if self.is_half else box
        self.layers = FlatLayers(recipe, recipe.bodies, extent, [box_around(part) for part in parts], file_mesh)
        self.window = open_window(self.layers.surfaces(), sides_of(box), self.layers.region_at, self.sizing, file_mesh)
        q, faded = np.array(recipe.guided, dtype=complex).reshape(-1, 2).T
        self.guided = Arrivals(q, faded.real + q.imag * self.margin)
        self.has_path = not all(
            is_spent_by_rings(self.guided, decay, self._distances(0)[0], self.length * WIDENING**step, self.sizing)
            for step in (0, _MOST_PML_STEPS)
        )

    def triangle_counts(self) -> Array:
        counts = self.window.triangle_counts(self.reach)
        rings = len(self._distances(0))
        cells = (len(self._path(0)) if self.has_path else rings) * (1 if self.is_half else 2)
        for row in self.layers.rows:
            counts[row.region] += cells * (2 + 4 * len(self.sizing.layer_depths(row.region, self.reach)))
        counts[BACKGROUND] += (4 + 4 * rings * self.has_path) * cells
        return counts

    def domain(self, pml_steps: int) -> Domain:
        """A wider margin adds rings to the same inner mesh, so that only the PML changes."""
        mesh, box, heights = fill_window(self.window), self._box(pml_steps), self.layers.heights
        for step in range(pml_steps):
            for inner, wider in pairwise(self._boxes_between(self._box(step), self._box(step + 1))):
                mesh = extended(mesh, inner, wider, heights, lambda region: 0.0)
        inner, path = box, self._path(pml_steps) if self.has_path else None
        for width in [] if path is None else np.diff(path.real).tolist():
            wider = self._widened(inner, width, 0.0, 0.0)
            mesh, inner = extended(mesh, inner, wider, heights, partial(self._highest_edge, width)), wider
        start = inner
        for distance in self._distances(pml_steps):
            wider = self._widened(start, distance * (path is None), distance, 0.0 if self.is_opaque else distance)
            mesh, inner = extended(mesh, inner, wider, heights, partial(self._longest_edge, distance)), wider
        mesh = stretched(mesh, box, path)
        return Domain(mesh, None, self.reach, mirror=self.mirror, axis=self.axis, box=box)

    def _box(self, pml_steps: int) -> Box:
        """A path has its own way to grow longer, with columns that resolve its waves."""
        factor = WIDENING**pml_steps
        sideways = 1 if pml_steps and self.has_path else factor
        return self._widened(self.held, self.margin * sideways, self.margin * factor, self.floor * factor)

    def _boxes_between(self, inner: Box, outer: Box) -> list[Box]:
        """With both. A column that is too wide for the plasmons would reflect them."""
        gap = outer.right - inner.right
        count = max(math.ceil(gap / self._plasmon_width), 1)
        return [*(self._widened(inner, gap * column / count, 0.0, 0.0) for column in range(count)), outer]

    @cached_property
    def _plasmon_width(self) -> float:
        """The widest column that resolves those which reach the side of the box."""
        side = self._box(0).right
        faces = [(face.limit, face.interface.curve.at(np.zeros(1)).imag) for face in self.window.surfaces]
        return min((float(limit(side + 1j * height)[0]) for limit, height in faces if limit), default=math.inf)

    def _widened(self, box: Box, sideways: float, upwards: float, downwards: float) -> Box:
        left = 0.0 if self.is_half else box.left - sideways
        return Box(left, box.right + sideways, box.bottom - downwards, box.top + upwards)

    def _path(self, pml_steps: int) -> Array:
        """For the guided waves, the plasmons, and the light in each medium."""
        regions = {BACKGROUND, *(row.region for row in self.layers.rows)}
        light = np.concatenate([self.sizing.waves[region].transverse for region in regions])
        light = light.real[light.imag < TRAVELLING * abs(light)]
        plasmons = np.concatenate([np.zeros(0), *self.layers.plasmons])
        waves = self.guided + Arrivals(plasmons, plasmons.imag * self.margin) + Arrivals(light, np.zeros(len(light)))
        decay, height = self.decay + _DECAY_STEP * pml_steps, self.length * WIDENING**pml_steps
        return pml_path(waves, decay, self._distances(0)[0], height, self.sizing)

    def _highest_edge(self, width: float, region: int) -> float:
        """Along the side of a column. Across a guide its modes keep their shape, however long they are."""
        return min(width, float(self.sizing.cell_size(region, np.zeros(()))))

    def _distances(self, pml_steps: int) -> list[float]:
        """How far from the box each ring of the PML ends. The first resolves every wave that arrives."""
        length = self.length * WIDENING**pml_steps
        first = min(_FIRST_RING * min([self._plasmon_width, *(segment.cap for segment in self.window.rim)]), length)
        growth = _RING_GROWTH * replace(self.sizing, coarsening=1.0).relative_size / 0.8
        count = math.ceil(math.log(length / first) / math.log(1 + growth))
        return np.geomspace(first, length, count + 1).tolist()

    def _longest_edge(self, distance: float, region: int) -> float:
        """Across a guide of high index the waves stay short, however far they have come."""
        distance *= min(distance / self.span, 1) if self.span else 1
        inside, outside = (float(self.sizing.cell_size(r, np.zeros(()))) for r in (region, BACKGROUND))
        return max(outside, distance * self.sizing.scale) * min(inside / outside, 1)


def _has_upright_mirror(recipe: Recipe) -> bool:
    """Whether wires are their own image about x = 0."""
    if recipe.geometry.axis or not recipe.mirrors or not recipe.bodies:
        return False
    return symmetry.find_mirror(recipe.bodies, find_interfaces(recipe.bodies), [(AXIS.direction, 1)], 0j) is not None


def _crossed_height(recipe: Recipe, held: Box) -> float:
    """The height of what the box holds, without the layers that no light crosses."""
    height, cells = held.top - held.bottom, 0.0
    for layer in recipe.layers[:-1]:
        thickness = layer.top - layer.bottom
        size = float(recipe.sizing.cell_size(layer.region, np.array(thickness / 2)))
        cells += thickness / size
        if size > thickness:
            height -= thickness
    if cells > _MOST_CELLS_DOWN:
        raise TooLargeError(
            f"layers: the stack is {-recipe.layers[-1].top:.6g} nm thick, which takes about {cells:.2g} rows of "
            f"triangles, and the limit is {_MOST_CELLS_DOWN}. Leave out the thickness of a substrate, so that it "
            "fills the rest."
        )
    return height


def _margin_in_wavelengths(accuracy: float) -> float:
    """Near fields that reach the PML are absorbed less well than waves."""
    return float(np.clip(0.1 - 0.05 * math.log10(accuracy), 0.25, 0.4))
