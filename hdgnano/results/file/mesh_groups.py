"""Meshes and their fields in a result file, whether of triangles or of tetrahedra."""

from collections.abc import Sequence

import h5py

from hdgnano.results.file import plane_groups, solid_groups
from hdgnano.results.model import AnyFields, AnyMesh
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh.mesh import TetMesh


def write_mesh(group: h5py.Group, mesh: AnyMesh) -> None:
    if isinstance(mesh, TetMesh):
        solid_groups.write_mesh(group, mesh)
    else:
        plane_groups.write_mesh(group, mesh)


def read_mesh(group: h5py.Group) -> AnyMesh:
    return solid_groups.read_mesh(group) if "tetrahedra" in group else plane_groups.read_mesh(group)


def write_fields(group: h5py.Group, stored: Sequence[AnyFields]) -> None:
    """Fields that share a mesh."""
    if solid := [fields for fields in stored if isinstance(fields, SolidFields)]:
        solid_groups.write_fields(group, solid)
    else:
        plane_groups.write_fields(group, [fields for fields in stored if not isinstance(fields, SolidFields)])


def read_fields(group: h5py.Group, mesh: AnyMesh) -> Sequence[AnyFields]:
    return solid_groups.read_fields(group, mesh) if isinstance(mesh, TetMesh) else plane_groups.read_fields(group, mesh)
