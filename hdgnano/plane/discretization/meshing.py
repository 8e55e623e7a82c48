"""From a case and a resolution to its mesh."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hdgnano.arrays import Array, spread
from hdgnano.case.model import Case
from hdgnano.discretization.problem import media_of
from hdgnano.discretization.resolution import Resolution, design_order
from hdgnano.errors import InputError
from hdgnano.physics.sources import Dipole, PlaneWave, Unlit
from hdgnano.plane.discretization.along import allowed_mirrors, boundary_radius, guided_plasmons, pml_lengthening
from hdgnano.plane.discretization.cost import REMEDY, TriangleCost
from hdgnano.plane.discretization.guided_waves import guided_waves
from hdgnano.plane.discretization.outlines import bodies_of
from hdgnano.plane.discretization.port_size import lattice_ports
from hdgnano.plane.mesh.generation.failures import naming_shapes
from hdgnano.plane.mesh.mesh import Domain, Mesh
from hdgnano.plane.mesh.plans.recipe import Plan, Recipe
from hdgnano.plane.mesh.refinement import finish
from hdgnano.plane.mesh.sizing.boundary_layers import with_confined_plasmons
from hdgnano.plane.mesh.sizing.kinks import Mildness
from hdgnano.plane.mesh.sizing.sizing import Sizing, Waves
from hdgnano.plane.mesh.sizing.surface_waves import short_plasmons
from hdgnano.plane.problems.kinds import plane_kind, problem_kind
from hdgnano.plane.problems.wire import Wire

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
    sizing = replace(sizing, mildness=Mildness.between(case.materials, omega), coarsening=resolution.coarsening)
    may_mirror = case.numerics.symmetry and not case.mesh.fixes_sizes
    if not isinstance(case.source, PlaneWave) and "TM" in case.polarizations:
        is_unlit = isinstance(case.source, Unlit)
        short_waves = guided_plasmons(case, sampled) if is_unlit else short_plasmons(case.materials, sampled)
        sizing = replace(sizing, short_waves=short_waves if any(short_waves) else ())
    if problem_kind(case) is Wire and isinstance(case.source, PlaneWave | Dipole):
        mirrors = case.source.mirrors() if may_mirror else ()
        # Without such waves, the hole around a dipole sets the sizes near it.
        sizing = replace(sizing, dipole=case.dipole_position) if sizing.short_waves else sizing
        return Recipe(
            bodies, with_confined_plasmons(sizing, bodies), case.boundary.radius, case.dipole_position, mirrors
        )
    twins = tuple(case.materials.index(material) for material in case.materials)
    sizing = with_confined_plasmons(
        replace(sizing, dipole=case.dipole_position, beam=case.beam_position, twins=twins), bodies
    )
    mirrors = allowed_mirrors(case) if may_mirror else ()
    recipe = Recipe(bodies, sizing, boundary_radius(case), None, mirrors, case.geometry, case.layers, case.period)
    if not case.layers:
        return recipe
    recipe = replace(recipe, guided=guided_waves(case, omega).for_mesh(), pml_lengthening=pml_lengthening(case, omega))
    if "TM" not in case.polarizations:
        return recipe
    return replace(recipe, materials=case.materials, plasmon_frequencies=tuple(sampled.tolist()))


@lru_cache(maxsize=4)
def _plan(recipe: Recipe) -> Plan:
    return plane_kind(recipe.geometry, recipe.layers, recipe.period).plan(recipe)


@lru_cache(maxsize=4)
def _triangle_counts(recipe: Recipe) -> Array:
    return _plan(recipe).triangle_counts()


def _plain_domain(recipe: Recipe, pml_steps: int) -> Domain:
    with naming_shapes(recipe.bodies):
        return _plan(recipe).domain(pml_steps)


@lru_cache(maxsize=4)
def _refined_domain(recipe: Recipe, resolution: Resolution) -> Domain:
    # Boundary layers move with the order, so that comparing two orders also tests what lies below them.
    domain = _plain_domain(recipe, resolution.pml_steps)
    sizing = recipe.sizing if resolution.same_boundary_layers else recipe.sizing.for_order(resolution.order)
    mesh = finish.with_divided_triangles(domain.mesh, resolution.divided)
    if not sizing.fixed.geometry_order:  # then the kinks are the geometry's error, which `exact_geometry` measures
        rings = resolution.corner_rings, resolution.check_rings
        mesh = finish.with_graded_corners(mesh, domain, sizing, *rings, resolution.graded)
    mesh = finish.with_boundary_layers(mesh, domain, sizing)
    return replace(domain, mesh=finish.solved_part(mesh, domain, resolution.halvings))


def domain_of(case: Case, resolution: Resolution) -> Domain:
    """The part of the mesh that is solved."""
    return _refined_domain(_recipe_of(case, resolution), resolution)


def divided_mesh(case: Case, resolution: Resolution) -> Mesh:
    """The plain mesh after local refinement, before rings and boundary layers are cut into it."""
    plain = _plain_domain(_recipe_of(case, resolution), resolution.pml_steps)
    return finish.with_divided_triangles(plain.mesh, resolution.divided)


def kinks_at(case: Case, resolution: Resolution) -> Array:
    """The angle by which the surfaces turn at each vertex of the plain mesh."""
    recipe = _recipe_of(case, resolution)
    return finish.kinks_of(_plain_domain(recipe, resolution.pml_steps), recipe.sizing)


def light_spans(case: Case, resolution: Resolution) -> Array:
    """The size of each plain triangle, over that which the light in it would allow."""
    recipe = _recipe_of(case, resolution)
    mesh = _plain_domain(recipe, resolution.pml_steps).mesh
    allowed = np.array([recipe.sizing.surface_cap(region) for region in range(len(case.materials))])
    return (mesh.diameters / allowed[mesh.regions])[~mesh.in_pml]


def sizing_of(case: Case, resolution: Resolution) -> Sizing:
    return _recipe_of(case, resolution).sizing


def estimate_cost(case: Case, resolution: Resolution, remedy: str = REMEDY) -> TriangleCost:
    """The cost before any meshing of shapes. It also makes the checks that need their layout."""
    try:
        recipe = _recipe_of(case, resolution)
        ports = lattice_ports(case, recipe.sizing, resolution)
        # A very long cell is slow even to plan.
        TriangleCost(0, 0, resolution.order, case.numerics.solver, ports=ports).require_room(remedy)
        counts = _triangle_counts(recipe) * 4**resolution.halvings
        size = TriangleCost(
            float(counts.sum()),
            float(counts[media_of(case).has_pressure].sum()),
            resolution.order,
            case.numerics.solver,
            case.geometry,
            ports=ports,
        )
        size.require_room(remedy)
    except InputError as error:
        raise error.within(case.origin.name) from None
    return size
