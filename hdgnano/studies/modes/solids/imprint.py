"""A mode's imprint is its curl h on the tetrahedra of the shapes: (tetrahedron, component, polynomial).

The polynomials of one order begin with those of the last. So an imprint can drive the system of any order on that mesh,
as a current which excites little but that mode.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.discretization.discretization import Channel
from hdgnano.hdg.space import Assembly, Batch, Part
from hdgnano.solid.mesh import simplex
from hdgnano.solid.problems.light import shape_regions


def imprint_of(channel: Channel, vector: Array) -> Array:
    found = np.zeros((len(_elements(channel)), 3, channel.system.space.basis_size), dtype=np.complex64)
    for batch, places in _batches(channel):
        found[places] = batch.parts(vector, batch.operators)[0].derivative.reshape(len(places), 3, -1)
    return found


def random_imprints(channel: Channel, count: int) -> list[Array]:
    """Of degree 1, so that they excite the mesh's own modes less than the true ones."""
    return list(np.random.default_rng(0).standard_normal((count, len(_elements(channel)), 3, simplex.count(3, 1))))


def loads_of(channel: Channel, imprints: Sequence[Array]) -> Array:
    """(unknown, imprint)."""
    space, given = channel.system.space, np.stack(imprints, axis=-1)
    assembly, size = Assembly(space, len(imprints)), min(space.basis_size, given.shape[2])
    for batch, places in _batches(channel):
        current = np.zeros((len(places), 3, space.basis_size, len(imprints)), dtype=complex)
        current[:, :, :size] = given[places, :, :size]
        flat, jump = current.reshape(len(places), -1, len(imprints)), np.zeros((*batch.traces.shape, len(imprints)))
        assembly.add(batch, batch.test([Part(flat, 0 * flat, jump + 0j)], batch.operators))
    loads = assembly.total()
    loads[space.pinned] = 0
    return loads


def _elements(channel: Channel) -> Array:
    return np.flatnonzero(shape_regions(channel.case)[channel.system.space.regions])


def _batches(channel: Channel) -> Iterator[tuple[Batch, Array]]:
    """Those of the shapes, each with its places in an imprint."""
    elements, is_shape = _elements(channel), shape_regions(channel.case)
    for batch in channel.system.space.batches:
        if is_shape[batch.region]:
            yield batch, np.searchsorted(elements, batch.elements)
