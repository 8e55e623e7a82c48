"""Which discretisations serve a case."""

from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Hierarchy
from hdgnano.discretization.problem import Problem
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import SOLIDS
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.problems.bare_dipole import BareDipole
from hdgnano.plane.problems.film import Film
from hdgnano.plane.problems.kinds import result_kind
from hdgnano.results.followed import require_peaks


def hierarchy_of(case: Case) -> Hierarchy:
    if case.geometry != SOLIDS:
        return PlaneHierarchy(case)
    from hdgnano.solid.hierarchy import SolidHierarchy  # a wire takes less time than these imports

    return SolidHierarchy(case)


def require_followed_quantity(case: Case) -> None:
    try:
        require_peaks("output.peaks", case.peak_quantity, kind_of(case).quantity_shapes(case))
    except InputError as error:
        raise error.within(case.origin.name) from None


def kind_of(case: Case) -> type[Problem] | type[Film] | type[BareDipole]:
    """What names the quantities of the case's spectrum."""
    if case.geometry != SOLIDS:
        return result_kind(case)
    from hdgnano.solid.discretization import problem_kind

    return problem_kind(case)
