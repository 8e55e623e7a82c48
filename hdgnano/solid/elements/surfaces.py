"""The surfaces of nonlocal and of Feibelman's metals, and the continuous scalar that lives on them.

H has no boundary layer, and meets ψ only through the twist ⟨n × λ, ∇η⟩, where η is ψ on the surface. The metal's depth
answers either by the surface equation, a series in 1/κR, or through a mesh of ψ's own. With d⊥, η is a multiple of the
surface's charge, and eliminating it gives the terms of `plane.elements.surface_terms`.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.hdg.media import MASS, STIFFNESS, TWIST, Media
from hdgnano.hdg.system import Coupling
from hdgnano.physics.materials import Material, away_from_zero, decaying_root, surface_between
from hdgnano.plane.elements.surface_terms import Contact
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.integrals import QUARTER_TURN, Faces, drift_grams, face_bases, gram, volume_jacobians
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.elements.space import TetSpace, assembled
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.mesh import TetMesh, mapped, tangents

_PSI_STIFFNESS, _PSI_MASS = STIFFNESS.start + 1, MASS.start + 1
Coefficient = Callable[[Array], Array]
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


def _with_skin(mesh: TetMesh, skin: TetMesh) -> TetMesh:
    """The skin numbers its own vertices on from the metal's last, and those numbers may be taken outside the metal."""
    is_own = skin.tetrahedra > mesh.tetrahedra[np.isin(mesh.regions, skin.regions)].max()
    tetrahedra = np.vstack([mesh.tetrahedra, skin.tetrahedra + len(mesh.vertices) * is_own])
    return TetMesh(
        tetrahedra, np.concatenate([mesh.nodes, skin.nodes]), np.append(mesh.regions, skin.regions), mesh.periods
    )


class Surfaces:
    """The space of a mesh, and the couplings of its surfaces. ψ fills the regions of the `skin`, if there is one."""

    def __init__(
        self,
        mesh: TetMesh,
        order: int,
        media: Media,
        skin: TetMesh | None = None,
        fluid: Array | None = None,
        travel: Array | None = None,
    ) -> None:
        """`fluid` names the sides on which the nonlocal metals end, in place of those that face another material.

        The Bloch factor of the `media` varies along `travel`.
        """
        self.mesh, self.media, self.skin, self.degree = mesh, media, skin, order + 1
        self._travel = travel if media.bloch else None
        self.fluid = fluid_sides(mesh, media) if fluid is None else fluid
        self.responding = responding_sides(mesh, media)
        responses = [media.materials[region].surface for region in mesh.regions[self.responding // 4]]
        has_perp = np.array([bool(response and response.has_perp) for response in responses], dtype=bool)
        has_parallel = np.array([bool(response and response.has_parallel) for response in responses], dtype=bool)
        both = mesh if skin is None else _with_skin(mesh, skin)
        carriers = [mesh.side_vertices[self.fluid], both.tetrahedra[len(mesh) :]]
        (on_fluid, in_skin), of_psi = both.shared_nodes(carriers, self.degree)
        (on_responding,), of_charge = mesh.shared_nodes([mesh.side_vertices[self.responding[has_perp]]], self.degree)
        self.thin = self.fluid[~np.isin(mesh.regions[self.fluid // 4], [] if skin is None else skin.regions)]
        (on_thin,), count = mesh.shared_nodes([mesh.side_vertices[self.thin]], self.degree)
        smoothed, on_thin = np.unique(on_thin + count * mesh.regions[self.thin // 4, None], return_inverse=True)
        continuous = of_psi + of_charge + len(smoothed)
        self.space = TetSpace(mesh, order, self.responding[has_parallel], continuous, self._travel)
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
            found += self._twist(sides, sides, partial(self._term, region, TWIST))
            found += self._surface_equation(region) if region in self.thin_patches else self._depth(region)
        pairs = np.column_stack([mesh.regions[self.responding // 4], mesh.regions_across[self.responding]])
        for metal, dielectric in np.unique(pairs, axis=0).tolist():
            found += self._response(metal, dielectric, self.responding[(pairs == (metal, dielectric)).all(axis=1)])
        return found

    def assembled(self, blocks: Array, rows: Array, columns: Array | None = None) -> Any:
        return assembled(blocks, rows, rows if columns is None else columns, (self.space.skeleton_size,) * 2)

    def _term(self, region: int, term: int, omega: Array) -> Array:
        return self.media.coefficients(omega)[:, region, term]

    def _drifted(self, coefficient: Coefficient, region: int, half: Any, square: Any = None) -> Iterator[Coupling]:
        """What the Bloch factor adds to a term. `half` has the drift of the trial function, and `square` of both."""
        bloch = self.media.bloch
        assert bloch
        yield Coupling((half - half.T).tocsr(), lambda omega: 1j * bloch(omega) * coefficient(omega), region, True)
        if square is not None:
            yield Coupling(square, lambda omega: bloch(omega) ** 2 * coefficient(omega), region)

    def _twist(self, metal: Array, traced: Array, coefficient: Coefficient) -> Iterator[Coupling]:
        """Between η on the metal's sides and the traces of `traced`, which are those or the opposite ones."""
        mesh, order, region = self.mesh, self.space.order, int(self.mesh.regions[metal[0] // 4])
        faces, basis = Faces.of(mesh, metal, self.degree + 2), face_bases(mesh, traced, order)
        tests = simplex.orthonormal(order, faces.reference).T * faces.weights

        def against(gradients: Array) -> Any:
            """From ([side,] point, axis, node)."""
            turned = tests @ (QUARTER_TURN @ gradients).swapaxes(-3, -2)
            blocks = basis.mT @ turned.reshape(*turned.shape[:-3], -1, turned.shape[-1]) * faces.outward[:, None, None]
            return self.assembled(blocks, self.space.side_unknowns(traced), self.on_sides[metal])

        half = against(simplex.lagrange_slopes(self.degree, faces.reference))
        yield Coupling((half + half.T).tocsr(), coefficient, region)
        if self._travel is not None:
            drift = (faces.tangents @ self._travel)[..., None] * simplex.lagrange(self.degree, faces.reference)[:, None]
            yield from self._drifted(coefficient, region, against(drift))

    def _surface_equation(self, region: int) -> Iterator[Coupling]:
        """a′ times κη² − Hη² + [(K − H²)η² + |∇ζ|²]/2κ + [H(K − H²)η² + ∇ζ·S∇ζ/2]/κ² + 2κ(η − ζ)².

        S is the tensor of curvature. With ζ, a wave exp(iqx) gets the Padé approximant of √(κ² + q²).
        """
        patch = self.thin_patches[region]
        (mean, gaussian), mass = patch.curvatures, patch.mass()
        eta, zeta = self.on_sides[patch.sides], self.smoothed[patch.sides]

        def coefficient(power: int, omega: Array) -> Array:
            return self._term(region, _PSI_STIFFNESS, omega) * decay_constant(self.media, region, omega) ** power

        metrics = {-1: patch.metric() / 2, -2: patch.metric(is_bent=True) / 2}
        terms = {
            1: self.assembled(np.kron([[3, -2], [-2, 2]], mass), np.hstack([eta, zeta])),
            0: self.assembled(patch.mass(-mean), eta),
            -1: self.assembled(patch.mass(gaussian - mean**2) / 2, eta),
            -2: self.assembled(patch.mass(mean * (gaussian - mean**2)), eta),
        }
        for power, metric in metrics.items():
            terms[power] += self.assembled(gram(patch.slopes, metric), zeta)
            if self._travel is not None:
                drifts = drift_grams(patch.values, patch.slopes, metric, patch.faces.tangents @ self._travel)
                yield from self._drifted(
                    partial(coefficient, power), region, *(self.assembled(b, zeta) for b in drifts)
                )
        yield from (Coupling(matrix, partial(coefficient, power), region) for power, matrix in terms.items())

    def _depth(self, region: int) -> Iterator[Coupling]:
        assert self.skin is not None
        elements, (points, weights) = (
            np.flatnonzero(self.skin.regions == region),
            simplex.quadrature(3, self.degree + 1),
        )
        values, slopes = simplex.lagrange(self.degree, points), simplex.lagrange_slopes(self.degree, points)
        blocks = np.empty((2 if self._travel is None else 4, len(elements), values.shape[1], values.shape[1]))
        for part in batches(len(elements), 64):
            gradients, volumes = volume_jacobians(self.skin, elements[part], points)
            metric = gradients @ gradients.mT * (volumes * weights)[..., None, None]
            blocks[:2, part] = gram(slopes, metric), (values.T * (volumes * weights)[:, None]) @ values
            if self._travel is not None:
                along = tangents(self.skin.nodes[elements[part]], points) @ self._travel
                blocks[2:, part] = drift_grams(values, slopes, metric, along)
        stiffness, mass, *drifts = (self.assembled(its, self.in_skin[elements]) for its in blocks)
        yield Coupling(stiffness, partial(self._term, region, _PSI_STIFFNESS), region)
        yield Coupling(mass, partial(self._term, region, _PSI_MASS), region)
        if drifts:
            yield from self._drifted(partial(self._term, region, _PSI_STIFFNESS), region, *drifts)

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

        yield from self._twist(inner, outer, partial(self.media.flux_factor, dielectric))
        yield from self._twist(inner, inner, lambda omega: -self.media.flux_factor(metal, omega))
        yield Coupling(self.assembled(patch.mass(), self.on_sides[inner]), compliance, metal)
