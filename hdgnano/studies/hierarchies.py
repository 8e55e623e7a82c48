"""Which discretisations serve a case."""

from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.geometry.kinds import PARTICLES, WIRES, Geometry
from hdgnano.plane.hierarchy import PlaneHierarchy

_HIERARCHIES: dict[Geometry, type[Hierarchy]] = {WIRES: PlaneHierarchy, PARTICLES: PlaneHierarchy}


def hierarchy_of(case: Case) -> Hierarchy:
    return _HIERARCHIES[case.geometry](case)
