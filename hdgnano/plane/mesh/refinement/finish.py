"""From a plain mesh to the one that is solved: grading towards corners, and boundary layers under surfaces."""

from collections.abc import Hashable, Sequence

import numpy as np

from hdgnano.arrays import Array
from hdgnano.geometry.mirror import Mirror
from hdgnano.plane.mesh import symmetry, walls
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.mesh.refinement import refine
from hdgnano.plane.mesh.refinement.wedges import without_wedges
from hdgnano.plane.mesh.sizing.sizing import Sizing
from hdgnano.regions import OUTSIDE


def kinks_of(domain: Domain, sizing: Sizing) -> Array:
    """The angle by which the surfaces turn at each vertex of a plain mesh."""
    return refine.interface_kinks(domain.mesh, sizing.materials, domain.mirror_walls)


def with_divided_triangles(mesh: Mesh, steps: Sequence[Sequence[Hashable]]) -> Mesh:
    """At each step, divide the triangles that hold its points."""
    for points in steps:
        holding = locate(mesh, np.array(points))[0]
        mesh = refine.divide(mesh, holding[holding != OUTSIDE])
    return mesh


def with_graded_corners(
    mesh: Mesh, domain: Domain, sizing: Sizing, rings: int, check_rings: int, graded: Sequence[Hashable]
) -> Mesh:
    """Sharp corners get `rings` rings of shrinking triangles, and every kink that is not mild `check_rings` more.

    The kink nearest to each point of `graded` gets another. `mesh` is that of the domain, or was cut from it.
    """
    plain, kinks = domain.mesh, kinks_of(domain, sizing)
    longest, extra = np.zeros(len(kinks)), np.zeros(len(kinks), dtype=int)
    np.maximum.at(longest, plain.edges[plain.on_interface], plain.edge_lengths[plain.on_interface, None])
    is_kink = kinks > refine.KINK
    for point in np.array(graded):
        extra[np.where(is_kink, abs(plain.vertices - point), np.inf).argmin()] += 1
    is_singular = is_kink & (~sizing.mildness.holds_at(kinks, longest) | (extra > 0))
    counts = np.where(is_singular, extra + np.where(kinks > refine.SHARP, rings + check_rings, min(check_rings, 1)), 0)
    fluids = [region for region, waves in enumerate(sizing.waves) if waves.longitudinal]
    for ring in range(counts.max()):
        mesh = refine.grade_towards(mesh, np.flatnonzero(counts > ring), fluids)
    return mesh


def with_boundary_layers(mesh: Mesh, domain: Domain, sizing: Sizing) -> Mesh:
    materials, first_new = sizing.materials, len(mesh.vertices)
    holding = locate(domain.mesh, _probes_within(domain, sizing))[0]
    probed = materials[domain.mesh.regions[holding[holding != OUTSIDE]]]
    for region in np.unique(materials).tolist():
        if sizing.waves[region].longitudinal or sizing.fixed.layers is None:
            # Pressure holds much of a short plasmon's energy, so its layer must be followed further down.
            has_short_waves = bool(sizing.short_waves and sizing.short_waves[region])
            layer_sizing = sizing.for_point_values() if region in probed or has_short_waves else sizing
            is_layer = any(sizing.waves[twin].is_layer for twin in np.flatnonzero(materials == region))
            deepest = float(np.ptp(mesh.corners.imag)) if is_layer else None
            mesh = refine.add_layers(mesh, region, layer_sizing.layer_depths(region, domain.reach, deepest), materials)
    return without_wedges(mesh, first_new) if any(waves.is_layer for waves in sizing.waves) else mesh


def solved_part(mesh: Mesh, domain: Domain, halvings: int) -> Mesh:
    if domain.mirror and not domain.mirror_walls:
        mesh = symmetry.solved_half(mesh, domain.mirror)
    for _ in range(halvings):
        mesh = refine.cut_edges(mesh, np.ones(len(mesh.edges), dtype=bool))
    for wall in domain.mirror_walls:
        mesh = walls.exactly_on(mesh, wall)
    if domain.cell:
        for side in (domain.cell.left, domain.cell.right):
            mesh = walls.exactly_on(mesh, Mirror(complex(side), 1j, 1))
        for height in (domain.cell.bottom, domain.cell.top):
            mesh = walls.exactly_on(mesh, Mirror(complex(0, height), 1, 1))
        mesh = walls.exactly_paired(mesh)
    return mesh


def _probes_within(domain: Domain, sizing: Sizing) -> Array:
    probes = np.array(sizing.probes, dtype=complex)
    if domain.cell:
        left, right = domain.cell[:2]
        return left + (probes.real - left) % (right - left) + 1j * probes.imag
    return domain.mirror.fold(probes) if domain.mirror and domain.mirror_walls else probes
