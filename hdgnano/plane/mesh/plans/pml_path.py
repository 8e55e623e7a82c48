"""The path into the complex plane that x takes beside layers, so that every wave along them fades.

Where x has gone on by s + iy, the wave exp(iqx) has faded by s·Im q + y·Re q. The usual y = s is too short for a
mode near its cut-off, and makes a backward wave (Re q < 0) grow. So the path stays nearly real until the layers' own
loss has spent the backward waves, and then climbs no faster than keeps them spent.
"""

import math
from dataclasses import dataclass

import numpy as np

from hdgnano.arrays import Array
from hdgnano.plane.mesh.sizing.sizing import Sizing

MOST_RADIANS = 200  # that a backward wave may run while it fades by 1/e; each takes about two columns of triangles
LONGEST_WAVE = 1e3  # over the light's wavelength
_FIRST_SLOPE = 0.05  # of the steepest at which no backward wave grows
_SPAN = 0.8  # of the phase that a triangle may span; reflections from many columns add up
_GROWTH = 2.0  # a column's width over its distance from the box, at most
_UNSEEN = 3  # radians for each polynomial order. A column wider than this cannot carry a wave, and so not amplify it
_ORDERS_AHEAD = 4  # by which refining may raise the order on the same mesh


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The wave numbers q that run along the layers, and by how many factors of e each has `faded` at the box."""

    q: Array
    faded: Array

    def __add__(self, other: "Arrivals") -> "Arrivals":
        return Arrivals(np.concatenate([self.q, other.q]), np.concatenate([self.faded, other.faded]))


def needed_decay(accuracy: float) -> float:
    """In factors of e. On its way out and back a wave then falls to a tenth of `accuracy`."""
    return math.log(10 / accuracy) / 2


def is_spent_by_rings(waves: Arrivals, decay: float, first: float, length: float, sizing: Sizing) -> bool:
    """Whether the usual path will do: y = s up to `length`, in rings that start with the thickness `first`."""
    is_stopped = (waves.faded >= decay) & ~_is_carried(waves.q, first, sizing)
    return bool((is_stopped | (waves.faded + (waves.q * (length * (1 + 1j))).imag >= decay)).all())


def pml_path(waves: Arrivals, decay: float, first: float, height: float, sizing: Sizing) -> Array:
    """The offsets s + iy from the box at which the columns of triangles end, starting with 0.

    At the last, all waves have faded by `decay` and y has reached `height`.
    """
    q, faded, path = waves.q, waves.faded, [0j]
    is_backward = q.real < 0
    while (is_alive := faded < decay).any() or path[-1].imag < height:
        spans = sizing.phase * np.exp(faded[is_alive] / (sizing.order + 1)) / abs(q[is_alive])
        length = min(_SPAN * spans.min(initial=np.inf), _GROWTH * (path[-1].real + first))
        is_carried = is_alive | _is_carried(q, length / np.sqrt(2), sizing)
        limiting = is_backward & is_carried
        # A spent wave may lose what it has to spare. The factor keeps it spent in spite of rounding.
        spare = np.where(is_alive, 0, faded - decay)[limiting] / length
        slopes = np.where(is_alive[limiting], _FIRST_SLOPE, 0.99) * (q.imag[limiting] + spare) / -q.real[limiting]
        direction = 1 + 1j * slopes.min(initial=1.0)
        step = length * direction / abs(direction)
        faded = faded + np.where(is_carried, (q * step).imag, 0)
        path.append(path[-1] + step)
    return np.array(path)


def _is_carried(q: Array, width: float, sizing: Sizing) -> Array:
    return np.asarray(abs(q) * width < _UNSEEN * (sizing.order + _ORDERS_AHEAD))
