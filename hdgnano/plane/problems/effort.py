"""How many systems a problem will take, before any is solved."""

import math

import numpy as np

from hdgnano.physics.sources import Electron
from hdgnano.plane.problems.base import Problem

_AXIAL_COST = 0.35  # of m = 0, which has half the unknowns
_HIGH_COST = 0.45  # of an order above 2, which gets lower polynomials
_MOST_COUNTED = 600


def expected_systems(problem: Problem) -> float:
    """In units of one system at the full polynomial order."""
    if not problem.case.revolved:
        return max(len(problem.keys(0)), 1)
    highest = min(expected_highest_order(problem), _MOST_COUNTED)
    counts = [len(problem.keys(m)) for m in range(min(highest, 3) + 1)] + [0, 0, 0]
    return max(_AXIAL_COST * counts[0] + counts[1] + counts[2] + _HIGH_COST * counts[3] * (highest - 2), _AXIAL_COST)


def expected_highest_order(problem: Problem) -> int:
    """A source at a distance d from a ring of radius ρ gives order m a share of about exp(−2md/ρ)."""
    case, mesh, (least, last) = problem.case, problem.domain.mesh, problem.azimuthal_orders
    surface = mesh.vertices[np.unique(mesh.edges[mesh.on_interface])]
    digits, highest = math.log(1 / case.tolerance), least + 1
    if isinstance(case.source, Electron):
        source, digits = abs(case.source.impact) + 1j * surface.imag, digits + 3
    elif case.dipole_position is not None:
        place = np.array([case.dipole_position])
        source = problem.domain.mirror.fold(place) if problem.domain.mirror else place
    else:
        return int(min(highest, last))
    closeness = (np.sqrt(source.real * surface.real) / np.maximum(abs(source - surface), 1e-9)).max(initial=0)
    return int(min(highest + digits * closeness / 2, last))
