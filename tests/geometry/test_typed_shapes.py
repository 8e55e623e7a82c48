"""Geometry as people type it: cut numbers, needless vertices, keyholes, and shapes in the wrong order."""

import math

import numpy as np
import pytest

import hdgnano
import near_contact
from hdgnano.case.resolve.contacts import settled
from hdgnano.case.resolve.problems import Problems
from hdgnano.geometry import shapes
from hdgnano.geometry.crossings import meetings
from hdgnano.geometry.curves import Arc, Segment, distance_to
from hdgnano.geometry.kinds import PARTICLES
from hdgnano.plane.mesh.generation.failures import naming_shapes
from hdgnano.plane.mesh.generation.interfaces import find_interfaces
from support import case, circle, refusal, shape, slow_but

MATERIALS = {"metal": {"permittivity": "-10+1j"}, "wire": {"permittivity": 4}, "glass": {"index": 1.5}}
SQUARE = [0, 40, 40 + 40j, 40j]
KEYHOLE = [*SQUARE, 10j, 10 + 10j, 10 + 30j, 30 + 30j, 30 + 10j, 10 + 10j, 10j]


def typed(*tables):
    return case(materials=MATERIALS, shapes=list(tables), frequencies={"values": ["600 nm"]})


def polygon(vertices, material="wire", **keys):
    return shape("polygon", material, vertices=[[z.real, z.imag] for z in vertices], **keys)


def hexagon_on_slab(side, width):
    height = side * math.sqrt(3) / 2
    half = [side, side / 2 + 1j * round(height, 6), -side / 2 + 1j * round(height, 6)]
    slab = shape("rectangle", "glass", size=[width, 20], center=[0, round(-height - 10, 4)])
    return [slab, polygon(half + [-z for z in half])]


def body(outline, center=0j, region=1, name="shapes.0"):
    return shapes.Body(tuple(curve.moved(1, center) for curve in outline), region, name)


def disc(center, radius, region=1, name="shapes.0"):
    return body([Arc(0, radius, radius)], center, region, name)


def area(outline):
    t, weights = np.polynomial.legendre.leggauss(12)
    return sum(weights @ (np.conj(c.at(t / 2 + 0.5)) * c.velocity(t / 2 + 0.5)).imag / 4 for c in outline)


def gap(first, second):
    return abs(first.center - second.center) - first.a - second.a


@pytest.mark.parametrize(
    ("tables", "extinction"),
    [
        (hexagon_on_slab(100, 1000), 240.20),
        (hexagon_on_slab(20, 100), 1.3892),
        ([polygon([0, 20, 39, 40, 40 + 20j, 20j], "metal", corner_radius=3)], 3.4737),
        ([polygon(KEYHOLE)], 0.37721),
    ],
    ids=["hexagon on a slab", "small hexagon on a slab", "collinear vertices", "keyhole"],
)
def test_typed_shapes_give_the_value_of_the_exact_ones(tables, extinction):
    result = hdgnano.run(problem := typed(*tables), workers=1)
    assert result.spectrum["extinction"] == pytest.approx([extinction], rel=1e-3)
    assert not problem.warnings


def test_crossed_rectangles_are_the_polygon_of_their_union():
    crossed = [shape("rectangle", "wire", size=[20, 34.641], rotation=angle) for angle in (0, 60)]
    half = [10 - 10j * 3**0.5, 20, 10 + 10j / 3**0.5, 10 + 10j * 3**0.5]
    union = polygon(half + [-z for z in half])
    found, exact = (hdgnano.run(typed(*own), workers=1).spectrum["extinction"] for own in (crossed, [union]))
    assert found == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("seed", slow_but(range(15), 0, 1, 2, 4, 5, 11, 13))
@pytest.mark.slow
def test_near_contact_is_near_exact_contact(seed):
    found = near_contact.outcome(seed, solve=seed in (0, 3, 6))
    assert found.verdict == "near", found


@pytest.mark.parametrize("seed", range(30))
def test_snapping_leaves_no_sliver_and_nothing_to_snap_again(seed):
    exact, near = (near_contact.drawn(seed, miss).bodies for miss in (0, near_contact.miss_of(seed) / 20))
    assert settled(list(near), Problems()) == list(near)
    assert min(face.curve.length for face in find_interfaces(near)) > 1e-3
    for before, after in zip(exact, near):
        assert before.distance(after.samples()).max() < 2e-3


@pytest.mark.parametrize("miss", [0, 0.01, -0.01])
def test_exact_contacts_and_deliberate_gaps_stay_to_the_last_digit(miss):
    bodies = [disc(-5 - miss / 2, 5), disc(5 + miss / 2, 5), body(shapes.rectangle(30, 4, 1), -7j - miss * 1j)]
    assert settled(bodies, Problems(), faces=[5 + miss]) == bodies


def test_a_gap_and_a_coating_keep_their_widths_while_a_neighbour_snaps():
    bodies = [disc(0, 5), disc(0, 4.99, 2), disc(10.01, 5), disc(-9.996, 5, name="shapes.3")]
    problems = Problems()
    shell, core, apart, touching = (own.outline[0] for own in settled(bodies, problems))
    found = [gap(shell, apart), gap(shell, touching), abs(core.center - shell.center), shell.a - core.a]
    assert found == pytest.approx([0.01, 0, 0, 0.01], abs=1e-9)
    (warning,) = problems.warnings
    assert "shapes.3" in warning and "shapes.0 by 0.004 nm near (-5, " in warning


@pytest.mark.parametrize("miss", [3e-8, -4e-5, 3e-3, -3e-3])
def test_shapes_snap_onto_the_faces_of_layers(miss):
    bodies = [disc(5j + miss * 1j, 5), body(shapes.rectangle(8, 3 + miss, 0.5), 20 - 1.5j + miss * 0.2j)]
    (ball,), plug = (own.outline for own in settled(bodies, Problems(), faces=[0, -3]))
    assert (ball.center.imag, ball.a) == (pytest.approx(5, abs=1e-9), 5)
    flat = [side for side in plug if isinstance(side, Segment) and side.length > 5]
    assert [z.imag for side in flat for z in (side.start, side.end)] == pytest.approx([0, 0, -3, -3], abs=1e-9)


def test_sections_of_particles_stay_symmetric_to_the_last_digit():
    """A ball in a torus, under a disk and on a face: nothing fits without bending."""
    height = 2 + math.sqrt(6**2 - 5**2)
    bodies = [disc(x + 2.001j, 2) for x in (-5, 5)] + [disc(1j * height - 0.002j, 4)]
    bodies.append(body(shapes.rectangle(6, 2, 0.5), 1j * (height + 5.001)))
    left, right, ball, _ = (own.outline[0] for own in settled(bodies, Problems(), [0, height + 6], geometry=PARTICLES))
    assert (left.center, left.a, ball.center.real) == (-right.center.conjugate(), right.a, 0)
    assert [gap(left, ball), left.center.imag - left.a] == pytest.approx([0, 0], abs=1e-9)


def test_snapping_keeps_a_mirror_whatever_the_order():
    ellipses = [
        body(
            [Arc(0, 6, 3, axis=np.exp(0.5j * side))], side * (math.hypot(6 * math.cos(0.5), 3 * math.sin(0.5)) + 0.002)
        )
        for side in (-1, 1)
    ]
    left, right = (own.outline[0] for own in settled(ellipses, Problems()))
    assert len(meetings(left, right)) == 1
    assert abs(left.center + right.center.conjugate()) < 1e-9


def test_wires_in_a_lattice_snap_onto_their_copies():
    (wire,) = settled([disc(3 + 16.667j, 16.667)], Problems(), faces=[0], period=100 / 3)[0].outline
    assert (wire.a, wire.center.imag) == pytest.approx((50 / 3, 50 / 3), abs=1e-9)


def test_three_outlines_that_are_tangent_at_one_place_meet_in_one_point():
    bodies = [body(shapes.rectangle(80, 10, 0), -5j, 2), disc(20.001j, 20), disc(0.003 + 10j, 10, 3)]
    faces = find_interfaces(settled(bodies, Problems()))
    assert [face.curve.is_closed for face in faces if isinstance(face.curve, Arc)] == [True, True]


def test_a_mirror_may_cross_a_buried_side_at_its_middle():
    tables = [
        shape("rectangle", material, size=[65.6487, 32.8243], corner_radius=8, center=[0, height])
        for material, height in [("wire", 0), ("wire", 32.8243), ("glass", 65.6487)]
    ]
    each = 65.6487 * 32.8243 - 64 * (4 - math.pi)
    assert near_contact.areas(typed(*tables)) == pytest.approx([2 * each, each], rel=1e-5)


def test_two_ellipses_cross_four_times():
    first, second = Arc(0.3j, 6, 2, axis=np.exp(0.4j)), Arc(1, 1.5, 7)
    points = np.array(meetings(first, second))
    assert len(np.unique(points.round(3))) == 4
    assert max(distance_to(curve, points).max() for curve in (first, second)) < 1e-12


def test_a_wire_that_rests_on_very_long_layers():
    layers = [body(shapes.rectangle(2e5, 1, 0), -0.5j, 2), body(shapes.rectangle(2e5, 1e5, 0), -1j - 5e4j, 3)]
    faces = find_interfaces([*layers, disc(0.3 + 2j, 2), disc(10, 2, 0)])
    lengths = {}
    for face in faces:
        pair = tuple(sorted((face.left, face.right)))
        lengths[pair] = lengths.get(pair, 0) + face.curve.length
    assert lengths[0, 1] == pytest.approx(4 * math.pi)
    assert lengths[2, 3] == pytest.approx(2e5 - 2 * math.sqrt(3), abs=1e-9)
    assert lengths[0, 2] == pytest.approx(2e5 - 2 + 2 * math.pi / 3, abs=1e-9)


@pytest.mark.parametrize(
    ("vertices", "rounding", "expected"),
    [
        (KEYHOLE[::-1], 0, 1200),
        (KEYHOLE, 2, 1200),  # the hole's corners gain what the outer ones lose
        ([*KEYHOLE[:6], 30 + 10j, 30 + 30j, 10 + 30j, *KEYHOLE[9:]], 0, 1200),  # the hole in the same sense
        ([*KEYHOLE[:9], 10 + 9.9999j, 9.9998j], 0, 1200),
        ([*KEYHOLE[:9], 10j], 0, 1200),  # the way back runs along the hole's side
        ([0, 10 + 10j, 10 + 30j, 30 + 30j, 30 + 10j, 10 + 10j, *SQUARE], 0, 1200),  # from a corner
        ([*KEYHOLE[:9], 35 + 10j, 35 + 5j, 30 + 5j, 30 + 10j, 10j], 0, 1175),  # two holes
        ([*SQUARE, 0.0001j], 2, 1584 + 4 * math.pi),
        ([0, 13.33 + 0.001j, 39 - 0.001j, *SQUARE[1:]], 2, 1584 + 4 * math.pi),
        ([0, 40, 40 + 3.9999j, 3.9999j], 2, 144 + 4 * math.pi),
        ([0, 40, 40 + 4.0001j, 4.0001j], 2, 144 + 4 * math.pi),
    ],
)
def test_an_outline_means_what_it_looks_like(vertices, rounding, expected):
    outline = shapes.polygon(vertices, rounding)
    assert area(outline) == pytest.approx(expected, rel=1e-4)
    assert min(curve.length for curve in outline) > 1
    assert near_contact.areas(typed(polygon(vertices, corner_radius=rounding))) == pytest.approx([expected], rel=1e-4)


def test_a_finely_traced_curve_keeps_its_vertices():
    assert len(shapes.polygon(np.exp(2j * np.pi * np.arange(2000) / 2000), 0)) == 2000
    assert len(shapes.polygon(10 * np.exp(1j * np.linspace(0, np.pi, 500)), 0)) == 500


def test_an_outline_that_is_listed_twice_is_refused():
    assert "runs twice" in refusal(typed, polygon(SQUARE * 2))


def test_a_hidden_core_is_warned_of_and_changes_nothing():
    core, coating = circle(20), circle(25, material="glass")
    (warning,) = typed(core, coating).warnings
    assert "shapes.0: is wholly hidden" in warning and "after shapes.1" in warning
    hidden, alone = (hdgnano.run(typed(*own), workers=1).spectrum for own in ([core, coating], [coating]))
    assert hidden["extinction"] == pytest.approx(alone["extinction"], rel=1e-6)


@pytest.mark.parametrize(
    ("tables", "is_hidden"),
    [
        ([circle(5), circle(5, material="glass")], True),
        ([circle(5), *(shape("rectangle", "glass", size=[6, 12], center=[x, 0]) for x in (-3, 3))], True),
        ([circle(5, material="glass"), circle(4)], False),
        ([circle(5), circle(5, (0.02, 0), "glass")], False),
        ([circle(15, (20, 20)), polygon(KEYHOLE)], False),  # its outline is covered, but it shows through the hole
        ([shape("dimer", radius=2, gap=4), circle(3, (4, 0), "glass")], False),
    ],
)
def test_only_what_shows_nowhere_is_hidden(tables, is_hidden):
    assert any("hidden" in warning for warning in typed(*tables).warnings) == is_hidden


@pytest.mark.parametrize(
    "failure", [IndexError(7), hdgnano.ComputationError("the mesh folds over near (5.004, 0) nm. Widen the gap.")]
)
def test_a_failure_to_mesh_names_the_shapes_and_the_place(failure):
    bodies = typed(circle(3, (0, 20)), circle(5), circle(5, (10.008, 0))).bodies
    with (
        pytest.raises(hdgnano.ComputationError, match=r"^shapes.1 and shapes.2: .* near \(5[.\d]*, "),
        naming_shapes(bodies),
    ):
        raise failure
