"""The paper's square cavity, and a cubic one: manufactured solutions with n×E = 0 and n·J = 0 on the walls."""

import math
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.physics.materials import Material
from hdgnano.units import LIGHT_SPEED, from_wavelength, wave_number

SIDE = 200.0  # nm
OMEGA = from_wavelength(math.sqrt(2) * SIDE)  # the paper's L = √2·π/k
# The paper has β = c and gives no ω_p or γ. These make every term of the equations count.
METAL = Material(model="nhd", plasma_frequency=1.5 * OMEGA, damping=0.3 * OMEGA, beta=LIGHT_SPEED)


class CavitySolution(NamedTuple):
    """The exact fields, with vectors along the last axis, and the right sides that make them a solution:

    ikE + curl H − J = maxwell_source and ∇r + zJ − E = fluid_source.
    """

    E: Array
    H: Array
    J: Array
    charge: Array
    maxwell_source: Array
    fluid_source: Array


def cavity_solution(points: Array) -> CavitySolution:
    k, kp, a = wave_number(OMEGA), wave_number(METAL.plasma_frequency), math.pi / SIDE
    cos_x, sin_x, cos_y, sin_y = (f(a * z) for z in (points.real, points.imag) for f in (np.cos, np.sin))
    electric = 1j / math.sqrt(2) * np.stack([-cos_x * sin_y, sin_x * cos_y], axis=-1)
    current = -a * np.stack([sin_x * cos_y, cos_x * sin_y], axis=-1) + 0j
    charge = 1j * k * cos_x * cos_y  # div J/(ik)
    pressure_gradient = 1j * k / kp**2 * current  # r = charge/k_p², since b = 1
    impedance = (wave_number(METAL.damping) - 1j * k) / kp**2
    fluid_source = pressure_gradient + impedance * current - electric
    return CavitySolution(electric, cos_x * cos_y + 0j, current, charge, -current, fluid_source)


def cube_solution(points: Array) -> CavitySolution:
    """The same in a cube, at (…, 3) points. No component vanishes, and J has both a divergence and a curl."""
    k, kp, a = wave_number(OMEGA), wave_number(METAL.plasma_frequency), math.pi / SIDE
    cos, sin = np.cos(a * points), np.sin(a * points)
    normal = cos * np.roll(sin, 1, axis=-1) * np.roll(sin, 2, axis=-1)  # on a wall it has no tangential part
    tangential = sin * np.roll(cos, 1, axis=-1) * np.roll(cos, 2, axis=-1)  # and this one no normal part
    of_electric, of_current = np.array([1, 2, -3]), np.array([1, 3, 2])  # the first sum to 0, so that div E = 0
    electric, current = 1j * of_electric * normal, -a * of_current * tangential + 0j
    magnetic = a / k * np.cross(np.ones(3), of_electric) * tangential + 0j  # curl E/(ik)
    peak = 1j * a**2 * of_current.sum() / k  # of div J/(ik)
    maxwell_source = 1j * (k - 3 * a**2 / k) * electric - current
    impedance = (wave_number(METAL.damping) - 1j * k) / kp**2
    fluid_source = -a * peak / kp**2 * tangential + impedance * current - electric
    return CavitySolution(electric, magnetic, current, peak * cos.prod(axis=-1), maxwell_source, fluid_source)
