"""The part of a case's range in which the poles of solids can be found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.measured import describe_span
from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.studies.hierarchies import hierarchy_of

_SAMPLES, _SCANNED = 100, 200  # frequencies of the spectrum, and those at which its end is sought
_FEWEST = 3  # of the latter
_RUNNING = 0.5  # Im k_L over Re k_L, below which a bulk plasmon runs into the metal
_BELOW_PLASMA = 0.95  # nearer to that frequency the surface's own wave reaches deep, and the branch point is close


def searched_case(case: Case) -> tuple[Case, list[str]]:
    """(the case with even frequencies over that part and with no other outputs, a note if the part ends early)."""
    omega = np.linspace(case.omega.min(), case.omega.max(), _SCANNED)
    case = replace(case, probes=(), probe_azimuths=(), fields=(), aperture=None, surface_distance=None)
    case, notes = replace(case, frequencies=tuple(omega.tolist())), []
    for find_ends in (_bulk_plasmons, _backward_waves):
        for is_beyond, key, reason in find_ends(case, omega):
            if not is_beyond.any():
                continue
            span = describe_span(omega[is_beyond])
            if is_beyond.argmax() < _FEWEST:
                raise InputError(f"{key}: at {span} {reason}. Choose other frequencies.").within(case.origin.name)
            omega = np.where(omega < omega[is_beyond][0], omega, omega[is_beyond.argmax() - 1])
            notes = [f"{key}: the search covered only {describe_span(omega)}. At {span} {reason}."]
            case = replace(case, frequencies=tuple(np.unique(omega).tolist()))
    return replace(case, frequencies=tuple(np.linspace(omega[0], omega[-1], _SAMPLES).tolist())), notes


def _bulk_plasmons(case: Case, omega: Array) -> Iterator[tuple[Array, str, str]]:
    """There the decay constant of the surface equation has its branch cut, and the modes lie too close together."""
    for material in case.materials:
        if material.is_nonlocal:
            k = material.longitudinal_wave_number(omega / _BELOW_PLASMA)
            reason = "the metal carries bulk plasmons or is close to that, and modes does not seek those in solids"
            yield k.imag < _RUNNING * abs(k.real), f"materials.{material.name}", reason


def _backward_waves(case: Case, omega: Array) -> Iterator[tuple[Array, str, str]]:
    is_unabsorbed = hierarchy_of(case).unabsorbed_waves(omega).errors > case.tolerance
    yield is_unabsorbed, "layers", "they guide a backward wave or one near its cut-off, which no PML of solids absorbs"
