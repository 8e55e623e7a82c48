"""The memory that the outputs of a spectrum take, and the refusal of those that do not fit."""

import math
from typing import NamedTuple

import numpy as np

from hdgnano.case.model import Case
from hdgnano.errors import TooLargeError
from hdgnano.frequency_sweep.evaluation import SAMPLED_ENTRIES
from hdgnano.machine.resources import usable_memory
from hdgnano.outputs import FRACTIONS, MOST_PEAKS
from hdgnano.plane.discretization.cost import LIBRARY_BYTES, TriangleCost
from hdgnano.plane.mesh.triangle import basis_size
from hdgnano.plane.problems.bare_dipole import BareDipole
from hdgnano.plane.problems.base import PlaneProblem
from hdgnano.plane.problems.dtn_modes import highest_wave_number
from hdgnano.plane.problems.film import Film, is_film
from hdgnano.plane.problems.kinds import result_kind
from hdgnano.plane.problems.particle import Particle
from hdgnano.plane.problems.revolved import RevolvedProblem
from hdgnano.plane.problems.wire import Wire
from hdgnano.regions import BACKGROUND

# These are fitted to the peak memory of runs. Two resolutions each hold shares, their sums, and pieces to be joined.
_COPIES, _FIELD_COPIES = 8, 2
_MODEL_BYTES = 1500  # at each frequency, for its coordinates in a reduced model
_BATCH_COPIES = 3.5  # of what is read at one batch of frequencies
_LEAST_READ = 200  # entries at each frequency: the weights of the materials, the ports and the source
_VECTOR_BYTES, _NODE_BYTES = 48, 160  # of a complex E, and of E, H, J and the charge
_ANGLES_ON_LAYERS = 91
_FILM_ORDER = 4


class Meshed(NamedTuple):
    problem: PlaneProblem
    cost: TriangleCost


class _Need(NamedTuple):
    bytes: float
    key: str
    what: str
    remedy: str


def output_bytes(case: Case, frequencies: int, meshed: Meshed | None = None) -> float:
    """For so many of the case's frequencies. Without a `meshed`, what depends on the mesh is left out."""
    return sum(need.bytes for need in _needs(case, frequencies, meshed))


def require_output_room(case: Case, frequencies: int, meshed: Meshed | None = None) -> None:
    needs = _needs(case, frequencies, meshed)
    total = (meshed.cost.bytes if meshed else LIBRARY_BYTES) + sum(need.bytes for need in needs)
    if total > usable_memory():
        most = max(needs)
        raise TooLargeError(
            f"{most.key}: the run needs {'about' if meshed else 'at least'} {total / 1e9:,.1f} GB of memory, of which "
            f"{most.bytes / 1e9:,.1f} GB for {most.what}, and this job has {usable_memory() / 1e9:,.1f} GB. "
            f"{most.remedy}"
        ).within(case.origin.name)


def _needs(case: Case, frequencies: int, meshed: Meshed | None) -> list[_Need]:
    shapes, harmonics = result_kind(case).quantity_shapes(case), _harmonics(meshed)
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if name != "enhancement"}
    orders = [sizes.pop(name, 0) for name in FRACTIONS.further]
    surface = meshed.problem.offset_surface if meshed else None
    points, probes = surface.places.size if surface else 0, len(case.probes)
    read = min(frequencies * (_LEAST_READ + 10 * probes + 3 * points), SAMPLED_ENTRIES)
    held, fewer = _COPIES * frequencies, "or run fewer frequencies at a time."
    at_all = f"at {frequencies:,} frequencies"
    return [
        _Need(
            held * (8 * sum(sizes.values()) + max(harmonics, 1) * _far_field_bytes(case, meshed))
            + (0 if is_film(case) else frequencies * _MODEL_BYTES)
            + _BATCH_COPIES * 16 * read,
            "frequencies",
            f"the spectrum and any far field {at_all}",
            "Run fewer frequencies at a time.",
        ),
        _Need(
            held * probes * _probe_bytes(case, harmonics),
            "output.probes",
            f"{probes:,} probes {at_all}",
            f"Use fewer probes, {fewer}",
        ),
        _Need(
            held * 8 * sum(orders),
            "lattice.period",
            f"{orders[0]:,} diffraction orders {at_all}",
            f"Check the unit of the period, {fewer}",
        ),
        _Need(
            held * points * _VECTOR_BYTES * (1 + 1.5 * harmonics),
            "output.surface_distance",
            f"the field at {points:,} points by the surface {at_all}",
            f"Remove the key, {fewer}",
        ),
        _Need(
            _FIELD_COPIES * _NODE_BYTES * max(harmonics, 1) * _stored_nodes(case, frequencies, meshed),
            "output.fields",
            "the stored fields",
            "Store fewer fields, or loosen numerics.tolerance.",
        ),
    ]


def _harmonics(meshed: Meshed | None) -> int:
    """The patterns about a particle's axis that are kept apart."""
    if not meshed or not isinstance(problem := meshed.problem, RevolvedProblem):
        return 0
    drives = max(len(problem.light.drives(key)) for m in (0, 1) for key in problem.all_keys(m))
    return (1 + problem.expected_highest_order()) * max(drives, 1)


def _probe_bytes(case: Case, harmonics: int) -> float:
    """Films and free wires keep only |E|. A particle's stage solves several harmonics at once."""
    if result_kind(case) in (Film, BareDipole, Wire):
        return 8
    return _VECTOR_BYTES * (1 + harmonics / 4)


def _far_field_bytes(case: Case, meshed: Meshed | None) -> float:
    """Of one harmonic at one frequency."""
    if case.period or result_kind(case) is Film:
        return 0
    if case.layers:
        return 4 * 16 * _ANGLES_ON_LAYERS
    if meshed and isinstance(meshed.problem, Particle):
        return 2 * 16 * meshed.problem.sampled_angles.size
    if meshed:
        return 16 * meshed.cost.port_modes
    radius = max((np.ptp(body.samples().real) / 2 for body in case.bodies), default=0)
    index = math.sqrt(complex(case.materials[BACKGROUND].permittivity).real)
    return 16 * 2 * min(index * highest_wave_number(case) * radius, 360)


def _stored_nodes(case: Case, frequencies: int, meshed: Meshed | None) -> int:
    count = min(MOST_PEAKS, (frequencies + 1) // 2) if case.fields == "peaks" else len(case.fields)
    if count and result_kind(case) is BareDipole:
        return count * 3 * len(BareDipole(case).picture()) * basis_size(_FILM_ORDER)  # up to three harmonics
    if count and is_film(case):
        return count * len(Film(case).picture()) * basis_size(_FILM_ORDER)
    if not meshed:
        return 0
    triangles = int((~meshed.problem.domain.mesh.in_pml).sum()) * (2 if meshed.problem.domain.mirror else 1)
    return count * triangles * basis_size(meshed.cost.order)
