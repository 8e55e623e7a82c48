"""Integrals over curved triangles, from which a form builds its operators.

On a triangle each component of a field has N coefficients in a basis that is orthonormal there. Each of its traces
has p + 1 on each side. Axes: t triangle, q quadrature point, i j basis, s side, m trace mode.
"""

from functools import cache

import numpy as np

from hdgnano.arrays import Array, cross
from hdgnano.legendre import line_basis, line_interpolation, line_quadrature
from hdgnano.plane.mesh import triangle
from hdgnano.plane.mesh.mesh import MAP_DEGREE, SIDE_NODES


class Reference:
    """Tables on the reference triangle for one order, with room in the quadrature for a curved weight if asked."""

    def __init__(self, order: int, is_weighted: bool) -> None:
        degree = MAP_DEGREE * (2 if is_weighted else 1)
        count = max(order + 3, (order + degree) // 2 + 1)  # exact for the gradient of a constant
        self.points, self.weights = triangle.quadrature(count)
        self.values = triangle.basis(order, self.points)
        self.derivatives = triangle.basis_gradient(order, self.points)
        self.map_values = triangle.interpolation(MAP_DEGREE, self.points)
        self.map_derivatives = triangle.differentiation(MAP_DEGREE, self.points)

        t, self.side_weights = line_quadrature(order + degree // 2 + 1)
        self.side_values = triangle.basis(order, triangle.side_points(t))  # (s, q, i)
        self.modes = line_basis(order, t)  # (q, m)
        self.trace = np.einsum("q,qm,sqi->smi", self.side_weights, self.modes, self.side_values)
        self.side_map = line_interpolation(MAP_DEGREE, t)
        on_first_side = triangle.differentiation(MAP_DEGREE, t.astype(complex))[0]
        self.side_tangent = on_first_side[:, SIDE_NODES[0]]

    def measure(self, nodes: Array) -> Array:
        """(t, q): the area that each quadrature point stands for."""
        relative = nodes - nodes[:, :1]
        return cross(relative @ self.map_derivatives[0].T, relative @ self.map_derivatives[1].T) * self.weights


@cache
def reference(order: int, is_weighted: bool = False) -> Reference:
    return Reference(order, is_weighted)


def trace_scales(chords: Array, is_reversed: Array, order: int) -> Array:
    """(…, m): what turns a side's Legendre modes into its edge's trace basis, which has unit norm on a chord."""
    return np.where(is_reversed[..., None], -1.0, 1.0) ** np.arange(order + 1) / np.sqrt(chords)[..., None]


class Sides:
    """Quadrature on the sides of triangles whose nodes (t, 45) lie at `x` and `y`, which a PML makes complex.

    `normal` holds the two parts of n·ds, and `length` ds, each (t, s, q) and times the weight, which is x or 1.
    `modes` (t, s, q, m) is the trace basis, which is the same from both sides of an edge. It is the Legendre
    polynomials along the side times `mixtures` (t, s, m, m).
    """

    def __init__(self, x: Array, y: Array, is_reversed: Array, order: int, is_weighted: bool) -> None:
        rule = reference(order, is_weighted)
        along_x, along_y = (values[:, SIDE_NODES] - values[:, :1, None] for values in (x, y))
        self.x, self.y = x[:, SIDE_NODES] @ rule.side_map.T, y[:, SIDE_NODES] @ rule.side_map.T
        dx, dy = along_x @ rule.side_tangent.T, along_y @ rule.side_tangent.T
        weights = rule.side_weights * (self.x if is_weighted else 1)
        self.normal, self.length = (dy * weights, -dx * weights), np.sqrt(dx**2 + dy**2) * weights
        chords = np.sqrt((along_x[..., -1] - along_x[..., 0]) ** 2 + (along_y[..., -1] - along_y[..., 0]) ** 2)
        self.scales = trace_scales(chords, is_reversed, order)
        self.mixtures = self.scales[..., None] * np.eye(order + 1)
        if is_weighted:
            plain = rule.modes @ self.mixtures
            mass = (plain.mT * self.length[:, :, None]) @ plain
            mass[abs(self.x).max(axis=-1) < 1e-9 * abs(chords)] = np.eye(order + 1)  # the axis has no weight
            self.mixtures = self.mixtures @ _inverse_root(mass).mT
        self.modes = rule.modes @ self.mixtures
        self._values = rule.side_values

    def against(self, measure: Array) -> Array:
        """(t, i, s·m): the integrals of each reference polynomial times each trace mode."""
        integrals = (self._values.mT * measure[:, :, None]) @ self.modes
        return integrals.transpose(0, 2, 1, 3).reshape(len(measure), self._values.shape[2], -1)


class Volumes:
    """The orthonormal `basis`, and in it (t, i, j) the integrals `slopes` (∂φ_i/∂x, φ_j) and (∂φ_i/∂y, φ_j), with
    the weight x or 1, and `plain` (φ_i, φ_j) without it."""

    def __init__(self, x: Array, y: Array, order: int, is_weighted: bool) -> None:
        rule = reference(order, is_weighted)
        (x_along, x_up), (y_along, y_up) = (
            [(values - values[:, :1]) @ matrix.T for matrix in rule.map_derivatives] for values in (x, y)
        )
        area = (x_along * y_up - y_along * x_up) * rule.weights
        weight = x @ rule.map_values.T if is_weighted else np.ones(area.shape)
        self.basis = _inverse_root((rule.values.T * (area * weight)[:, None]) @ rule.values)
        d_along, d_up = (derivative.T for derivative in rule.derivatives)
        weight = weight * rule.weights

        def in_basis(rows: Array) -> Array:
            return self.basis @ (rows @ rule.values) @ self.basis.mT

        self.slopes = (
            in_basis(d_along * (y_up * weight)[:, None] - d_up * (y_along * weight)[:, None]),
            in_basis(d_up * (x_along * weight)[:, None] - d_along * (x_up * weight)[:, None]),
        )
        if is_weighted:
            self.plain = in_basis(rule.values.T * area[:, None])


def _inverse_root(mass: Array) -> Array:
    """The lower triangular B with B·mass·Bᵀ = 1. NumPy's Cholesky would conjugate a complex symmetric matrix."""
    if not np.iscomplexobj(mass):
        return np.linalg.inv(np.linalg.cholesky(mass))
    lower = np.zeros_like(mass)
    for j in range(mass.shape[-1]):
        column = mass[..., j:, j] - (lower[..., j:, :j] @ lower[..., j, :j, None])[..., 0]
        lower[..., j:, j] = column / np.sqrt(column[..., :1])
    return np.linalg.inv(lower)
