"""Shapes, their overlaps, and the meshes that they get."""

import numpy as np
import pytest

import hdgnano
from accuracy_table import true_error
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.elements.integrals import reference
from support import case, circle, difference, refusal, shape, slow_but, solve

PI = np.pi
LENS = 2 * 25 * np.arccos(0.6) - 24  # shared by circles of radius 5 that are 6 apart


def mesh_of(shapes, overrides=None):
    return hdgnano.check(case(overrides, shapes=shapes)).mesh


def area(mesh, region):
    return reference(4).measure(mesh.nodes[mesh.regions == region]).sum()


@pytest.mark.parametrize(
    ("shapes", "areas"),
    [
        ([circle(3, (5, 1))], [9 * PI]),
        ([shape("ellipse", semi_axes=[2, 9], rotation=33)], [18 * PI]),
        ([shape("rectangle", size=[8, 4], corner_radius=1)], [32 - 4 + PI]),
        ([shape("rectangle", size=[8, 4], corner_radius=2)], [16 + 4 * PI]),
        ([shape("polygon", vertices=[[0, 0], [0, 6], [3, 6], [3, 3], [6, 3], [6, 0]], corner_radius=1)], [23 + PI]),
        ([shape("bowtie", length=10, width=8, gap=1)], [80]),
        ([shape("dimer", radius=20, gap=0.2)], [800 * PI]),
        ([shape("dimer", radius=5, gap=0)], [50 * PI]),
        ([shape("dimer", radius=5, gap=-4)], [50 * PI - LENS]),
        ([circle(5), circle(5, (6, 0), "glass")], [25 * PI - LENS, 25 * PI]),
        ([circle(5), circle(3, (1, 0), "background")], [16 * PI]),
        ([circle(5), circle(3, (2, 0), "background")], [16 * PI]),
        ([circle(5, material="glass"), circle(4.9), circle(1, material="glass")], [1.99 * PI, 23.01 * PI]),
        ([circle(5), circle(3, (8, 0))], [34 * PI]),
        ([circle(5), shape("rectangle", "glass", size=[20, 4], center=[0, -7])], [25 * PI, 80]),
        ([shape("rectangle", size=[4, 4]), shape("rectangle", "glass", size=[4, 2], center=[4, 0])], [16, 8]),
    ],
)
def test_the_mesh_covers_each_material_exactly_and_has_no_crack(shapes, areas):
    mesh = mesh_of(shapes)
    np.testing.assert_allclose([area(mesh, region + 1) for region in range(len(areas))], areas, rtol=1e-7)
    assert (mesh.distortion() > -1e-6).all()
    assert len(np.unique(mesh.triangles)) - len(mesh.edges) + len(mesh) == 1  # Euler: a disc without holes


@pytest.mark.parametrize("seed", slow_but(range(12), 0, 5))
def test_random_overlapping_shapes_mesh(seed):
    random = np.random.default_rng(seed)
    kinds = [
        lambda: {"type": "circle", "radius": random.uniform(1, 6)},
        lambda: {"type": "ellipse", "semi_axes": random.uniform(1, 7, 2)},
        lambda: {"type": "rectangle", "size": random.uniform(3, 12, 2), "corner_radius": random.choice([0, 1])},
    ]
    shapes = [
        kinds[random.integers(3)]()
        | {"center": random.uniform(-6, 6, 2), "rotation": random.uniform(0, 180), "material": material}
        for material in ("metal", "glass", "background", "metal")
    ]
    problem = case(shapes=shapes)
    mesh = hdgnano.check(problem).mesh
    middles = mesh.nodes @ reference(1).map_values[5]
    expected = np.zeros(len(mesh), dtype=int)
    for body in problem.bodies:
        expected[body.contains(middles)] = body.region
    np.testing.assert_array_equal(mesh.regions, expected)
    assert (mesh.distortion() > 0).all()


def test_a_bowties_gap_lies_between_its_rounded_tips():
    mesh = mesh_of([shape("bowtie", length=20, width=24, gap=2, corner_radius=1)])
    assert abs(mesh.nodes[mesh.regions == 1].real).min() == pytest.approx(1, abs=2e-3)


def test_overlapping_shapes_of_one_metal_are_one_body():
    halves = [shape("rectangle", size=[5, 3], corner_radius=1, center=[x, 0]) for x in (-1, 1)]
    assert difference(solve(shapes=halves), solve(shapes=[shape("rectangle", size=[7, 3], corner_radius=1)])) < 2e-3


def test_two_nonlocal_metals_may_touch():
    metals = {"metal": {"preset": "sodium", "model": "nhd"}, "core": {"preset": "gold", "model": "gnor"}}
    frequencies = {"values": ["3.5 eV", "4.2 eV", "6.5 eV"]}
    result = solve(materials=metals, shapes=[circle(4), circle(2.5, material="core")], frequencies=frequencies)
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


def test_touching_wires_are_the_limit_of_a_closing_gap():
    """Dielectrics have such a limit. A crack at the contact would act as a conductor and spoil it."""
    touching, apart = (
        solve(shapes=[circle(10, material="glass"), circle(6, (16 + gap, 0), "glass")], frequencies={"values": "2 eV"})
        for gap in (0, 0.02)
    )
    assert difference(touching, apart) < 5e-3


def test_the_slivers_where_wires_touch_keep_their_digits():
    problem = case(shapes=[shape("dimer", radius=5, gap=0)], frequencies={"values": "0.35 wp"})
    plain, graded = (PlaneDiscretization(problem, Resolution(5, corner_rings=rings)).channel() for rings in (2, 6))
    np.testing.assert_allclose(*(d.solve(problem.omega[0])[1]["extinction"] for d in (graded, plain)), rtol=1e-6)
    assert graded.condensation.tally.residual < 1e-8


def test_sharp_tips_that_face_each_other_are_resolved_from_the_start():
    problem = case(shapes=[shape("bowtie", length=20, width=24, gap=2)], frequencies={"values": "0.5 wp"})
    first, fine = (PlaneDiscretization(problem, Resolution(order, corner_rings=2)).channel() for order in (5, 8))
    np.testing.assert_allclose(*(d.solve(problem.omega[0])[1]["extinction"] for d in (first, fine)), rtol=2e-3)


def test_a_coarse_mesh_is_graded_inside_the_wires_too():
    """gmsh alone leaves these wires without an inner vertex, and the error then hardly falls with the order."""
    dimer = [shape("dimer", radius=24.24, gap=0.7127)]
    mesh = mesh_of(dimer, {"materials.metal.model": "local", "numerics.tolerance": 1e-2, "numerics.order": 3})
    deep = abs(abs(mesh.corners.real).mean(axis=1) - 24.6) < 15
    assert np.median(mesh.slenderness[deep & (mesh.regions == 1)]) < 2


def test_shapes_that_cover_each_other_entirely_are_refused():
    assert "nothing is left" in refusal(mesh_of, [circle(2), circle(3, material="background")])
