"""A case on one mesh: its independent systems, and how their shares add up to the outputs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.absorbers import Absorbers
from hdgnano.discretization.resolution import Resolution
from hdgnano.hdg.media import Media
from hdgnano.hdg.observer import Observer
from hdgnano.outputs import SURFACE_QUANTITIES, Outputs, Quantities


class Key(NamedTuple):
    """One of the independent systems that a problem falls into: an azimuthal order, a parity about a mirror plane
    (0 if there is none), and at m = 0 the family."""

    m: int = 0
    parity: int = 0
    is_odd: bool = False


class Solution(NamedTuple):
    key: Key
    observer: Observer
    vectors: Array  # (unknown, drive)


class Problem(ABC):
    """Its outputs are sums of shares: that of the source alone, and those of each system.

    Its mesh, fields and far field have the types of its geometry. Others only hand them on to the result.
    """

    def __init__(self, case: Case) -> None:
        self.case = case

    @classmethod
    @abstractmethod
    def quantity_shapes(cls, case: Case) -> dict[str, tuple[int, ...]]:
        """The quantities of its spectrum, each with its shape at one frequency."""

    @classmethod
    def labels(cls, case: Case) -> dict[str, Array]:
        """The values along the last axes of those quantities, but for the probes."""
        return Absorbers(case).labels

    @cached_property
    def absorbers(self) -> Absorbers:
        return Absorbers(self.case)

    @property
    @abstractmethod
    def outputs(self) -> Outputs: ...

    @property
    def azimuthal_orders(self) -> tuple[int, float]:
        """(the order up to which all must be solved, the last that the source reaches)."""
        return 0, 0

    def likely_fall(self, m: int) -> float:
        """The share of order m over that of the one before, as far as the source alone tells."""
        return 1.0

    def all_keys(self, m: int) -> list[Key]:
        """The systems of order m."""
        return [Key()]

    def keys(self, m: int) -> list[Key]:
        """Those that the source drives."""
        return self.all_keys(m)

    def relative_cost(self, key: Key) -> float:
        """Of that system, over that of the largest."""
        return 1.0

    def expected_systems(self) -> float:
        """The relative cost of all that a spectrum is likely to take."""
        return max(len(self.keys(0)), 1)

    @abstractmethod
    def observer(self, key: Key, resolution: Resolution) -> Observer:
        """The observer of one system, which it holds."""

    def bare_shares(self, omega: Array) -> Quantities:
        """What the source gives by itself."""
        return {}

    def total(self, omega: Array, shares: Quantities) -> Quantities:
        """The quantities from the sum of all shares."""
        found = dict(shares)
        if "probes" in found:
            found["enhancement"] = np.linalg.norm(found.pop("probes"), axis=-1)
        return found

    @property
    @abstractmethod
    def whole_mesh(self) -> Any:
        """With the half that a mirror spares, and without any PML."""

    @abstractmethod
    def fields(self, omega: complex, solutions: Iterable[Solution], order: int, driven: bool = True) -> Any:
        """On `whole_mesh`, as polynomials of the given order."""

    def far_field(self, quantities: Quantities) -> Any:
        return None

    @abstractmethod
    def shadow(self) -> float:
        """The width or the area that the light sees."""


def media_of(case: Case) -> Media:
    return Media(case.materials, case.polarizations[0], case.numerics.tau_lambda, case.numerics.tau_eta)


def shapes_of(case: Case, names: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """For quantities with one value at each frequency, and with all that goes with them."""
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(names, ())
    if "extinction" in shapes:
        shapes |= {f"q_{name}": () for name in ("extinction", "scattering", "absorption")}
    shapes["error_estimate"] = ()
    if case.probes:
        shapes["enhancement"] = (len(case.probes),)
    if case.surface_distance:
        shapes |= dict.fromkeys(SURFACE_QUANTITIES, ())
    return shapes | Absorbers(case).shapes
