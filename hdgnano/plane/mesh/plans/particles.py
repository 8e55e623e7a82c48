"""The plan for particles in a uniform medium: the half of a disc beside the axis, or the upper half of that."""

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.curves import Segment
from hdgnano.geometry.mirror import AXIS, Mirror
from hdgnano.geometry.shapes import regions_at
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.files.embedding import file_mesh_of
from hdgnano.plane.mesh.generation.circles import outer_circle
from hdgnano.plane.mesh.generation.fill_window import fill_window
from hdgnano.plane.mesh.generation.interfaces import HOLE, Interface, required_interfaces
from hdgnano.plane.mesh.generation.window import open_window, surface_of
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.mesh.plans.recipe import Recipe
from hdgnano.plane.mesh.sizing.surface_nodes import artificial_surface
from hdgnano.regions import BACKGROUND


class ParticlePlan:
    def __init__(self, recipe: Recipe) -> None:
        sizing, file_mesh, interfaces, self.mirror = recipe.sizing, file_mesh_of(recipe), [], None
        if file_mesh is None:
            interfaces = required_interfaces(recipe.bodies)
            points = np.concatenate([face.curve.at(np.linspace(0, 1, 257)) for face in interfaces])
            if found := symmetry.find_mirror(recipe.bodies, interfaces, recipe.mirrors, None):
                self.mirror = Mirror(complex(0, found.point.imag), 1, 1)
                sizing = sizing.folded(self.mirror)
        else:
            points = file_mesh.edge_curves(file_mesh.on_boundary).ravel()
        points = np.concatenate([points, -np.conj(points)])
        self.outer, self.reach = outer_circle(points, None, recipe.boundary_radius, sizing, self.mirror)
        center, radius = self.outer.center, self.outer.a
        if file_mesh is not None:
            self.reach = float(abs(file_mesh.nodes[file_mesh.regions != BACKGROUND] - center).max())
        sides = [Segment(center + 1j * radius, center - 1j * radius)]
        if self.mirror:
            sides = [Segment(center + 1j * radius, center), Segment(center, center + radius)]
        faces = [Interface(self.outer, BACKGROUND, HOLE), *interfaces]
        for wall in [AXIS, self.mirror] if self.mirror else [AXIS]:
            faces = [symmetry.starting_on(face, wall) for face in faces]
        surfaces = [artificial_surface(faces[0], sizing), *(surface_of(face, sizing) for face in faces[1:])]
        self.window = open_window(surfaces, sides, lambda z: regions_at(recipe.bodies, z), sizing, file_mesh)

    def triangle_counts(self) -> Array:
        return self.window.triangle_counts(self.reach)

    def domain(self, pml_steps: int) -> Domain:
        return Domain(fill_window(self.window), self.outer, self.reach, mirror=self.mirror, axis=AXIS)
