"""Fields that vary as exp(iqz) along a wire, and their systems at any pairs of a frequency and a wave number q.

The unknowns are a *pattern*: H = (−i h_x, −i h_y, h_z) and E = (e_x, e_y, −i e_z), which makes every matrix real and
symmetric. A test function belongs to −q, and has the conjugate factors.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hdgnano.arrays import Array
from hdgnano.hdg.constitutive import Primitives
from hdgnano.hdg.media import AXIAL, DISCRETE, STIFFNESS, pair_term
from hdgnano.hdg.system import Coupling, Port, System, Weights

POLAR_PHASES, AXIAL_PHASES = np.array([1, 1, -1j]), np.array([-1j, -1j, 1])  # from a pattern to E, and to H
PHASES = np.concatenate([POLAR_PHASES, AXIAL_PHASES, POLAR_PHASES, [1]])  # of E, H, J and the charge, packed


def axial_of(volume: Array) -> Array:
    """The q that `Weights.volume` was made for. It is real where all are."""
    q = volume[:, 0, pair_term(0, 0, (DISCRETE, AXIAL))] / volume[:, 0, STIFFNESS.start]
    return q if q.imag.any() else q.real


def with_axial_piece(pattern: Primitives, moment: Primitives) -> Primitives:
    """With what q adds to the derivatives. `moment` is q times the pattern."""
    curl = pattern.curl + moment.h[..., [1, 0, 2]] * [-1, 1, 0]
    return pattern._replace(curl=curl, gradient=pattern.gradient - moment.psi[..., None] * [0, 0, 1])


def in_space(pattern: Primitives, q: Array) -> Primitives:
    """The field at z = 0, from the discrete derivatives of its pattern. `q` broadcasts against ψ."""
    h, curl, psi, gradient = with_axial_piece(
        pattern, pattern._replace(h=q[..., None] * pattern.h, psi=q * pattern.psi)
    )
    return Primitives(h * AXIAL_PHASES, curl * POLAR_PHASES, psi, gradient * POLAR_PHASES)


@dataclass(frozen=True)
class AxialCoefficient:
    """That of a `Coupling` which holds a power of q = axial(ω)."""

    plain: Callable[[Array], Array]
    power: int
    axial: Callable[[Array], Array]

    def __call__(self, omega: Array) -> Array:
        return self.axial(omega) ** self.power * self.plain(omega)


def coefficient_at(coupling: Coupling, omega: Array, q: Array) -> Array:
    function = coupling.coefficient
    return q**function.power * function.plain(omega) if isinstance(function, AxialCoefficient) else function(omega)


class AxialPort(Port):
    @abstractmethod
    def admittance_at(self, omega: Array, q: Array) -> Array:
        """(pair, mode)."""


class AxialSystem(System):
    """Its ports are `AxialPort`s, and its source is an inlet, which reads q from the coefficients of the volume."""

    def matrix_weights_at(self, omega: Array, q: Array) -> Weights:
        none = np.zeros((len(omega), 0), dtype=complex)
        admittances = (port.admittance_at(omega, q) for port in self.ports if isinstance(port, AxialPort))
        surface = np.column_stack([none, *(coefficient_at(coupling, omega, q) for coupling in self.couplings)])
        volume = replace(self.media, axial=lambda _: q).coefficients(omega)
        return Weights(omega, volume, np.hstack([none, *admittances]), surface, none[:, None], none[:, None])

    def weights_at(self, omega: Array, q: Array) -> Weights:
        assert self.inlet
        weights, on_ports = self.matrix_weights_at(omega, q), ((0, 0), (0, 0), (self.mode_count, 0))
        incident, load = (np.pad(values, on_ports) for values in self.inlet.drive(omega, weights.volume))
        return replace(weights, incident=incident, load=load)
