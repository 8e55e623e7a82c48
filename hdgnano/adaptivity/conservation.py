"""What physics guarantees of any passive case: no negative power, and a balance where nothing else can take power.

Two resolutions may share an error. A broken law shows it all the same, and the error is at least as large.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.outputs import QUANTITIES, SUBSTRATE_HEAT, Quantities, outputs_of
from hdgnano.physics.materials import Material, has_surface_gain
from hdgnano.regions import BACKGROUND

_HEAT = ("absorption", "purcell_absorbed", "absorptance", SUBSTRATE_HEAT)
_POWERS = ("purcell", "purcell_radiated", "scattering", "loss_probability", "emission_probability")


def broken_laws(case: Case, omega: Array, quantities: Quantities) -> tuple[Array, str]:
    """(at each frequency, the least error that the quantities must have; the worst of the laws that they break)."""
    outputs = outputs_of(quantities)
    is_passive, laws = _is_passive(case, omega), _laws(case, omega, quantities)
    errors = {law: is_passive * excess / outputs.scale_of(name, quantities) for law, name, excess in laws}
    worst = max(errors, key=lambda law: errors[law].max())
    return np.max(list(errors.values()), axis=0), worst


def without_negative_heat(case: Case, omega: Array, quantities: Quantities, is_small: Array) -> Quantities:
    """At the frequencies where a negative heat is within the tolerance, zero is nearer the truth."""
    is_small = is_small & _is_passive(case, omega)
    return quantities | {
        name: np.where(is_small, np.maximum(quantities[name], 0), quantities[name])
        for name in _HEAT
        if name in quantities
    }


def _laws(case: Case, omega: Array, quantities: Quantities) -> Iterator[tuple[str, str, Array]]:
    """(what is wrong, the quantity by whose scale it is measured, by how much)."""
    outputs = outputs_of(quantities)
    for name in (name for name in (*_HEAT, *_POWERS) if name in quantities):
        label = QUANTITIES[name].label
        yield f'"{label}" is negative, which no passive material allows', name, np.maximum(-quantities[name], 0)
    if "absorptance" in quantities:
        is_lossless = np.all([_is_lossless(material, omega) for material in case.materials], axis=0)
        excess = np.where(is_lossless & ~_carries_pressure_away(case, omega), abs(quantities["absorptance"]), 0)
        yield "nothing absorbs, yet the reflectance and the transmittance do not add up to 1", "absorptance", excess
    elif case.layers:
        rest = quantities[outputs.further[2]]
        is_lossless = np.all([_is_lossless(case.materials[layer.region], omega) for layer in case.layers], axis=0)
        # Shapes may shade lossy layers from a plane wave, which lowers their heat. A dipole has no such bare heat.
        excess = np.where(is_lossless | (case.dipole_position is not None), np.maximum(-rest, 0), 0)
        excess = np.where(is_lossless & ~_may_guide(case, omega), abs(rest), excess)
        yield "the power that is radiated and absorbed does not balance what the source gives", outputs.leading, excess
    elif "loss_probability" in quantities:
        excess = np.maximum(quantities["emission_probability"] - quantities["loss_probability"], 0)
        yield "more is emitted than the electron loses", outputs.leading, excess


def _is_passive(case: Case, omega: Array) -> Array:
    gains = [np.imag(material.total_permittivity(omega)) < 0 for material in case.materials]
    for metal, other in product(set(case.materials), repeat=2):
        if metal.surface and not other.is_metal:
            gains.append(has_surface_gain(metal, other, omega, is_te="TM" not in case.polarizations))
    return np.asarray(~np.any(gains, axis=0))


def _is_lossless(material: Material, omega: Array) -> Array:
    parts = [material.total_permittivity(omega)]
    if material.is_nonlocal:
        parts += [material.pressure(omega), material.bound_permittivity(omega)]
    if material.surface:
        parts += [material.surface.perp(omega), material.surface.parallel(omega)]
    return np.asarray(~np.imag(parts).any(axis=0))


def _carries_pressure_away(case: Case, omega: Array) -> Array:
    """Whether bulk plasmons leave through the substrate."""
    substrate = case.materials[case.layers[-1].region if case.layers else BACKGROUND]
    return np.asarray(substrate.is_nonlocal & (substrate.total_permittivity(omega).real > 0))


def _may_guide(case: Case, omega: Array) -> Array:
    """Only a metal can, or a layer with a rarer medium on either side. Its mode may leak too slowly to count."""
    media = [case.materials[region] for region in (BACKGROUND, *(layer.region for layer in case.layers))]
    permittivities = np.real([medium.total_permittivity(omega) for medium in media])
    above, below = np.minimum.accumulate(permittivities), np.minimum.accumulate(permittivities[::-1])[::-1]
    is_denser = (permittivities > np.maximum(above, below)).any(axis=0)
    return np.asarray(is_denser | (permittivities.min(axis=0) <= 0) | any(m.is_nonlocal or m.surface for m in media))
