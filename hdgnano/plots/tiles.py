"""A field in a window, as values at the corners of small flat triangles that follow the curved ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.tri import Triangulation

from hdgnano.arrays import Array, cross
from hdgnano.errors import InputError
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.plane.fields.periodic import PeriodicFields
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.section import Section
from hdgnano.plane.fields.surface_charge import Surfaces
from hdgnano.plane.mesh import triangle
from hdgnano.plots.scene import SMOOTH, Copy, Scene, Window
from hdgnano.results.model import PlaneFields

_MOST_TILES = 250_000
_TILES_ACROSS = 120  # half a window, which makes about five pixels to a tile
BAND = 0.04  # of half a window

Picker = Callable[[FieldValues], Array]
Patch = tuple[Array, Array, Array]  # points, (tile, 3) corners, values


@dataclass(frozen=True, eq=False)
class Tiles:
    points: Array
    corners: Array
    values: Array

    @cached_property
    def triangulation(self) -> Triangulation:
        return Triangulation(self.points.real, self.points.imag, self.corners)

    def place_of(self, magnitude: float) -> complex:
        """The middle of the tile that comes nearest to it."""
        return complex(
            self.points[self.corners[abs(abs(self.values)[self.corners].mean(axis=1) - magnitude).argmin()]].mean()
        )

    def weighed(self, is_counted: Array) -> tuple[Array, Array]:
        """(magnitude, area) of each tile whose corners all count."""
        corners = self.corners[is_counted[self.corners].all(axis=1)]
        corners = corners if len(corners) else self.corners
        a, b, c = self.points[corners].T
        return abs(self.values)[corners].mean(axis=1), abs(cross(b - a, c - a)) / 2


def sections(scene: Scene, fields: PlaneFields, window: Window) -> list[tuple[Copy, Section]]:
    return [
        (copy, Section(fields, scene.azimuth + np.pi if copy.is_flipped else scene.azimuth, copy.shift))
        for copy in scene.copies(window)
    ]


def tiled(scene: Scene, fields: PlaneFields, pick: Picker, window: Window) -> Tiles:
    parts = sections(scene, fields, window)
    patches = [patch for copy, section in parts for patch in _off_mesh(copy, section, pick, window)]
    patches += [patch for copy, section in parts for patch in _on_mesh(copy, section, pick, window, len(parts))]
    if not patches:
        raise InputError("--zoom: the window lies beyond the mesh, where no field is stored. Move it to the shapes.")
    return joined(patches)


def joined(patches: list[Patch]) -> Tiles:
    starts = np.cumsum([0, *(len(points) for points, _, _ in patches)])
    points, values = (np.concatenate([patch[part] for patch in patches]) for part in (0, 2))
    corners = np.concatenate([corners + start for (_, corners, _), start in zip(patches, starts)])
    is_finite = np.isfinite(values)  # it is not on a source itself
    corners = corners[is_finite[corners].all(axis=1)]
    # Each tile spills half a pixel. In any order but by strength, that makes steps along a layer as thin as a pixel.
    return Tiles(points, corners[np.argsort(abs(values)[corners].sum(axis=1))], np.where(is_finite, values, 0))


def grid_corners(rows: int, columns: int) -> Array:
    """(tile, 3), for the points of a grid."""
    cell = (np.arange(rows - 1)[:, None] * columns + np.arange(columns - 1)).reshape(-1, 1)
    return np.concatenate([cell + [0, columns, columns + 1], cell + [0, columns + 1, 1]])


def charge_band(scene: Scene, fields: PlaneFields, surfaces: Surfaces, window: Window) -> Tiles:
    """The charge of the surfaces, spread under them over a depth that can be seen."""
    patches = []
    for copy, section in sections(scene, fields, window):
        places, normals, charge = surfaces.charge(section, SMOOTH)
        under = places - BAND * window.reach * normals
        if scene.case.geometry.axis:
            under = np.maximum(under.real, 0) + 1j * under.imag
        points = np.stack([places, under], axis=-1)
        cell = np.arange(points.size).reshape(points.shape)[:, :-1, 0].reshape(-1, 1)
        corners = np.concatenate([cell + [0, 1, 3], cell + [0, 3, 2]])
        patches.append((copy.moved(points).ravel(), corners, np.repeat(charge.ravel(), 2)))
    return joined(patches)


def _on_mesh(copy: Copy, section: Section, pick: Picker, window: Window, copies: int) -> Iterator[Patch]:
    nodes = copy.moved(section.fields.mesh.nodes)
    sizes = abs(nodes - nodes.mean(axis=1, keepdims=True)).max(axis=1)
    visible = np.flatnonzero(window.holds(nodes.mean(axis=1), sizes))
    # Even a boundary layer gets enough tiles for its polynomial.
    wanted = np.clip(sizes[visible] / window.reach * _TILES_ACROSS, 2.0 * section.fields.order, 96)
    wanted *= min(1.0, np.sqrt(_MOST_TILES / copies / max((wanted**2).sum(), 1)))
    degrees = np.maximum(np.ceil(1.5 ** np.ceil(np.log(wanted) / np.log(1.5))), 1).astype(int)
    for degree in np.unique(degrees).tolist():
        elements, lattice = visible[degrees == degree], triangle.lattice(degree)
        places, values = section.sample(elements, lattice)
        corners = triangle.lattice_triangles(degree) + len(lattice) * np.arange(len(elements))[:, None, None]
        yield copy.moved(places).ravel(), corners.reshape(-1, 3), pick(values).ravel()


def _off_mesh(copy: Copy, section: Section, pick: Picker, window: Window) -> Iterator[Patch]:
    fields = section.fields
    for grid in _strips(fields, window) if isinstance(fields, PeriodicFields) else _rings(fields, window):
        yield copy.moved(grid.ravel()), grid_corners(*grid.shape), pick(section.off_mesh(grid.ravel()))


def _strips(fields: PeriodicFields, window: Window) -> Iterator[Array]:
    """Points above and below a lattice's cell."""
    x, y, step = fields.mesh.corners.real, fields.mesh.corners.imag, window.reach / _TILES_ACROSS
    low, high = window.center.imag - window.half.imag, window.center.imag + window.half.imag
    left, right = x.min(), x.max()
    step = max(step, fields.period / (8 * _TILES_ACROSS))  # or a close zoom would need too many
    for bottom, top in (
        (max(y.max() + 1e-9 * fields.period, low), high),
        (low, min(y.min() - 1e-9 * fields.period, high)),
    ):
        if top > bottom:
            across = np.linspace(left, right, 2 + int((right - left) / step))
            yield across + 1j * np.linspace(bottom, top, 2 + int((top - bottom) / step))[:, None]


def _rings(fields: PlaneFields, window: Window) -> Iterator[Array]:
    """Points beyond the outer boundary, and inside the hole around a line of dipoles."""
    if isinstance(fields, RevolvedFields):
        circles = [fields.outside.sphere] if fields.outside else []
        around = np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 121))
    else:
        circles, around = [series.circle for series in fields.series], np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    for outer in circles[:1]:
        if (farthest := abs(window.center - outer.center) + 1.05 * abs(window.half)) > outer.a:
            yield outer.center + np.outer(np.geomspace(0.995 * outer.a, farthest, 70), around)
    for hole in circles[1:]:
        yield hole.center + np.outer(hole.a * np.geomspace(1e-3, 1.005, 90), around)
