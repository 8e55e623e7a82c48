"""From a case and a resolution to its mesh."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.errors import InputError
from hdgnano.physics.sources import Dipole, Electron, PlaneWave
from hdgnano.plane.discretization.guided_waves import guided_waves
from hdgnano.plane.discretization.outlines import bodies_of, may_thin
from hdgnano.plane.discretization.port_size import lattice_ports
from hdgnano.plane.discretization.size import REMEDY, Size
from hdgnano.plane.mesh.generation.failures import naming_shapes
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.mesh.plans.lattice import LatticePlan
from hdgnano.plane.mesh.plans.layered import LayeredPlan
from hdgnano.plane.mesh.plans.particles import ParticlePlan
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.mesh.plans.wires import WireFilePlan, WirePlan
from hdgnano.plane.mesh.refinement import finish, refine
from hdgnano.plane.mesh.sizing.boundary_layers import with_skins
from hdgnano.plane.mesh.sizing.kinks import Mildness
from hdgnano.plane.mesh.sizing.sizing import Sizing, Waves
from hdgnano.plane.mesh.sizing.surface_waves import short_plasmons
from hdgnano.plane.problems.base import media_of

_PLASMON_SAMPLES = 64  # frequencies at which the plasmons along layers are sought


def _recipe_of(case: Case, resolution: Resolution) -> Recipe:
    omega = np.union1d(case.omega, [] if case.fields == "peaks" else case.fields)
    bodies, layered = bodies_of(case, resolution.arc_halvings), {layer.region for layer in case.layers}
    waves = tuple(
        replace(Waves.in_material(material, omega, fluid), is_layer=region in layered)
        for region, (material, fluid) in enumerate(zip(case.materials, media_of(case).has_pressure))
    )
    fixed = replace(case.mesh, geometry_order=None) if resolution.exact_geometry else case.mesh
    sizing = Sizing(waves, design_order(case), case.tolerance / 10, resolution.scale, fixed, case.probes)
    sampled = omega[spread(len(omega), _PLASMON_SAMPLES)]
    sizing = replace(sizing, mildness=Mildness.between(case.materials, omega), easing=resolution.easing)
    may_mirror = case.numerics.symmetry and not case.mesh.fixes_sizes
    beam = abs(case.source.impact) if isinstance(case.source, Electron) else None
    if not isinstance(case.source, PlaneWave) and media_of(case).polarization == "TM":
        short_waves = short_plasmons(case.materials, sampled)
        sizing = replace(sizing, short_waves=short_waves if any(short_waves) else ())
    if not (case.revolved or case.layers or case.period) and isinstance(case.source, PlaneWave | Dipole):
        mirrors = case.source.mirrors() if may_mirror else ()
        # Without such waves, the hole around a dipole sets the sizes near it.
        sizing = replace(sizing, dipole=case.dipole_position) if sizing.short_waves else sizing
        return Recipe(bodies, with_skins(sizing, bodies), case.boundary.radius, case.dipole_position, mirrors)
    twins = tuple(case.materials.index(material) for material in case.materials)
    sizing = with_skins(replace(sizing, dipole=case.dipole_position, beam=beam, twins=twins), bodies)
    mirrors = ((1, 1),) if may_mirror else ()
    recipe = Recipe(bodies, sizing, case.boundary.radius, None, mirrors, case.revolved, case.layers, case.period)
    if not case.layers:
        return recipe
    recipe = replace(recipe, guided=guided_waves(case, omega).for_mesh())
    if media_of(case).polarization == "TE":
        return recipe
    return replace(recipe, materials=case.materials, plasmon_frequencies=tuple(sampled.tolist()))


@lru_cache(maxsize=4)
def _plan(recipe: Recipe) -> Plan:
    if recipe.period:
        return LatticePlan(recipe, recipe.period)
    if recipe.layers:
        return LayeredPlan(recipe)
    if recipe.revolved:
        return ParticlePlan(recipe)
    if recipe.sizing.fixed.file:
        return WireFilePlan(recipe, recipe.sizing.fixed.file)
    return WirePlan(recipe)


@lru_cache(maxsize=4)
def _triangle_counts(recipe: Recipe) -> Array:
    return _plan(recipe).triangle_counts()


def _plain_domain(recipe: Recipe, truncation: int) -> Domain:
    with naming_shapes(recipe.bodies):
        return _plan(recipe).domain(truncation)


@lru_cache(maxsize=4)
def _refined_domain(recipe: Recipe, resolution: Resolution) -> Domain:
    # The layers move with the order, so that comparing two orders also tests what lies below them.
    domain = _plain_domain(recipe, resolution.truncation)
    sizing = recipe.sizing if resolution.same_layers else recipe.sizing.for_order(resolution.order)
    mesh = finish.with_divided_triangles(domain.mesh, resolution.divided)
    if not sizing.fixed.geometry_order:  # then the kinks are the geometry's error, which `exact_geometry` measures
        rings = resolution.corner_rings, resolution.probe_corners
        mesh = finish.with_graded_corners(mesh, domain, sizing, *rings, resolution.graded)
    mesh = finish.with_thin_layers(mesh, domain, sizing)
    return replace(domain, mesh=finish.solved_part(mesh, domain, resolution.halvings))


def domain_of(case: Case, resolution: Resolution) -> Domain:
    """The part of the mesh that is solved."""
    return _refined_domain(_recipe_of(case, resolution), resolution)


def divided_mesh(case: Case, resolution: Resolution) -> Mesh:
    """The plain mesh after local refinement, before rings and thin layers are cut into it."""
    plain = _plain_domain(_recipe_of(case, resolution), resolution.truncation)
    return finish.with_divided_triangles(plain.mesh, resolution.divided)


def kinks_at(case: Case, resolution: Resolution) -> Array:
    """The angle by which the surfaces turn at each vertex of the plain mesh."""
    recipe = _recipe_of(case, resolution)
    return finish.kinks_of(_plain_domain(recipe, resolution.truncation), recipe.sizing)


def light_spans(case: Case, resolution: Resolution) -> Array:
    """The size of each plain triangle, over that which the light in it would allow."""
    recipe = _recipe_of(case, resolution)
    mesh = _plain_domain(recipe, resolution.truncation).mesh
    allowed = np.array([recipe.sizing.surface_cap(region) for region in range(len(case.materials))])
    return (mesh.diameters / allowed[mesh.regions])[~mesh.is_stretched]


def carries_bulk_plasmons(case: Case, resolution: Resolution) -> bool:
    sizing = _recipe_of(case, resolution).sizing
    return any(map(sizing.has_bulk_plasmons, range(len(sizing.waves))))


def estimate_size(case: Case, resolution: Resolution, remedy: str = REMEDY) -> Size:
    """The size before any meshing of shapes. It also makes the checks that need their layout."""
    try:
        recipe = _recipe_of(case, resolution)
        ports = lattice_ports(case, recipe.sizing, resolution)
        # A very long cell is slow even to plan.
        Size(0, 0, resolution.order, case.numerics.solver, ports=ports).require_room(remedy)
        counts = _triangle_counts(recipe) * 4**resolution.halvings
        size = Size(
            float(counts.sum()),
            float(counts[media_of(case).has_pressure].sum()),
            resolution.order,
            case.numerics.solver,
            case.revolved,
            ports=ports,
        )
        size.require_room(remedy)
    except InputError as error:
        raise error.within(case.origin.name) from None
    return size


def first_resolution(case: Case, keeps_outlines: bool = False) -> Resolution:
    """Only a spectrum counts the error of thinned outlines, so other studies keep them whole."""
    # Pressure waves and near fields take about one order more than the sizes allow for.
    is_demanding = any(media_of(case).has_pressure) or bool(case.probes) or not isinstance(case.source, PlaneWave)
    resolution = Resolution(case.numerics.order or design_order(case) + is_demanding)
    if not keeps_outlines and may_thin(case):
        resolution = replace(resolution, arc_halvings=0)
    is_prescribed = case.mesh.fixes_sizes and not case.mesh.file
    if is_prescribed or largest_kink(case, resolution) <= refine.SHARP:
        return resolution
    return replace(resolution, corner_rings=max(1, round(-math.log10(case.tolerance)) - 1))


def with_probed_corners(case: Case, resolution: Resolution) -> Resolution:
    """The resolution for a check: an order alone gains too little at a corner to show the error there.

    It also gains little in the layers of a skin, so such a check counts as one of corners, with their wider margin.
    """
    has_skin = any(waves.has_skin for waves in _recipe_of(case, resolution).sizing.waves)
    return replace(resolution, probe_corners=3 if has_skin or largest_kink(case, resolution) > refine.KINK else 0)


def largest_kink(case: Case, resolution: Resolution) -> float:
    """The sharpest turn of any surface, in radians."""
    estimate_size(case, resolution)
    return float(kinks_at(case, replace(resolution, truncation=0)).max())
