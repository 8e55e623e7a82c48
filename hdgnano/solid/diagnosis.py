"""What is known of solids before solving: singular edges, and the limits of the materials' models."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.problem import media_of
from hdgnano.discretization.singularities import Singularities
from hdgnano.physics.feibelman import FIRST_ORDER_LIMIT
from hdgnano.physics.wedges import cusp_quality, wedge_exponent
from hdgnano.plane.diagnosis.singularities import is_local_metal, permittivity_at_a_point
from hdgnano.solid.elements.patch import Patch
from hdgnano.solid.elements.remainder import thicknesses
from hdgnano.solid.elements.surfaces import responding_sides, twins_of
from hdgnano.solid.mesh.domain import Domain
from hdgnano.solid.mesh.edges import Wedges
from hdgnano.solid.mesh.generation.failures import describe_place

SHARP = 0.35  # radians; a lesser kink leaves the field all but smooth
_LEAST_EXPONENT = 0.3  # with a lower one, each order cuts the error by less than a quarter
_CORNER_CONTRAST = 0.6  # where edges meet, the singular band reaches contrasts that are larger by the inverse of this
_CUSP = 3  # degrees; a narrower wedge is one between surfaces that touch
_LONGEST_RUN = 3.0  # radians of a plasmon in a cusp, per 1/e of its decay, that the mesh can follow
_ON_EDGE = 1e-3  # nm
_MOST_FREQUENCIES = 60
_REMEDY = "round the edges (corner_radius), open a gap, or use a nonlocal model"


class Kink(NamedTuple):
    """An edge of the mesh, with the materials' regions around it and their angles in whole degrees."""

    ends: Array
    regions: tuple[int, ...]
    degrees: tuple[int, ...]

    @property
    def is_sharp(self) -> bool:
        """A cusp between two smooth surfaces is not."""
        return any(angle > _CUSP and abs(angle - 180) > np.degrees(SHARP) for angle in self.degrees)


def kinks_of(case: Case, domain: Domain) -> list[Kink]:
    wedges = Wedges(domain, twins_of(case.materials))
    return [
        Kink(
            domain.mesh.vertices[wedges.ends[edge]].real,
            tuple(regions.tolist()),
            tuple(np.degrees(angles).round().astype(int).tolist()),
        )
        for edge, regions, angles in wedges.sectors()
    ]


def find_singularities(case: Case, domain: Domain, omega: Array) -> Singularities:
    """At the ascending frequencies."""
    sampled, is_metal = omega[spread(len(omega), _MOST_FREQUENCIES)], [is_local_metal(m, omega) for m in case.materials]
    permittivities = np.column_stack([permittivity_at_a_point(material, sampled) for material in case.materials])

    @cache
    def severity_of(regions: tuple[int, ...], degrees: tuple[int, ...]) -> Array:
        angles, around = np.radians(degrees), permittivities[:, regions]
        is_open, found = np.array(degrees) > _CUSP, []
        for contrast in (1, _CORNER_CONTRAST) if Kink(np.zeros(0), regions, degrees).is_sharp else ():
            scaled = around * np.where([is_metal[region] for region in regions], contrast, 1)
            found.append(_LEAST_EXPONENT / np.maximum(wedge_exponent(angles[is_open], scaled[:, is_open]), 1e-3))
        for cusp in np.flatnonzero(~is_open):
            found.append(cusp_quality(*around[:, np.array([cusp - 1, cusp, cusp + 1]) % len(angles)].T) / _LONGEST_RUN)
        return np.interp(omega, sampled, np.max([np.zeros(len(sampled)), *found], axis=0))

    severity, reason, probed = np.zeros(len(omega)), "", np.zeros(len(case.probes), dtype=bool)
    probes = domain.fold(case.probe_points)[0]
    for kink in kinks_of(case, domain):
        if kink.is_sharp:
            probed |= _distances(probes, *kink.ends) < _ON_EDGE
        if any(is_metal[region] for region in kink.regions):
            at_kink = severity_of(kink.regions, kink.degrees)
            if at_kink.max() > severity.max():
                what = "has a sharp edge" if kink.is_sharp else "touches another surface"
                reason = (
                    f"a local metal {what} at {describe_place(kink.ends.mean(axis=0))}, where its field is singular "
                    f"and has no limit that a mesh can reach; {_REMEDY}"
                )
            severity = np.maximum(severity, at_kink)
    keys = ", ".join(f"output.probes.{index}" for index in np.flatnonzero(probed))
    on_edge = f"a probe lies on a sharp edge ({keys}), where the field has no value; move it off, or round the edge"
    limits = tuple(_surface_limits(case, domain, sampled))
    return Singularities(severity, reason, np.tile(probed, (len(omega), 1)), on_edge if keys else "", limits)


def _distances(points: Array, start: Array, end: Array) -> Array:
    along = ((points - start) @ (end - start) / ((end - start) ** 2).sum()).clip(0, 1)
    return np.linalg.norm(points - start - along[:, None] * (end - start), axis=1)


def _surface_limits(case: Case, domain: Domain, omega: Array) -> Iterator[str]:
    """Feibelman's model expands in |d| over every other length."""
    mesh, sides = domain.mesh, responding_sides(domain.mesh, media_of(case))
    for region in np.unique(mesh.regions[sides // 4]).tolist():
        metal, own = case.materials[region], sides[mesh.regions[sides // 4] == region]
        assert metal.surface
        longest = float(max(abs(metal.surface.perp(omega)).max(), abs(metal.surface.parallel(omega)).max()))
        lengths = {
            "a radius of curvature": 1 / np.median(Patch(mesh, own, 1).bending, axis=1).clip(1e-30),
            "a gap": thicknesses(domain, mesh.opposite[own]),
            "a thickness": thicknesses(domain, own),
        }
        middles = mesh.side_nodes(own).real.mean(axis=1)
        near = [
            f"{name} is about {values.min():.2g} nm at {describe_place(middles[values.argmin()])}"
            for name, values in lengths.items()
            if values.min() < longest / FIRST_ORDER_LIMIT
        ]
        near += ["the metal has a sharp edge"] * any(
            k.is_sharp and case.materials.index(metal) in k.regions for k in kinks_of(case, domain)
        )
        if near:
            yield (
                f"materials.{metal.name}: {'; '.join(near)}. Feibelman's model holds only for lengths well above "
                f"|d| = {longest:.2g} nm, so the result may not be physical. The tolerance does not cover that: keep "
                f"such lengths above {longest / FIRST_ORDER_LIMIT:.2g} nm, or use a hydrodynamic model."
            )
