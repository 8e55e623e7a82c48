"""E, H, J and charge from the scalar h, the pressure potential ψ and their gradients."""

from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.media import MASS, Media
from hdgnano.units import wave_number


class FieldValues(NamedTuple):
    """E, Z₀H and Z₀J (per nm) with x, y, z along the last axis, and the charge density over ε₀ (per nm).

    All are in units of the incident |E|. The charge of a local metal sits on its surface and is not included.
    """

    E: Array
    H: Array
    J: Array
    charge: Array


def physical_fields(media: Media, region: int, omega: Array, scalars: Array, gradients: Array) -> FieldValues:
    """`scalars` is (field, …) and `gradients` (field, …, 2). `omega` broadcasts against the middle axes."""
    k, total = wave_number(omega)[..., None], media.permittivity(region, omega)[..., None]
    material, zero = media.materials[region], np.zeros_like(scalars[0])
    # Without a Drude term, as in a bare table, the current is that of the whole polarisation.
    free = (
        material.susceptibility(omega)[..., None]
        if material.plasma_frequency
        else (total - 1) * (not material.is_transparent)
    )
    curl = np.stack([gradients[0, ..., 1], -gradients[0, ..., 0], zero], axis=-1)
    along_wire = np.stack([zero, zero, scalars[0]], axis=-1)
    if media.polarization == "TE":
        return FieldValues(along_wire, curl / (1j * k), -1j * k * free * along_wire, zero)
    push, charge = np.zeros_like(curl), zero
    if len(scalars) == 2:
        push[..., :2] = gradients[1]
        mass = media.coefficients(np.ravel(omega))[:, region, MASS.start + 1].reshape(np.shape(omega))
        charge = -1j * mass * scalars[1] / k[..., 0]
    electric = 1j * (curl + free * push) / (k * total)
    return FieldValues(electric, along_wire, -1j * k * free * (electric - 1j * push / k), charge)
