"""What the integral over the wave number q along the wires asks of the observer of a point source."""

from abc import abstractmethod

from hdgnano.arrays import Array
from hdgnano.hdg.observer import Observer
from hdgnano.hdg.system import Weights
from hdgnano.outputs import Quantities


class AxialObserver(Observer):
    """Its shares are densities, to be integrated over q ≥ 0. The complex ones are analytic in q."""

    @abstractmethod
    def light_lines(self, omega: Array) -> Array:
        """(frequency, line): the ascending q at which the shares have kinks."""

    @abstractmethod
    def highest(self, omega: Array) -> Array:
        """The q beyond which the source no longer reaches any surface."""

    @abstractmethod
    def named(self, shares: Quantities) -> Quantities:
        """The shares of the outputs, which are linear in these."""

    def slowest_waves(self, omega: Array) -> Array | None:
        """q² of the slowest wave that runs without the shapes. None if their guided modes are not asked for."""
        return None

    def mode_power(self, weights: Weights, overlaps: Array) -> complex:
        """The residue of the RESPONSE at the one pair of `weights`, from a mode's overlap with each drive's load."""
        raise NotImplementedError

    def with_guided(self, shares: Quantities, guided: Array, in_layers: Array) -> Quantities:
        """With the power of the guided modes, and the part of it that heats no shape."""
        raise NotImplementedError

    @abstractmethod
    def share_in_shapes(self, heat: Array) -> float:
        """Of a mode's (region,) heat."""
