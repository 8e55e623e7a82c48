"""What is to be meshed, and what each geometry's plan for it offers."""

from dataclasses import dataclass
from typing import Protocol

from hdgnano.arrays import Array
from hdgnano.geometry.kinds import WIRES, Geometry
from hdgnano.geometry.shapes import Body
from hdgnano.physics.materials import Material
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.regions import Layer


@dataclass(frozen=True)
class Recipe:
    """All that decides a mesh. Cases that share it share the mesh.

    `mirrors` holds the (direction, parity) of those that may be used. `emitter` is a dipole that gets a hole.
    The plasmons along layers are found from the `materials` at the `plasmon_frequencies`. `guided` holds their
    backward waves and their modes near a cut-off: each wave number, and by how much it has faded at the shapes.
    """

    bodies: tuple[Body, ...]
    sizing: Sizing
    boundary_radius: float | None = None
    emitter: complex | None = None
    mirrors: tuple[tuple[complex, int], ...] = ()
    geometry: Geometry = WIRES
    layers: tuple[Layer, ...] = ()
    period: float | None = None
    materials: tuple[Material, ...] = ()
    plasmon_frequencies: tuple[float, ...] = ()
    guided: tuple[tuple[complex, float], ...] = ()
    pml_lengthening: float = 1.0  # for light that runs nearly along the wires, and so enters the PML slowly


class Plan(Protocol):
    """Making a plan checks the layout, and meshes no shapes."""

    def triangle_counts(self) -> Array:
        """Roughly how many triangles each region will get in the part that is solved."""

    def domain(self, pml_steps: int) -> Domain:
        """The plain mesh, before any boundary layers or grading towards corners."""
