"""Mesh solids with few curved tetrahedra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import ComputationError, HdgnanoError, TooLargeError
from hdgnano.geometry.gmsh_session import allow_seconds, gmsh_model, gmsh_options, run_limited
from hdgnano.geometry.solids import Cad, Solid
from hdgnano.machine.workers import WorkerDied
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.assembly import Assembly, assemble
from hdgnano.solid.mesh.generation.attempts import mesh_cells
from hdgnano.solid.mesh.generation.count import expected_count
from hdgnano.solid.mesh.generation.enclosure import add_enclosure, well_inside
from hdgnano.solid.mesh.generation.failures import Flaw, describe_place, names_of
from hdgnano.solid.mesh.generation.forms import CAD_OPTIONS
from hdgnano.solid.mesh.generation.placing import Placed, place_solids
from hdgnano.solid.mesh.generation.sizes import Sizes, choose_sizes
from hdgnano.solid.mesh.mesh import TetMesh
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Capsule, Cell, Enclosure, Sizing

MOST_TETRAHEDRA = 100_000
_FUZZ = 0, 0, 1e-5, 1e-4  # nm that the CAD kernel may overlook, in each way to build the model
_SECONDS, _SECONDS_PER_SOLID, _SECONDS_PER_TETRAHEDRON = 20, 2, 0.01
_AT_CONTACT = 0.1  # of the joint radius: a point of contact gets the sizes of a gap this wide


def generate(
    solids: Sequence[Solid],
    layers: Sequence[Layer],
    mirrors: Mirrors,
    enclosure: Enclosure,
    sizing: Sizing,
    metals: frozenset[int] = frozenset(),
    most: float = MOST_TETRAHEDRA,
) -> TetMesh:
    """The part of the enclosure on the positive side of the mirrors.

    Regions that are `metals` are parted where they touch in a point. If more than the `most` tetrahedra are to be
    expected, that is a `TooLargeError`.
    """
    job = _Job(solids, layers, mirrors, enclosure, sizing, metals, most)
    failures = []
    for variant in range(len(_FUZZ)):
        try:
            outcome = run_limited(partial(job.run, variant), _SECONDS + _SECONDS_PER_SOLID * len(solids))
        except WorkerDied:
            outcome = job.failure(Flaw("gmsh crashed or stalled"))
        if isinstance(outcome, TetMesh):
            return outcome
        failures.append(outcome)
    raise ComputationError(max(failures, key=lambda failure: failure[0])[1])


@dataclass(frozen=True)
class _Job:
    solids: Sequence[Solid]
    layers: Sequence[Layer]
    mirrors: Mirrors
    enclosure: Enclosure
    sizing: Sizing
    metals: frozenset[int]
    most: float

    def run(self, variant: int) -> TetMesh | tuple[bool, str]:
        """The mesh, or a `failure`."""
        assembly = None
        with gmsh_model() as gmsh, gmsh_options(gmsh, CAD_OPTIONS | {"Geometry.ToleranceBoolean": _FUZZ[variant]}):
            try:
                assembly, sizes, placed = self._prepare(gmsh, variant)
                check = partial(self._check, gmsh.model, assembly, sizes)
                mesh = mesh_cells(gmsh, assembly, sizes, placed.welds, check)
            except HdgnanoError:
                raise
            except Flaw as flaw:
                return self.failure(flaw, assembly)
            except Exception as error:  # gmsh raises nothing more specific, and a degenerate model upsets NumPy too
                return self.failure(Flaw(f"the mesher failed ({error!r})"), assembly)
        if not isinstance(self.enclosure, Cell):
            return replace(mesh, nodes=self._to_world(mesh.nodes))
        mesh.nodes[..., :2] = mesh.nodes[..., :2] @ np.linalg.inv(placed.stretch)
        return replace(mesh, nodes=self._to_world(mesh.nodes), periods=self.enclosure.periods)

    def _prepare(self, gmsh: Any, variant: int) -> tuple[Assembly, Sizes, Placed]:
        mirrors, enclosure, sizing = self.mirrors, self.enclosure, self.sizing
        level = np.transpose(mirrors.axes)[:2, :2], np.array(mirrors.origin[:2])
        cell = enclosure.mapped(*level) if isinstance(enclosure, Cell) else None
        placed = place_solids(gmsh, self.solids, self.layers, mirrors, self.metals, variant, cell)
        if cell:
            enclosure = cell = cell.mapped(placed.stretch, np.zeros(2))
        slices, pins = add_enclosure(gmsh.model.occ, enclosure, self.layers, mirrors), placed.welds.reshape(-1, 3)
        is_faceted = isinstance(enclosure, Capsule)
        witnesses = [well_inside(points, enclosure, mirrors) for points in placed.points]
        assembly = assemble(
            gmsh.model, slices, self.solids, placed.volumes, mirrors.planes, is_faceted, pins, witnesses, cell
        )
        asked = np.reshape(sizing.spots, (-1, 4)).astype(float)
        asked[:, :3] = mirrors.local(asked[:, :3])
        contacts = np.column_stack([placed.welds[:, 1], sizing.gap * np.sqrt(_AT_CONTACT) * placed.radii])
        sizes = choose_sizes(
            gmsh.model, assembly, sizing, enclosure.radius, placed.extents, np.vstack([asked, contacts])
        )
        return assembly, sizes, placed

    def _check(self, model: Any, assembly: Assembly, first: Sizes, sizes: Sizes) -> None:
        count, place = expected_count(model, assembly, sizes)
        if count > self.most and sizes is not first:
            raise Flaw("it would take too many tetrahedra", sizes.spots[-1:, :4])
        if count > self.most:
            raise TooLargeError(
                f"{names_of(self._near(place, assembly))} would need about {count:,.0f} tetrahedra, most of them near "
                f"{describe_place(self._to_world(place))}, and at most {self.most:,.0f} fit. Widen the narrowest gap, "
                "round the edges more, or loosen the tolerance or the mesh's sizes."
            )
        allow_seconds(_SECONDS + _SECONDS_PER_TETRAHEDRON * count)

    def failure(self, flaw: Flaw, assembly: Assembly | None = None) -> tuple[bool, str]:
        """(whether it knows the place, the message)."""
        if len(flaw.spots):
            place, solids = self._to_world(flaw.spots[0, :3]), self._near(flaw.spots[0, :3], assembly)
        else:
            place, solids = np.mean([solid.origin for solid in self.solids] or [self.mirrors.origin], 0), self.solids
        return len(flaw.spots) > 0, (
            f"cannot mesh {names_of(solids)} near {describe_place(place)}: {flaw}. "
            "Move the shapes a little, so that they clearly overlap or keep apart there."
            + " Or mend the CAD file, and export it again."
            * any(isinstance(solid.form, Cad) for solid in solids)
        )

    def _near(self, place: Array, assembly: Assembly | None) -> Sequence[Solid]:
        """The solids whose surfaces are nearest to a place."""
        if assembly is None:
            return self.solids
        distances = np.full(len(self.solids), np.inf)
        for patch in assembly.patches:
            distance = min(face.tree.query(place)[0] for face in patch.faces)
            distances[list(patch.solids)] = distances[list(patch.solids)].clip(max=distance)
        reach = 2 * distances.min(initial=np.inf) + 0.1 * self.enclosure.radius
        return [solid for solid, distance in zip(self.solids, distances) if distance <= reach]

    def _to_world(self, points: Array) -> Array:
        return points @ np.array(self.mirrors.axes) + self.mirrors.origin
