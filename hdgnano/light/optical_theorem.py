"""The extinction on layers: the overlap of the scattered field with the bare beams, each sent back."""

from collections.abc import Callable, Iterator

import numpy as np

from hdgnano.arrays import Array
from hdgnano.light.plane_waves import PlaneWaves
from hdgnano.light.stack import Stack


def reversed_beams(
    stack: Stack,
    omega: Array,
    bare: PlaneWaves,
    is_te: bool,
    from_below: bool,
    depth: float,
    in_frame: Callable[[PlaneWaves], PlaneWaves] = lambda waves: waves,
) -> Iterator[tuple[Array, PlaneWaves, Array]]:
    """For the reflected and the transmitted beam: (the frequencies at which it leaves, a wave that runs against it,
    the multiple of that wave which is the beam sent back).

    In a lossy substrate that is less, as its power is at the `depth` to which the shapes reach.
    """
    along_faces = slice(0, 3) if is_te else slice(3, 6)  # E or H
    for wave, is_below in ((1, from_below), (2, not from_below)):
        rows = np.flatnonzero(stack.half_space(omega, is_below)[1] & (bare.upwards[:, wave].real != 0))
        if not len(rows):
            continue
        back = in_frame(stack.lit(omega[rows], -bare.along[rows], is_te, is_below))
        leaving, incoming = bare.amplitudes[rows, wave, along_faces], back.amplitudes[:, 0, along_faces]
        strength = (1 if is_te else -1) * (leaving.conj() * incoming).sum(axis=1) / (incoming**2).sum(axis=1)
        if is_below:
            upwards, region = back.upwards[:, 0], stack.slabs[-1].region
            admittance = upwards if is_te else upwards / stack.media.permittivity(region, omega[rows])
            strength = strength * admittance.real / admittance * np.exp(-2 * upwards.imag * depth)
        yield rows, back, strength
