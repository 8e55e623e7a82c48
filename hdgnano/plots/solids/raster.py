"""Paint surfaces pixel by pixel. Matplotlib can only sort whole polygons, which fails in gaps and on layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from hdgnano.arrays import Array, cross
from hdgnano.plots.camera import Camera
from hdgnano.plots.scene import Window
from hdgnano.plots.solids.slicing import subdivided
from hdgnano.solid.mesh.mesh import TetMesh, mapped, tangents

PIXELS = 1300  # along the longer side; a picture has fewer, which smooths the edges


class Surface(NamedTuple):
    """Flat triangles: (triangle, corner) numbers of points, which each have a normal and any further `values`."""

    corners: Array
    points: Array
    normals: Array
    values: Array


class Specks(NamedTuple):
    """The points of a surface that lie on the centres of `pixels`."""

    pixels: Array
    points: Array
    normals: Array
    values: Array

    def where(self, is_kept: Array) -> "Specks":
        return Specks(*(part[is_kept] for part in self))


class Paint(NamedTuple):
    specks: Specks
    colours: Array  # (speck, 3)
    opacity: Array  # (speck,)


def curved_surface(mesh: TetMesh, sides: Array, degree: int) -> Surface:
    """Each side in degree² triangles. Its points come in a row, with their barycentric places as values."""
    (places, pieces), nodes = subdivided(2, degree), mesh.side_nodes(sides)
    along = tangents(nodes, places)
    normals = np.cross(along[:, :, 0], along[:, :, 1]) * mesh.outward[sides, None, None]
    corners = (pieces + len(places) * np.arange(len(sides))[:, None, None]).reshape(-1, 3)
    points, values = mapped(nodes, places).reshape(-1, 3), np.tile(places, (len(sides), 1))
    return Surface(corners, points, _unit(normals.reshape(-1, 3)), values)


@dataclass(frozen=True, eq=False)
class Screen:
    camera: Camera
    view: Window
    longest: int = 0  # in pixels, if not the usual

    @property
    def pixel(self) -> float:
        """Its size in nm."""
        return 2 * self.view.reach / (self.longest or PIXELS)

    @property
    def shape(self) -> tuple[int, int]:
        return round(2 * self.view.half.imag / self.pixel), round(2 * self.view.half.real / self.pixel)

    def places(self, points: Array) -> Array:
        """Column + i·row, which are whole numbers at the centres of pixels."""
        return (self.camera.flat(points) - self.view.center + self.view.half) / self.pixel - (0.5 + 0.5j)

    def specks(self, surface: Surface) -> Specks:
        """Of the part that faces the eye. Neighbouring triangles share no pixel, and leave none out."""
        places = self.places(surface.points)
        places = places.round(6) + (1.3e-7 + 1.7e-7j)  # off the centres, where rounding would decide
        first, second, third = surface.points[surface.corners].transpose(1, 0, 2)
        facets = np.cross(second - first, third - first)
        facing = (facets @ self.camera.eye) * (facets * surface.normals[surface.corners[:, 0]]).sum(axis=1)
        corners = surface.corners[facing > 0]
        corners = np.take_along_axis(corners, places.imag[corners].argsort(axis=1), axis=1)
        corners = corners[cross(*(places[corners[:, 1:]] - places[corners[:, :1]]).T) != 0]
        lines, rows = _spans(places.imag[corners[:, 0]], places.imag[corners[:, 2]], self.shape[0])
        low, middle, high = places[corners[lines]].T
        is_lower = rows < middle.imag
        short = _crossing(np.where(is_lower, low, middle), np.where(is_lower, middle, high), rows)
        long = _crossing(low, high, rows)
        owners, columns = _spans(np.minimum(short, long), np.maximum(short, long), self.shape[1])
        # Each attribute is linear along a line of pixels.
        table = np.hstack([surface.points, surface.normals, surface.values])
        base, steps = table[corners[lines, 0]], table[corners[lines, 1:]] - table[corners[lines, :1]]
        to_middle, to_high, start = middle - low, high - low, long + 1j * rows - low
        area = cross(to_middle, to_high)[:, None]
        at_start = (
            base
            + (cross(start, to_high)[:, None] * steps[:, 0] + cross(to_middle, start)[:, None] * steps[:, 1]) / area
        )
        slopes = (to_high.imag[:, None] * steps[:, 0] - to_middle.imag[:, None] * steps[:, 1]) / area
        found = at_start[owners] + (columns - long[owners])[:, None] * slopes[owners]
        return Specks(rows[owners] * self.shape[1] + columns, found[:, :3], _unit(found[:, 3:6]), found[:, 6:])

    def nearest(self, specks: Specks) -> Specks:
        """Those that no other hides."""
        nearness, most = specks.points @ self.camera.eye, np.full(self.shape[0] * self.shape[1], -np.inf)
        np.maximum.at(most, specks.pixels, nearness)
        return specks.where(nearness >= most[specks.pixels])

    def show(self, axes: Axes, paints: Sequence[Paint]) -> Array:
        """Draw them, the nearer over the farther. Returns how near the nearest solid thing is at each (row, column)."""
        count = self.shape[0] * self.shape[1]
        pixels = np.concatenate([paint.specks.pixels for paint in paints])
        nearness = np.concatenate([paint.specks.points @ self.camera.eye for paint in paints])
        colours, opacity = np.concatenate([p.colours for p in paints]), np.concatenate([p.opacity for p in paints])
        solid = np.full(count, -np.inf)
        np.maximum.at(solid, pixels[opacity >= 1], nearness[opacity >= 1])
        seen = np.flatnonzero(nearness >= solid[pixels])
        seen = seen[np.argsort(pixels[seen] - 0.5 * nearness[seen] / (abs(nearness).max(initial=0) * 1.01 + 1e-9))]
        pixels, dimming = pixels[seen], np.log(1 - opacity[seen].clip(max=1 - 1e-4))
        before = np.cumsum(dimming) - dimming
        starts = np.maximum.accumulate(np.where(np.diff(pixels, prepend=-1) != 0, np.arange(len(seen)), 0))
        weights = opacity[seen] * np.exp(before - before[starts])
        cover = np.bincount(pixels, weights, count)
        channels = [np.bincount(pixels, weights * part, count) / cover.clip(1e-9) for part in colours[seen].T]
        image = (255 * np.stack([*channels, cover], axis=-1).clip(0, 1)).round().astype(np.uint8)
        low = self.view.center - self.view.half
        extent = low.real, low.real + self.shape[1] * self.pixel, low.imag, low.imag + self.shape[0] * self.pixel
        axes.imshow(image.reshape(*self.shape, 4), origin="lower", extent=extent, interpolation="hanning")
        return solid.reshape(self.shape)


def _spans(starts: Array, stops: Array, limit: int) -> tuple[Array, Array]:
    """(which span, the number) for all whole numbers in each, from 0 and below the limit."""
    first, last = (np.ceil(ends).clip(0, limit).astype(int) for ends in (starts, stops))
    counts = last - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - counts.cumsum() + counts)[owners]


def _crossing(low: Array, high: Array, rows: Array) -> Array:
    return low.real + (rows - low.imag) * (high.real - low.real) / (high.imag - low.imag)


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(np.einsum("pi,pi->p", vectors, vectors)).clip(1e-300)[:, None]
