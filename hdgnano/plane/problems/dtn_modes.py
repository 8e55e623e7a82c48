"""How many modes the DtN map on a circle or a sphere needs."""

import math

import numpy as np

from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.geometry.curves import Arc
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.units import wave_number


def highest_mode(case: Case, domain: Domain, resolution: Resolution, circle: Arc, decay: float, x: float) -> int:
    """Mode n falls by decayⁿ from the scatterer to the circle, and again on its way back. `x` is kR there.

    The count grows with the order, so that comparing two orders tests it too.
    """
    order, mesh = resolution.order, domain.mesh
    gained = max(order - design_order(case), 0) + 1.4 * (order + 1) * resolution.halvings
    digits = max(math.log(case.tolerance / 100) - gained, math.log(1e-14))
    evanescent = digits / math.log(decay) / (1.5 if case.probes else 2)
    travelling = x + (3 - digits / 6) * x ** (1 / 3)
    on_circle = abs(abs(mesh.vertices[mesh.edges[mesh.on_boundary]] - circle.center) / circle.a - 1) < 1e-4
    copies = (2 if domain.mirror else 1) * (2 if domain.axis else 1)
    carried = int(on_circle.any(axis=1).sum() - (copies > 1)) * copies * (order + 1) // 2  # by the traces on it
    return max(2, min(math.ceil(max(travelling, x + evanescent)), carried))


def highest_outer_mode(case: Case, domain: Domain, resolution: Resolution) -> int:
    assert domain.outer
    x = math.sqrt(complex(case.materials[0].permittivity).real) * highest_wave_number(case) * domain.outer.a
    return highest_mode(case, domain, resolution, domain.outer, domain.reach / domain.outer.a, x)


def highest_wave_number(case: Case) -> float:
    """In vacuum, of the spectrum and the stored fields."""
    return float(wave_number(np.max([case.omega.max(), *(() if case.fields == "peaks" else case.fields)])))
