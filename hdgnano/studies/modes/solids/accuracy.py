"""What is asked of a pole."""

from collections.abc import Callable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.hdg.system import System
from hdgnano.studies.modes.eigen import is_physical

_OF_WIDTH = 5  # tolerances
_LEAST = 0.01  # of the tolerance, for a mode with next to no width
_ROUGHEST = 0.25  # the mesh's own modes are rougher, and lend some of that to a true one that they come near
_RESIDUAL_SHARE, _LEAST_RESIDUAL = 0.1, 1e-5  # of the allowed error, and what rounding may leave


def allowed_error(case: Case, omega: Array | complex) -> Array:
    """Relative to ω: a small part of the mode's full width."""
    poles = np.asarray(omega)
    return np.asarray(case.tolerance * np.clip(_OF_WIDTH * 2 * abs(poles.imag / poles.real), _LEAST, 1))


def allowed_residual(case: Case) -> Callable[[Array], Array]:
    return lambda omega: np.maximum(_RESIDUAL_SHARE * allowed_error(case, omega), _LEAST_RESIDUAL)


def is_smooth(system: System, vector: Array) -> bool:
    """Whether it may be a true mode, and none of the mesh or of the PML."""
    return is_physical(system, vector, _ROUGHEST)
