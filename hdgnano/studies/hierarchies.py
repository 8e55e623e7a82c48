"""Which discretisations serve a case."""

from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.geometry.kinds import PARTICLES, SOLIDS, WIRES, Geometry
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.solid.hierarchy import SolidHierarchy

_HIERARCHIES: dict[Geometry, type[Hierarchy]] = {
    WIRES: PlaneHierarchy,
    PARTICLES: PlaneHierarchy,
    SOLIDS: SolidHierarchy,
}


def hierarchy_of(case: Case) -> Hierarchy:
    return _HIERARCHIES[case.geometry](case)
