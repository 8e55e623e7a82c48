"""Where the mesh ends: the outer circle, and the small one around a dipole."""

import math

import numpy as np

from hdgnano.arrays import Array
from hdgnano.errors import InputError
from hdgnano.geometry.curves import Arc, circle
from hdgnano.geometry.shapes import BACKGROUND, enclosing_circle
from hdgnano.mesh.sizing import Sizing

CLEARANCE = 1.02  # the least ratio of the boundary's radius to that of what it holds


def outer_circle(points: Array, emitter: Arc | None, radius: float | None, sizing: Sizing) -> tuple[Arc, float]:
    """(boundary circle, radius of what it holds) for a scatterer that covers the given points."""
    if emitter:
        points = np.concatenate([points, emitter.at(np.linspace(0, 1, 65))])
    held = enclosing_circle(points)
    if radius is None:
        # Nearer saves triangles, and farther saves Fourier modes.
        wavelength = 2 * math.pi / _largest_wave_number(sizing, BACKGROUND)
        radius = held.a + float(np.clip(wavelength / 2, 0.15 * held.a, 0.4 * held.a))
    check_clearance(held, radius)
    return circle(held.center, radius), held.a


def check_clearance(held: Arc, radius: float) -> None:
    if radius < CLEARANCE * held.a:
        raise InputError(
            f"boundary.radius = {radius:g} nm cuts or touches what it must hold, which reaches {held.a:.6g} nm from "
            f"its middle. Use more than {CLEARANCE * held.a:.4g} nm, or remove the key to have it chosen."
        )


def emitter_circle(position: complex, clearance: float, region: int, sizing: Sizing) -> Arc:
    """A circle about a dipole, well inside the `clearance` to the nearest surface and far below a wavelength."""
    return circle(position, min(0.4 * clearance, 0.8 / _largest_wave_number(sizing, region)))


def _largest_wave_number(sizing: Sizing, region: int) -> float:
    return max(map(abs, sizing.waves[region].transverse))
