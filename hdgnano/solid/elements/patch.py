"""Integrals of nodal polynomials over curved triangles. Matrices are (side, node, node)."""

from functools import cached_property

import numpy as np

from hdgnano.arrays import Array
from hdgnano.solid.elements.integrals import Faces, gram
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh


class Patch:
    """Weights and curvatures are (side, point). Curvatures are positive on a ball, seen from inside it."""

    def __init__(self, mesh: TetMesh, sides: Array, degree: int) -> None:
        self.mesh, self.sides, self.faces = mesh, sides, Faces.of(mesh, sides, degree + 3)
        self.values = simplex.lagrange(degree, self.faces.reference)
        self.slopes = simplex.lagrange_slopes(degree, self.faces.reference)
        normals = self.faces.normals
        self.normals = normals.real / np.linalg.norm(normals.real, axis=2, keepdims=True)  # in a PML they are level
        self.areas = (normals * self.normals).sum(axis=2) * self.faces.weights
        self.inverse_metric = np.linalg.inv(self.faces.tangents @ self.faces.tangents.mT)

    @cached_property
    def _shape(self) -> Array:
        """(side, point, 2, 2): the matrix whose eigenvalues are the principal curvatures."""
        second = np.array([[simplex.lagrange(MAP_DEGREE, self.faces.reference, a, b) for a in (0, 1)] for b in (0, 1)])
        nodes, is_real = self.mesh.side_nodes(self.sides).real, ~self.mesh.in_pml[self.sides // 4, None, None, None]
        return (
            -self.inverse_metric.real
            @ np.einsum("abqn,snc,sqc->sqab", second, nodes, self.normals, optimize=True)
            * is_real
        )

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        """The mean and the Gaussian one."""
        return np.trace(self._shape, axis1=2, axis2=3) / 2, np.linalg.det(self._shape)

    @property
    def bending(self) -> Array:
        """The larger of the principal curvatures, in size."""
        mean, gaussian = self.curvatures
        return abs(mean) + np.sqrt(np.maximum(mean**2 - gaussian, 0))

    def mass(self, weight: Array | float = 1.0) -> Array:
        return (self.values.T * (weight * self.areas)[:, None]) @ self.values

    def stiffness(self, weight: Array | float = 1.0) -> Array:
        return gram(self.slopes, self.metric() * np.asarray(weight)[..., None, None])

    def metric(self, is_bent: bool = False) -> Array:
        """(side, point, 2, 2): what stands between two gradients in their integral, maybe with the curvature."""
        return (self._shape @ self.inverse_metric if is_bent else self.inverse_metric) * self.areas[..., None, None]

    def transport(self, nodal: Array) -> Array:
        """∇f·∇(uv), for the (side, node) values of f."""
        along = np.einsum("qan,sn,sqab,qbm->sqm", self.slopes, nodal, self.inverse_metric, self.slopes, optimize=True)
        half = self.values.T @ (along * self.areas[..., None])
        return half + half.mT
