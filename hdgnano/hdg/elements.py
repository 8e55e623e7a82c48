"""The frequency-independent operators of a batch of triangles.

On a triangle a scalar has N coefficients in a basis that is orthonormal there, followed by p + 1 trace
coefficients on each side, n in all. Axes: t triangle, q quadrature point, i j basis, s side, m trace mode.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.mesh import triangle
from hdgnano.mesh.mesh import MAP_DEGREE, SIDE_NODES


@dataclass(frozen=True, eq=False)
class Operators:
    """`gradient` (t, 2N, n) is the discrete gradient, x part then y part:

        (G u, v) = −(u, div v) + ⟨û, n·v⟩.

    `trace` (t, 3(p + 1), N) gives the trace coefficients of the inner polynomial, so the jump is trace·u − û.
    `basis` (t, N, N) holds the triangle's basis as rows of coefficients of the reference basis.
    """

    gradient: Array
    trace: Array
    basis: Array

    @cached_property
    def stiffness(self) -> Array:
        """K = GᵀG."""
        return self.gradient.mT @ self.gradient

    @cached_property
    def twist(self) -> Array:
        """X, with uᵀXw = (curl u, ∇w). It couples transverse and longitudinal waves."""
        along_x, along_y = np.split(self.gradient, 2, axis=1)
        half = along_y.mT @ along_x
        return half - half.mT

    @cached_property
    def surface_mass(self) -> Array:
        """⟨u, w⟩ over the triangle's boundary, for the inner polynomials."""
        return self.trace.mT @ self.trace


class Reference:
    """Tables on the reference triangle for one order."""

    def __init__(self, order: int) -> None:
        count = max(order + 3, (order + MAP_DEGREE) // 2 + 1)  # exact for the gradient of a constant
        self.points, self.weights = triangle.quadrature(count)
        self.values = triangle.basis(order, self.points)
        self.derivatives = triangle.basis_gradient(order, self.points)
        self.map_values = triangle.interpolation(MAP_DEGREE, self.points)
        self.map_derivatives = triangle.differentiation(MAP_DEGREE, self.points)

        t, self.side_weights = triangle.line_quadrature(order + MAP_DEGREE // 2 + 1)
        self.side_values = triangle.basis(order, triangle.side_points(t))  # (s, q, i)
        self.modes = triangle.line_basis(order, t)  # (q, m)
        self.trace = np.einsum("q,qm,sqi->smi", self.side_weights, self.modes, self.side_values)
        on_first_side = triangle.differentiation(MAP_DEGREE, t.astype(complex))[0]
        self.side_tangent = on_first_side[:, SIDE_NODES[0]]

    def jacobian(self, nodes: Array) -> tuple[Array, Array]:
        """(t, q) each: the derivatives of x + iy along the two reference axes."""
        relative = nodes - nodes[:, :1]
        return relative @ self.map_derivatives[0].T, relative @ self.map_derivatives[1].T

    def measure(self, nodes: Array) -> Array:
        """(t, q): the area that each quadrature point stands for."""
        return cross(*self.jacobian(nodes)) * self.weights


@cache
def reference(order: int) -> Reference:
    return Reference(order)


def trace_scales(chords: Array, is_reversed: Array, order: int) -> Array:
    """(…, m): what turns a side's Legendre modes into its edge's trace basis, which has unit norm on a chord."""
    return np.where(is_reversed[..., None], -1.0, 1.0) ** np.arange(order + 1) / np.sqrt(chords)[..., None]


def element_operators(nodes: Array, is_reversed: Array, order: int) -> Operators:
    ref, count = reference(order), len(nodes)
    along, up = ref.jacobian(nodes)
    mass = (ref.values.T * (cross(along, up) * ref.weights)[:, None]) @ ref.values
    basis = np.linalg.inv(np.linalg.cholesky(mass))

    sides = nodes[:, SIDE_NODES] - nodes[:, :1, None]
    scales = trace_scales(abs(sides[..., -1] - sides[..., 0]), is_reversed, order)
    normals = -1j * (sides @ ref.side_tangent.T) * ref.side_weights  # n ds
    d_along, d_up = (derivative.T for derivative in ref.derivatives)
    parts = []
    for inner, normal in [
        (d_along * up.imag[:, None] - d_up * along.imag[:, None], normals.real),
        (d_up * along.real[:, None] - d_along * up.real[:, None], normals.imag),
    ]:
        volume = -inner @ (ref.weights[:, None] * ref.values) @ basis.mT
        surface = (ref.side_values.mT * normal[:, :, None]) @ ref.modes * scales[:, :, None]  # (t, s, i, m)
        parts.append(basis @ np.concatenate([volume, surface.transpose(0, 2, 1, 3).reshape(*volume.shape[:2], -1)], 2))
    trace = (ref.trace / scales[..., None]).reshape(count, 3 * (order + 1), -1) @ basis.mT
    return Operators(np.concatenate(parts, axis=1), trace, basis)
