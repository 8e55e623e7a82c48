"""Polygons with far more vertices than the tolerance needs are meshed as arcs."""

import numpy as np
import pytest

import hdgnano
from hdgnano.adaptivity.estimate import check_for
from hdgnano.arrays import cross
from hdgnano.geometry.curves import distance_to
from hdgnano.geometry.shapes import polygon
from hdgnano.geometry.thinning import thinned
from hdgnano.plane.discretization.outlines import bodies_of, may_thin
from hdgnano.plane.hierarchy import PlaneHierarchy
from support import case, shape, slow, slow_but, solve

METAL = {"metal": {"permittivity": "-9+1.2j"}, "glass": {"permittivity": 2.25}}
LIGHT = {"values": ["500 nm", "700 nm"]}


def ring(count, radii=lambda angles: 20, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return radii(angles) * np.exp(1j * angles)


def as_shape(points, kind="polygon"):
    return shape(kind, vertices=np.column_stack([points.real, points.imag]).round(5).tolist())


def far(points):
    return np.full(len(points), np.inf)


def sampled(outline, count=400):
    return np.concatenate([curve.at(np.arange(count) / count) for curve in outline])


def area(points):
    return cross(points, np.roll(points, -1)).sum() / 2


@pytest.mark.parametrize("seed", slow_but(range(6), 0, 2))
def test_the_arcs_keep_the_area_the_corners_and_their_distance(seed):
    random = np.random.default_rng(seed)
    bumps = random.normal(0, 0.7, 3)
    points = ring(int(random.integers(700, 1200)), lambda t: 20 + np.cos(np.outer(t, [2, 3, 4]) + seed) @ bumps)
    points[5] *= 1.2
    counts = []
    for halvings in range(3):
        outline = thinned(polygon(points, 0), far, 1e-4, 0.05, halvings)
        assert np.min([distance_to(curve, points) for curve in outline], axis=0).max() < 1e-4 * 20
        assert area(sampled(outline)) == pytest.approx(area(points), rel=1e-6)
        assert abs(sampled(outline, 1) - points[5]).min() < 1e-9
        counts.append(len(outline))
    assert counts[0] < 100 and counts[2] > 1.8 * counts[1] > 3.2 * counts[0]


@pytest.mark.parametrize(("count", "turn"), [(900, 0), (902, 0), (900, 0.5), (901, 0)])
def test_a_mirror_line_stays_one(count, turn):
    points = ring(count, lambda angles: 20 + 2 * np.cos(3 * angles), turn)
    found = sampled(thinned(polygon(points, 0), far, 1e-4, 0.05, 1), 2)
    assert abs(found[:, None] - found.conj()).min(axis=1).max() < 1e-8


@pytest.mark.parametrize(
    "tables",
    [
        {"shapes": [as_shape(ring(100))]},
        {"shapes": [as_shape(ring(900, lambda t: 20 + np.random.default_rng(0).normal(0, 0.02, len(t))))]},
        {"mesh": {"size": 5}},
        {"materials": {"metal": {"permittivity": "-1.01+0.005j"}}},
    ],
    ids=["few vertices", "rough", "a fixed mesh", "resonant ripples"],
)
def test_other_polygons_stay_as_they_are(tables):
    usual = {"materials": METAL, "shapes": [as_shape(ring(900))], "frequencies": LIGHT}
    assert may_thin(case(**usual)) and not may_thin(case(**usual | tables))


def test_the_vertices_at_a_contact_stay():
    points = ring(2000) + 20j
    problem = case(materials=METAL, shapes=[as_shape(points)], layers=[{"material": "glass"}], frequencies=LIGHT)
    outline = bodies_of(problem, 0)[0].outline
    assert len(outline) < 300
    lowest = {curve for curve in problem.bodies[0].outline if curve.start.imag < 0.01}
    assert len(lowest) > 5 and lowest <= set(outline)


@pytest.mark.parametrize("kind", ["wire", slow("particle")])
def test_the_spectrum_is_that_of_the_curve_and_the_check_has_finer_arcs(kind):
    angles = np.linspace(-np.pi / 2, np.pi / 2 if kind == "particle" else 3 * np.pi / 2, 1501)
    points = 20 * np.cos(angles) + 28j * np.sin(angles)
    given = as_shape(points, "revolved") if kind == "particle" else as_shape(points[1:])
    curve = shape("spheroid" if kind == "particle" else "ellipse", semi_axes=[20, 28])
    problem = case(materials=METAL, shapes=[given], frequencies=LIGHT)
    found, exact = (
        hdgnano.run(problem),
        solve({"numerics.tolerance": 1e-6}, materials=METAL, shapes=[curve], frequencies=LIGHT),
    )
    error = abs(found.spectrum["extinction"] / exact.spectrum["extinction"] - 1)
    assert (error < found.spectrum["error_estimate"] + 1e-5).all()  # the polygon is that far from its curve
    assert found.provenance["triangles"] < 600 and found.provenance["mirrored"]
    assert check_for(PlaneHierarchy(problem), PlaneHierarchy(problem).a_priori(), 2).arc_halvings == 1


def test_modes_and_rates_of_convergence_are_those_of_the_polygon():
    problem = case({"numerics.tolerance": 1e-2}, materials=METAL, shapes=[as_shape(ring(300))], frequencies=LIGHT)
    assert PlaneHierarchy(problem).a_priori().arc_halvings == 0
    assert PlaneHierarchy(problem).a_priori(keeps_outlines=True).arc_halvings is None
