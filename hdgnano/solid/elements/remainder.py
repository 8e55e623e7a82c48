"""What the surface equation leaves out. A higher order does not show it, so it is bounded from the solution.

To first order, a change δA of the matrix changes the power that the source gives by |u·δA·u|/k. The missing terms are
the next of the series in 1/κ, a change of curvature, the metal's sharp edges, and the wave that crosses it.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.media import STIFFNESS
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.elements.space import assembled
from hdgnano.solid.elements.surfaces import Surfaces, decay_constant, twins_of
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.edges import Wedges
from hdgnano.solid.mesh.locate import locate
from hdgnano.units import wave_number

_DEPTHS = 0.02 * 1.3 ** np.arange(32)  # nm, at which the far side of the metal is sought
_LEAST_LEFT = 0.15  # of a sum over the surface, after its phases have cancelled
_RIPPLE = 1.6  # times κ²: with it the last term follows the Padé approximant's true error
_SAFETY = 1.5


def thicknesses(domain: Domain, sides: Array) -> Array:
    """Of the metal under the middle of each side, or a little less."""
    mesh, patch = domain.mesh, Patch(domain.mesh, sides, 1)
    middle = abs(patch.faces.reference - 1 / 3).sum(axis=1).argmin()
    points = patch.faces.points[:, middle, None].real - _DEPTHS[:, None] * patch.normals[:, middle, None]
    elements = locate(mesh, domain.fold(points.reshape(-1, 3))[0])[0].reshape(len(sides), -1)
    has_left = (elements != OUTSIDE) & (mesh.regions[elements] != mesh.regions[sides // 4, None])
    return np.where(has_left.any(axis=1), _DEPTHS[np.maximum(has_left.argmax(axis=1) - 1, 0)], np.inf)


class Remainder:
    """Of one region, outside the PML. It reads the values of η at `unknowns`."""

    def __init__(self, surfaces: Surfaces, domain: Domain, region: int) -> None:
        sides = surfaces.thin_patches[region].sides
        sides = sides[~domain.mesh.in_pml[sides // 4]]
        patch, self._media, self._region = Patch(domain.mesh, sides, surfaces.degree), surfaces.media, region
        self.unknowns, nodes = np.unique(surfaces.on_sides[sides], return_inverse=True)
        self._nodes = nodes.reshape(len(sides), -1)
        self._side_masses, self._thicknesses = patch.mass(), thicknesses(domain, sides)
        self._mass, self._stiffness = self._assembled(self._side_masses), self._assembled(patch.stiffness())
        self._bending = self._assembled(patch.stiffness(0.75 * patch.bending**2) + patch.mass(0.2 * patch.bending**4))
        self._tightest = float(np.quantile(patch.bending, 0.95))
        moments = np.bincount(self._nodes.ravel(), patch.mass(patch.curvatures[0]).sum(axis=2).ravel())
        mean = splu(self._mass.tocsc()).solve(moments)
        self._changes = self._assembled(patch.transport(mean[self._nodes]) / 2)
        self._edges = self._assembled(_edge_masses(domain, sides, surfaces.degree, twins_of(self._media.materials)))

    def power(self, omega: Array, values: Array) -> Array:
        """At each frequency, from (frequency, drive, unknown)."""
        eta, decay = values.reshape(-1, values.shape[2]).T, decay_constant(self._media, self._region, omega)

        def summed(first: Array, second: Array) -> Array:
            """The phases along the surface cancel as in u·δA·u, but the source may not be quite its own adjoint."""
            products = np.maximum(
                abs((first * second).sum(axis=-2)), _LEAST_LEFT * abs((first.conj() * second).sum(axis=-2))
            )
            return products.reshape(*products.shape[:-1], *values.shape[:2]).sum(axis=-1)

        bent, laplacian = real_times(self._stiffness, eta), np.empty_like(eta)
        # The series overrates waves that are shorter than 1/κ, such as the mesh's own ripple, so they are damped.
        bins = np.repeat(np.ceil(2 * np.log2(abs(decay))), values.shape[1])
        for own in np.unique(bins):
            solve = splu((self._mass + self._stiffness / (_RIPPLE * 2**own)).tocsc()).solve
            laplacian[:, bins == own] = np.ascontiguousarray(
                solve(np.ascontiguousarray(bent[:, bins == own]).view(float))
            ).view(complex)
        by_side = summed(eta[self._nodes], real_times(self._side_masses, eta[self._nodes]))
        crossing = np.exp(-np.outer(self._thicknesses, np.maximum(decay.real, 1e-300)))
        missing = (
            summed(eta, real_times(self._edges, eta))
            + summed(eta, real_times(self._changes, eta)) / abs(decay) ** 2
            + summed(eta, real_times(self._bending, eta)) / abs(decay) ** 3
            + summed(bent, laplacian) * self._tightest / (4 * abs(decay) ** 4)
            + summed(laplacian, real_times(self._stiffness, laplacian)) / (32 * abs(decay) ** 5)
            + 2 * abs(decay) * (crossing * by_side).sum(axis=0)
        )
        stiffness = self._media.coefficients(omega)[:, self._region, STIFFNESS.start + 1]
        return _SAFETY * abs(stiffness) * missing / wave_number(omega)

    def _assembled(self, blocks: Array) -> Any:
        return assembled(blocks, self._nodes, self._nodes, (len(self.unknowns),) * 2)


def _edge_masses(domain: Domain, sides: Array, degree: int, twins: Array) -> Array:
    """(side, node, node). An edge of the inner angle α counts as a mean curvature of about (π − α)·0.8 on a line."""
    mesh, wedges, (points, weights) = domain.mesh, Wedges(domain, twins), simplex.quadrature(1, degree + 1)
    blocks = np.zeros((len(sides), *(simplex.count(2, degree),) * 2))
    for opposite in range(3):
        ends = np.delete(mesh.side_vertices[sides], opposite, axis=1)
        angles = wedges.angle_of(ends, twins[mesh.regions[sides // 4]])
        lengths = np.linalg.norm(np.diff(mesh.vertices[ends].real, axis=1)[:, 0], axis=1)
        values = simplex.lagrange(degree, np.insert(points, opposite, 0, axis=1))
        share = 0.4 * abs(np.pi - angles) * np.maximum(np.pi / 2 / np.maximum(angles, 0.05), 1) * lengths
        blocks += np.where(abs(np.pi - angles) > wedges.KINK, share, 0)[:, None, None] * (values.T * weights @ values)
    return blocks
