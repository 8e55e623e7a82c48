"""The path of the integral over the wave number q along the layers.

It passes under the branch points and the poles of forward waves. Those of backward waves lie under the real axis and
must not be crossed, so where the layers may guide one the path stays very near the axis.
"""

from itertools import pairwise

import numpy as np

from hdgnano.arrays import Array
from hdgnano.light.sommerfeld.emitter import Emitter
from hdgnano.light.sommerfeld.panels import Panels, chosen, graded, joined
from hdgnano.units import wave_number

_DEEP, _SHALLOW = 0.1, 1e-7
_BEYOND = 1.37  # times the last branch point, the straight tail starts
_SPENT = 50.0  # the decay, in powers of e, from the dipole to the nearest face at which the tail ends
_NARROW = 64.0  # times its depth, a panel is at most as wide beside a pole that the path only just passes


def path(emitter: Emitter, omega: Array, farthest: float) -> Panels:
    """For fields up to `farthest` from the dipole along the layers, over which waves with Im q < 0 grow."""
    k, media = wave_number(omega), emitter.stack.media
    permittivities = np.array([media.permittivity(slab.region, omega) + 0j for slab in emitter.stack.slabs])
    indices = np.sqrt(permittivities).real
    # In TE, or without a metal, the energy of every mode runs with its phase.
    is_forward = (abs(np.angle(permittivities)) < np.pi / 4).all(axis=0) | all(emitter.polarizations)
    if not all(emitter.polarizations) and any(m.is_nonlocal or m.surface for m in media.materials):
        is_forward[:] = False
    is_clear = (permittivities[-1].real > 0) & (abs(permittivities[-1].imag) < 1e-3 * permittivities[-1].real)
    branches = np.array([0 * k, indices[0], emitter.index(omega), indices[-1] * is_clear])
    last = _BEYOND * np.where(is_forward, (indices * (permittivities.real > 0)).max(axis=0), 0)
    last = np.maximum(last, _BEYOND * branches.max(axis=0))
    parts = []
    for row, breaks in enumerate((np.vstack([branches, last]) * k).T):
        end = 2 * breaks[-1] + _SPENT / emitter.clearance
        shallow = min(_SHALLOW, 1 / (1 + farthest * end))
        u = graded(breaks[-1] * emitter.extent)
        for low, high in pairwise(np.unique(breaks)):
            depth = min(_DEEP, 1 / (1 + farthest * (high - low))) if is_forward[row] else shallow
            parts.append(Panels.through(row, low, high - low, u - 1j * depth * np.minimum(4 * np.minimum(u, 1 - u), 1)))
        tail = breaks[-1] * 2.0 ** np.arange(np.log2(end / breaks[-1]) + 1)
        parts.append(Panels.through(row, 0.0, 0.0, np.append(tail[0], tail[1:] * (1 - 1j * shallow))))
    return joined(parts)


def with_detours(panels: Panels, power: Array) -> Panels | None:
    """The path lifted over the poles of backward waves with so little loss that it went under them, if there are any.

    Such a pole draws narrow panels, in which the dipole seems to gain `power`. A detour past no pole changes nothing.
    """
    middles = (panels.start + panels.end) / 2
    depths, scales = -middles.imag, np.where(panels.span > 0, 1, middles.real)
    is_under = (power < 0) & (abs(panels.end - panels.start) < _NARROW * depths) & (depths < 2 * _SHALLOW * scales)
    if not is_under.any():
        return None
    under, lift = chosen(panels, is_under), 3j * depths[is_under]
    corners = under.start, under.start + lift, under.end + lift, under.end
    return joined([chosen(panels, ~is_under), *(under._replace(start=a, end=b) for a, b in pairwise(corners))])
