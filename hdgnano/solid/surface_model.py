"""Whether ψ needs a mesh of its own from the start. Otherwise the solution tells, by `elements.remainder`."""

import numpy as np

from hdgnano.case.model import Case
from hdgnano.discretization.problem import media_of
from hdgnano.errors import InputError
from hdgnano.regions import OUTSIDE
from hdgnano.solid.discretization import deep_regions, skin_frequencies
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.elements.remainder import thicknesses
from hdgnano.solid.elements.surfaces import decay_constant, fluid_sides
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.locate import locate
from hdgnano.solid.mesh.nearest import approaches

_SPENT = 8.0  # decay lengths, beyond which a probe sees nothing of ψ
_MARGIN = 3.0  # the terms that are left out must be this many tolerances to decide without solving


def needs_pressure_mesh(case: Case, domain: Domain) -> bool:
    mesh, media, is_deep, is_needed = domain.mesh, media_of(case), deep_regions(case), False
    sides, probes = fluid_sides(mesh, media), domain.fold(case.probe_points)[0]
    elements = locate(mesh, probes)[0]
    for region in np.unique(mesh.regions[sides // 4]).tolist():
        own, decay = sides[mesh.regions[sides // 4] == region], decay_constant(media, region, skin_frequencies(case))
        inside = np.flatnonzero((elements != OUTSIDE) & (mesh.regions[elements] == region)).tolist()
        shallow = [n for n in inside if approaches(mesh, own, probes[n])[1].min() * decay.real.min() < _SPENT]
        if shallow and not is_deep[region]:
            raise InputError(
                f"output.probes.{shallow[0]}: lies in the charge layer of a nonlocal layer, which beside solids has no "
                "mesh. Move it out of the metal, or deeper in."
            ).within(case.origin.name)
        if is_deep[region]:
            series = (np.median(Patch(mesh, own, 1).bending) / abs(decay).min()) ** 4
            crossing = np.exp(-max(decay.real.min(), 1e-300) * np.median(thicknesses(domain, own)))
            is_needed |= bool(shallow) or bool(series + crossing > _MARGIN * case.tolerance)
    return is_needed
