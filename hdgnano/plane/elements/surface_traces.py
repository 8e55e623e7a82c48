"""Traces along the surfaces of a mesh, and their discrete curl within the surface.

The curl has one component, along the normal. With s along an edge, the weight w (ρ or 1) and a polynomial test v,

    (w curl λ, v) = m(λ_t, v) + (wλ, ∂v/∂s) − [wλ̂v]

where λ is the trace across the drawing plane, and λ̂ at a vertex is the mean over the edges that are joined there.
As in the triangles, a penalty holds λ to λ̂. Where a surface ends λ̂ is λ, and on a mirror that pins λ it is 0.
Where a shape interrupts the face of a layer, λ̂ is that of the shape's outline, through which the source enters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legder, legval
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.legendre import line_basis, line_quadrature
from hdgnano.plane.elements.forms import RevolvedForm
from hdgnano.plane.elements.integrals import reference
from hdgnano.plane.elements.space import Skeleton, TriangleSpace
from hdgnano.plane.mesh.mesh import SIDE_NODES, Mesh


class Faces(NamedTuple):
    """For each edge of the surfaces, the sides 3t + s of its triangles in the dielectric and in the metal."""

    outer: Array
    inner: Array


def side_pairs(skeleton: Skeleton) -> Array:
    """(pair, 2): the sides that the skeleton joins."""
    numbers = skeleton.numbers.ravel()
    order = np.argsort(numbers, kind="stable")
    first = np.flatnonzero(np.diff(numbers[order]) == 0)
    return np.column_stack([order[first], order[first + 1]])


def find_faces(mesh: Mesh, skeleton: Skeleton, responds: Array) -> Faces:
    """`responds` (region, region) tells whether the first is a metal whose surface towards the second responds."""
    pairs = side_pairs(skeleton)
    inner, outer = np.concatenate([pairs, pairs[:, ::-1]]).T
    kept = responds[mesh.regions[inner // 3], mesh.regions[outer // 3]]
    return Faces(outer[kept], inner[kept])


def parted(skeleton: Skeleton, sides: Array) -> Skeleton:
    """With traces of their own for these sides."""
    numbers = skeleton.numbers.copy()
    numbers.flat[sides] = numbers.max() + 1 + np.arange(len(sides))
    return Skeleton(numbers, skeleton.is_reversed)


def vertex_numbers(mesh: Mesh, skeleton: Skeleton) -> Array:
    """A number for each vertex, which the two sides of a lattice's cell share."""
    ends = np.where(skeleton.is_reversed.reshape(-1, 1), mesh.side_vertices[:, ::-1], mesh.side_vertices)
    first, second = (ends[sides].ravel() for sides in side_pairs(skeleton).T)
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(mesh.vertices),) * 2)
    return np.asarray(sparse.csgraph.connected_components(links, directed=False)[1])


class Surface:
    """Sparse operators on the skeleton. Their rows come edge by edge, so that a mask picks part of the surface.

    The curl's rows are, for each edge, its integrals against the p + 1 tests and then the jumps λ − λ̂ at both ends.
    `is_bare` marks the regions of bare layers, and `seams` lists the ends 2e + i at which shapes cut their faces.
    """

    def __init__(self, space: TriangleSpace, faces: Faces, vertices: Array, is_bare: Array) -> None:
        self.space, self.faces, order = space, faces, space.order
        on_side = np.arange(len(faces.outer)), faces.outer % 3
        rule, points = space.sides(faces.outer // 3), reference(order, space.form.is_weighted)
        self._modes, self._length, self._along_x = rule.modes[on_side], rule.length[on_side], -rule.normal[1][on_side]
        self._mass = (self._modes.mT * self._length[:, None]) @ self._modes
        self._ends = line_basis(order, np.array([0.0, 1.0])) @ rule.mixtures[on_side]  # (edge, end, mode)
        self._weight, self._end_weight = np.ones(self._length.shape), np.ones((len(faces.outer), 2))
        if space.form.is_weighted:
            self._weight, self._end_weight = rule.x[on_side], _end_radii(space.mesh, faces.outer)
        slopes = _legendre_slopes(order, len(points.side_weights)) @ rule.mixtures[on_side]
        self._by_parts = (slopes.mT * (self._weight * points.side_weights)[:, None]) @ self._modes
        self._joints, self._mean = self._joining(vertices)
        self.seams, self._anchors = self._find_seams(is_bare[space.mesh.regions])

    def mass(self, sides: Array, other: Array, chosen: Array) -> Any:
        """⟨λ, μ⟩ over the chosen edges, between the traces of two sides."""
        weights = _blocks(self._mass * chosen[:, None, None])
        traces = range(self.space.components.traces)
        return sum(self._picking(sides, trace).T @ weights @ self._picking(other, trace) for trace in traces)

    def metric(self, chosen: Array) -> Any:
        """What stands between two curls to make their product over the chosen edges, with the penalty."""
        modes, lengths = self.space.order + 1, (self._length / self._weight).sum(axis=1)
        blocks = np.zeros((len(lengths), modes + 2, modes + 2), dtype=self._mass.dtype)
        blocks[:, :modes, :modes] = np.linalg.inv(self._mass)
        blocks[:, [modes, modes + 1], [modes, modes + 1]] = modes**2 * self._end_weight / lengths[:, None]
        return _blocks(blocks * chosen[:, None, None])

    def curl(self, sides: Array) -> Any:
        """Of the traces on the outer or on the inner sides."""
        form, across = self.space.form, self._picking(sides, -1)
        one = np.broadcast_to(np.eye(2), (len(sides), 2, 2))
        outwards = self._ends.mT * (self._end_weight * [-1, 1])[:, None]
        found = _blocks(np.concatenate([self._by_parts, self._ends], axis=1)) @ across
        found -= _blocks(np.concatenate([outwards, one], axis=1)) @ self.at_vertices(sides)
        if isinstance(form, RevolvedForm) and form.m:
            found += form.m * self.axial(sides)
        return found

    def axial(self, sides: Array) -> Any:
        """What a wave number across the drawing plane adds to the curl, over it: an azimuthal order m, or q."""
        sign = np.where(self.space.skeleton.is_reversed.ravel()[self.faces.outer], -1, 1)[:, None]
        return self._tested(sign * self._length / self._weight) @ self._picking(sides, 0)

    def at_vertices(self, sides: Array) -> Any:
        """λ̂ at both ends of each edge."""
        found = self._mean @ _blocks(self._ends) @ self._picking(sides, -1)
        if not len(self.seams):
            return found
        anchors, ends = np.divmod(self._anchors[0 if sides is self.faces.outer else 1], 2)
        mixtures = self.space.sides(anchors // 3).mixtures[np.arange(len(anchors)), anchors % 3]
        values = _blocks(line_basis(self.space.order, ends[:, None] * 1.0) @ mixtures)
        is_joined = self._joints[:, None] == self._joints[self.seams]
        is_kept = sparse.diags_array(np.where(is_joined.any(axis=1), 0.0, 1.0))
        return is_kept @ found + sparse.csr_array(is_joined) @ values @ self._picking(anchors, -1)

    def seam_flux(self, seam: int) -> tuple[complex, Array]:
        """(its place, the vector whose product with the curl of h in space is what multiplies λ̂ there)."""
        space, (edge, end) = self.space, divmod(seam, 2)
        points = space.mesh.vertices[space.mesh.side_vertices[self.faces.outer[edge]]]
        normal = -1j * np.sign(np.diff(points).real[0])  # of a flat face, out of the dielectric
        handedness = 1 if space.form.is_weighted else -1  # of (across, up, along λ), against that of space
        weight = handedness * (-1 if end else 1) * self._end_weight[edge, end].real / space.amplitude
        return complex(points[end]), weight * space.form.in_space(np.array(normal.real), np.array(normal.imag))

    def drift(self, sides: Array) -> Any:
        """What a factor exp(iκx) adds to the curl, over iκ."""
        return self._tested(-self._along_x) @ self._picking(sides, -1)

    def _tested(self, measure: Array) -> Any:
        return _blocks(np.pad((self._modes.mT * measure[:, None]) @ self._modes, ((0, 0), (0, 2), (0, 0))))

    def _picking(self, sides: Array, trace: int) -> Any:
        unknowns = self.space.trace_unknowns(sides)[:, trace].ravel()
        entries = np.ones(len(unknowns)), (np.arange(len(unknowns)), unknowns)
        return sparse.csr_array(entries, (len(unknowns), self.space.skeleton_size))

    def _joining(self, vertices: Array) -> tuple[Array, Any]:
        """(the joint of each end, the matrix from λ to λ̂). Where two metals touch, each keeps its own surface."""
        space, mesh = self.space, self.space.mesh
        at = vertices[mesh.side_vertices[self.faces.outer]].ravel()
        metal = np.where(np.bincount(at)[at] > 2, np.repeat(mesh.regions[self.faces.inner // 3], 2), -1)
        joints = np.unique(np.column_stack([at, metal]), axis=0, return_inverse=True)[1].ravel()
        boundary = mesh.edge_sides[mesh.on_boundary, 0]
        pinned = boundary[np.isin(space.trace_unknowns(boundary)[:, 0, 0], space.pinned)]
        shares = np.where(np.isin(at, vertices[mesh.side_vertices[pinned]]), 0, 1 / np.bincount(joints)[joints])
        members = sparse.csr_array((np.ones(len(at)), (np.arange(len(at)), joints)))
        return joints, sparse.diags_array(shares) @ members @ members.T

    def _find_seams(self, is_bare: Array) -> tuple[Array, Array]:
        """(the seams, the (outer or inner, seam) ends 2·side + i of the shapes' outline that meet each)."""
        mesh, (outer, inner) = self.space.mesh, self.faces
        pairs = mesh.edge_sides[~mesh.on_boundary]
        outline = pairs[is_bare[pairs // 3] & ~is_bare[pairs[:, ::-1] // 3]]
        on_face = np.repeat(is_bare[outer // 3] & is_bare[inner // 3], 2)
        seams, anchors = [], []
        for end in np.flatnonzero(on_face & (np.bincount(self._joints, on_face)[self._joints] == 1)).tolist():
            sides, ends = np.nonzero(mesh.side_vertices[outline] == mesh.side_vertices[outer[end // 2], end % 2])
            meeting, regions = 2 * outline[sides] + ends, mesh.regions[outline[sides] // 3]
            above, below = (meeting[regions == mesh.regions[face[end // 2] // 3]] for face in (outer, inner))
            if len(above) and len(below):
                seams.append(end)
                anchors.append((above[0], below[0]))
        return np.array(seams, dtype=int), np.array(anchors, dtype=int).reshape(-1, 2).T


def _end_radii(mesh: Mesh, sides: Array) -> Array:
    """(side, end): ρ, which a PML makes complex."""
    radii = mesh.nodes[(sides // 3)[:, None], SIDE_NODES[sides % 3][:, [0, -1]]].real
    if mesh.stretch is None or not mesh.in_pml[sides // 3].any():
        return radii
    return radii + 1j * mesh.stretch[(sides // 3)[:, None], (sides[:, None] + [0, 1]) % 3].real


def _legendre_slopes(order: int, count: int) -> Array:
    """(point, mode): the derivatives of `line_basis` at the points of a quadrature."""
    coefficients = legder(np.diag(np.sqrt(2 * np.arange(order + 1) + 1)), scl=2)
    return legval(2 * line_quadrature(count)[0] - 1, coefficients).T


def _blocks(blocks: Array) -> Any:
    """The block-diagonal matrix of (edge, row, column)."""
    count = len(blocks)
    matrix = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
    matrix.eliminate_zeros()
    return matrix
