"""Find the singular fields of sharp or touching local metals, and the probes on corners."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.singularities import BORDERLINE, CORNER_REMEDY, Singularities, describe_frequencies
from hdgnano.errors import describe_point
from hdgnano.physics.materials import Material
from hdgnano.physics.wedges import cone_exponent, cusp_quality, wedge_exponent
from hdgnano.plane.diagnosis.blind_spots import unabsorbed_waves
from hdgnano.plane.diagnosis.junctions import Junction, find_junctions
from hdgnano.plane.diagnosis.surface_limits import surface_limits

_DEEPEST_GRADING = 1e-8  # of a shape's size; about where rounding spoils the triangles around a corner
_LONGEST_RUN = 10.0  # radians of a plasmon in a cusp, per 1/e of its decay, that a mesh can follow
_ON_CORNER = 1e-4  # nm; as near as a probe comes whose place is typed with four decimals
_FLAT = 1e-3  # a field that grows by a smaller power of the distance is as good as bounded
_MOST_FREQUENCIES = 200  # at which exponents are computed; they vary smoothly between
_MOST_PLACES = 4  # in a message


def find_singularities(case: Case, omega: Array) -> Singularities:
    """At the ascending frequencies `omega`."""
    limits, unabsorbed = tuple(surface_limits(case, omega)), unabsorbed_waves(case, omega)
    if (is_missed := unabsorbed.errors > case.tolerance).any():
        limits += (f"the tolerance cannot be met {describe_frequencies(omega, is_missed)}: {unabsorbed.reason}.",)
    severity, probes = np.zeros(len(omega)), np.zeros((len(omega), len(case.probes)), dtype=bool)
    is_metal = [is_local_metal(material, omega) for material in case.materials]
    # An electric field along the wire crosses no surface, and is smooth.
    is_smooth = "TM" not in case.polarizations
    if is_smooth or not (any(is_metal) or case.probes):
        return Singularities(severity, "", probes, "", limits)
    sampled = omega[spread(len(omega), _MOST_FREQUENCIES)]
    permittivities = np.column_stack([permittivity_at_a_point(material, sampled) for material in case.materials])

    @cache
    def judge(degrees: tuple[int, ...], regions: tuple[int, ...], on_axis: bool) -> tuple[Array, Array]:
        found = _judge(np.radians(degrees), permittivities[:, regions], on_axis, case.tolerance)
        return np.interp(omega, sampled, found[0]), np.interp(omega, sampled, found[1]) > 0

    suspects: dict[Junction, float] = {}
    for junction in find_junctions(case):
        probed = _distances(case, junction.point) < _ON_CORNER
        has_metal = any(is_metal[region] for region in junction.regions)
        if has_metal or probed.any():
            at_junction, is_unbounded = judge(_whole_degrees(junction.angles), junction.regions, junction.on_axis)
            probes[:, probed] |= is_unbounded[:, None]
            if has_metal and at_junction.max() > BORDERLINE:
                severity, suspects[junction] = np.maximum(severity, at_junction), at_junction.max()
    culprits = [junction for junction, worst in suspects.items() if worst > 1] or list(suspects)
    return Singularities(severity, _reason(culprits), probes, _probe_reason(case, probes), limits)


def _judge(angles: Array, permittivities: Array, on_axis: bool, tolerance: float) -> tuple[Array, Array]:
    """Per frequency, the severity of one junction, and a measure that is positive if its field is unbounded."""
    is_open = angles > 0
    if on_axis:
        exponent, bounded = cone_exponent(angles[is_open], permittivities[:, is_open]), 1.5
    else:
        exponent, bounded = wedge_exponent(angles[is_open], permittivities[:, is_open]), 1.0
    # The share of the energy that lies within the smallest triangle is its size to the power 2 Re λ.
    needed = math.log(tolerance) / (2 * math.log(_DEEPEST_GRADING))
    quality = np.zeros(len(permittivities))
    for cusp in np.flatnonzero(~is_open):
        before, between, after = permittivities[:, np.array([cusp - 1, cusp, cusp + 1]) % len(angles)].T
        quality = np.maximum(quality, cusp_quality(before, between, after))
    severity = np.maximum(needed / np.maximum(exponent, _FLAT), quality / _LONGEST_RUN)
    return severity, np.maximum(bounded - _FLAT - exponent, quality - 1)


def _whole_degrees(angles: Sequence[float]) -> tuple[int, ...]:
    """Rounded so that like corners are judged once. Their sum stays, and only a cusp becomes 0."""
    degrees = np.array([max(round(math.degrees(angle)), 1) if angle else 0 for angle in angles])
    degrees[degrees.argmax()] += round(math.degrees(sum(angles))) - degrees.sum()
    return tuple(degrees.tolist())


def is_local_metal(material: Material, omega: Array) -> bool:
    return not material.is_nonlocal and bool((material.total_permittivity(omega).real < 0).any())


def permittivity_at_a_point(material: Material, omega: Array) -> Array:
    """Pressure keeps the free electrons from following a field that varies over less than their screening length."""
    values = material.bound_permittivity(omega) if material.is_nonlocal else material.total_permittivity(omega)
    return np.broadcast_to(values, omega.shape).astype(complex)


def _distances(case: Case, point: complex) -> Array:
    offsets = np.array(case.probes, dtype=complex) - point
    if case.period:
        offsets -= case.period * np.round(offsets.real / case.period)
    return abs(offsets)


def _places(points: Sequence[complex]) -> str:
    named = ", ".join(describe_point(complex(np.round(point, 6))) for point in points[:_MOST_PLACES])
    return named if len(points) <= _MOST_PLACES else f"{named} and {len(points) - _MOST_PLACES} more"


def _reason(culprits: Sequence[Junction]) -> str:
    places = []
    if corners := [junction.point for junction in culprits if all(junction.angles)]:
        places.append(f"has a sharp corner at {_places(corners)}")
    if cusps := [junction.point for junction in culprits if not all(junction.angles)]:
        places.append(f"touches another surface at {_places(cusps)}")
    if not places:
        return ""
    return (
        f"a local metal {' and '.join(places)}, where its field is singular and has no limit that a mesh can reach; "
        f"{CORNER_REMEDY}"
    )


def _probe_reason(case: Case, probes: Array) -> str:
    is_singular = probes.any(axis=0)
    if not is_singular.any():
        return ""
    keys = ", ".join(f"output.probes.{index}" for index in np.flatnonzero(is_singular))
    return (
        f"a probe lies on a corner at {_places(np.array(case.probes)[is_singular].tolist())} ({keys}), where the "
        "field is singular and has no value; move the probe off it, or round the corner"
    )
