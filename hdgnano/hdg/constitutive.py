"""E, H, J and charge from h, the pressure potential ψ and their derivatives."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import Media
from hdgnano.units import wave_number


class FieldValues(NamedTuple):
    """E, Z₀H and Z₀J (per nm) with three components along the last axis, and the charge density over ε₀ (per nm).

    All are in units of the incident |E|. The charge of a local metal sits on its surface and is not included.
    """

    E: Array
    H: Array
    J: Array
    charge: Array


class Primitives(NamedTuple):
    """What the solver holds. All but ψ have three components along the last axis."""

    h: Array
    curl: Array
    psi: Array
    gradient: Array

    @classmethod
    def along_wire(cls, scalar: Array, gradient: Array) -> "Primitives":
        """From h = scalar·ẑ and its (…, 2) gradient, with no pressure."""
        zero = np.zeros_like(scalar)
        curl = np.stack([gradient[..., 1], -gradient[..., 0], zero], axis=-1)
        return cls(np.stack([zero, zero, scalar], axis=-1), curl, zero, np.zeros_like(curl))


def physical_fields(media: Media, region: int, omega: Array, primitives: Primitives) -> FieldValues:
    """`omega` broadcasts against `primitives.psi`."""
    k, total = wave_number(omega)[..., None], media.permittivity(region, omega)[..., None]
    material = media.materials[region]
    if material.plasma_frequency:
        free = material.susceptibility(omega)[..., None]
    else:  # as in a bare table: the current is that of the whole polarisation
        free = np.zeros_like(total) if material.is_transparent else total - 1
    if media.polarization == "TE":
        return FieldValues(primitives.h, primitives.curl / (1j * k), -1j * k * free * primitives.h, primitives.psi)
    electric = 1j * (primitives.curl + free * primitives.gradient) / (k * total)
    charge = (
        primitives.psi * charge_per_potential(media, region, omega) if media.has_pressure[region] else primitives.psi
    )
    return FieldValues(electric, primitives.h, -1j * k * free * (electric - 1j * primitives.gradient / k), charge)


def charge_per_potential(media: Media, region: int, omega: Array) -> Array:
    material = media.materials[region]
    return 1j * wave_number(material.plasma_frequency) ** 2 / (material.pressure(omega) * wave_number(omega))
