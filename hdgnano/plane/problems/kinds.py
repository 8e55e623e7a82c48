"""The one place that tells the kinds of problem apart."""

from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.plane.problems.base import Problem
from hdgnano.plane.problems.film import Film, is_film
from hdgnano.plane.problems.grating import Grating
from hdgnano.plane.problems.layered import ParticleOnLayers, WireOnLayers
from hdgnano.plane.problems.particle import Particle
from hdgnano.plane.problems.wire import Wire


def result_kind(case: Case) -> type[Problem] | type[Film]:
    """What names the quantities of the case's spectrum."""
    return Film if is_film(case) else problem_kind(case)


def require_shapes(case: Case) -> None:
    if is_film(case):
        raise InputError(
            "shapes: there are none, and bare layers have only a spectrum, in closed form and without a mesh. "
            "Use hdgnano run or sweep, or add [[shapes]]."
        ).within(case.origin.name)


def problem_kind(case: Case) -> type[Problem]:
    require_shapes(case)
    if case.period:
        return Grating
    if case.layers:
        return ParticleOnLayers if case.revolved else WireOnLayers
    return Particle if case.revolved else Wire
