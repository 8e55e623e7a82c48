"""A plane through solids, as a map shows it: the window, the outlines, the source and the fields."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hdgnano.arrays import Array, as_pairs, dot, spread
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.physics.sources import Electron
from hdgnano.plots.gaps import NARROW
from hdgnano.plots.scene import Window, direction_name, triple
from hdgnano.plots.solids.cells import Cells
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.slicing import Plane, Slice, reaching, sliced
from hdgnano.plots.tiles import BAND, Patch, Picker, Tiles, grid_corners, joined
from hdgnano.regions import OUTSIDE
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.periodic import MetasurfaceFields
from hdgnano.solid.fields.surface_charge import charged_sides, outward_normals, sheet_charge
from hdgnano.solid.mesh.locate import locate

_MARGIN = 1.5  # the window over the shapes' longer side
_FLATTEST = 0.6  # the window's shorter side over its longer
_PIECES_ACROSS = 50  # half a window; the cut leaves smaller tiles still
_DEGREES = np.array([4, 6, 9, 13, 19, 28])  # of the pieces along a tetrahedron's edge
_GAPS_ACROSS = 7  # half the window on such a gap
_STRIP_POINTS = 120
_ALONG_OUTLINE = 16  # pieces along the edge of a face


@dataclass(frozen=True, eq=False)
class Cut:
    scene: SolidScene
    plane: Plane

    @property
    def case(self) -> Case:
        return self.scene.case

    @property
    def source_place(self) -> complex | None:
        """Of a dipole in the plane, or where a beam runs in it or through it."""
        point, normal = self.scene.source_point, self.plane.normal
        if point is None:
            return None
        if isinstance(self.case.source, Electron) and not self.holds_beam:
            point = point - [0, 0, self.plane.distance(point) / normal[2]]
        return complex(self.plane.flat(point)) if abs(self.plane.distance(point)) < 1e-3 * self.scene.radius else None

    @property
    def holds_beam(self) -> bool:
        """Whether an electron travels along the plane."""
        return isinstance(self.case.source, Electron) and abs(self.plane.normal[2]) < 1e-9

    def source_distance(self, places: Array) -> Array | None:
        if self.scene.source_point is None:
            return None
        offsets = self.plane.in_space(places) - self.scene.source_point
        return np.linalg.norm(offsets[..., :2] if isinstance(self.case.source, Electron) else offsets, axis=-1)

    @property
    def caption(self) -> str:
        """Where the plane lies."""
        normal, offset = self.plane.normal.round(9), round(self.plane.offset, 3)
        axis = int(abs(normal).argmax())
        if abs(normal[axis]) == 1:
            return f"${'xyz'[axis]}$ = {offset * normal[axis] + 0:.4g} nm".replace("-", "−")
        return f"cut through {triple(self.plane.in_space(self.plane.flat(self.scene.center)).round(2))} nm"

    def window(self, zoom: tuple[float, float, float] | None = None) -> Window:
        if zoom:
            return Window.square(complex(*zoom[:2]), zoom[2] / 2)
        if self.scene.cells:
            return self._window_on_cells(self.scene.cells)
        points = self.plane.flat(self.scene.shape_points)
        if (place := self.source_place) is not None and abs(place - points.mean()) < 20 * self.scene.radius:
            points = np.append(points, place)
        if self.case.layers and not self.plane.normal[2]:  # the nearest interface belongs in the picture
            tops = np.array([layer.top for layer in self.case.layers])
            points = np.append(points, points.real.mean() + 1j * tops[abs(tops - self.scene.center[2]).argmin()])
        low, high = as_pairs(points).min(axis=0), as_pairs(points).max(axis=0)
        half = (high - low + (_MARGIN - 1) * (high - low).max()) / 2
        center, tight = complex(*(low + high)) / 2, complex(*(high - low)) / 2
        halves = tight + np.linspace(1, 0.3, 8) * (complex(*np.maximum(half, _FLATTEST * half.max())) - tight)
        if self.case.layers:  # nothing is known of the fields beyond their mesh
            corners = self.plane.in_space(center + np.array([halves, -halves, halves.conj(), -halves.conj()]))
            fits = (locate(self.scene.mesh, corners.reshape(-1, 3))[0] != OUTSIDE).reshape(4, -1).all(axis=0)
            halves = halves[fits] if fits.any() else halves
        return Window(center, complex(halves[0]))

    def _window_on_cells(self, cells: Cells) -> Window:
        """As wide as they allow, and as high as the shapes need."""
        center, height = complex(self.plane.flat(self.scene.center)), np.ptp(self.scene.bounds[:, 2])
        widths = 1.3 * np.linalg.norm(cells.vectors, axis=1).max() * 0.95 ** np.arange(80)
        is_upright = abs(self.plane.up[2]) > 0.5
        halves = widths + 1j * (np.maximum(_FLATTEST * widths, _MARGIN * height / 2) if is_upright else widths)
        corners = self.plane.in_space(center + np.array([halves, -halves, halves.conj(), -halves.conj()]))
        return Window(center, complex(halves[cells.hold(corners).all(axis=0).argmax()]))

    def label_axes(self, axes: Axes) -> None:
        axes.set(xlabel=f"{direction_name(self.plane.right)} (nm)", ylabel=f"{direction_name(self.plane.up)} (nm)")

    def draw_outlines(self, axes: Axes, window: Window, colour: str, width: float) -> None:
        sides = self.scene.interfaces
        self.draw_sides(axes, sides[sides < self.scene.mesh.opposite[sides]], colour, width)

    def draw_sides(self, axes: Axes, sides: Array, colour: str, width: float) -> None:
        found = self._across(sides)
        lines = LineCollection(list(as_pairs(found.points[found.cells])), colors=colour, linewidths=width, snap=False)
        lines.set(capstyle="round", rasterized=len(found.cells) > 10_000)
        axes.add_collection(lines)

    def slices(self, window: Window) -> Iterator[Slice]:
        """Of the tetrahedra in the window, the larger ones in more pieces."""
        nodes = self.scene.mesh.nodes
        near = np.flatnonzero(reaching(nodes, self.plane))
        flat = self.plane.flat(nodes[near])
        sizes = abs(flat - flat.mean(axis=1, keepdims=True)).max(axis=1, initial=0)
        is_visible = window.holds(flat.mean(axis=1), sizes)
        degrees = _DEGREES[np.searchsorted(_DEGREES[:-1], sizes / window.reach * _PIECES_ACROSS)]
        for degree in np.unique(degrees[is_visible]).tolist():
            elements = near[is_visible & (degrees == degree)]
            if len((found := sliced(nodes[elements], 3, self.plane, degree)).cells):
                yield found._replace(elements=elements[found.elements])

    def tiled(self, fields: SolidFields, pick: Picker, window: Window) -> Tiles:
        fields = self.scene.on_mesh(fields)
        patches = [
            (one.points, one.cells, pick(fields.within(one.elements, one.places))) for one in self.slices(window)
        ]
        if not (patches := [*self._off_mesh(fields, pick, window), *patches]):
            raise InputError(
                "--zoom, --through: the window lies beyond the mesh, where no field is stored. Move it to the shapes."
            )
        return joined(patches)

    def charge_band(self, fields: SolidFields, window: Window) -> Tiles:
        """The charge of the surfaces, spread under them over a depth that can be seen."""
        mesh = self.scene.mesh
        sides, places, points, cells = self._across(charged_sides(mesh, self.case.materials))
        if not window.holds(points).any():
            raise InputError(
                "--field charge: the map shows no surface of a metal, which is where the charge lies. Move it with "
                "--through or --zoom, or use --kind surface."
            )
        normals = self.plane.flat(outward_normals(mesh, sides, places))
        under = points - BAND * window.reach * normals / abs(normals).clip(0.3)
        corners = np.concatenate([cells[:, [0, 1, 1]] + [0, 0, len(points)], cells[:, [0, 1, 0]]])
        corners[len(cells) :, 1:] += len(points)
        return joined(
            [(np.append(points, under), corners, np.tile(sheet_charge(self.scene.on_mesh(fields), sides, places), 2))]
        )

    def gap_detail(self, place: complex, window: Window) -> Window | None:
        """A window on the gap beside a metal in which that place lies, if it is too narrow to see in the given one."""
        mesh, sides, widest = self.scene.mesh, self.scene.interfaces, NARROW * window.reach
        is_metal = np.array([material.is_metal for material in self.case.materials])
        sides, places, points, _ = self._across(sides[~is_metal[mesh.regions[sides // 4]]])
        near = np.flatnonzero(abs(points - place) < 2 * widest)
        near = near[spread(len(near), 1000)]
        normals, points = self.plane.flat(outward_normals(mesh, sides[near], places[near])), points[near]
        across = dot(normals, points - points[:, None])  # from each wall to each other, if they face each other
        widths = np.where((dot(normals, normals[:, None]) < -0.5) & (across > 1e-3 * widest), across, np.inf)
        widths[abs(points - points[:, None]) > 1.2 * widths + 0.2 * widest] = np.inf
        if not len(near) or (width := widths[abs(points - place).argsort()[:8]].min()) > widest:
            return None
        return Window.square(place, max(_GAPS_ACROSS * width, 0.3 * widest))

    def _across(self, sides: Array) -> Slice:
        """Where the plane cuts those sides, which are its `elements`."""
        sides = sides[reaching(self.scene.mesh.side_nodes(sides), self.plane)]
        found = sliced(self.scene.mesh.side_nodes(sides), 2, self.plane, _ALONG_OUTLINE)
        return found._replace(elements=sides[found.elements])

    def _off_mesh(self, fields: SolidFields, pick: Picker, window: Window) -> Iterator[Patch]:
        """Rings of points beyond the ball, or strips above and below a lattice."""
        if isinstance(fields, MetasurfaceFields):
            for grid in self._strips(fields, window):
                yield grid.ravel(), grid_corners(*grid.shape), pick(fields.off_mesh(self.plane.in_space(grid.ravel())))
        if fields.outside is None:
            return
        center, height = complex(self.plane.flat(fields.outside.center)), self.plane.distance(fields.outside.center)
        nearest = np.sqrt(max((0.995 * fields.outside.radius) ** 2 - height**2, 0))
        if (farthest := abs(window.center - center) + 1.05 * abs(window.half)) > nearest:
            radii = nearest + (farthest - nearest) * np.linspace(0, 1, 50) ** 1.5
            grid = center + np.outer(radii, np.exp(1j * np.linspace(0, 2 * np.pi, 241)))
            yield grid.ravel(), grid_corners(*grid.shape), pick(fields.off_mesh(self.plane.in_space(grid.ravel())))

    def _strips(self, fields: MetasurfaceFields, window: Window) -> Iterator[Array]:
        """A grid in each slab beyond the mesh."""
        low, high = window.center - window.half, window.center + window.half
        across, rise = np.linspace(low.real, high.real, _STRIP_POINTS), self.plane.up[2]
        for ends in np.unique(np.column_stack([fields.waves.bottoms, fields.waves.tops]), axis=0):
            ends = ends + [1e-9, -1e-9] - self.plane.offset * self.plane.normal[2]
            start, stop = np.clip(np.sort(ends / (rise or 1e-100)), low.imag, high.imag)
            if start < stop:
                yield across + 1j * np.linspace(start, stop, _STRIP_POINTS // 2)[:, None]
