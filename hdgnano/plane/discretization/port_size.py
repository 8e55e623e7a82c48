"""How large the DtN maps of a case are. Each mode of one is joined to every trace on it."""

import math

import numpy as np

from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.geometry.kinds import ALONG_WIRES
from hdgnano.plane.discretization.cost import PortSize
from hdgnano.plane.mesh.mesh import Domain
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.plane.problems.dtn_modes import highest_outer_mode
from hdgnano.plane.problems.fractions import beam_of
from hdgnano.regions import BACKGROUND


def lattice_ports(case: Case, sizing: Sizing, resolution: Resolution) -> tuple[PortSize, ...]:
    """Before meshing, for a period of many wavelengths, where the ports lie a quarter of one from the shapes."""
    if not case.period:
        return ()
    slabs = [BACKGROUND, *(layer.region for layer in case.layers)]
    densest = max(max((k**2).real, 0) for region in slabs for k in sizing.waves[region].transverse)
    distance = math.pi / 2 / max(map(abs, sizing.waves[BACKGROUND].transverse))
    if not (case.probes or case.fields or case.surface_distance):
        distance *= 2
    digits = math.log(100 / case.tolerance) + max(resolution.order - design_order(case), 0)
    orders = 1 + case.period / math.pi * math.sqrt(densest + (digits / distance) ** 2)
    ports = []
    for region in (slabs[0], slabs[-1]):
        longest = min(sizing.surface_cap(BACKGROUND), sizing.surface_cap(region), sizing.fixed.size or math.inf)
        edges = 2**resolution.halvings * (1 + case.period / longest)
        modes, traces = (3, 2) if sizing.waves[region].longitudinal else (1, 1)
        if case.geometry.traces > 1:  # each pair of the traces has modes of its own
            modes = 2 * modes if traces > 1 else 3
        ports.append(PortSize(modes * orders, traces * edges, beam_of(case).is_normal))
    return tuple(ports)


def round_ports(case: Case, domain: Domain, resolution: Resolution) -> tuple[PortSize, ...]:
    """These need the mesh. They outgrow it only where the boundary lies close to the shapes."""
    if not domain.outer:
        return ()
    mesh, outer = domain.mesh, domain.outer
    radii = abs(mesh.vertices[mesh.edges[mesh.on_boundary]] - outer.center)
    edges = int(np.isclose(radii, outer.a, rtol=1e-4, atol=0).all(axis=1).sum())
    blocks = 3 / (2 if domain.mirror else 1) if case.geometry == ALONG_WIRES else 1
    return (PortSize(blocks * (2 * highest_outer_mode(case, domain, resolution) + 1), edges),)
