"""The surfaces of nonlocal and of Feibelman's metals, and the continuous scalar that lives on them.

H has no boundary layer, and meets ψ only through the twist ⟨n × λ, ∇η⟩, where η is ψ on the surface. The metal's depth
answers either by the surface equation, a series in 1/κR, or through a mesh of ψ's own. With d⊥, η is a multiple of the
surface's charge, and eliminating it gives the terms of `plane.elements.surface_terms`.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.hdg.media import MASS, STIFFNESS, TWIST, Media
from hdgnano.hdg.system import Coupling
from hdgnano.physics.materials import Material, away_from_zero, decaying_root, surface_between
from hdgnano.plane.elements.surface_terms import Contact
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.integrals import QUARTER_TURN, face_bases, gram, volume_jacobians
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.elements.space import TetSpace, assembled
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh, mapped

_PSI_STIFFNESS, _PSI_MASS = STIFFNESS.start + 1, MASS.start + 1
_LEAST_DIPOLE = 1e-9  # nm, of d⊥ε_dε_m/Δ, whose inverse is needed


def decay_constant(media: Media, region: int, omega: Array) -> Array:
    """κ = −ik_L, in 1/nm. At a complex frequency it is that of the wave which decays."""
    terms = media.coefficients(omega)[:, region]
    return -1j * decaying_root(-terms[:, _PSI_MASS] / terms[:, _PSI_STIFFNESS])


def twins_of(materials: Sequence[Material]) -> Array:
    """(region,): the first that has the same material."""
    return np.array([*map(materials.index, materials)])


def fluid_sides(mesh: TetMesh, media: Media) -> Array:
    """Those of nonlocal metals that face another material."""
    twins = twins_of(media.materials)
    own, across = np.repeat(mesh.regions, 4), mesh.regions_across
    return np.flatnonzero(np.array(media.has_pressure)[own] & (across != OUTSIDE) & (twins[own] != twins[across]))


def responding_sides(mesh: TetMesh, media: Media) -> Array:
    """Those of Feibelman's metals that face a dielectric."""
    responds = [
        [*(bool(surface_between(metal, other)) for other in media.materials), False] for metal in media.materials
    ]
    return np.flatnonzero(np.array(responds)[np.repeat(mesh.regions, 4), mesh.regions_across])


class Surfaces:
    """The space of a mesh, and the couplings of its surfaces. ψ fills the regions of the `skin`, if there is one."""

    def __init__(
        self, mesh: TetMesh, order: int, media: Media, skin: TetMesh | None = None, fluid: Array | None = None
    ) -> None:
        """`fluid` names the sides on which the nonlocal metals end, in place of those that face another material."""
        self.mesh, self.media, self.skin, self.degree = mesh, media, skin, order + 1
        self.fluid = fluid_sides(mesh, media) if fluid is None else fluid
        self.responding = responding_sides(mesh, media)
        responses = [media.materials[region].surface for region in mesh.regions[self.responding // 4]]
        has_perp = np.array([bool(response and response.has_perp) for response in responses], dtype=bool)
        has_parallel = np.array([bool(response and response.has_parallel) for response in responses], dtype=bool)
        carriers = [mesh.side_vertices[self.fluid], np.zeros((0, 4), dtype=int) if skin is None else skin.tetrahedra]
        (on_fluid, in_skin), of_psi = simplex.jointly_numbered(carriers, self.degree)
        (on_responding,), of_charge = simplex.jointly_numbered(
            [mesh.side_vertices[self.responding[has_perp]]], self.degree
        )
        self.thin = self.fluid[~np.isin(mesh.regions[self.fluid // 4], [] if skin is None else skin.regions)]
        apart = (
            mesh.side_vertices[self.thin] + len(mesh.vertices) * mesh.regions[self.thin // 4, None]
        )  # for each metal
        (on_thin,), of_smoothed = simplex.jointly_numbered([apart], self.degree)
        self.space = TetSpace(mesh, order, self.responding[has_parallel], of_psi + of_charge + of_smoothed)
        # (side, node) each: the unknowns of η and of ζ.
        self.on_sides, self.smoothed = np.zeros((2, len(mesh.faces), simplex.count(2, self.degree)), dtype=int)
        self.on_sides[self.fluid] = self.space.continuous[on_fluid]
        self.on_sides[self.responding[has_perp]] = self.space.continuous[of_psi + on_responding]
        self.smoothed[self.thin] = self.space.continuous[of_psi + of_charge + on_thin]
        self.in_skin = self.space.continuous[in_skin]

    @cached_property
    def nodes(self) -> Array:
        """(continuous unknown, 3)."""
        mesh, points = self.mesh, np.zeros((self.space.skeleton_size, 3), dtype=self.mesh.nodes.dtype)
        for unknowns in (self.on_sides, self.smoothed):
            sides = np.flatnonzero(unknowns.any(axis=1))
            points[unknowns[sides]] = mapped(mesh.side_nodes(sides), simplex.lattice(2, self.degree))
        if self.skin is not None:
            points[self.in_skin] = mapped(self.skin.nodes, simplex.lattice(3, self.degree))
        return points[self.space.continuous]

    @cached_property
    def thin_patches(self) -> dict[int, Patch]:
        """By region, those whose depth answers by the surface equation."""
        regions = self.mesh.regions[self.thin // 4]
        return {region: Patch(self.mesh, self.thin[regions == region], self.degree) for region in set(regions.tolist())}

    @cached_property
    def couplings(self) -> list[Coupling]:
        mesh, found = self.mesh, list[Coupling]()
        for region in np.unique(mesh.regions[self.fluid // 4]).tolist():
            sides = self.fluid[mesh.regions[self.fluid // 4] == region]
            found.append(Coupling(self._twist(sides, sides), partial(self._term, region, TWIST), region))
            found += self._surface_equation(region) if region in self.thin_patches else self._depth(region)
        pairs = np.column_stack([mesh.regions[self.responding // 4], mesh.regions_across[self.responding]])
        for metal, dielectric in np.unique(pairs, axis=0).tolist():
            found += self._response(metal, dielectric, self.responding[(pairs == (metal, dielectric)).all(axis=1)])
        return found

    def assembled(self, blocks: Array, rows: Array, columns: Array | None = None) -> Any:
        return assembled(blocks, rows, rows if columns is None else columns, (self.space.skeleton_size,) * 2)

    def _term(self, region: int, term: int, omega: Array) -> Array:
        return self.media.coefficients(omega)[:, region, term]

    def _twist(self, metal: Array, traced: Array) -> Any:
        """Between η on the metal's sides and the traces of `traced`, which are those or the opposite ones."""
        order, (points, weights) = self.space.order, simplex.quadrature(2, self.degree)
        turned = QUARTER_TURN @ simplex.lagrange_slopes(self.degree, points)
        reference = np.einsum("qj,qan->ajn", simplex.orthonormal(order, points) * weights[:, None], turned)
        blocks = face_bases(self.mesh, traced, order).mT @ reference.reshape(-1, reference.shape[2])
        half = self.assembled(
            blocks * self.mesh.outward[metal, None, None], self.space.side_unknowns(traced), self.on_sides[metal]
        )
        return (half + half.T).tocsr()

    def _surface_equation(self, region: int) -> Iterator[Coupling]:
        """a′ times κη² − Hη² + [(K − H²)η² + |∇ζ|²]/2κ + [H(K − H²)η² + ∇ζ·S∇ζ/2]/κ² + 2κ(η − ζ)².

        S is the tensor of curvature. With ζ, a wave exp(iqx) gets the Padé approximant of √(κ² + q²).
        """
        patch = self.thin_patches[region]
        (mean, gaussian), mass = patch.curvatures, patch.mass()
        eta, zeta = self.on_sides[patch.sides], self.smoothed[patch.sides]

        def coefficient(power: int, omega: Array) -> Array:
            return self._term(region, _PSI_STIFFNESS, omega) * decay_constant(self.media, region, omega) ** power

        terms = {
            1: self.assembled(np.kron([[3, -2], [-2, 2]], mass), np.hstack([eta, zeta])),
            0: self.assembled(patch.mass(-mean), eta),
            -1: self.assembled(patch.mass(gaussian - mean**2) / 2, eta) + self.assembled(patch.stiffness() / 2, zeta),
            -2: self.assembled(patch.mass(mean * (gaussian - mean**2)), eta)
            + self.assembled(patch.bent_stiffness() / 2, zeta),
        }
        return (Coupling(matrix, partial(coefficient, power), region) for power, matrix in terms.items())

    def _depth(self, region: int) -> Iterator[Coupling]:
        assert self.skin is not None
        elements, (points, weights) = (
            np.flatnonzero(self.skin.regions == region),
            simplex.quadrature(3, self.degree + 1),
        )
        values, slopes = simplex.lagrange(self.degree, points), simplex.lagrange_slopes(self.degree, points)
        stiffness, mass = np.empty((2, len(elements), values.shape[1], values.shape[1]))
        for part in batches(len(elements), 64):
            gradients, volumes = volume_jacobians(self.skin, elements[part], points)
            stiffness[part] = gram(slopes, gradients @ gradients.mT * (volumes * weights)[..., None, None])
            mass[part] = (values.T * (volumes * weights)[:, None]) @ values
        for term, blocks in ((_PSI_STIFFNESS, stiffness), (_PSI_MASS, mass)):
            yield Coupling(self.assembled(blocks, self.in_skin[elements]), partial(self._term, region, term), region)

    def _response(self, metal: int, dielectric: int, inner: Array) -> Iterator[Coupling]:
        response, outer = self.media.materials[metal].surface, self.mesh.opposite[inner]
        assert response
        contact, patch = Contact(self.media, metal, dielectric, response), Patch(self.mesh, inner, self.degree)
        if response.has_parallel:
            basis, order = face_bases(self.mesh, inner, self.space.order), self.space.order
            functions = np.kron(np.eye(2), simplex.orthonormal(order, patch.faces.reference)[:, None])
            mass = basis.mT @ gram(functions, patch.inverse_metric * patch.areas[..., None, None]) @ basis
            both = np.hstack([self.space.side_unknowns(inner), self.space.side_unknowns(outer)])
            yield Coupling(self.assembled(np.kron([[1, -1], [-1, 1]], mass), both), contact.jump, metal)
        if not response.has_perp:
            return

        def compliance(omega: Array) -> Array:
            product = self.media.permittivity(metal, omega) * self.media.permittivity(dielectric, omega)
            return -1 / away_from_zero(response.perp(omega) * product / contact.contrast(omega), _LEAST_DIPOLE)

        yield Coupling(self._twist(inner, outer), partial(self.media.flux_factor, dielectric), metal)
        yield Coupling(-self._twist(inner, inner), partial(self.media.flux_factor, metal), metal)
        yield Coupling(self.assembled(patch.mass(), self.on_sides[inner]), compliance, metal)
