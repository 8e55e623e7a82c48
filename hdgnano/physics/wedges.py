"""The static field where sectors of different permittivity meet in a point.

The potential there is a sum of terms r^λ Φ(θ), and the energy within r of the point falls as r^(2 Re λ). The field
is unbounded if Re λ < 1. Over a band of negative contrasts, −3 to −1/3 for a right angle, λ is imaginary but for the
losses: a plasmon then runs into the point, ever shorter, and no mesh follows it to its end.

In all functions `angles` (sector,) are in radians, and `permittivities` are (frequency, sector).
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from hdgnano.arrays import Array

_DEGREE = 8  # of Φ in each sector; it gives the least λ to three digits
_TRACE_OF_LOSS = 1e-9j  # keeps the matrices regular at the very edge of a band


def wedge_exponent(angles: Array, permittivities: Array) -> Array:
    """The least Re λ of sectors that fill the plane, from −(εΦ′)′ = λ²εΦ."""
    squares = _angular_eigenvalues(angles, permittivities, azimuthal=None)
    return np.sqrt(squares).real.min(axis=1)


def cone_exponent(angles: Array, permittivities: Array) -> Array:
    """The same for cones about one axis, listed from pole to pole.

    The potential goes as r^(λ − 1/2), so the field is unbounded if Re λ < 3/2. Azimuthal orders above 1 have
    narrower bands, and are left out.
    """
    squares = np.hstack([_angular_eigenvalues(angles, permittivities, azimuthal) for azimuthal in (0, 1)])
    return np.sqrt(squares + 0.25).real.min(axis=1)


def cusp_quality(before: Array, between: Array, after: Array) -> Array:
    """The radians that a plasmon runs into a cusp while it decays by 1/e, or 0 if there is no such wave.

    In a film of thickness d its wave number k obeys exp(2kd) = r₁r₂, with the static reflections of the two faces.
    """
    between = between + _TRACE_OF_LOSS
    reflections = (between - before) * (between - after) / ((between + before) * (between + after))
    phase = np.log(reflections + np.finfo(float).tiny)
    return np.maximum(phase.real, 0) / np.maximum(abs(phase.imag), abs(_TRACE_OF_LOSS))


def _angular_eigenvalues(angles: Array, permittivities: Array, azimuthal: int | None) -> Array:
    """(frequency, mode) by one finite element per sector, without the constant. `azimuthal` is None in the plane."""
    points, weights, values, slopes = _element()
    size = len(angles) * _DEGREE + (1 if azimuthal is not None else 0)
    stiffness, mass = np.zeros((2, len(angles), size, size))
    for sector, (start, angle) in enumerate(zip(np.cumsum(angles) - angles, angles)):
        nodes = (sector * _DEGREE + np.arange(_DEGREE + 1)) % size
        radius = np.ones(len(points)) if azimuthal is None else np.sin(start + angle * (points + 1) / 2)
        measure = weights * radius * angle / 2
        bending = (slopes.T * measure) @ slopes * (2 / angle) ** 2
        if azimuthal:
            bending += (values.T * measure * (azimuthal / radius) ** 2) @ values
        np.add.at(stiffness[sector], np.ix_(nodes, nodes), bending)
        np.add.at(mass[sector], np.ix_(nodes, nodes), (values.T * measure) @ values)
    if azimuthal:  # Φ vanishes on the axis
        stiffness, mass = stiffness[:, 1:-1, 1:-1], mass[:, 1:-1, 1:-1]
    lossy = permittivities + _TRACE_OF_LOSS
    found = np.linalg.eigvals(np.linalg.solve(np.tensordot(lossy, mass, 1), np.tensordot(lossy, stiffness, 1)))
    return found if azimuthal else np.take_along_axis(found, np.argsort(abs(found), axis=1)[:, 1:], axis=1)


@cache
def _element() -> tuple[Array, Array, Array, Array]:
    """Gauss points and weights on (−1, 1), and there the values and slopes of a nodal basis."""
    points, weights = legendre.leggauss(2 * _DEGREE)
    modes = np.linalg.inv(legendre.legvander(-np.cos(np.linspace(0, np.pi, _DEGREE + 1)), _DEGREE))
    return points, weights, legendre.legval(points, modes).T, legendre.legval(points, legendre.legder(modes)).T
