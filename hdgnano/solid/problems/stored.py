"""The fields of a solution as polynomials in x, y and z components, on all mirror images of the mesh."""

from collections.abc import Iterable

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.discretization.problem import Solution
from hdgnano.hdg.space import Space
from hdgnano.machine import ranks
from hdgnano.regions import BACKGROUND
from hdgnano.solid.elements.ball import BallPort
from hdgnano.solid.elements.integrals import volume_jacobians
from hdgnano.solid.elements.space import TetSpace
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.fields.multipoles import OutgoingWaves
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain, reordered
from hdgnano.solid.problems.base import TetProblem
from hdgnano.solid.problems.light import Light
from hdgnano.solid.problems.observer import SolidObserver


def stored_fields(
    problem: TetProblem, light: Light, omega: complex, solutions: Iterable[Solution], driven: bool
) -> SolidFields:
    """Those of the first group: of an average, the dipole along z or the first ray."""
    domain, order = problem.domain, problem.order
    signs, parts, modes, amplitudes, port = [], [], [], [], None
    for _, observer, vectors in solutions:
        assert isinstance(observer, SolidObserver)
        if driven and observer.drives.groups[0]:
            continue
        system, vector = observer.system, vectors[:, :1]
        in_zone = vector
        if driven:
            in_zone = observer.inlet.scattered(vector, system.weights(np.array([omega.real])).incident[0, :1])
            vector, in_zone = (part / observer.drives.strengths[0] for part in (vector, in_zone))
        signs.append(observer.signs)
        parts.append(nodal_fields(system.space, vector, in_zone, light.zone))
        for port in system.ports:
            assert isinstance(port, BallPort)
            modes.append(port.modes)
            amplitudes.append(port.norm * system.modes(vector)[:, 0])
    values = problem.physical(omega, on_all_images(domain, np.array(signs), np.array(parts), order))
    outside = None
    if isinstance(port, BallPort):
        permittivity = complex(light.case.materials[BACKGROUND].permittivity).real
        ball, listed = port.ball, (np.concatenate(modes), np.concatenate(amplitudes))
        outside = OutgoingWaves(np.array(ball.center), port.axes, ball.radius, permittivity, *listed)
    incident = light.incident(np.array([omega.real])) if driven else None
    is_scattered = np.tile(light.zone[~domain.mesh.in_pml], len(domain.mirrors.flips))
    return SolidFields(
        complex(omega),
        problem.whole_mesh,
        order,
        values,
        outside,
        incident,
        is_scattered,
        light.is_outside_shapes,
        driven,
    )


def on_all_images(domain: Domain, signs: Array, parts: Array, order: int) -> Array:
    """The sum of the classes' `nodal_fields` on the unfolded mesh."""
    reflections, images = domain.mirrors.reflections, np.tensordot(signs.T, parts, 1)
    turns = np.stack([np.linalg.det(reflections)[:, None, None] * reflections, reflections], axis=1)
    turned = np.einsum("gtnka,gkab->gtnkb", images, turns, optimize=True)
    return reordered(np.concatenate(turned), domain.unfolded[1], order)


def nodal_fields(space: Space, vector: Array, in_zone: Array | None = None, zone: Array | None = None) -> Array:
    """(t, node, h or its curl, 3) outside the PML, from another vector in the source's zone.

    They are the nearest polynomials, since on a curved tetrahedron the fields are none.
    """
    assert isinstance(space, TetSpace)
    points, weights = simplex.quadrature(3, space.order + 2)
    values = simplex.orthonormal(space.order, points)
    to_nodes = simplex.orthonormal(space.order, simplex.lattice(3, space.order)) @ (values.T * weights)
    found = np.zeros((len(space.mesh), len(to_nodes), 2, 3), dtype=complex)
    for batch in (batch for batch in space.batches if not space.in_pml[batch.elements[0]]):
        operators, count = batch.operators, len(batch.elements)
        (part,) = batch.parts(
            vector if in_zone is None or zone is None or not zone[batch.elements[0]] else in_zone, operators
        )
        covariant = real_times(operators.basis.mT, np.concatenate([part.value, part.derivative], axis=2))
        at_points = real_times(values, covariant.reshape(count, 3, -1, 2)).transpose(0, 2, 3, 1)
        cartesian = at_points @ volume_jacobians(space.mesh, batch.elements, points)[0]
        found[batch.elements] = real_times(to_nodes, cartesian.reshape(count, len(points), 6)).reshape(count, -1, 2, 3)
    return ranks.summed(found[~space.in_pml])
