"""The fixed matrices of curved tetrahedra.

H, its curl and its traces are mapped covariantly: they are polynomials times the gradients of the reference
coordinates. The curl then needs no geometry, which enters only through the bases that are orthonormal on each element.
Coefficients lie component by component, and those of a tetrahedron's traces then face by face.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.operators import FieldOperators, Operators
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh, cofactors, mapped, tangents

VOLUME_POINTS = 8  # along each axis, at any order: those at which the mesher has checked the maps
QUARTER_TURN = np.array([[0, 1], [-1, 0]])  # u·QUARTER_TURN·v is n·(u × v) dS, for covariant components on a face
_FLATTEST = 1e-3  # of a tetrahedron's mean Jacobian; in a cusp it falls to zero
_PAIRS = np.triu_indices(3)


class Faces(NamedTuple):
    """Curved triangles at the points of a quadrature, with the axes (side, point, …)."""

    reference: Array
    weights: Array
    points: Array
    tangents: Array
    outward: Array  # (side,), as in the mesh

    @classmethod
    def of(cls, mesh: TetMesh, sides: Array, points: int) -> "Faces":
        (reference, weights), nodes = simplex.quadrature(2, points), mesh.side_nodes(sides)
        nodes = nodes if nodes.imag.any() else nodes.real
        return cls(reference, weights, mapped(nodes, reference), tangents(nodes, reference), mesh.outward[sides])

    @property
    def normals(self) -> Array:
        """Out of the tetrahedron, with the length of the element of area."""
        return np.cross(self.tangents[:, :, 0], self.tangents[:, :, 1]) * self.outward[:, None, None]


def volume_jacobians(mesh: TetMesh, elements: Array, points: Array) -> tuple[Array, Array]:
    """(element, point, …): the gradients of the reference coordinates, and the element of volume."""
    nodes, signs = mesh.nodes[elements], mesh.handedness[elements, None]
    crossed, determinants = cofactors(tangents(nodes if nodes.imag.any() else nodes.real, points))
    volumes = determinants * signs
    if not np.iscomplexobj(volumes):
        volumes = np.maximum(volumes, _FLATTEST * abs(volumes).mean(axis=1, keepdims=True))
    return crossed / (volumes * signs)[..., None, None], volumes


def volume_gradients(mesh: TetMesh, element: int, places: Array) -> Array:
    """(point, reference axis, 3) in one tetrahedron. Its middle only lends the scale of the Jacobian."""
    return volume_jacobians(mesh, np.array([element]), np.vstack([places, [0.25] * 4]))[0][0, :-1]


def volume_bases(mesh: TetMesh, elements: Array, order: int) -> Array:
    """(t, reference coefficient, function): orthonormal, and by rising degree within each component."""
    size = simplex.count(3, order)
    if mesh.in_pml[elements].any():  # these are straight
        gradients, volumes = volume_jacobians(mesh, elements, np.full((1, 4), 0.25))
        return np.kron(_inverse_root((gradients @ gradients.mT * volumes[..., None, None])[:, 0]), np.eye(size))
    points, weights = simplex.quadrature(3, VOLUME_POINTS)
    gradients, volumes = volume_jacobians(mesh, elements, points)
    metric = np.einsum("tqpc,tqpc->tpq", gradients[:, :, _PAIRS[0]], gradients[:, :, _PAIRS[1]])
    blocks = (metric * (volumes * weights)[:, None]).reshape(-1, len(weights)) @ _products(3, order, VOLUME_POINTS)
    return _orthonormalized(blocks.reshape(len(elements), 6, size, size)[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]])


def face_bases(mesh: TetMesh, sides: Array, order: int) -> Array:
    """(side, reference coefficient, function), likewise. They are real in a PML too, as only the penalty sees them."""
    faces, size = Faces.of(mesh, sides, order + 3), simplex.count(2, order)
    metric = (faces.tangents @ faces.tangents.conj().mT).real
    first, mixed, second = metric[..., 0, 0], metric[..., 0, 1], metric[..., 1, 1]
    areas = np.sqrt(np.maximum(first * second - mixed**2, 1e-300))
    areas = np.maximum(areas, _FLATTEST * areas.mean(axis=1, keepdims=True))
    inverse = np.stack([second, -mixed, -mixed, first], axis=1) * (faces.weights / areas)[:, None]
    return _orthonormalized((inverse @ _products(2, order, order + 3)).reshape(len(sides), 2, 2, size, size))


def operators(mesh: TetMesh, elements: Array, order: int, travel: Array | None = None) -> Operators:
    """With a drift, for a Bloch factor along the unit vector `travel`."""
    count, size, (inner, on_faces, restrictions) = len(elements), simplex.count(2, order), _reference(order)
    basis = volume_bases(mesh, elements, order)
    traces = face_bases(mesh, (4 * elements[:, None] + np.arange(4)).ravel(), order).reshape(count, 4, 2 * size, -1)
    lifted = (on_faces @ traces).reshape(count, 4, -1, 2, size).transpose(0, 2, 3, 1, 4).reshape(count, -1, 8 * size)
    derivative = (basis.mT * mesh.handedness[elements, None, None]) @ np.concatenate([inner @ basis, lifted], axis=2)
    restricted = (np.linalg.inv(traces) @ restrictions).reshape(count, 4, 2, size, -1).swapaxes(1, 2)
    drift = None if travel is None else basis.mT @ _crossed_with(travel, mesh, elements, order) @ basis
    return Operators((FieldOperators(derivative, restricted.reshape(count, 8 * size, -1) @ basis, drift),), basis.mT)


def _crossed_with(vector: Array, mesh: TetMesh, elements: Array, order: int) -> Array:
    """(t, test, trial): (vector × h, w) in the reference basis."""
    (points, weights), size = simplex.quadrature(3, order + 3), simplex.count(3, order)
    along = (tangents(mesh.nodes[elements], points) @ vector).mT * weights * mesh.handedness[elements, None, None]
    masses = (along @ _products(3, order, order + 3)).reshape(-1, 3, size, size)
    return np.einsum("abc,tcij->tbiaj", np.cross(np.eye(3)[:, None], np.eye(3)), masses).reshape(-1, 3 * size, 3 * size)


@cache
def _reference(order: int) -> tuple[Array, Array, Array]:
    """The discrete curl of h and (face, …) of its traces, and (face, …) the traces of h."""
    (points, weights), (flat, flat_weights) = simplex.quadrature(3, order + 1), simplex.quadrature(2, order + 1)
    values = simplex.orthonormal(order, points) * weights[:, None]
    crosses = np.cross(np.eye(3)[:, None], np.eye(3))  # (along, test, component): the curl of the test function
    inner = sum(np.kron(crosses[along], simplex.orthonormal(order, points, along).T @ values) for along in range(3))
    restrictions, on_faces = [], []
    for face, corners in enumerate(np.eye(4)[simplex.FACES]):
        scalar = simplex.orthonormal(order, flat).T * flat_weights @ simplex.orthonormal(order, flat @ corners)
        edges = corners[1:, 1:] - corners[0, 1:]
        restrictions.append(np.kron(edges, scalar))
        on_faces.append(simplex.OUTWARD[face] * np.kron(QUARTER_TURN @ edges, scalar).T)
    return np.asarray(inner), np.array(on_faces), np.array(restrictions)


@cache
def _products(dimension: int, order: int, points: int) -> Array:
    """(point, pair of functions)."""
    values = simplex.orthonormal(order, simplex.quadrature(dimension, points)[0])
    return (values[:, :, None] * values[:, None]).reshape(len(values), -1)


def _orthonormalized(mass: Array) -> Array:
    """From (t, component, component, function, function). Cholesky's factors go degree by degree."""
    from scipy.linalg.lapack import dtrtri

    count, components, _, size, _ = mass.shape
    factors = np.linalg.cholesky(mass.transpose(0, 3, 1, 4, 2).reshape(count, components * size, -1))
    for factor in factors.mT:
        dtrtri(factor, overwrite_c=True)
    return factors.reshape(count, size, components, size, -1).transpose(0, 4, 3, 2, 1).reshape(factors.shape)


def _inverse_root(metrics: Array) -> Array:
    """B with BᵀGB = 1, for complex symmetric G."""
    basis = np.tile(np.eye(3, dtype=complex), (len(metrics), 1, 1))
    for column in range(3):
        vector, earlier = basis[:, :, column, None], basis[:, :, :column]
        vector -= earlier @ (earlier.mT @ metrics @ vector)
        vector /= np.sqrt(vector.mT @ metrics @ vector)
    return basis


def gram(vectors: Array, weights: Array) -> Array:
    """(t, function, function), for (point, axis, function) vectors and (t, point, axis, axis) weights."""
    return vectors.reshape(-1, vectors.shape[2]).T @ (weights @ vectors).reshape(len(weights), -1, vectors.shape[2])


def drift_grams(values: Array, slopes: Array, weights: Array, along: Array) -> tuple[Array, Array]:
    """As `gram` of the slopes, with the values times a (t, point, axis) vector for the second factor, and for both."""
    weighted = (weights @ along[..., None])[..., 0]
    half = np.einsum("qan,tqa->tnq", slopes, weighted) @ values
    return half, (values.T * (weighted * along).sum(axis=2)[:, None]) @ values
