"""The fields of one solution for solids."""

from dataclasses import dataclass, replace

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.incident import Incident
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.mesh.mesh import TetMesh


@dataclass(frozen=True, eq=False)
class SolidFields:
    """`values` holds (tetrahedron, node, …) polynomials on the lattice of degree `order`, with components x, y, z.

    The source's own field, `incident`, is added on the tetrahedra marked `is_scattered`, and beyond the mesh if
    `is_scattered_outside`. Without `outside`, as on layers, the fields are NaN there. A metal's charge lies on its
    surface, as the jump of E.
    """

    omega: complex
    mesh: TetMesh
    order: int
    values: FieldValues
    outside: OutgoingWaves | None
    incident: Incident | None
    is_scattered: Array
    is_scattered_outside: bool
    driven: bool = True
    point: tuple[int, ...] = ()

    def on(self, mesh: TetMesh) -> "SolidFields":
        """These fields on an equal mesh, so that those from several workers share one."""
        return replace(self, mesh=mesh)
