"""What a mesh needs if its fields vary along the wires."""

import cmath
import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.geometry.kinds import ALONG_WIRES
from hdgnano.geometry.shapes import enclosing_circle
from hdgnano.physics.feibelman import SHORTEST_WAVE
from hdgnano.physics.materials import away_from_zero
from hdgnano.physics.sources import Electron, PlaneWave, Unlit
from hdgnano.plane.mesh.sizing.surface_waves import short_plasmons_on
from hdgnano.regions import BACKGROUND
from hdgnano.units import wave_number

_LONGEST_PML = 300  # over the usual one
_FOR_BOUND_WAVES = 30  # which cling to the layers, and may reach far along them
_SHOWN = 1.9  # the corner of a map, over the circle around the shapes and the source
_SPARE_DAMPING = 1.5


def allowed_mirrors(case: Case) -> tuple[tuple[complex, int], ...]:
    """The directions to try, the best first. The even and odd parts of a source are solved apart."""
    source, directions = case.source, [1 + 0j, 1j]
    if case.geometry != ALONG_WIRES or case.layers or isinstance(source, Electron):
        return ((1, 1),)
    if isinstance(source, PlaneWave):
        directions.insert(0, cmath.rect(1, source.angle))
    elif case.dipole_position is not None and case.bodies:
        offset = (
            case.dipole_position - enclosing_circle(np.concatenate([body.samples() for body in case.bodies])).center
        )
        directions.insert(0, cmath.rect(1, round(cmath.phase(offset), 12) if abs(offset) > 1e-6 else 0))
    return tuple((direction, 1) for direction in directions)


def boundary_radius(case: Case) -> float | None:
    """No series continues the field of a point source, so a mesh that stores it must fill its picture."""
    if case.boundary.radius or not (case.is_axial_integral and case.fields and case.bodies) or case.layers:
        return case.boundary.radius
    points = np.concatenate([body.samples() for body in case.bodies])
    shapes = enclosing_circle(points)
    source = (
        complex(case.beam_position or 0, shapes.center.imag) if case.dipole_position is None else case.dipole_position
    )
    shown = enclosing_circle(np.append(points, source))
    return abs(shown.center - shapes.center) + _SHOWN * shown.a


def pml_lengthening(case: Case, omega: Array) -> float:
    """The wave number of light over its part in the drawing plane, at most. Only that part fades in the PML."""
    source = case.source
    if case.geometry != ALONG_WIRES:
        return 1.0
    if isinstance(source, Unlit):
        return _FOR_BOUND_WAVES
    if not isinstance(source, PlaneWave):  # the light that it misses holds the inverse square of this
        return float(np.clip(case.tolerance**-0.5, _FOR_BOUND_WAVES, _LONGEST_PML))
    squares = np.array([case.materials[r].total_permittivity(omega) for r in (BACKGROUND, case.layers[-1].region)])
    axial = squares[int(math.sin(source.angle) > 0)].real * math.sin(source.tilt) ** 2
    slowest = max(float(np.sqrt(abs(1 - axial / squares)).min()), 1 / _LONGEST_PML)
    return max(1 / slowest, _FOR_BOUND_WAVES if (axial > squares[0].real).any() else 1)


def guided_plasmons(case: Case, omega: Array) -> tuple[tuple[complex, ...], ...]:
    """For each region, the plasmons of its surface that a mode within the case's window may consist of.

    One with the wave number k makes modes with Im q² = Im k², whatever part of it runs around the wire.
    """
    assert case.guided
    light, found = wave_number(omega), []
    hosts = np.array([host.total_permittivity(omega) for host in dict.fromkeys(case.materials) if not host.is_metal])
    for metal in case.materials:
        inside = metal.total_permittivity(omega)
        flat = light * np.sqrt(inside * hosts / away_from_zero(inside + hosts) + 0j) * (inside.real < -hosts.real)
        k = np.concatenate([flat, short_plasmons_on(metal, case.materials, omega)])
        if metal.surface:
            k *= abs(k) * np.maximum(abs(metal.surface.perp(omega)), abs(metal.surface.parallel(omega))) < SHORTEST_WAVE
        largest = np.minimum(k.real, case.guided.max_index * light)
        is_kept = k.real * abs(k.imag) < _SPARE_DAMPING * case.guided.max_damping * largest**2
        found.append(tuple(np.sort(k[is_kept]).tolist()))
    return tuple(found)
