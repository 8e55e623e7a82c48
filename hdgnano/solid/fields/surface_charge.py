"""The charge on the surfaces of solids."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.physics.materials import Material
from hdgnano.regions import OUTSIDE
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh

SINGLE_ROUNDING = 1e-5  # of a field in single precision; a part of it below this is one that symmetry forbids


def true_interfaces(mesh: TetMesh, materials: Sequence[Material]) -> Array:
    """The sides beyond which the material differs. A layer has its own region, whatever it is made of."""
    first_alike = np.array([list(materials).index(material) for material in materials])
    differs = first_alike[mesh.regions.repeat(4)] != first_alike[mesh.regions_across]
    return np.flatnonzero(differs & (mesh.opposite != OUTSIDE))


def charged_sides(mesh: TetMesh, materials: Sequence[Material]) -> Array:
    """Those of metals that face a dielectric. Without any, one side of each face where the material changes."""
    sides, is_metal = true_interfaces(mesh, materials), np.array([material.is_metal for material in materials])
    own, across = mesh.regions[sides // 4], mesh.regions_across[sides]
    is_exposed = is_metal[own] & ~is_metal[across]
    return sides[is_exposed if is_exposed.any() else own > across]


def outward_normals(mesh: TetMesh, sides: Array, places: Array) -> Array:
    """(point, 3), at a barycentric place on each of the sides."""
    along = simplex.lagrange_slopes(MAP_DEGREE, places) @ mesh.side_nodes(sides)
    normals = np.cross(along[:, 0], along[:, 1]) * mesh.outward[sides, None]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)


def sheet_charge(fields: SolidFields, sides: Array, places: Array) -> Array:
    """σ/ε₀, the jump of the normal E, at a barycentric place on each of the sides."""
    inner, outer = (on_sides(fields, facing, places).E for facing in (sides, fields.mesh.opposite[sides]))
    jump = ((outer - inner) * outward_normals(fields.mesh, sides, places)).sum(axis=1)
    return np.where(abs(jump) < SINGLE_ROUNDING * np.linalg.norm(outer, axis=1), 0, jump)


def on_sides(fields: SolidFields, sides: Array, places: Array) -> FieldValues:
    """The fields of their tetrahedra, at a barycentric place on each."""
    within = np.zeros((len(sides), 4))
    np.put_along_axis(within, simplex.FACES[sides % 4], places, axis=1)
    return fields.within(sides // 4, within)
