"""Solids whose mesh and fields are written down, so that what shows or stores them is tested without solving."""

from itertools import permutations, product

import numpy as np

from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.solid.fields.fields import SolidFields
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, mapped

RADIUS, PERMITTIVITY, OMEGA = 10.0, -4 + 1j, 4e15


def ball_mesh(center=(0.0, 0.0, 0.0), shells=3):
    """A sphere of region 1 and RADIUS, in a ball of shells/2 times that."""
    paths = [np.vstack([[0, 0, 0], np.eye(3, dtype=int)[list(order)].cumsum(0)]) for order in permutations(range(3))]
    cells, signs = product(range(shells), repeat=3), list(product((1, -1), repeat=3))
    corners = np.array([(cell + path) * sign for cell in cells for path in paths for sign in signs])
    vertices, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    tetrahedra = np.sort(numbers.reshape(-1, 4), axis=1)
    straight = simplex.lattice(3, MAP_DEGREE) @ vertices[tetrahedra]
    shell, length = abs(straight).max(axis=-1, keepdims=True), np.linalg.norm(straight, axis=-1, keepdims=True)
    roundness = np.minimum(shell / 2, 1)
    nodes = straight * (1 - roundness + roundness * shell / length.clip(1e-9)) * RADIUS / 2
    return TetMesh(tetrahedra, nodes + center, (shell.max(axis=(1, 2)) < 2.001).astype(int))


def static_field(offsets, is_inside):
    """What a small sphere adds to a uniform field of 1 along x."""
    moment, r = (PERMITTIVITY - 1) / (PERMITTIVITY + 2), np.linalg.norm(offsets, axis=-1, keepdims=True).clip(1e-9)
    beyond = moment * (RADIUS / r) ** 3 * (3 * offsets[..., :1] * offsets / r**2 - [1, 0, 0])
    return np.where(is_inside[..., None], [-moment, 0, 0], beyond)


def ball_fields(mesh, order=4, omega=OMEGA):
    """Scattered fields in the background, and total ones in the sphere. The incident wave is all but static."""
    offsets = mapped(mesh.nodes, simplex.lattice(3, order)) - mesh.vertices.mean(axis=0)
    is_inside = (mesh.regions == 1)[:, None] & np.ones(offsets.shape[1], dtype=bool)
    electric = (static_field(offsets, is_inside) + is_inside[..., None] * [1, 0, 0]).astype(np.complex64)
    values = FieldValues(electric, 0 * electric, -0.1j * electric * is_inside[..., None], 0 * electric[..., 0])
    incident = PlaneWaves.uniform(np.array([1e-9]), np.ones(1), -np.pi / 2, False)
    return SolidFields(complex(omega), mesh, order, values, None, incident, mesh.regions == 0, True)
