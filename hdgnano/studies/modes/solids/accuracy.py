"""What the tolerance asks of a pole."""

from collections.abc import Callable

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case

_OF_WIDTH = 5  # tolerances
_LEAST = 0.01  # of the tolerance, for a mode with next to no width
_RESIDUAL_SHARE, _LEAST_RESIDUAL = 0.3, 3e-5  # the error of a pole is about the square of its residual


def allowed_error(case: Case, omega: Array | complex) -> Array:
    """Relative to ω: a small part of the mode's full width."""
    return case.tolerance * np.clip(_OF_WIDTH * 2 * abs(np.imag(omega) / np.real(omega)), _LEAST, 1)


def allowed_residual(case: Case) -> Callable[[Array], Array]:
    return lambda omega: np.maximum(_RESIDUAL_SHARE * allowed_error(case, omega), _LEAST_RESIDUAL)
