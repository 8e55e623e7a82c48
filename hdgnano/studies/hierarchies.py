"""Which discretisations serve a case."""

from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.geometry.kinds import SOLIDS
from hdgnano.plane.hierarchy import PlaneHierarchy


def hierarchy_of(case: Case) -> Hierarchy:
    if case.geometry != SOLIDS:
        return PlaneHierarchy(case)
    from hdgnano.solid.hierarchy import SolidHierarchy  # a wire takes less time than these imports

    return SolidHierarchy(case)
