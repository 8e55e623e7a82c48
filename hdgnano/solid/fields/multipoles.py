"""Vector multipoles about a centre: the modes of the ball's surface, and the outgoing waves beyond it.

With a real spherical harmonic Y, U = ∇Y/√(l(l + 1)) and X = r̂ × U are orthonormal on the unit sphere. The tangential H
of a TM multipole is X, and that of a TE one U. A mode is a row (l, m, is_sine, is_te).
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hdgnano.arrays import Array, batches
from hdgnano.physics.bessel import hankel_steps
from hdgnano.plane.dtn.sphere import angular_functions, hankel_slopes
from hdgnano.units import wave_number


def all_modes(highest: int) -> Array:
    rows = product(range(1, highest + 1), range(highest + 1), (0, 1), (0, 1))
    return np.array([(degree, m, is_sine, is_te) for degree, m, is_sine, is_te in rows if is_sine <= m <= degree])


def parities(modes: Array) -> Array:
    """(mode, axis): 1 where a mirror normal to that axis leaves E as it is, and −1 where it reverses it."""
    degree, m, is_sine, is_te = modes.T
    return (-1) ** (np.column_stack([m + is_sine, is_sine, degree + m]) + is_te[:, None])


def harmonics(modes: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """(point, 3, mode) each: r̂Y√(l(l + 1)), U and X, in the directions of the (point, 3) offsets."""
    x, y, z = offsets.T
    theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    outward, down, around = np.zeros((3, len(offsets), 1, len(modes)))
    for m in np.unique(modes[:, 1]).tolist():
        chosen = np.flatnonzero(modes[:, 1] == m)
        degrees, phase = modes[chosen, 0], m * phi[:, None] - modes[chosen, 2] * np.pi / 2
        legendre, pi, tau = np.array(angular_functions(m, degrees, theta)) / np.sqrt(np.pi if m else 2 * np.pi)
        outward[:, 0, chosen] = degrees * (degrees + 1) * legendre * np.cos(phase)
        down[:, 0, chosen], around[:, 0, chosen] = tau * np.cos(phase), -pi * np.sin(phase)
    e_r = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    e_phi = np.column_stack([-np.sin(phi), np.cos(phi), 0 * phi])
    e_r, e_theta, e_phi = e_r[..., None], np.cross(e_phi, e_r)[..., None], e_phi[..., None]
    return outward * e_r, down * e_theta + around * e_phi, down * e_phi - around * e_theta


def outgoing(modes: Array, radius: float, k: Array, offsets: Array) -> tuple[Array, Array]:
    """(k, point, 3, mode) each: H and its curl, for modes that are orthonormal on the ball."""
    degrees, is_te, r = np.arange(1, modes[:, 0].max() + 1), modes[:, 3] == 1, np.linalg.norm(offsets, axis=1)
    x, on_ball, k = k[:, None] * r, k[:, None] * radius, k[:, None, None, None]
    steps = hankel_steps(x, degrees[-1] - 1, 0.5) / hankel_steps(on_ball, degrees[-1] - 1, 0.5)
    ratio = (np.exp(1j * (x - on_ball)) / r)[..., None] * np.cumprod(steps, axis=-1)[..., degrees - 1]
    ratio, slope, slope_on_ball = (
        values[:, :, None, modes[:, 0] - 1]
        for values in (ratio, hankel_slopes(x, degrees), hankel_slopes(on_ball, degrees))
    )
    outward, along, across = harmonics(modes, offsets)
    circling, its_curl = ratio * across, -ratio * (outward + slope * along) / r[:, None, None]
    of_te = -radius / slope_on_ball
    return np.where(is_te, of_te * its_curl, circling), np.where(is_te, of_te * k**2 * circling, its_curl)


@dataclass(frozen=True, eq=False)
class OutgoingWaves:
    """The scattered field beyond a ball, in a medium of that `permittivity`.

    The `modes` are about `axes` (3, 3), and `amplitudes` (mode,) are those of H on the ball.
    """

    center: Array
    axes: Array
    radius: float
    permittivity: float
    modes: Array
    amplitudes: Array

    def at(self, omega: complex, points: Array) -> tuple[Array, Array]:
        """E and Z₀H, each (point, 3)."""
        k, offsets = wave_number(np.array([omega])), (points - self.center) @ self.axes.T
        magnetic, curl = np.zeros((2, len(points), 3), dtype=complex)
        for part in batches(len(points), 2**18 // len(self.modes)):
            waves = outgoing(self.modes, self.radius, k * self.permittivity**0.5, offsets[part])
            magnetic[part], curl[part] = (wave[0] @ self.amplitudes @ self.axes for wave in waves)
        return 1j * curl / (k * self.permittivity), magnetic
