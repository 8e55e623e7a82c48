"""The terms that Feibelman's conditions add to the weak form.

With λ_d and λ_m the traces of H in the dielectric and in the metal, μ their tests, and Δ = ε_d − ε_m, they are

    −⟨λ_d − λ_m, μ_d − μ_m⟩/(d∥Δ) + d⊥ε_dε_m/Δ · ⟨curl(λ_d/ε_d − λ_m/ε_m), curl(μ_d/ε_d − μ_m/ε_m)⟩

Without d∥ there is one trace, and d⊥(1/ε_m − 1/ε_d)⟨curl λ, curl μ⟩ is left. If h is E, they are k²d∥Δ⟨λ, μ⟩.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hdgnano.arrays import Array
from hdgnano.geometry.mirror import Mirror
from hdgnano.hdg.axial import AxialCoefficient
from hdgnano.hdg.media import Media
from hdgnano.hdg.system import Coupling
from hdgnano.physics.feibelman import SurfaceResponse
from hdgnano.physics.materials import away_from_zero, surface_between
from hdgnano.plane.elements.forms import Form, RevolvedForm
from hdgnano.plane.elements.seams import CutFace, SeamPoint, SurfacedSpace
from hdgnano.plane.elements.space import Skeleton, TriangleSpace
from hdgnano.plane.elements.surface_traces import Surface, find_faces, parted, vertex_numbers
from hdgnano.plane.mesh.mesh import Mesh
from hdgnano.units import wave_number

Coefficient = Callable[[Array], Array]

_LEAST_SHEET = 1e-7  # nm, of d∥Δ: less changes nothing, and its inverse would cost digits


@dataclass(frozen=True)
class Contact:
    """The coefficients where one metal meets one dielectric."""

    media: Media
    metal: int
    dielectric: int
    response: SurfaceResponse

    def contrast(self, omega: Array) -> Array:
        outside, inside = (self.media.permittivity(region, omega) for region in (self.dielectric, self.metal))
        return away_from_zero(outside - inside)

    def ratio(self, omega: Array) -> Array:
        """ε_m/ε_d."""
        return self.media.permittivity(self.metal, omega) / self.media.permittivity(self.dielectric, omega)

    def current(self, omega: Array) -> Array:
        return wave_number(omega) ** 2 * self.response.parallel(omega) * self.contrast(omega)

    def jump(self, omega: Array) -> Array:
        return -1 / away_from_zero(self.response.parallel(omega) * self.contrast(omega), _LEAST_SHEET)

    def joined(self, omega: Array) -> Array:
        return self.response.perp(omega) * (1 - self.ratio(omega)) / self.media.permittivity(self.metal, omega)

    def outer(self, omega: Array) -> Array:
        return self.mixed(omega) * -self.ratio(omega)

    def mixed(self, omega: Array) -> Array:
        return -self.response.perp(omega) / self.contrast(omega)

    def inner(self, omega: Array) -> Array:
        return self.mixed(omega) / -self.ratio(omega)

    def outer_flux(self, omega: Array) -> Array:
        return -self.mixed(omega) * self.media.permittivity(self.metal, omega)

    def inner_flux(self, omega: Array) -> Array:
        return self.mixed(omega) * self.media.permittivity(self.dielectric, omega)


def with_surfaces(
    mesh: Mesh,
    order: int,
    has_pressure: Sequence[bool],
    media: Media,
    mirror: Mirror | None,
    form: Form | None,
    skeleton: Skeleton | None,
    is_bare: Array,
) -> tuple[TriangleSpace, list[Coupling]]:
    """The space, with two traces where H jumps, and the terms of its surfaces.

    `is_bare` marks the regions of layers whose own field is known, and enters on the outline of the others.
    """
    materials = media.materials
    responds = np.array([[bool(surface_between(metal, other)) for other in materials] for metal in materials])
    if not responds.any():
        return TriangleSpace(mesh, order, has_pressure, mirror, form, skeleton), []
    joined = skeleton or Skeleton(mesh.side_edges, mesh.is_reversed)
    faces, is_te = find_faces(mesh, joined, responds), media.polarization == "TE"
    metals, dielectrics = mesh.regions[faces.inner // 3], mesh.regions[faces.outer // 3]
    jumps = np.array([not is_te and bool(medium.surface and medium.surface.has_parallel) for medium in materials])
    space = SurfacedSpace(mesh, order, has_pressure, mirror, form, parted(joined, faces.inner[jumps[metals]]))
    if not len(metals):
        return space, []
    surface = Surface(space, faces, vertex_numbers(mesh, joined), is_bare)
    couplings: list[Coupling] = []
    for metal, dielectric in np.unique(np.column_stack([metals, dielectrics]), axis=0).tolist():
        response = materials[metal].surface
        assert response
        contact = Contact(media, metal, dielectric, response)
        chosen = (metals == metal) & (dielectrics == dielectric)
        terms = list(_couplings(surface, contact, chosen))
        couplings += terms
        if _has_curl(space, contact) and len(seams := surface.seams[chosen[surface.seams // 2]]):
            points = [point for seam in seams.tolist() for point in _seam_points(surface, contact, seam)]
            space.cut_faces += (CutFace(int(faces.inner[chosen][0] // 3), points, terms),)
    return space, couplings


def _has_curl(space: TriangleSpace, contact: Contact) -> bool:
    """Whether d⊥ acts. An E that runs along the wire or round the axis crosses no surface."""
    is_round = isinstance(space.form, RevolvedForm) and not space.form.m and space.form.is_odd
    return contact.response.has_perp and contact.media.polarization == "TM" and not is_round


def _seam_points(surface: Surface, contact: Contact, seam: int) -> Iterator[SeamPoint]:
    """Each trace's flux is a multiple of ⟦E⊥⟧, so it needs E on both sides of the face."""
    (place, direction), (outer, inner) = surface.seam_flux(seam), surface.faces
    traces: list[tuple[Array, Coefficient]] = [(outer, lambda omega: -contact.response.perp(omega))]
    if contact.response.has_parallel:
        traces = [(outer, contact.outer_flux), (inner, contact.inner_flux)]
    for sides, factor in traces:
        row = sparse.csr_array(surface.at_vertices(sides))[[seam]]
        yield SeamPoint(place, contact.dielectric, direction, row, factor)
        yield SeamPoint(place, contact.metal, -direction, row, factor)


def _couplings(surface: Surface, contact: Contact, chosen: Array) -> Iterator[Coupling]:
    (outer, inner), response = surface.faces, contact.response
    if contact.media.polarization == "TE":
        if response.has_parallel:
            yield Coupling(surface.mass(outer, outer, chosen), contact.current, contact.metal)
        return
    if response.has_parallel:
        within, across = surface.mass(outer, outer, chosen), surface.mass(outer, inner, chosen)
        yield Coupling(within + surface.mass(inner, inner, chosen) - across - across.T, contact.jump, contact.metal)
    if not _has_curl(surface.space, contact):
        return
    products = [(outer, outer, contact.joined)]
    if response.has_parallel:
        products = [(outer, outer, contact.outer), (outer, inner, contact.mixed), (inner, inner, contact.inner)]
    metric = surface.metric(chosen)
    for first, second, coefficient in products:
        yield from _curl_product(surface, contact, metric, first, second, coefficient)


def _curl_product(
    surface: Surface, contact: Contact, metric: Any, first: Array, second: Array, coefficient: Coefficient
) -> Iterator[Coupling]:
    """coefficient · ⟨curl λ, curl μ⟩ between the traces of two sides, both ways round if those differ."""

    def product(test: Callable[[Array], Any], trial: Callable[[Array], Any]) -> Any:
        matrix = test(first).T @ metric @ trial(second)
        return (matrix if first is second else matrix + test(second).T @ metric @ trial(first)).tocsr()

    yield Coupling(product(surface.curl, surface.curl), coefficient, contact.metal)
    if axial := contact.media.axial:
        half, square = product(surface.curl, surface.axial), product(surface.axial, surface.axial)
        yield Coupling(half + half.T, AxialCoefficient(coefficient, 1, axial), contact.metal)
        yield Coupling(square, AxialCoefficient(coefficient, 2, axial), contact.metal)
    if bloch := contact.media.bloch:
        half, square = product(surface.curl, surface.drift), product(surface.drift, surface.drift)
        yield Coupling(half - half.T, lambda omega: 1j * bloch(omega) * coefficient(omega), contact.metal, True)
        yield Coupling(square, lambda omega: bloch(omega) ** 2 * coefficient(omega), contact.metal)
        if axial:
            mixed, of_q = product(surface.axial, surface.drift), AxialCoefficient(coefficient, 1, axial)
            yield Coupling(mixed - mixed.T, lambda omega: 1j * bloch(omega) * of_q(omega), contact.metal, True)
