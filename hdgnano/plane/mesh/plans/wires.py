"""The plans for wires in a uniform medium: a disc with a DtN map on its rim."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import MeshFile
from hdgnano.geometry.curves import distance_to
from hdgnano.geometry.shapes import regions_at
from hdgnano.plane.mesh import symmetry
from hdgnano.plane.mesh.files.surround import complete_mesh_file
from hdgnano.plane.mesh.generation.circles import emitter_circle, outer_circle
from hdgnano.plane.mesh.generation.fill_window import fill_window
from hdgnano.plane.mesh.generation.interfaces import HOLE, Interface, required_interfaces
from hdgnano.plane.mesh.generation.rings import find_stacks
from hdgnano.plane.mesh.generation.window import Window, hides_dipole
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.mesh.sizing.surface_nodes import Surface, artificial_surface, surface_cap
from hdgnano.plane.mesh.sizing.triangle_count import estimate_triangles
from hdgnano.regions import BACKGROUND


def wire_plan(recipe: Recipe) -> Plan:
    file = recipe.sizing.fixed.file
    return WireFilePlan(recipe, file) if file else WirePlan(recipe)


class WirePlan:
    """A hole is left around a dipole. Both sides of a mirror are meshed."""

    def __init__(self, recipe: Recipe) -> None:
        bodies, sizing, dipole = recipe.bodies, recipe.sizing, recipe.emitter
        interfaces, artificial, self.emitter = required_interfaces(bodies), [], None
        self.mirror = mirror = symmetry.find_mirror(bodies, interfaces, recipe.mirrors, dipole)
        if dipole is not None:
            region = int(regions_at(bodies, np.array([dipole]))[0])
            clearance = min(float(distance_to(face.curve, np.array(dipole))) for face in interfaces)
            self.emitter = emitter_circle(dipole, clearance, region, sizing)
            artificial = [Interface(self.emitter, HOLE, region)]
        points = np.concatenate([face.curve.at(np.linspace(0, 1, 257)) for face in interfaces])
        self.outer, self.reach = outer_circle(points, self.emitter, recipe.boundary_radius, sizing, mirror)
        artificial.insert(0, Interface(self.outer, BACKGROUND, HOLE))
        if mirror:
            artificial = [symmetry.starting_on(face, mirror) for face in artificial]
            interfaces = [symmetry.starting_on(face, mirror) for face in interfaces]
            sizing = sizing.folded(mirror)

        stacks = find_stacks(interfaces + artificial[1:], sizing)
        if dipole is None:
            stacks = [stack for stack in stacks if not hides_dipole(stack, sizing)]
        stacked = {face for stack in stacks for face in stack.interfaces}
        surfaces = [artificial_surface(face, sizing) for face in artificial] + [stack.rim(sizing) for stack in stacks]
        surfaces += [Surface(face, surface_cap(face, sizing)) for face in interfaces if face not in stacked]
        surfaces = [replace(s, stops=tuple(symmetry.stops_on(s.interface.curve, mirror).tolist())) for s in surfaces]
        seams = symmetry.seams(bodies, [surface.interface for surface in surfaces], mirror) if mirror else []
        self.window = Window(surfaces, stacks, [], [], sizing, seams=[artificial_surface(s, sizing) for s in seams])

    def triangle_counts(self) -> Array:
        counts = estimate_triangles(self.window.surfaces, self.window.stacks, self.reach, self.window.sizing)
        return counts / 2 if self.mirror else counts

    def domain(self, pml_steps: int) -> Domain:
        return Domain(fill_window(self.window), self.outer, self.reach, self.emitter, self.mirror)


class WireFilePlan:
    def __init__(self, recipe: Recipe, file: MeshFile) -> None:
        self.region_count = len(recipe.sizing.waves)
        self._domain = complete_mesh_file(file, recipe.sizing, recipe.boundary_radius, recipe.emitter)

    def triangle_counts(self) -> Array:
        return np.bincount(self._domain.mesh.regions, minlength=self.region_count)

    def domain(self, pml_steps: int) -> Domain:
        return self._domain
