"""The plan for wires in a lattice: one period, between two level lines with DtN maps."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import TooLargeError
from hdgnano.geometry.curves import Segment
from hdgnano.geometry.shapes import Body, enclosing_circle
from hdgnano.plane.mesh.generation.fill_window import fill_window
from hdgnano.plane.mesh.generation.interfaces import find_interfaces
from hdgnano.plane.mesh.generation.window import open_window, sides_of
from hdgnano.plane.mesh.mesh import Box, Domain
from hdgnano.plane.mesh.plans.flat_layers import FlatLayers, box_around
from hdgnano.plane.mesh.plans.recipe import Recipe
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.regions import BACKGROUND, Layer

_MOST_PERIODS = 20  # that one shape may span
_LEAST_FREE_GAP = 0.01  # of the period; in a narrower gap the cut would double the slivers
_CUTS_TRIED = 512


class LatticePlan:
    def __init__(self, recipe: Recipe) -> None:
        assert recipe.period
        period, sizing, parts = recipe.period, recipe.sizing, [body.samples() for body in recipe.bodies]
        points = np.concatenate(parts or [np.zeros(1, dtype=complex)])
        left = _harmless_cut(recipe.bodies, period)
        left += period * round((float(points.real.min() + points.real.max() - period) / 2 - left) / period)
        held = box_around(points)
        # Nearer saves triangles, and farther saves Rayleigh waves.
        pad = min(period / 5, math.pi / 2 / max(map(abs, sizing.waves[BACKGROUND].transverse)))
        bottom, top = (_level(y, step, recipe.layers, sizing) for y, step in ((held.bottom, -pad), (held.top, pad)))
        self.cell = Box(left, left + period, bottom, top)
        self.reach = max((enclosing_circle(part).a for part in parts), default=period / 2)

        bodies = _images(recipe.bodies, period, left - period / 2, left + 1.5 * period)
        sources = [box_around(body.samples()) for body in bodies] or [self.cell]
        extent = self.cell._replace(
            left=min(left, *(box.left for box in sources)) - period / 2,
            right=max(left + period, *(box.right for box in sources)) + period / 2,
        )
        folded = [complex(left + (probe.real - left) % period, probe.imag) for probe in sizing.probes]
        sizing = replace(sizing, probes=tuple(probe + n * period for probe in folded for n in (-1, 0, 1)))
        layers = FlatLayers(replace(recipe, sizing=sizing), bodies, extent, sources)
        window = open_window(layers.surfaces(), sides_of(self.cell), layers.region_at, sizing)
        # No edge may join the two sides, and the field changes over a period however long the light is.
        longest = 0.501 * period * min(sizing.relative_size / 0.8, 1)
        surfaces = [replace(surface, cap=min(surface.cap, longest)) for surface in window.surfaces]
        rim = [replace(segment, cap=min(segment.cap, longest)) for segment in window.rim]
        self.window = replace(window, surfaces=surfaces, rim=rim, period=period)

    def triangle_counts(self) -> Array:
        return self.window.triangle_counts(self.reach)

    def domain(self, pml_steps: int) -> Domain:
        return Domain(fill_window(self.window), None, self.reach, cell=self.cell)


def _images(bodies: Sequence[Body], period: float, left: float, right: float) -> list[Body]:
    """The copies that reach between `left` and `right`. Each covers all copies of the earlier bodies."""
    images = []
    for body in bodies:
        box = box_around(body.samples())
        if box.right - box.left > _MOST_PERIODS * period:
            raise TooLargeError(
                f"lattice.period: {body.name or 'a shape'} is {(box.right - box.left) / period:.3g} periods wide, and "
                f"the limit is {_MOST_PERIODS}. Check the units, or describe a flat film under [[layers]]."
            )
        for n in range(math.ceil((left - box.right) / period), math.floor((right - box.left) / period) + 1):
            images.append(body.shifted(n * period))
    return images


def _harmless_cut(bodies: Sequence[Body], period: float) -> float:
    """An x in the widest gap between the shapes, or else far from their corners and from where they are upright."""
    if not bodies:
        return -period / 2
    boxes = np.array([box_around(body.samples()) for body in bodies])
    starts, widths = boxes[:, 0], boxes[:, 1] - boxes[:, 0]
    middles, gaps = _intervals(boxes[:, :2].ravel(), period)
    gaps[((middles[:, None] - starts) % period < widths).any(axis=1)] = 0
    if gaps.max() > _LEAST_FREE_GAP * period:
        return float(middles[gaps.argmax()])
    images = _images(bodies, period, -period / 2, 1.5 * period)
    avoided = [np.zeros(1)]
    for curve in (face.curve for face in find_interfaces(images)):
        t = np.linspace(0, 1, 2 if isinstance(curve, Segment) else _CUTS_TRIED)
        velocity = curve.velocity(t)
        avoided.append(curve.at(t).real[(abs(velocity.real) < 0.2 * abs(velocity)) | (t == 0) | (t == 1)])
    x = np.concatenate(avoided)
    middles, gaps = _intervals(x[(x >= 0) & (x <= period)], period)
    return float(middles[gaps.argmax()])


def _intervals(x: Array, period: float) -> tuple[Array, Array]:
    """The middles and widths of the intervals between points that repeat."""
    x = np.sort(x % period)
    widths = np.diff(x, append=x[0] + period)
    return x + widths / 2, widths


def _level(start: float, step: float, layers: Sequence[Layer], sizing: Sizing) -> float:
    """A height about one step beyond `start`, clear of the faces, and where no longitudinal wave comes back."""
    slabs = [Layer(BACKGROUND, math.inf, 0.0 if layers else -math.inf), *layers]
    for slab in slabs if step < 0 else slabs[::-1]:
        is_reached = slab.bottom < start + step if step < 0 else slab.top > start + step
        is_outermost = slab is (slabs[-1] if step < 0 else slabs[0])
        if is_outermost or (is_reached and not sizing.waves[slab.region].longitudinal):
            clearance = min(abs(step), slab.top - slab.bottom) / 2
            return float(np.clip(start + step, slab.bottom + clearance, slab.top - clearance))
    raise AssertionError("the outermost slab ends the search")
