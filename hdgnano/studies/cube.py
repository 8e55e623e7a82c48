"""The errors of all four fields in the cubic cavity, by the operators of solids: h, and a continuous ψ."""

from itertools import permutations, product

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.condensation import Condensation
from hdgnano.hdg.constitutive import Primitives, physical_fields
from hdgnano.hdg.media import STIFFNESS, TWIST, Media
from hdgnano.hdg.space import Assembly, Batch, Part
from hdgnano.hdg.system import System
from hdgnano.physics.exact.cavity import METAL, OMEGA, SIDE, cube_solution
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.integrals import volume_jacobians
from hdgnano.solid.elements.surfaces import Surfaces
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import MAP_DEGREE, TetMesh, mapped
from hdgnano.studies.cavity import FIELDS
from hdgnano.units import wave_number


def cube_mesh(cells: int) -> TetMesh:
    """Each cell has six tetrahedra around its diagonal."""
    grid, strides = np.array(list(product(range(cells + 1), repeat=3))), (cells + 1) ** np.arange(3)
    paths = np.cumsum([[0, *steps] for steps in permutations(strides)], axis=1)
    tetrahedra = (np.flatnonzero((grid < cells).all(axis=1))[:, None, None] + paths).reshape(-1, 4)
    nodes = simplex.lattice(3, MAP_DEGREE) @ (SIDE / cells * grid[tetrahedra])
    return TetMesh(tetrahedra, nodes, np.zeros(len(tetrahedra), dtype=int))


def cube_errors(order: int, cells: int, solver: str) -> tuple[int, dict[str, float]]:
    """(unknowns, the relative L² errors of E, H, J and the charge), with the paper's τ_λ = 1."""
    media, mesh = Media((METAL,), tau_lambda=1), cube_mesh(cells)
    surfaces = Surfaces(mesh, order, media, skin=mesh, fluid=np.flatnonzero(mesh.opposite == OUTSIDE))
    space, system = surfaces.space, System(surfaces.space, media, couplings=surfaces.couplings)
    weights = system.matrix_weights(np.array([OMEGA]))
    (of_curl, of_gradient), twist = weights.volume[0, 0, STIFFNESS], weights.volume[0, 0, TWIST]

    # A volume source enters as a shift of the derivative beside which it stands in its equation.
    assembly, on_psi = Assembly(space, 1), np.zeros(space.size, dtype=complex)
    for batch in space.batches:
        at = _Sampled(surfaces, batch)
        driving = at.moments(of_curl * at.curl_shift + twist * at.gradient_shift)
        part = Part(-driving, 0 * driving, 0 * batch.traces[..., None] + 0j)
        assembly.add(batch, batch.test([part], batch.operators))
        np.add.at(on_psi, at.psi_unknowns, -at.psi_moments(twist * at.curl_shift + of_gradient * at.gradient_shift))
    condensation = Condensation(system, solver)
    condensation.factorize(weights, pivoted=False)
    vector = condensation.solve(assembly.total() + on_psi[:, None])

    errors, norms = np.zeros((2, 4))
    for batch in space.batches:
        at = _Sampled(surfaces, batch)
        for index, values in enumerate(physical_fields(media, 0, np.array(OMEGA), at.primitives(vector))):
            errors[index] += np.einsum("tq,tq...->...", at.volumes, abs(values - at.exact[index]) ** 2).sum()
            norms[index] += np.einsum("tq,tq...->...", at.volumes, abs(at.exact[index]) ** 2).sum()
    return space.skeleton_size, dict(zip(FIELDS, np.sqrt(errors / norms).tolist()))


class _Sampled:
    """A batch at the points of a quadrature. Vectors there are (t, point, 3)."""

    def __init__(self, surfaces: Surfaces, batch: Batch) -> None:
        order, (points, weights) = surfaces.space.order, simplex.quadrature(3, surfaces.degree + 2)
        self._batch, self.psi_unknowns = batch, surfaces.in_skin[batch.elements]
        gradients, volumes = volume_jacobians(surfaces.mesh, batch.elements, points[:1])  # they are straight
        self._gradients, self.volumes = gradients[:, 0], volumes * weights
        self._values, self._nodal = simplex.orthonormal(order, points), simplex.lagrange(surfaces.degree, points)
        self._slopes = simplex.lagrange_slopes(surfaces.degree, points)
        self.exact = cube_solution(mapped(surfaces.mesh.nodes[batch.elements], points))
        self.curl_shift = -self.exact.maxwell_source
        self.gradient_shift = 1j * wave_number(OMEGA) * self.exact.fluid_source

    def moments(self, field: Array) -> Array:
        """(t, function, 1): its products with the basis of h."""
        reference = self._weighted(field).mT @ self._values
        return self._batch.operators.basis @ reference.reshape(len(field), -1, 1)

    def psi_moments(self, field: Array) -> Array:
        """(t, node): its products with the gradients of the basis of ψ."""
        return np.tensordot(self._weighted(field), self._slopes, 2)

    def primitives(self, vector: Array) -> Primitives:
        """With the shifts."""
        (part,), psi = self._batch.parts(vector, self._batch.operators), vector[self.psi_unknowns, 0]
        gradient = np.tensordot(psi, self._slopes, (1, 2)) @ self._gradients + self.gradient_shift
        curl = self._field(part.derivative) + self.curl_shift
        return Primitives(self._field(part.value), curl, psi @ self._nodal.T, gradient)

    def _weighted(self, field: Array) -> Array:
        return self.volumes[..., None] * field @ self._gradients.mT

    def _field(self, coefficients: Array) -> Array:
        covariant = (self._batch.operators.basis.mT @ coefficients).reshape(len(coefficients), 3, -1)
        return self._values @ covariant.mT @ self._gradients
