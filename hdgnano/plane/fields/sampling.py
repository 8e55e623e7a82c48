"""From a solution's vector to its fields at the lattice nodes of each triangle."""

from collections.abc import Sequence

import numpy as np

from hdgnano.arrays import Array, real_times
from hdgnano.hdg.axial import in_space, with_axial_piece
from hdgnano.hdg.constitutive import FieldValues, Primitives, physical_fields
from hdgnano.hdg.media import Media
from hdgnano.hdg.space import Batch, Part
from hdgnano.hdg.system import System
from hdgnano.light.plane_waves import packed
from hdgnano.plane.mesh import triangle


def nodal_values(system: System, omega: complex, vector: Array, order: int, drive: int = 0) -> FieldValues:
    """(triangle, node, …) on the solved mesh and the lattice of that order, for the column of one `drive`.

    A complex `omega` is that of a mode, which nothing drives.
    """
    space, nodes, inlet = system.space, triangle.lattice(order), system.inlet
    found = [np.zeros((len(space.regions), len(nodes), *shape), dtype=complex) for shape in [(3,), (3,), (3,), ()]]
    versions = [(np.ones(len(space.regions), dtype=bool), vector)]
    if inlet and not omega.imag:
        scattered = inlet.scattered(vector, system.weights(np.array([omega.real])).incident[0, [drive]])
        versions = [(~inlet.zone, vector), (inlet.zone, scattered)]
    for batch in space.batches:
        for is_meant, unknowns in versions:
            if (chosen := is_meant[batch.elements]).any():
                values = sample_batch(system, batch, np.array([omega]), batch.parts(unknowns, batch.operators), nodes)
                for target, value in zip(found, values):
                    target[batch.elements[chosen]] = space.amplitude * value[chosen]
    return FieldValues(*found)


def sample_batch(system: System, batch: Batch, omega: Array, parts: Sequence[Part], points: Array) -> FieldValues:
    """(t, point, …): the fields of a single solution's parts at the same reference points of each triangle."""
    primitives = whole_primitives(system.media, omega, sample_primitives(system, batch, parts, points))
    return physical_fields(system.media, batch.region, omega, primitives)


def whole_primitives(media: Media, omega: Array, primitives: Primitives) -> Primitives:
    """With what a Bloch factor and a wave number along the wire add. `omega` broadcasts against ψ."""
    if media.bloch:
        drift = 1j * media.bloch(omega)[..., None]
        curl = primitives.curl + drift * primitives.h[..., [0, 2, 1]] * [0, -1, 1]
        gradient = primitives.gradient + drift * primitives.psi[..., None] * [1, 0, 0]
        primitives = primitives._replace(curl=curl, gradient=gradient)
    return in_space(primitives, media.axial(omega)) if media.axial else primitives


def sample_primitives(system: System, batch: Batch, parts: Sequence[Part], points: Array) -> Primitives:
    """Likewise the unknowns and their discrete derivatives."""
    basis = triangle.basis(system.space.order, points) @ batch.operators.basis.mT
    components = system.space.components

    def spread(coefficients: Array, places: Sequence[int]) -> Array:
        values = np.zeros((*basis.shape[:2], 3), dtype=complex)
        values[..., places] = real_times(basis, coefficients.reshape(len(basis), len(places), -1).mT)
        return values

    h, curl = spread(parts[0].value, components.value), spread(parts[0].derivative, components.derivative)
    psi, gradient = np.zeros_like(h), np.zeros_like(h)
    if len(parts) == 2:
        psi, gradient = spread(parts[1].value, (0,)), spread(parts[1].derivative, components.derivative)
    return Primitives(h, curl, psi[..., 0], gradient)


def pattern_values(system: System, omega: float, vector: Array, moment: Array, points: Array) -> Array:
    """(triangle, point, 10): the pattern of a sum of solutions, whose sum with the factors q is the `moment`."""
    found = np.zeros((len(system.space.regions), len(points), 10), dtype=complex)
    for batch in system.space.batches:
        operators = batch.operators
        both = (sample_primitives(system, batch, batch.parts(u, operators), points) for u in (vector, moment))
        values = physical_fields(system.media, batch.region, np.array([omega]), with_axial_piece(*both))
        found[batch.elements] = system.space.amplitude * packed(values)
    return found


def with_images(values: FieldValues, electric: Array, magnetic: Array, charge: float, order: int) -> FieldValues:
    """The values on `symmetry.unfolded` of their mesh, given what the mirror does to E and J, to H, and to charge."""
    turned = FieldValues(*(field[:, triangle.transposed(order)] for field in values))
    images = turned.E @ electric, turned.H @ magnetic, turned.J @ electric, charge * turned.charge
    return FieldValues._make(np.concatenate(halves) for halves in zip(values, images))
