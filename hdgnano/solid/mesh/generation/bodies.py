"""Each solid whole and on its own in the CAD model, before any covers another."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.solids import Solid
from hdgnano.solid.mesh.generation.faces import Face, sample_face
from hdgnano.solid.mesh.generation.forms import add_solid
from hdgnano.solid.mesh.generation.kernel import boundary_of
from hdgnano.solid.mesh.generation.sketch import Entities


@dataclass(frozen=True, eq=False)
class Body:
    solid: Solid
    volumes: Entities
    faces: list[Face]

    @cached_property
    def points(self) -> Array:
        return np.concatenate([face.points for face in self.faces])

    @cached_property
    def box(self) -> Array:
        """(2, 3), with room for what bulges between the points."""
        return np.array([self.points.min(axis=0) - 0.02 * self.extent, self.points.max(axis=0) + 0.02 * self.extent])

    @cached_property
    def extent(self) -> float:
        return float(2 * np.linalg.norm(self.points - self.points.mean(axis=0), axis=1).max())

    def may_meet(self, other: "Body") -> bool:
        return bool((self.box[0] < other.box[1]).all() and (other.box[0] < self.box[1]).all())


def build_bodies(gmsh: Any, solids: Sequence[Solid]) -> list[Body]:
    volumes = [add_solid(gmsh, solid, np.array(solid.origin), np.array(solid.axes)) for solid in solids]
    gmsh.model.occ.synchronize()
    return [
        Body(solid, its, [sample_face(gmsh.model, face) for face in boundary_of(gmsh.model, its)])
        for solid, its in zip(solids, volumes)
    ]
