"""What a map shows of a result besides its fields: the plane, the window, the outlines and the source."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hdgnano.arrays import Array, as_pairs
from hdgnano.case.load import case_from_origin, overridden
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import Wires
from hdgnano.geometry.shapes import enclosing_circle
from hdgnano.legendre import line_interpolation
from hdgnano.physics.materials import Material
from hdgnano.physics.sources import Dipole, Electron, PlaneWave, PointDipole, Source, Unlit
from hdgnano.plane.fields.surface_charge import true_interfaces
from hdgnano.plane.mesh.mesh import MAP_DEGREE, Mesh
from hdgnano.regions import BACKGROUND
from hdgnano.results.model import Result

SMOOTH = np.linspace(0, 1, 33)  # the points along a curved edge
_MARGIN = 1.3  # the window over the circle around the shapes
_PERIODS = 3  # shown of a lattice
_MOST_PERIODS = 41  # in a window that the user chose
_FLATTEST = 0.6  # a lattice's window: height over width


class Window(NamedTuple):
    """A rectangle by its centre and half its diagonal."""

    center: complex
    half: complex

    @classmethod
    def square(cls, center: complex, half: float) -> "Window":
        return cls(center, half * (1 + 1j))

    @property
    def reach(self) -> float:
        return max(self.half.real, self.half.imag)

    def holds(self, points: Array, margin: Array | float = 0.0) -> Array:
        offsets = points - self.center
        return (abs(offsets.real) <= self.half.real + margin) & (abs(offsets.imag) <= self.half.imag + margin)

    def frame(self, axes: Axes) -> None:
        low, high = self.center - self.half, self.center + self.half
        axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect=1)


class Copy(NamedTuple):
    """One place of the mesh in the picture: beyond a particle's axis it is flipped, and in a lattice shifted."""

    is_flipped: bool = False
    shift: float = 0.0

    def moved(self, points: Array) -> Array:
        return (-np.conj(points) if self.is_flipped else points) + self.shift


@dataclass(frozen=True, eq=False)
class Scene:
    """A particle is cut through its axis, with the half plane at `azimuth` radians from +x on the right."""

    case: Case
    mesh: Mesh
    azimuth: float = 0.0

    @cached_property
    def is_shape(self) -> Array:
        """(triangle,): whether it belongs to a shape, and not to the background or a layer."""
        return ~np.isin(self.mesh.regions, [BACKGROUND, *(layer.region for layer in self.case.layers)])

    @property
    def is_film(self) -> bool:
        """Whether it is bare layers, whose mesh is a mere sample of them."""
        return not self.is_shape.any()

    @property
    def source_place(self) -> complex | None:
        """Of a dipole in the picture's plane, or where a beam in it passes the shapes."""
        source = self.case.source
        if isinstance(source, Dipole) or (isinstance(source, PointDipole) and self.case.is_axial_integral):
            return source.position
        if isinstance(source, PointDipole):
            return self.in_plane(source.position, source.azimuth)
        if isinstance(source, Electron):
            return self.in_plane(source.impact + 1j * self.mesh.nodes[self.is_shape].imag.mean(), 0.0)
        return None

    @property
    def holds_beam(self) -> bool:
        """Whether an electron travels along the plane."""
        return isinstance(self.case.source, Electron)

    def source_distance(self, places: Array) -> Array | None:
        if (source := self.source_place) is None:
            return None
        return abs((places - source).real if self.holds_beam else places - source)

    def in_plane(self, place: complex, azimuth: float) -> complex | None:
        """Where a particle's point ρ + iz appears, or None if it lies off the plane."""
        around = place.real * np.exp(1j * (azimuth - self.azimuth))
        return complex(around.real, place.imag) if abs(around.imag) < 1e-3 * (1 + abs(around)) else None

    def window(self, zoom: tuple[float, float, float] | None = None) -> Window:
        if zoom:
            return Window.square(complex(*zoom[:2]), zoom[2] / 2)
        points = self.mesh.nodes[self.is_shape].ravel()
        if self.is_film:
            return self._inside_mesh(Window.square(0, float(abs(self.mesh.corners).max())))
        if self.source_place is not None:
            points = np.append(points, self.source_place)
        points = self.case.geometry.with_images(points)
        if self.case.layers:
            points = np.append(points, points.real.mean())
        held = enclosing_circle(points)
        if period := self.case.period:
            height = max(_MARGIN * np.ptp(points.imag), _FLATTEST * _PERIODS * period)
            middle = held.center.imag
            if self.case.layers and self.case.materials[self.case.layers[-1].region].is_metal:
                middle += 0.3 * (height - np.ptp(points.imag))  # a mirror holds nothing to see
            return Window(complex(held.center.real, middle), complex(_PERIODS * period, height) / 2)
        window = Window.square(held.center, _MARGIN * held.a)
        return self._inside_mesh(window) if self.case.layers else window

    def copies(self, window: Window) -> list[Copy]:
        if self.case.geometry.axis:
            return [Copy(), Copy(is_flipped=True)]
        x = self.mesh.corners.real
        period = self.case.period or (np.ptp(x) if self.is_film and self.source_place is None else None)
        if not period:
            return [Copy()]
        first = int(np.ceil((window.center.real - window.half.real - x.max()) / period + 1e-9))
        last = int(np.floor((window.center.real + window.half.real - x.min()) / period - 1e-9))
        if last - first > _MOST_PERIODS:
            raise InputError(f"--zoom: a map holds at most {_MOST_PERIODS} periods. Give a smaller width.")
        return [Copy(shift=number * period) for number in range(first, last + 1)]

    def draw_outlines(self, axes: Axes, window: Window, colour: str, width: float) -> None:
        curves = self.mesh.edge_curves(true_interfaces(self.mesh, self.case.materials))
        curves = curves @ line_interpolation(MAP_DEGREE, SMOOTH).T
        lines = [line for copy in self.copies(window) for line in as_pairs(copy.moved(curves))]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, snap=False))

    def label_axes(self, axes: Axes) -> None:
        """A particle's places count from its own centre line and origin, wherever it lies."""
        frame, height = self.case.frame, f"${self.case.geometry.coordinates[-1]}$"
        right = frame.world_vectors([np.cos(self.azimuth), np.sin(self.azimuth), 0])
        upwards = direction_name(np.array(frame.axes[2])) if self.case.geometry.axis else height
        axes.set(xlabel=f"{direction_name(right)} (nm)", ylabel=f"{upwards} (nm)")
        if any(frame.origin):
            axes.set_xlabel(f"{axes.get_xlabel()}, with 0 at {triple(np.array(frame.origin))} nm")

    def _inside_mesh(self, window: Window) -> Window:
        """Nothing is known of the fields beyond the mesh of layers."""
        x, y = self.case.geometry.with_images(self.mesh.corners).real, self.mesh.corners.imag
        low, high = window.center - window.half, window.center + window.half
        left, right = np.clip([low.real, high.real], x.min(), x.max())
        bottom, top = np.clip([low.imag, high.imag], y.min(), y.max())
        return Window(complex(left + right, bottom + top) / 2, complex(right - left, top - bottom) / 2)


def direction_name(unit: Array) -> str:
    """Of the coordinate along a unit vector."""
    if unit.max() > 1 - 1e-12:
        return f"${'xyz'[unit.argmax()]}$"
    if abs(unit[2]) < 1e-9:
        return rf"Distance along $\varphi$ = {np.degrees(np.arctan2(unit[1], unit[0])).round(6) % 360:.3g}°"
    return f"Distance along {triple(unit, 2)}"


def triple(values: Array, digits: int = 3) -> str:
    return f"({', '.join(f'{value + 0:.{digits}g}' for value in values.round(6))})".replace("-", "−")


def scene_of(result: Result, mesh: Mesh, point: tuple[int, ...] = (), degrees: float | None = None) -> Scene:
    """At one `point` of a sweep, and for a particle in the plane at that many `degrees`."""
    case = meshed_case(result, mesh.regions, point)
    if degrees is None:
        return Scene(case, mesh, _azimuth_of(case.source))
    x, y, _ = case.frame.axes[0] if case.frame.is_upright else (1, 0, 0)  # about a tilted axis, from its own x
    return Scene(case, mesh, source_azimuth(case, degrees) - float(np.arctan2(y, x)))


def meshed_case(result: Result, regions: Array, point: tuple[int, ...] = ()) -> Case:
    """With a material for each of a mesh's regions."""
    case = case_at(result, point)
    if result.guided or (case.guided and not (result.spectrum or result.modes)):
        case = replace(case, source=Unlit(), probes=(), probe_azimuths=())
    if missing := max(int(regions.max()) + 1 - len(case.materials), 0):
        unknown = (Material(2.0 + number, name=f"region {len(case.materials) + number}") for number in range(missing))
        case = replace(case, materials=(*case.materials, *unknown))
    return case


def source_azimuth(case: Case, degrees: float | None = None) -> float:
    """In radians: that of the upright plane which holds the source, unless `degrees` is given."""
    if degrees is None:
        return _azimuth_of(case.world_source)
    if isinstance(case.geometry, Wires) or not np.isfinite(degrees):
        raise InputError("--azimuth: turns the plane through a particle by a finite angle. Leave it out here.")
    return float(np.radians(degrees))


def _azimuth_of(source: Source) -> float:
    if not isinstance(source, PointDipole):
        return source.azimuth % np.pi if isinstance(source, PlaneWave) else 0.0
    azimuth = source.azimuth
    if source.direction and not source.position.real:
        azimuth = np.arctan2(source.direction[1], source.direction[0])
    return round(float(azimuth / np.pi), 12) % 1 * np.pi


def case_at(result: Result, point: tuple[int, ...] = ()) -> Case:
    if result.origin is None:
        raise InputError("the result holds no case, which a map needs. Draw a result of hdgnano run or modes.")
    varied = {}
    for axis, index in zip(result.axes, point):
        value = axis.values.tolist()[index]
        if isinstance(value, float) and axis.units:
            value = f"{value!r} {axis.units}"
        elif isinstance(value, float) and value.is_integer():
            value = int(value)
        varied[axis.key] = value
    try:
        return case_from_origin(overridden(result.origin, varied))
    except InputError:  # an axis keeps a list or a switch only as text
        return case_from_origin(result.origin)
