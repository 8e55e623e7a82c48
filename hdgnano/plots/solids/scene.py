"""What every picture of solids needs to know: where the shapes and the source are, and the materials' colours."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import numpy as np
from matplotlib.colors import to_rgb

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.physics.sources import Electron, PointDipole
from hdgnano.plots.solids.cells import Cells
from hdgnano.regions import BACKGROUND, OUTSIDE
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.periodic import MetasurfaceFields
from hdgnano.solid.fields.surface_charge import true_interfaces
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.tiling import tiled

_OWN_COLOURS = {
    ("gold", "au"): "#ebba3f",
    ("silver", "ag"): "#d0d4db",
    ("copper", "cu"): "#dd8a5e",
    ("aluminium", "aluminum", "al"): "#a7b4c6",
    ("glass", "silica", "sio2"): "#a5d3ea",
}
_METALS, _DIELECTRICS = ("#d9a877", "#c98f9b", "#9aa3a0", "#b5a86a"), ("#c3b6f2", "#7fd1b9", "#7aa6e8", "#bfe08a")


@dataclass(frozen=True, eq=False)
class SolidScene:
    case: Case
    stored_mesh: TetMesh

    @cached_property
    def cells(self) -> Cells | None:
        return Cells.of(self.case, self.stored_mesh) if self.case.lattice else None

    @cached_property
    def mesh(self) -> TetMesh:
        """Of a lattice, several cells."""
        return tiled(self.stored_mesh, self.cells.steps)[0] if self.cells else self.stored_mesh

    def on_mesh(self, fields: SolidFields) -> SolidFields:
        if not (self.cells and isinstance(fields, MetasurfaceFields)):
            return fields
        return self._repeated.get(fields) or self._repeated.setdefault(fields, fields.repeated(self.cells.steps))

    @cached_property
    def _repeated(self) -> dict[SolidFields, SolidFields]:
        return {}

    @cached_property
    def pieces(self) -> Array:
        """(tetrahedron,): the number of the connected piece of one material to which it belongs."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        mesh = self.mesh
        joined = np.setdiff1d(np.flatnonzero(mesh.opposite != OUTSIDE), self.interfaces)
        links = coo_array((np.ones(len(joined)), (joined // 4, mesh.opposite[joined] // 4)), (len(mesh), len(mesh)))
        return np.asarray(connected_components(links, directed=False)[1])

    @cached_property
    def is_shape(self) -> Array:
        """(tetrahedron,): whether it holds anything but the bare layers, as a hole in a film does too."""
        heights, bare = self.mesh.nodes[..., 2].mean(axis=1), np.full(len(self.mesh), BACKGROUND)
        for layer in self.case.layers:
            bare[(layer.bottom < heights) & (heights < layer.top)] = layer.region
        differs = self.mesh.regions != bare
        if self.cells:  # what their rim cuts is left out, unless nothing else of its material is left
            is_cut = np.isin(self.pieces, self.pieces[np.flatnonzero(self.mesh.opposite == OUTSIDE) // 4])
            differs &= ~(is_cut & np.isin(self.mesh.regions, self.mesh.regions[differs & ~is_cut]))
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

    def colour(self, region: int) -> tuple[float, float, float]:
        return to_rgb(self._colours[region])

    @cached_property
    def _colours(self) -> list[str]:
        """The first material that is named for a well-known substance looks like it. Equal ones look alike."""
        materials, unused, found = list(self.case.materials), dict(_OWN_COLOURS), list[str]()
        others = {True: cycle(_METALS), False: cycle(_DIELECTRICS)}
        for region, material in enumerate(materials):
            words = set(re.split("[^a-z0-9]+", material.name.casefold()))
            known = next((names for names in unused if words.intersection(names)), None)
            if region == BACKGROUND or materials.index(material) < region:
                found.append(found[materials.index(material)] if found else "white")
            else:
                found.append(unused.pop(known) if known else next(others[material.is_metal]))
        return found
