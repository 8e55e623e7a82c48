"""The stretched zone must let cylinder waves leave, whatever solves on it. Here plain continuous elements do."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from scipy.special import hankel1

from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.units import wave_number
from mesh_support import meshed, sample
from support import shape


def matrices(mesh, order):
    """(points, stiffness, mass) of Lagrange elements in the stretched coordinates."""
    points, weights = triangle.quadrature(order + 2)
    shift = mesh.stretch @ triangle.barycentric(triangle.lattice(MAP_DEGREE)).T
    x, y = mesh.nodes.real + 1j * shift.real, mesh.nodes.imag + 1j * shift.imag
    (xa, xb), (ya, yb) = ([(z @ d.T)[..., None] for d in triangle.differentiation(MAP_DEGREE, points)] for z in (x, y))
    jacobian, (da, db) = xa * yb - xb * ya, triangle.differentiation(order, points)
    gradient = np.hstack([(yb * da - ya * db) / jacobian, (xa * db - xb * da) / jacobian])
    measure, values = jacobian * weights[:, None], triangle.interpolation(order, points)
    local = (gradient * np.hstack([measure, measure])).transpose(0, 2, 1) @ gradient, values.T @ (measure * values)
    nodes = mesh.nodes @ triangle.interpolation(MAP_DEGREE, triangle.lattice(order)).T
    _, first, numbers = np.unique(np.round(nodes + 0.1234567 * (1 + 1j), 4), return_index=True, return_inverse=True)
    numbers = numbers.reshape(nodes.shape)
    places = tuple(index.ravel() for index in np.broadcast_arrays(numbers[:, :, None], numbers[:, None]))
    return nodes.ravel()[first], *(coo_array((own.ravel(), places)).tocsr() for own in local)


def reflections(problem, order, **changes):
    """For each frequency, the error of the flux of waves that a round wire about the origin sends out."""
    mesh, radius = meshed(problem, **changes).mesh, problem.bodies[0].outline[0].a
    points, stiffness, mass = matrices(mesh.subset(mesh.regions != 1), order)
    is_given, n = abs(abs(points) - radius) < 1e-6, np.arange(3)
    given, errors = np.cos(n * (np.angle(points[is_given, None]) - 0.3)), []
    for k in wave_number(problem.omega):
        matrix, field = stiffness - k**2 * mass, np.zeros((len(points), len(n)), dtype=complex)
        field[is_given] = given
        field[~is_given] = spsolve(matrix[~is_given][:, ~is_given].tocsc(), -(matrix @ field)[~is_given])
        x = k * radius
        exact = np.where(n, 1, 2) * np.pi * (x * hankel1(n + 1, x) / hankel1(n, x) - n)
        errors.append(abs((field * (matrix @ field)).sum(axis=0) / exact - 1).max())
    return np.array(errors)


@pytest.mark.parametrize(("tolerance", "order", "lowest"), [(1e-2, 4, "1.5 eV"), (1e-4, 6, "0.2 eV")])
def test_waves_leave_through_the_stretch(tolerance, order, lowest):
    problem = sample(
        [shape("circle", "glass", radius=30)],
        [("background", None)],
        overrides={"numerics.tolerance": tolerance, "numerics.symmetry": False},
        frequencies={"values": [lowest, "2.5 eV", "5 eV"]},
    )
    assert reflections(problem, order).max() < tolerance / 10
