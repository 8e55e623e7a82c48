"""The stored fields of a dipole over bare layers: its Sommerfeld integral at the nodes of a grid of triangles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdgnano.arrays import Array, batches, spread
from hdgnano.case.model import Case
from hdgnano.light.exterior import slab_at
from hdgnano.light.plane_waves import unpacked
from hdgnano.light.sommerfeld.emitter import Emitter
from hdgnano.light.sommerfeld.kinds import LineEmitter
from hdgnano.light.sommerfeld.near import Places, kernel_weights, near_field
from hdgnano.light.sommerfeld.panels import chosen
from hdgnano.physics.materials import decaying_root
from hdgnano.physics.stack_modes import Guide
from hdgnano.plane.fields.revolved import RevolvedFields
from hdgnano.plane.fields.wires import Fields
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import Mesh, straight_mesh
from hdgnano.units import to_wavelength, wave_number

_ORDER = 4  # of the polynomials
_PHASE = 2.0  # radians of a wave across a triangle
_GRADING = 0.4  # its size over its distance from the dipole, or in the host from the dipole's image
_MOST_STEPS = 50  # from the dipole in each direction; the grid ends there
_MARGIN = 0.5  # of the shortest wavelength
_FREQUENCIES = 24  # that size the grid
_ENTRIES = 2**11  # of panels times heights, in one step


@dataclass(frozen=True, eq=False)
class Grid:
    """Rectangles between ascending `distances` along the layers from `x`, and ascending `heights`."""

    x: float
    distances: Array
    heights: Array
    regions: Array  # of each row

    @cached_property
    def corners(self) -> Array:
        """(triangle, corner, row or column)."""
        lower_left = np.indices((len(self.heights) - 1, len(self.distances) - 1)).reshape(2, -1).T
        return (lower_left[:, None] + [[0, 0], [0, 1], [1, 1], [0, 0], [1, 1], [1, 0]]).reshape(-1, 3, 2)

    @cached_property
    def mesh(self) -> Mesh:
        vertices = self.x + self.distances + 1j * self.heights[:, None]
        triangles = self.corners @ [len(self.distances), 1]
        return straight_mesh(vertices.ravel(), triangles, self.regions[self.corners[:, 0, 0]])


def harmonics_of(moments: Array) -> tuple[Array, Array]:
    """(the rows (m, is_odd, group) that the moments of a point on the axis have, the strength of each)."""
    strengths = moments[:, [2, 0, 1]]
    group, part = np.nonzero(strengths)
    return np.column_stack([part > 0, part == 2, group]), strengths[group, part]


def grid_around(emitter: Emitter, case: Case) -> Grid:
    """It covers the dipole, the faces and the probes, as far as a limited number of triangles can follow the waves."""
    asked = () if case.fields == "peaks" else case.fields
    omega = np.union1d(np.sort(case.omega)[spread(len(case.omega), _FREQUENCIES)], asked)
    slabs, host, height = emitter.stack.slabs, emitter.host, emitter.height
    guided = _slowest_modes(emitter, omega) if case.fields else np.zeros(0)
    waves = {}
    for slab in slabs:
        material = case.materials[slab.region]
        waves[slab] = np.append(material.transverse_wave_number(omega), wave_number(omega))
        if material.is_nonlocal and not all(emitter.polarizations):
            waves[slab] = np.append(waves[slab], material.longitudinal_wave_number(omega))
    running = np.concatenate([guided, *(k[abs(k.real) > k.imag] for k in waves.values())])

    def row_size(y: float, middle: float) -> float:
        slab = slab_at(slabs, middle)
        to_face = min(slab.top - y, y - slab.bottom)
        to_image = min(abs(face - height) + abs(face - y) for face in (host.top, host.bottom))
        to_source = to_image if slab == host else abs(y - height)
        return min(_GRADING * to_source, _size(np.append(waves[slab], 1j * abs(guided)), to_face))

    def column_size(x: float, middle: float) -> float:
        return min(_GRADING * float(np.hypot(x, emitter.clearance)), _size(running, x))

    faces, probes = np.array([slab.top for slab in slabs[1:]]), np.array(case.probes, dtype=complex)
    margin, held = _MARGIN * float(to_wavelength(omega.max())), np.concatenate([faces, probes.imag, [height]])
    start = height + row_size(height, height) / (3 * _ORDER)  # so that no node lies where the field is infinite
    down = _steps(start, np.append(faces[faces < height], held.min() - margin), row_size)
    up = _steps(start, np.append(faces[faces > height][::-1], held.max() + margin), row_size)
    heights = np.concatenate([down[:0:-1], up])
    widest = max(np.ptp(heights) / 2, abs(probes.real - emitter.position.real).max(initial=0) + margin)
    distances = _steps(0.0, np.array([widest]), column_size)
    if isinstance(emitter, LineEmitter):
        distances = np.concatenate([-distances[:0:-1], distances])
    return Grid(emitter.position.real, distances, heights, emitter.regions_at((heights[1:] + heights[:-1]) / 2))


def fields_on(grid: Grid, emitter: Emitter, omega: float, case: Case) -> Fields | RevolvedFields:
    frequency, t = np.array([omega]), np.linspace(0, 1, _ORDER + 1)
    panels = near_field(emitter, frequency, _telling_places(grid), case.tolerance).panels
    # Each row has its own nodes, since the fields jump at a face.
    heights = (grid.heights[:-1, None] + np.diff(grid.heights)[:, None] * t).ravel()
    distances = np.interp(
        np.arange(_ORDER * (len(grid.distances) - 1) + 1) / _ORDER, range(len(grid.distances)), grid.distances
    )
    patterns = np.zeros((len(distances), len(heights), 1, 1), dtype=complex)
    for part in batches(len(panels.rows), _ENTRIES // len(heights)):
        some = chosen(panels, part)
        terms = emitter.terms(frequency[some.rows], some.nodes()[0], heights, np.repeat(grid.regions, len(t)))
        patterns = patterns + np.tensordot(kernel_weights(emitter, some, distances)[0], terms, ([0, 1, 3], [0, 1, 3]))
    nodes = np.rint(_ORDER * triangle.barycentric(triangle.lattice(_ORDER)) @ grid.corners).astype(int)
    values = patterns[nodes[..., 1], nodes[..., 0] + grid.corners[:, :1, 0]]
    incident, in_host = emitter.direct(frequency, emitter.index(frequency), 0), grid.mesh.regions == emitter.host.region
    if isinstance(emitter, LineEmitter):
        found = unpacked(values[:, :, 0])
        return Fields(complex(omega), grid.mesh, _ORDER, found, (), emitter.source, True, (), incident, in_host)
    harmonics, strengths = harmonics_of(emitter.moments[:1])
    found = unpacked(np.moveaxis(values[:, :, harmonics[:, 0]] * strengths[:, None], 2, 0))
    return RevolvedFields(
        complex(omega), grid.mesh, _ORDER, harmonics[:, :2], found, 0.0, None, incident, in_host, True, frame=case.frame
    )


def _telling_places(grid: Grid) -> Places:
    """Panels that serve the ends of the grid and of each layer in it serve all between."""
    lowest = np.flatnonzero(np.diff(grid.regions, prepend=-1))
    heights = np.tile(np.append(grid.heights[lowest], grid.heights[-1]), 2)
    regions = np.tile(np.append(grid.regions[lowest], grid.regions[-1]), 2)
    distances = np.repeat([0, grid.distances[-1]], len(heights) // 2)
    across = grid.x + distances
    points = np.column_stack([across, heights, 0 * heights] if grid.distances[0] else [across, 0 * heights, heights])
    return Places(distances, 0 * distances, heights, regions, points)


def _slowest_modes(emitter: Emitter, omega: Array) -> Array:
    slabs, materials = emitter.stack.slabs, emitter.stack.media.materials
    media, thicknesses = tuple(materials[s.region] for s in slabs), tuple(s.top - s.bottom for s in slabs[1:-1])
    light = abs(media[0].transverse_wave_number(omega)) ** 2
    modes = Guide(media, thicknesses, all(emitter.polarizations)).slowest(omega, light)
    return decaying_root(modes[modes != 0])


def _size(wave_numbers: Array, distance: float) -> float:
    """Of a triangle at that distance from where the waves start. As they fade, it may grow."""
    fading = np.minimum(wave_numbers.imag * distance / (_ORDER + 1), 30)
    return float((_PHASE * np.exp(fading) / np.maximum(abs(wave_numbers), 1e-12)).min())


def _steps(start: float, stops: Array, size: Callable[[float, float], float]) -> Array:
    """Places from `start` through the `stops`. `size` takes a place, and the middle of the step that it belongs to."""
    places = [start]
    for stop in stops.tolist():
        while places[-1] != stop and len(places) <= _MOST_STEPS:
            here, there = places[-1], stop
            while abs(there - here) > min(size(end, (here + there) / 2) for end in (here, there)):
                there = here + 0.8 * (there - here)
            places.append(there)
    return np.array(places)
