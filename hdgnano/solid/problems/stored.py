"""The fields of a solution as polynomials in x, y and z components, on all mirror images of the mesh."""

from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.discretization.problem import Solution
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.regions import BACKGROUND
from hdgnano.solid.elements.ball import BallPort
from hdgnano.solid.elements.integrals import volume_jacobians
from hdgnano.solid.elements.space import TetSpace
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain, reordered
from hdgnano.solid.problems.light import Light
from hdgnano.solid.problems.observer import SolidObserver


def stored_fields(
    domain: Domain, light: Light, omega: complex, solutions: Iterable[Solution], driven: bool
) -> SolidFields:
    """Of an average, those of the dipole along z. A nonlocal metal's longitudinal wave is left out."""
    (mesh, orders), reflections, is_real = domain.unfolded, domain.mirrors.reflections, ~domain.mesh.in_pml
    signs, parts, modes, amplitudes, port = [], [], [], [], None
    for _, observer, vectors in solutions:
        assert isinstance(observer, SolidObserver)
        if driven and observer.groups[0]:
            continue
        system, vector = observer.system, vectors[:, :1]
        in_zone = vector
        if driven:
            in_zone = observer.inlet.scattered(vector, system.weights(np.array([omega.real])).incident[0, :1])
        assert isinstance(space := system.space, TetSpace)
        signs.append(observer.signs)
        parts.append(_nodal(space, vector, in_zone, light.zone)[is_real])
        for port in system.ports:
            assert isinstance(port, BallPort)
            modes.append(port.modes)
            amplitudes.append(port.norm * system.modes(vector)[:, 0])
    images = np.tensordot(np.transpose(signs), parts, 1)
    turns = np.stack([np.linalg.det(reflections)[:, None, None] * reflections, reflections], axis=1)
    both = reordered(np.concatenate(np.einsum("gtnka,gkab->gtnkb", images, turns, optimize=True)), orders, space.order)
    values = FieldValues(*np.zeros((3, *both.shape[:2], 3), dtype=np.complex64), np.zeros(both.shape[:2], np.complex64))  # type: ignore[call-arg]
    for region in np.unique(mesh.regions).tolist():
        magnetic, curl = np.moveaxis(both[mesh.regions == region], 2, 0)
        primitives = Primitives(magnetic, curl, 0 * curl[..., 0], 0 * curl)
        for target, field in zip(
            values, physical_fields(system.media, region, np.array(omega if omega.imag else omega.real), primitives)
        ):
            target[mesh.regions == region] = field
    outside = None
    if isinstance(port, BallPort):
        permittivity = complex(light.case.materials[BACKGROUND].permittivity).real
        ball, listed = port.ball, (np.concatenate(modes), np.concatenate(amplitudes))
        outside = OutgoingWaves(np.array(ball.center), port.axes, ball.radius, permittivity, *listed)
    incident = light.incident(np.array([omega.real])) if driven else None
    is_scattered = np.tile(light.zone[is_real], len(reflections))
    return SolidFields(
        complex(omega), mesh, space.order, values, outside, incident, is_scattered, light.is_outside_shapes, driven
    )


def _nodal(space: TetSpace, vector: Array, in_zone: Array, zone: Array) -> Array:
    """(t, node, h or its curl, 3): the nearest polynomials, since on a curved tetrahedron the fields are none."""
    points, weights = simplex.quadrature(3, space.order + 2)
    values = simplex.orthonormal(space.order, points)
    to_nodes = simplex.orthonormal(space.order, simplex.lattice(3, space.order)) @ (values.T * weights)
    found = np.zeros((len(space.mesh), len(to_nodes), 2, 3), dtype=complex)
    for batch in (batch for batch in space.batches if not space.in_pml[batch.elements[0]]):
        operators, count = batch.operators, len(batch.elements)
        (part,) = batch.parts(in_zone if zone[batch.elements[0]] else vector, operators)
        covariant = real_times(operators.basis.mT, np.concatenate([part.value, part.derivative], axis=2))
        at_points = real_times(values, covariant.reshape(count, 3, -1, 2)).transpose(0, 2, 3, 1)
        cartesian = at_points @ volume_jacobians(space.mesh, batch.elements, points)[0]
        found[batch.elements] = real_times(to_nodes, cartesian.reshape(count, len(points), 6)).reshape(count, -1, 2, 3)
    return found
