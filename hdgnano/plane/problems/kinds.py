"""The class of problem for each geometry and surrounding."""

from collections.abc import Sequence

from hdgnano.case.model import Case
from hdgnano.errors import InputError
from hdgnano.geometry.kinds import ALONG_WIRES, PARTICLES, WIRES, Geometry
from hdgnano.plane.problems.along.grating import ConicalGrating
from hdgnano.plane.problems.along.point_source import PointSource
from hdgnano.plane.problems.along.tilted import TiltedWires
from hdgnano.plane.problems.bare_dipole import BareDipole
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.plane.problems.film import Film, is_film
from hdgnano.plane.problems.grating import Grating
from hdgnano.plane.problems.particle import Particle
from hdgnano.plane.problems.particle_on_layers import ParticleOnLayers
from hdgnano.plane.problems.wire import Wire
from hdgnano.plane.problems.wire_on_layers import WireOnLayers
from hdgnano.regions import Layer

_KINDS: dict[tuple[Geometry, str], type[PlaneProblem]] = {
    (WIRES, "free"): Wire,
    (WIRES, "layers"): WireOnLayers,
    (WIRES, "lattice"): Grating,
    (ALONG_WIRES, "free"): TiltedWires,
    (ALONG_WIRES, "layers"): TiltedWires,
    (ALONG_WIRES, "lattice"): ConicalGrating,
    (PARTICLES, "free"): Particle,
    (PARTICLES, "layers"): ParticleOnLayers,
}


def plane_kind(geometry: Geometry, layers: Sequence[Layer], period: float | None) -> type[PlaneProblem]:
    return _KINDS[geometry, "lattice" if period else "layers" if layers else "free"]


def problem_kind(case: Case) -> type[PlaneProblem]:
    require_shapes(case)
    if case.is_axial_integral:
        return PointSource
    return plane_kind(case.geometry, case.layers, case.period)


def result_kind(case: Case) -> type[PlaneProblem] | type[Film] | type[BareDipole]:
    """What names the quantities of the case's spectrum."""
    if not is_film(case):
        return problem_kind(case)
    return Film if case.dipole_position is None else BareDipole


def require_shapes(case: Case) -> None:
    if is_film(case):
        raise InputError(
            "shapes: there are none, and bare layers have only a spectrum, in closed form and without a mesh. "
            "Use hdgnano run or sweep, or add [[shapes]]."
        ).within(case.origin.name)
