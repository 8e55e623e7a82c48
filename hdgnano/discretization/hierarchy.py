"""All that the adaptive loop may ask of a geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hdgnano.arrays import Array
from hdgnano.case.model import Case
from hdgnano.discretization.discretization import Cost, Discretization
from hdgnano.discretization.resolution import Resolution
from hdgnano.discretization.singularities import Singularities


class Bound(NamedTuple):
    """On an error that two resolutions share: at each frequency, in the measure of `tolerance`."""

    errors: Array
    reason: str


class LocalRefinements(NamedTuple):
    """The candidates for marking, such as dividing an element or grading a corner."""

    of_element: Array  # the one that lowers each element's error, or −1
    costs: Array  # the elements that each adds
    reductions: Array  # the share of that error which each leaves
    applied: Callable[[list[int]], Resolution]


@dataclass(frozen=True)
class Hierarchy(ABC):
    """The discretisations of one case."""

    case: Case

    @abstractmethod
    def at(self, resolution: Resolution) -> Discretization:
        """It raises TooLargeError for one that would not fit the memory."""

    @abstractmethod
    def estimate_cost(self, resolution: Resolution) -> Cost:
        """Without meshing."""

    @abstractmethod
    def require_output_room(self, frequencies: int) -> None:
        """Refuse so many, before any meshing, if their outputs do not fit the memory."""

    @abstractmethod
    def a_priori(self, keeps_outlines: bool = False) -> Resolution:
        """The resolution that the waves and shapes call for. Only a spectrum counts the error of thinned outlines."""

    @abstractmethod
    def initial(self) -> Resolution:
        """Where a spectrum starts: the a priori one, or a coarser one where that allows for the worst."""

    @abstractmethod
    def with_check_rings(self, resolution: Resolution) -> Resolution:
        """For a check, since an order alone gains too little at a corner to show the error there."""

    @abstractmethod
    def local_refinements(self, resolution: Resolution, errors: Array, goal: float) -> LocalRefinements:
        """For each element's share of the error, which is to fall to a total of `goal`."""

    @abstractmethod
    def has_kinks(self, resolution: Resolution, sharp: bool) -> bool:
        """Whether a surface turns abruptly anywhere; if `sharp`, by more than a polygon that stands for a curve."""

    @abstractmethod
    def singularities(self, omega: Array) -> Singularities:
        """At the ascending frequencies."""

    @abstractmethod
    def unresolved_waves(self, check: Resolution, omega: Array) -> Bound:
        """Those that are too short for even the check. A higher order may resolve them."""

    @abstractmethod
    def unabsorbed_waves(self, omega: Array) -> Bound:
        """Those that no PML absorbs, at any resolution."""

    def with_better_model(self, resolution: Resolution) -> Resolution | None:
        """One with less of a MODEL_ERROR, if there is any."""
        return None

    def work(self, *resolutions: Resolution) -> float:
        return sum(self.at(resolution).work for resolution in resolutions)
