"""The heat in flat layers, from the power that crosses their faces. Vectors are in a wire's axes."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import FieldValues
from hdgnano.light.beam import Beam
from hdgnano.regions import Layer
from hdgnano.units import wave_number

OnLevel = Callable[[float, int], FieldValues]  # from a height and a region to the (frequency, order, …) fields at x = 0


def incoming_flux(beam: Beam, omega: Array) -> Array:
    """Through a level line, in the units in which a wave with |E| = 1 has the intensity n."""
    rise = abs(np.sin(beam.source.angle)) * np.cos(beam.source.tilt)
    return beam.media.index(beam.slabs[-1 if beam.from_below else 0].region, omega) * rise


def heat_in_slabs(beam: Beam, omega: Array, slabs: Sequence[Layer], fields: OnLevel) -> Array:
    """(frequency, region), over the incoming power. The slabs adjoin, from the top down, and may be cut short.

    A lossy substrate gets all that enters it.
    """
    materials, heat = beam.media.materials, np.zeros((len(omega), len(beam.media.materials)))

    def downwards(height: float, region: int) -> Array:
        if not np.isfinite(height):
            return np.zeros(len(omega))
        electric, magnetic, current, charge = fields(height, region)
        flux = np.cross(electric, magnetic.conj())[..., 1]
        if beam.media.has_pressure[region]:  # the electrons carry power too
            material = materials[region]
            stiffness = material.pressure(omega) / wave_number(material.plasma_frequency) ** 2
            flux = flux + np.reshape(stiffness, (-1, 1)) * charge * current[..., 1].conj()
        return -flux.real.sum(axis=1) / incoming_flux(beam, omega)

    # Each face is read on its dielectric side, so that a responding surface's loss counts for its metal.
    faces = [(b.top, b.region if materials[a.region].surface else a.region) for a, b in pairwise(slabs)]
    levels = [(slabs[0].top, slabs[0].region), *faces, (slabs[-1].bottom, slabs[-1].region)]
    for slab, (entering, leaving) in zip(slabs, pairwise(downwards(*level) for level in levels)):
        if not materials[slab.region].is_transparent:
            heat[:, slab.region] = entering - leaving
    return heat
