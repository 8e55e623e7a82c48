"""Where the mesh ends: the outer circle, and the small one around a dipole."""

import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.curves import Arc, circle
from hdgnano.geometry.mirror import Mirror
from hdgnano.geometry.shapes import check_clearance, enclosing_circle
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.regions import BACKGROUND

LEAST_DIPOLE_DISTANCE = 0.01  # nm


def outer_circle(
    points: Array, emitter: Arc | None, radius: float | None, sizing: Sizing, mirror: Mirror | None = None
) -> tuple[Arc, float]:
    """(boundary circle, radius of what it holds) for a scatterer that covers the given points."""
    if emitter:
        points = np.concatenate([points, emitter.at(np.linspace(0, 1, 65))])
    held = enclosing_circle(points)
    if mirror:
        center = complex(held.center + mirror.reflect(np.array(held.center))) / 2
        held = circle(center, float(abs(points - center).max()))
    if radius is None:
        # Nearer saves triangles, and farther saves Fourier modes.
        wavelength = 2 * math.pi / _largest_wave_number(sizing, BACKGROUND)
        radius = held.a + float(np.clip(wavelength / 2, 0.15 * held.a, 0.4 * held.a))
    try:
        check_clearance(held, radius)
    except InputError as error:
        raise error.within("boundary.radius") from None
    return circle(held.center, radius), held.a


def emitter_circle(position: complex, clearance: float, region: int, sizing: Sizing) -> Arc:
    """A circle about a dipole, well inside the `clearance` to the nearest surface and far below a wavelength."""
    check_dipole(clearance, region, sizing)
    return circle(position, min(0.4 * clearance, 0.8 / _largest_wave_number(sizing, region)))


def check_dipole(clearance: float, region: int, sizing: Sizing) -> None:
    if clearance < LEAST_DIPOLE_DISTANCE:
        raise InputError(
            f"source.position: the dipole lies on a surface. Move it at least {LEAST_DIPOLE_DISTANCE} nm away."
        )
    if not sizing.waves[region].is_transparent:
        raise InputError(
            "source.position: the dipole lies in a metal or a lossy material, where its power is infinite. "
            "Move it to the background or a lossless dielectric."
        )


def check_beam(curves: Array, sizing: Sizing) -> None:
    """`curves` holds a row of close points for each of the surfaces."""
    if sizing.beam is None:
        return
    nearest, farthest = curves.real.min(axis=1), curves.real.max(axis=1)
    if ((nearest - LEAST_DIPOLE_DISTANCE < sizing.beam) & (sizing.beam < farthest + LEAST_DIPOLE_DISTANCE)).any():
        raise InputError(
            f"source.impact: the beam hits a shape. Let it pass at least {LEAST_DIPOLE_DISTANCE} nm from every "
            f"surface; they reach {farthest.max():.6g} nm from the axis."
        )


def _largest_wave_number(sizing: Sizing, region: int) -> float:
    return max(map(abs, sizing.waves[region].transverse))
