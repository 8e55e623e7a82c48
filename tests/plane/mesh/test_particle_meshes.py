"""The meshes of bodies of revolution."""

import gmsh
import numpy as np
import pytest

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.meshing import estimate_cost, kinks_at
from hdgnano.plane.hierarchy import PlaneHierarchy
from mesh_support import BAND, MATERIALS, areas, assert_sound, meshed, random_case, sample
from support import document, refusal, shape, slow_but


def kink(problem):
    return kinks_at(problem, PlaneHierarchy(problem).a_priori()).max()


@pytest.mark.parametrize("seed", slow_but(range(12), *range(4)))
def test_random_particles_are_meshed_soundly(seed):
    problem = random_case("particle", seed)
    assert_sound(problem, meshed(problem, check_rings=seed % 2 * 3))


@pytest.mark.parametrize(
    ("kind", "keys", "half_section", "is_mirrored", "has_corner"),
    [
        ("sphere", {"radius": 10, "z": 7}, 50 * np.pi, True, False),
        ("sphere_dimer", {"radius": 10, "gap": 1}, 100 * np.pi, True, False),
        ("sphere_dimer", {"radius": 10, "gap": 0}, 100 * np.pi, False, True),
        ("spheroid", {"semi_axes": [4, 20]}, 40 * np.pi, True, False),
        ("cylinder", {"radius": 5, "height": 30, "corner_radius": 5}, 100 + 12.5 * np.pi, True, False),
        ("cylinder", {"radius": 20, "height": 4}, 80, True, True),
        ("cone", {"radius": 10, "top_radius": 0, "height": 30}, 150, False, True),
        ("torus", {"radius": 20, "tube_radius": 5}, 25 * np.pi, True, False),
    ],
)
def test_each_shape_has_its_area_mirror_and_corners(kind, keys, half_section, is_mirrored, has_corner):
    problem = sample([shape(kind, **keys)])
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert (domain.mirror is not None) == is_mirrored and domain.outer.center.real == 0
    assert areas(domain.mesh)[1] == pytest.approx(half_section / (2 if is_mirrored else 1), rel=1e-7)
    assert (kink(problem) > 0.5) if has_corner else (kink(problem) < 1e-3)


@pytest.mark.parametrize("keys", [{"numerics.symmetry": False}, {"mesh.size": 4}, {"mesh.geometry_order": 8}])
def test_rings_fill_a_shell_with_or_without_the_mirror(keys):
    problem = sample([shape("sphere", radius=12), shape("sphere", "glass", radius=10)], overrides=keys)
    domain = meshed(problem, halvings=1)
    assert_sound(problem, domain)
    share = 4 if "mesh.geometry_order" in keys else 2
    np.testing.assert_allclose(areas(domain.mesh)[1:], np.array([44, 100]) * np.pi / share, rtol=1e-8)


@pytest.mark.parametrize(
    ("source", "nearest"),
    [
        ({"type": "dipole", "position": [0, 12.3, -16.4], "direction": [0, 0, 1]}, 12 + 16j),
        ({"type": "electron", "energy": "100 keV", "impact": 20.5}, 20),
    ],
)
def test_the_surface_near_a_source_is_as_fine_as_it_is_near(source, nearest):
    problem = sample([shape("sphere", radius=20)], source=source)
    domain = meshed(problem)
    assert_sound(problem, domain)
    mesh = domain.mesh
    distances = abs(mesh.edge_curves(mesh.on_interface) - nearest).min(axis=1)
    assert domain.emitter is None and mesh.edge_lengths[mesh.on_interface][distances.argmin()] < 0.6
    assert len(mesh) < 250


def test_a_hopeless_particle_is_refused_before_meshing():
    huge = sample([shape("sphere", "glass", radius=3e6)])
    assert "unknowns" in refusal(estimate_cost, huge, Resolution(4))


def from_gmsh(draw, revolve=True, **tables):
    """A case on the surfaces that `draw` adds, of which the smallest is metal and any other is background."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        tags = sorted((tag for _, tag in gmsh.model.getEntities(2)), key=lambda tag: gmsh.model.occ.getMass(2, tag))
        for tag, name in zip(tags, ["metal", "background"]):
            gmsh.model.addPhysicalGroup(2, [tag], name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 3)
        gmsh.option.setNumber("Mesh.ElementOrder", 4)
        gmsh.model.mesh.generate(2)
        gmsh.write("own.msh")
    finally:
        gmsh.finalize()
    keys = document(materials=MATERIALS, frequencies=BAND, mesh={"file": "own.msh", "revolve": revolve}, **tables)
    del keys["shapes"]
    return hdgnano.build_case(keys)


def half_disc(occ, radius=10, height=0):
    disc, right = occ.addDisk(0, height, 0, radius, radius), occ.addRectangle(0, -100, 0, 100, 200)
    return occ.intersect([(2, disc)], [(2, right)])[0]


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (half_disc, 50 * np.pi),
        (lambda occ: occ.fragment(half_disc(occ), half_disc(occ, 18)), 50 * np.pi),
        (lambda occ: occ.fragment(half_disc(occ), [(2, occ.addRectangle(0, -15, 0, 14, 32))]), 50 * np.pi),
        (lambda occ: occ.addDisk(20, 3, 0, 5, 5), 25 * np.pi),
    ],
)
def test_a_revolved_file_is_completed(draw, area):
    problem = from_gmsh(draw, source={"type": "dipole", "position": [0, 0, 11], "direction": [0, 0, 1]})
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert areas(domain.mesh)[1] == pytest.approx(area, rel=1e-6) and kink(problem) < 1e-2


@pytest.mark.parametrize(
    ("revolve", "bottom", "is_round"),
    [(True, 0.3, True), (True, 0, True), (True, 0, False), (False, 0, False), (False, -7, False), (True, -40, True)],
)
def test_a_file_is_placed_on_layers(revolve, bottom, is_round):
    def draw(occ):
        return half_disc(occ, 10, 10 + bottom) if is_round else occ.addRectangle(0, bottom, 0, 12, 9)

    layers = [{"material": "glass", "thickness": 1}, {"material": "metal"}]
    problem = from_gmsh(draw, revolve, layers=layers)
    domain = meshed(problem)
    assert_sound(problem, domain)
    mesh = domain.mesh
    assert areas(mesh)[1] == pytest.approx(50 * np.pi if is_round else 108, rel=1e-6)
    heights = mesh.nodes.imag
    for region, low, high in [(0, 0, np.inf), *((r.region, r.bottom, r.top) for r in problem.layers)]:
        own = heights[mesh.regions == region]
        assert low - 1e-6 < own.min() and own.max() < high + 1e-6


@pytest.mark.parametrize("bottom", [0.01, 0, -0.02])
def test_a_file_may_meet_a_face_between_its_vertices(bottom):
    def draw(occ):
        occ.rotate([(2, occ.addDisk(0, 10 + bottom, 0, 10, 10))], 0, 10 + bottom, 0, 0, 0, 1, 0.2)

    problem = from_gmsh(draw, False, layers=[{"material": "glass"}])
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert areas(domain.mesh)[1] == pytest.approx(100 * np.pi, rel=1e-6)
    assert domain.mesh.nodes[domain.mesh.regions == 0].imag.min() > -1e-5


def test_a_file_that_cannot_be_revolved_or_placed_is_refused():
    whole = from_gmsh(lambda occ: occ.addDisk(0, 0, 0, 5, 5))
    assert "own.msh reaches x < 0" in refusal(meshed, whole)
    in_air = from_gmsh(lambda occ: occ.fragment(half_disc(occ), half_disc(occ, 18)), layers=[{"material": "glass"}])
    assert "scatterer alone" in refusal(meshed, in_air)
