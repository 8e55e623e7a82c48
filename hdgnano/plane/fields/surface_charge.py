"""The charge on the surfaces of metals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.materials import Material
from hdgnano.plane.fields.revolved import ROUNDING
from hdgnano.plane.fields.section import Section
from hdgnano.plane.mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Surfaces:
    """(edge,) sides of triangles along surfaces: the `inner` ones, in the metal, and the `outer` ones facing them.

    If all `are_nonlocal`, their charge is the density just under them, ρ/ε₀. Otherwise it is the charge per area,
    σ/ε₀: the jump of the normal E, and all of the boundary layer under a nonlocal surface.
    """

    inner: Array
    outer: Array
    materials: Sequence[Material]
    are_nonlocal: bool

    def charge(self, section: Section, fractions: Array) -> tuple[Array, Array, Array]:
        """(places, outward normals, charge), each (edge, point), at fractions of the way along the inner sides."""
        places, normals, inside = section.along(self.inner, fractions)
        if self.are_nonlocal:
            return places, normals, inside.charge
        outside = section.along(self.outer, 1 - fractions)[2]
        jump = ((outside.E - inside.E) * section.in_space(normals)).sum(axis=-1)
        jump[abs(jump) < ROUNDING * np.linalg.norm(outside.E, axis=-1)] = 0
        depths = np.array([_layer_depth(material, section.fields.omega) for material in self.materials])
        return places, normals, jump + inside.charge * depths[section.fields.mesh.regions[self.inner // 3], None]


def charged_surfaces(mesh: Mesh, materials: Sequence[Material]) -> Surfaces:
    """Where a metal meets a dielectric. Without any such surface, wherever the material changes."""
    pairs = mesh.edge_sides[true_interfaces(mesh, materials)]
    regions = mesh.regions[pairs // 3]
    is_metal = np.array([material.is_metal for material in materials])[regions]
    is_exposed = is_metal[:, 0] != is_metal[:, 1]
    if is_exposed.any():
        pairs, is_second = pairs[is_exposed], is_metal[is_exposed, 1]
    else:
        is_second = regions[:, 1] > regions[:, 0]
    inner, outer = np.where(is_second[:, None], pairs[:, ::-1], pairs).T
    within = np.unique(mesh.regions[inner // 3]).tolist()
    return Surfaces(inner, outer, materials, all(materials[region].is_nonlocal for region in within))


def true_interfaces(mesh: Mesh, materials: Sequence[Material]) -> Array:
    """(edge,): whether different materials meet there. A layer has its own region, whatever it is made of."""
    first_alike = np.array([list(materials).index(material) for material in materials])[mesh.edge_regions]
    return first_alike[:, 0] != first_alike[:, 1]


def _layer_depth(material: Material, omega: complex) -> complex:
    """∫ exp(i k_L d) dd, less what the bound electrons screen."""
    if not material.is_nonlocal:
        return 0
    frequency = np.array([omega.real])
    return complex((1j / (material.longitudinal_wave_number(frequency) * material.bound_permittivity(frequency)))[0])
