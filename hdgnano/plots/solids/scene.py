"""What every picture of solids needs to know: where the shapes and the source are, and the materials' colours."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.plots.colours import material_colour
from hdgnano.regions import BACKGROUND
from hdgnano.solid.fields.surface_charge import true_interfaces
from hdgnano.solid.mesh.mesh import TetMesh

_OWN_COLOURS = {
    "gold|au": "#e6b53c",
    "silver|ag": "#c3c7cf",
    "copper|cu": "#d9855a",
    "aluminium|aluminum|al": "#a7b4c6",
    "glass|silica|sio2": "#a5d3ea",
}


@dataclass(frozen=True, eq=False)
class SolidScene:
    case: Case
    mesh: TetMesh

    @cached_property
    def is_shape(self) -> Array:
        """(tetrahedron,): whether it holds anything but the bare layers, as a hole in a film does too."""
        heights, bare = self.mesh.nodes[..., 2].mean(axis=1), np.full(len(self.mesh), BACKGROUND)
        for layer in self.case.layers:
            bare[(layer.bottom < heights) & (heights < layer.top)] = layer.region
        differs = self.mesh.regions != bare
        return differs if differs.any() else ~differs

    @cached_property
    def interfaces(self) -> Array:
        """Both sides of each face between different materials."""
        return true_interfaces(self.mesh, self.case.materials)

    @cached_property
    def shape_points(self) -> Array:
        """(point, 3), on the surfaces of the shapes."""
        is_shape = self.is_shape.repeat(4)
        sides = np.flatnonzero(is_shape & (self.mesh.regions.repeat(4) != self.mesh.regions_across))
        sides = np.union1d(sides, np.flatnonzero(is_shape & ~is_shape[self.mesh.opposite]))
        return self.mesh.side_nodes(sides).reshape(-1, 3)

    @cached_property
    def bounds(self) -> Array:
        """(2, 3): the lowest and the highest corner of the box around the shapes."""
        return np.array([self.shape_points.min(axis=0), self.shape_points.max(axis=0)])

    @cached_property
    def center(self) -> Array:
        """Of that box. What is a mere rounding off zero is zero."""
        middle = self.bounds.mean(axis=0)
        return np.where(abs(middle) < 1e-3 * np.ptp(self.bounds, axis=0), 0, middle)

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.shape_points - self.center, axis=1).max())

    @property
    def source_point(self) -> Array | None:
        """Of a dipole, or where a beam passes the shapes."""
        source = self.case.source
        if isinstance(source, PointDipole):
            return self.case.geometry.points_at(np.array([source.position]), np.array([source.azimuth]))[0]
        return np.array([source.impact, 0, self.center[2]]) if isinstance(source, Electron) else None

    def is_void(self, region: int) -> bool:
        return self.case.materials[region] == self.case.materials[BACKGROUND]

    def colour(self, region: int) -> Any:
        """The first material that is named for a well-known substance looks like it."""
        materials = self.case.materials
        for names, colour in _OWN_COLOURS.items():
            named = [one for one in materials if re.search(f"(?<![a-z])({names})(?![a-z0-9])", one.name.casefold())]
            if named[:1] == [materials[region]] and not self.is_void(region):
                return to_rgb(colour)
        return to_rgb(material_colour(materials, region))
