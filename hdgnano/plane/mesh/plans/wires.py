"""The plans for wires in a uniform medium: a disc with a DtN map on its rim."""

from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.plane.mesh.generation.disc import lay_out, mesh_layout
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.mesh.sizing.triangle_count import estimate_triangles


def wire_plan(recipe: Recipe) -> Plan:
    file = recipe.sizing.fixed.file
    return WireFilePlan(recipe, file) if file else WirePlan(recipe)


class WirePlan:
    def __init__(self, recipe: Recipe) -> None:
        self.sizing = recipe.sizing
        self.layout = lay_out(recipe.bodies, recipe.sizing, recipe.boundary_radius, recipe.emitter, recipe.mirrors)

    def triangle_counts(self) -> Array:
        counts = estimate_triangles(self.layout.surfaces, self.layout.stacks, self.layout.reach, self.sizing)
        return counts / 2 if self.layout.mirror else counts

    def domain(self, pml_steps: int) -> Domain:
        return self._domain

    @cached_property
    def _domain(self) -> Domain:
        return mesh_layout(self.layout, self.sizing)


class WireFilePlan:
    def __init__(self, recipe: Recipe, file: MeshFile) -> None:
        from hdgnano.plane.mesh.files.surround import complete_mesh_file

        self.region_count = len(recipe.sizing.waves)
        self._domain = complete_mesh_file(file, recipe.sizing, recipe.boundary_radius, recipe.emitter)

    def triangle_counts(self) -> Array:
        return np.bincount(self._domain.mesh.regions, minlength=self.region_count)

    def domain(self, pml_steps: int) -> Domain:
        return self._domain
