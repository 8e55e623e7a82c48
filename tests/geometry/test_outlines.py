"""Smooth outlines through traced points, and fillets where shapes meet."""

import math

import numpy as np
import pytest

import hdgnano
from hdgnano.geometry.curves import nearest_on_segments
from hdgnano.geometry.shapes import regions_at
from hdgnano.legendre import line_quadrature
from hdgnano.plane.mesh.generation.interfaces import find_interfaces
from mesh_support import areas, assert_sound, meshed
from support import case, circle, refusal, shape, slow, slow_but, solve

LOCAL = {"materials.metal.model": "local", "materials.metal.damping": "0.03 wp"}
METAL = [{"material": "metal"}]
SQUARE = [[0, 0], [10.5, 0], [10.5, 10], [0, 10]]


def traced(points, kind="polygon", **keys):
    return shape(kind, vertices=np.column_stack([points.real, points.imag]), smooth=True, **keys)


def around(count):
    return 2 * np.pi * np.arange(count) / count


def blob(angles, seed=0):
    first, second = np.random.default_rng(seed).uniform(0, 7, 2)
    return 20 * (1 + 0.2 * np.cos(3 * angles + first) + 0.1 * np.sin(2 * angles + second)) * np.exp(1j * angles)


def area(curves):
    t, weights = line_quadrature(20)
    return sum((curve.at(t).conj() * curve.velocity(t)).imag @ weights for curve in curves) / 2


def meshed_area(problem):

    return areas(hdgnano.check(problem).mesh)[1]


def assert_no_kinks(curves):
    """Each curve goes on in another, in the same direction."""
    ends = np.array([0.0, 1.0])
    points, directions = (np.array([getattr(curve, what)(ends) for curve in curves]) for what in ("at", "velocity"))
    gaps = abs(points[:, 1, None] - points[:, 0])
    assert gaps.min(axis=1).max() < 1e-7
    assert abs(np.angle(directions[:, 1] / directions[gaps.argmin(axis=1), 0])).max() < 3e-5


def surface(problem):
    """The curves around the metal, with that to their left."""
    faces = find_interfaces(problem.bodies)
    return [face.curve if face.left else face.curve.piece(1, 0) for face in faces]


@pytest.mark.parametrize("count", [5, 12, slow(60), 2000])
def test_a_smooth_outline_passes_its_points_with_few_arcs(count):
    random = np.random.default_rng(count)
    points = blob(around(count) + random.uniform(0, 3 / count, count), count)[:: random.choice([1, -1])]
    problem = case(shapes=[traced(np.append(points, points[0]))])
    (body,) = problem.bodies
    assert_no_kinks(body.outline)
    assert body.distance(points).max() < 0.005 and len(body.outline) < 90 and area(body.outline) > 0
    assert meshed_area(problem) == pytest.approx(area(body.outline), rel=1e-7)


def test_points_on_a_circle_give_that_circle():
    (body,) = case(shapes=[traced(7 * np.exp(1j * around(6)))]).bodies
    assert area(body.outline) == pytest.approx(49 * math.pi, rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_removes_noise_within_its_distance(seed):
    truth = blob(around(500), seed)
    points = truth + np.random.default_rng(seed).uniform(-0.25, 0.25, (500, 2)) @ [1, 1j]
    problem = case(shapes=[traced(points, smoothing=0.5)])
    (body,) = problem.bodies
    assert_no_kinks(body.outline)
    assert body.distance(points).max() <= 0.5 and body.distance(truth).max() < 0.3
    assert len(body.outline) < 70 and not problem.warnings
    assert area(body.outline) == pytest.approx(400 * math.pi * 1.025, rel=4e-3)


def staircase(radius, pixel):
    """The corners of the pixels around a disk, as an image program's wand gives them."""
    heights = np.arange(-radius, radius, pixel)
    widths = pixel * np.round(np.sqrt(radius**2 - (heights + pixel / 2) ** 2) / pixel)
    right = np.column_stack([widths + 1j * heights, widths + 1j * (heights + pixel)]).ravel()
    points = np.append(right, -right)
    points = points[points != np.roll(points, -1)]
    sides = np.roll(points, -1) - points
    return points[np.angle(sides / np.roll(sides, 1)) != 0]


@pytest.mark.parametrize(
    ("kind", "points", "smoothing"),
    [
        ("polygon", staircase(15, 0.25), 0.3),
        ("polygon", staircase(5, 0.5), 0.1),
        ("polygon", np.array([0, 50, 100, 100 + 20j, 20j]), 0.3),
        ("polygon", np.array([0, 100, 100 + 20j, 20j]), 30),
        ("polygon", np.array([0, 60, 60 + 10j, 10 + 10j, 10 + 60j, 60j]), 2),
        ("polygon", np.array([0, 50, 10 + 80j]), 1),
        ("revolved", np.array([0, 30, 30 + 10j, 10j]), 0.5),
        ("revolved", np.array([0, 20 + 40j, 60j]), 0.5),
        ("revolved", np.array([10, 30, 30 + 5j, 10 + 5j]), 0.5),
    ],
)
@pytest.mark.slow
def test_a_smoothed_outline_stays_near_the_sides_and_they_near_it(kind, points, smoothing):
    problem = case(shapes=[traced(points, kind, smoothing=smoothing)])
    body, ends = problem.bodies[-1], np.roll(points, -1)
    assert_no_kinks(body.outline)
    on_outline = np.concatenate([curve.at(np.linspace(0, 1, 30)) for curve in body.outline])
    on_sides = np.linspace(points, ends, 30).ravel()
    if kind == "revolved":
        on_outline, on_sides = on_outline[on_outline.real > 0], on_sides[on_sides.real > 0]
    assert nearest_on_segments(points, ends, on_outline).min(axis=1).max() <= smoothing
    assert body.distance(on_sides).max() <= smoothing
    if kind == "revolved":
        assert_sound(problem, meshed(problem))
    else:
        assert meshed_area(problem) == pytest.approx(area(body.outline), rel=1e-6)


def test_a_disk_traced_in_pixels_scatters_like_the_disk():
    keys = {"materials": {"metal": {"permittivity": "-4+0.5j"}}, "frequencies": {"values": ["520 nm"]}}
    exact, found = (solve(shapes=[own], **keys) for own in (circle(15), traced(staircase(15, 0.25), smoothing=0.3)))
    assert found.spectrum["extinction"] == pytest.approx(exact.spectrum["extinction"], rel=0.01)


@pytest.mark.slow
def test_a_cone_that_points_down_is_the_image_of_one_that_points_up():
    glass = shape("cone", "glass", height=9, corner_radius=1)
    up, down = (
        solve(shapes=[glass | radii], source={"incidence": 90}, frequencies={"values": ["500 nm"]})
        for radii in ({"radius": 6}, {"radius": 0, "top_radius": 6})
    )
    np.testing.assert_allclose(down.spectrum["extinction"], up.spectrum["extinction"], rtol=2e-3)
    assert "both 0" in refusal(case, shapes=[shape("cone", radius=0, height=9)])


def test_a_noisy_trace_is_told_of_smoothing():
    points = blob(around(200)) + np.random.default_rng(0).uniform(-0.1, 0.1, (200, 2)) @ [1, 1j]
    assert "set smoothing" in case(shapes=[traced(points)]).warnings[0]


def test_a_traced_ellipse_scatters_like_the_ellipse():
    points = 20 * np.cos(around(200)) + 10j * np.sin(around(200))
    exact, found = (solve(LOCAL, shapes=[own]) for own in (shape("ellipse", semi_axes=[20, 10]), traced(points)))
    np.testing.assert_allclose(found.spectrum["extinction"], exact.spectrum["extinction"], rtol=1e-3)
    assert found.provenance["mirrored"] and found.provenance["triangles"] < 300


def test_revolved_outlines():
    arc = -1j * np.exp(1j * np.linspace(0, np.pi, 9))
    noisy = -10j * np.exp(1j * np.linspace(0, np.pi, 99)) + np.random.default_rng(0).uniform(-0.1, 0.1, (99, 2)) @ [
        1,
        1j,
    ]
    for points, keys, section in [
        (10 * arc, {}, 100),
        (noisy[::-1], {"smoothing": 0.25}, 100),
        (np.append(10 * arc, 6 * arc[::-1]), {}, 64),
        (8 + 3 * np.exp(1j * around(7)), {}, 18),
    ]:
        problem = case(shapes=[traced(points, "revolved", **keys)])
        assert_no_kinks(surface(problem))
        assert area(surface(problem)) == pytest.approx(section * math.pi, rel=5e-3 if keys else 1e-9)
        assert_sound(problem, meshed(problem))


@pytest.mark.parametrize(
    ("text", "encoding", "keys"),
    [
        ("0,0\n10.5,0\n10.5,10\n0,10\n", "utf-8", {}),
        ("Spur 3\r\n\r\nx (µm);y (µm)\r\n0;0\r\n0,0105;0\r\n0,0105;0,01\r\n0;0,01\r\n;\r\n", "cp1252", {}),
        ("X\tY\n0\t0\n21\t0\n21\t20\n0\t20\n0\t0\n", "utf-16", {"unit": "0.5 nm"}),
        (",x_nm,y_nm\n0,0,0\n1,10.5,0\n2,10.5,10\n3,0,10\n", "utf-8-sig", {}),
        (" ,Area,Y,X\n1,0,0,0\n2,0,0,10.5\n3,0,10,10.5\n4,0,10,0\n", "utf-8", {}),
        ("# x [m]  y [m]\n0 0\n1.05e-8  0\n1.05e-8 1e-8\n0 1e-8  # last\n", "utf-8", {}),
    ],
)
def test_vertices_from_a_file(tmp_path, text, encoding, keys):
    (tmp_path / "trace.csv").write_bytes(text.encode(encoding))
    problem = case(shapes=[shape("polygon", file=tmp_path / "trace.csv", **keys)])
    np.testing.assert_allclose([side.start for side in problem.bodies[0].outline], np.array(SQUARE) @ [1, 1j])
    assert list(problem.origin.files.values()) == [text.encode(encoding)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n", "no rows"),
        ("5,0,0\n7,1,0\n9,1,1\n", "3 columns"),
        ("x (px),y (px)\n0,0\n9,0\n0,9\n", 'unit = "0.25 nm"'),
        ("0,0\n9,nan\n0,9\n", "line 2"),
        ("0,0\n9,0\n0,9\nnext\n0,0\n9,0\n0,9\n", "second table"),
    ],
)
def test_bad_files(tmp_path, text, words):
    (tmp_path / "trace.csv").write_text(text)
    message = refusal(case, shapes=[shape("polygon", file=tmp_path / "trace.csv")])
    assert "shapes.0" in message and "trace.csv" in message and words in message


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (shape("polygon"), "Give one of them"),
        (shape("polygon", vertices=SQUARE, file="trace.csv"), "Give one of them"),
        (shape("polygon", vertices=SQUARE, unit="um"), "without file"),
        (shape("polygon", vertices=SQUARE, smooth=True, corner_radius=1), "no corners"),
        (shape("polygon", vertices=[], smooth=True), "three vertices"),
        (shape("revolved", vertices=[], smooth=True), "three vertices"),
        (traced(np.array([0, 1, 2 + 0j])), "has an area"),
        (traced(np.array([0, 20 + 9j, 20, 5j])), "crosses itself"),
        (traced(np.array([-1, 5, 5j]), "revolved"), "across the axis"),
    ],
)
def test_refused_outlines(own, words):
    assert words in refusal(case, shapes=[own])


@pytest.mark.parametrize("kind", ["dimer", "sphere_dimer"])
@pytest.mark.parametrize(("gap", "radius"), [(-1, 1), (0, 0.5), (-12, 30), (-0.02, 0.05)])
def test_the_neck_of_a_dimer(kind, gap, radius):
    problem = case(shapes=[shape(kind, radius=10, gap=gap, fillet=radius)])
    half = 10 + gap / 2
    height, angle = math.sqrt((10 + radius) ** 2 - half**2), math.acos(half / (10 + radius))
    expected = 2 * half * height + 200 * (math.pi - angle) - radius**2 * (math.pi - 2 * angle)
    assert_no_kinks(surface(problem))
    assert area(surface(problem)) == pytest.approx(expected, rel=1e-9)
    if problem.revolved:
        assert_sound(problem, meshed(problem))
    else:
        assert meshed_area(problem) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", slow_but(range(6), 0, 1))
def test_any_two_shapes_meet_without_a_corner(seed):
    random = np.random.default_rng(seed)
    place = {
        "center": [random.uniform(22, 27), 0],
        "rotation": random.uniform(-20, 20),
        "fillet": random.uniform(0.3, 2),
    }
    others = [shape("ellipse", semi_axes=[18, 5], **place), shape("rectangle", size=[40, 8], corner_radius=2, **place)]
    assert_no_kinks(surface(case(shapes=[traced(blob(around(30), seed)), others[seed % 2]])))


def test_the_mouth_of_a_groove_is_that_of_the_same_groove_in_a_block():
    groove = shape("polygon", "background", vertices=[[-15, 0], [0, -40], [15, 0]], fillet=4)
    problem = case(layers=METAL, shapes=[groove])
    block = [[-90, 0], [-15, 0], [0, -40], [15, 0], [90, 0], [90, -90], [-90, -90]]
    (rounded,) = case(shapes=[shape("polygon", vertices=block, corner_radius=4)]).bodies
    points = np.random.default_rng(0).uniform([-25, -10], [25, 0], (20000, 2)) @ [1, 1j]
    np.testing.assert_array_equal(regions_at(problem.bodies, points) == 0, rounded.contains(points))
    assert_sound(problem, meshed(problem))


@pytest.mark.parametrize(
    ("tables", "patches"),
    [
        ({"layers": METAL, "shapes": [shape("sphere", radius=10, z=8, fillet=2)]}, 2),
        ({"lattice": {"period": 19}, "shapes": [shape("circle", radius=10, fillet=1)]}, 2),
        slow(
            {
                "layers": [{"material": "metal", "thickness": 20}],
                "shapes": [shape("cylinder", "background", radius=15, height=20, z=-10, fillet=10)],
            },
            4,
        ),
    ],
)
def test_fillets_leave_a_local_metal_no_singular_corner(tables, patches):
    plain = [{key: value for key, value in own.items() if key != "fillet"} for own in tables["shapes"]]
    spectrum = {"frequencies": {"start": "0.3 wp", "stop": "0.95 wp", "count": 60}}
    sharp, rounded = (
        case({"materials.metal.model": "local"}, **own, **spectrum) for own in (tables | {"shapes": plain}, tables)
    )
    assert len(rounded.bodies) == 1 + patches
    assert hdgnano.check(sharp).provenance["foreseen"] and not hdgnano.check(rounded).provenance["foreseen"]


def test_touching_local_wires_converge_once_they_have_a_fillet():
    assert solve(LOCAL, shapes=[shape("dimer", radius=10, gap=0, fillet=0.5)]).tolerance_met


def test_a_fillet_that_cannot_be_made():
    film = [{"material": "metal", "thickness": 20}]
    for radius in (11, 25):
        slit = shape("rectangle", "background", size=[30, 20], center=[0, -10], fillet=radius)
        assert f"shapes.0.fillet: {radius} nm does not fit" in refusal(case, layers=film, shapes=[slit])
    apart, unlike = shape("dimer", radius=10, gap=1, fillet=1), circle(5, (6, 0), "glass") | {"fillet": 1}
    for shapes in ([apart], [circle(5), unlike]):
        assert "has no effect" in case(shapes=shapes).warnings[0]
