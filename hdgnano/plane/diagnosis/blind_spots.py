"""Bounds on errors that all resolutions of a case share, and that comparing two of them therefore cannot show."""

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.hierarchy import Bound
from hdgnano.discretization.resolution import Resolution
from hdgnano.outputs import NEAR_FIELD_ALLOWANCE
from hdgnano.physics.sources import PlaneWave
from hdgnano.physics.stack_modes import MOST_FOLLOWED
from hdgnano.plane.discretization.guided_waves import guided_waves
from hdgnano.plane.discretization.meshing import domain_of
from hdgnano.plane.mesh.sizing.sizing import launch_decay
from hdgnano.plane.mesh.sizing.surface_waves import short_plasmons_on


def unabsorbed_waves(case: Case, omega: Array) -> Bound:
    """The share of guided waves that no PML can absorb, at the ascending frequencies."""
    sampled = omega[spread(len(omega), MOST_FOLLOWED)]
    errors, reason = guided_waves(case, sampled).unabsorbed(sampled)
    return Bound(np.interp(omega, sampled, errors), reason)


def unresolved_plasmons(case: Case, check: Resolution, omega: Array) -> Bound:
    """The share of short plasmons that a source launches, where the user's mesh is too coarse for even the check."""
    errors = np.zeros(len(omega))
    if case.mesh.fixes_sizes and not isinstance(case.source, PlaneWave) and "TM" in case.polarizations:
        domain = domain_of(case, check)
        mesh, edges = domain.mesh, np.flatnonzero(domain.mesh.on_interface)
        curves = mesh.edge_curves(edges)
        if case.beam_position is not None:
            distances, allowance = abs(curves.real - case.beam_position).min(axis=1), 1
        else:
            place = np.array(case.dipole_position)
            distances = abs(curves - (domain.mirror.fold(place) if domain.mirror else place)).min(axis=1)
            allowance = NEAR_FIELD_ALLOWANCE
        for region in np.unique(mesh.edge_regions[edges]).tolist():
            bordering = np.flatnonzero((mesh.edge_regions[edges] == region).any(axis=1))
            nearest = bordering[distances[bordering].argmin()]
            k = short_plasmons_on(case.materials[region], case.materials, omega)
            is_missed = abs(k) * mesh.edge_lengths[edges[nearest]] > 2 * check.order
            shares = np.where(is_missed, np.exp(-2 * launch_decay(k, float(distances[nearest]))), 0)
            errors = np.maximum(errors, shares.max(axis=0, initial=0) / allowance)
    reason = "the source launches surface plasmons that are too short for the given mesh; refine it near the source"
    return Bound(errors, reason)
