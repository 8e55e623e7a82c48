"""Vector spherical waves in the convention of Asadova et al., by their far fields.

M = z_l X with X = −i r × ∇Y_lm/√(l(l + 1)) and the Condon–Shortley phase, and N = curl M/k. The modes run by l, then by
m, and then electric (N) before magnetic (M).
"""

import numpy as np
from scipy.special import sph_harm_y

from hdgnano.arrays import Array


def mode_numbers(highest: int) -> tuple[Array, Array, Array]:
    """(l, m, whether it is magnetic)."""
    modes = [(n, m, kind) for n in range(1, highest + 1) for m in range(-n, n + 1) for kind in (0, 1)]
    degrees, orders, kinds = np.array(modes).T
    return degrees, orders, kinds.astype(bool)


def far_patterns(highest: int, directions: Array) -> Array:
    """(mode, direction, 3), orthonormal over the sphere. An outgoing wave tends to its pattern times exp(ikr)/kr."""
    n, m, is_magnetic = (numbers[:, None] for numbers in mode_numbers(highest))
    x, y, z = directions.T
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    # By the ladder operators, which need no care at the poles.
    raised, lowered = (
        np.sqrt((n - step * m) * (n + step * m + 1)) * sph_harm_y(n, np.clip(m + step, -n, n), polar, azimuth)
        for step in (1, -1)
    )
    parts = (raised + lowered) / 2, (raised - lowered) / 2j, m * sph_harm_y(n, m, polar, azimuth)
    magnetic = np.stack(parts, axis=-1) * ((-1j) ** (n + 1) / np.sqrt(n * (n + 1)))[..., None]
    return np.where(is_magnetic[..., None], magnetic, 1j * np.cross(directions, magnetic))


def plane_wave_coefficients(highest: int, directions: Array, electric: Array) -> Array:
    """(mode, wave): the regular waves that make up plane waves with these (wave, 3) directions and E at the origin."""
    return np.asarray(-4j * np.pi * (far_patterns(highest, directions).conj() * electric).sum(axis=2))
