"""Vector multipoles about a centre: the modes of the ball's surface, and the outgoing waves beyond it."""

from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array


@dataclass(frozen=True, eq=False)
class OutgoingWaves:
    """The scattered field beyond a ball, in a medium of that `permittivity`.

    Each row of `modes` is (l, m, is_sine, is_te) about `axes` (3, 3), and `amplitudes` (mode,) are those of H on the ball.
    """

    center: Array
    axes: Array
    radius: float
    permittivity: float
    modes: Array
    amplitudes: Array

    def at(self, omega: complex, points: Array) -> tuple[Array, Array]:
        """E and Z₀H, each (point, 3)."""
        raise NotImplementedError
