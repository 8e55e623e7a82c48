"""Rates of convergence on tetrahedra."""

import numpy as np
import pytest

import hdgnano
from hdgnano.studies.cube import cube_errors
from hdgnano.studies.exact import exact_purcell, exact_series
from support import case, command, refusal, shape

SOLID = {"numerics.geometry": "solid"}
BALL = {"shapes": [shape("sphere", radius=2)], "frequencies": {"values": ["0.45 wp"]}}


def test_the_four_fields_of_the_cube_converge_at_order_p_plus_one():
    table = hdgnano.convergence(orders=(1, 2), levels=2, workers=1, dimension=3).convergence
    assert set(table.errors) == {"error_e", "error_h", "error_j", "error_q"}
    for name in table.errors:
        assert (table.rates(name)[:, -1] > table.order + 0.7).all(), name


@pytest.mark.slow
def test_they_do_so_at_higher_orders_on_finer_meshes():
    command("convergence", "--dimension", 3, "--orders", "1,2,3,4", "--workers", 1)
    table = hdgnano.open_result("cavity.convergence.h5").convergence
    for name in ("error_e", "error_h", "error_j"):
        np.testing.assert_allclose(table.rates(name)[:, -1], table.order + 1, atol=0.2, err_msg=name)
    assert (table.rates("error_q")[:, -1] > table.order + 1).all()  # ψ has one degree more


@pytest.mark.slow
def test_the_highest_order_is_accurate_in_the_cube(solver):
    assert max(cube_errors(6, 2, solver)[1].values()) < 5e-4


def test_a_sphere_converges_to_the_series():
    table = hdgnano.convergence(case(SOLID, **BALL), [2], 2, workers=1).convergence
    assert table.reference == "the exact series" and table.rates("error") > 2.8


def test_the_series_follows_spheres_wherever_they_lie():
    def scene(keys, x, y, z):
        shapes = [shape("sphere", radius=3, center=[x, y, z]), shape("sphere", "glass", radius=2, center=[x, y, z])]
        dipole = {"type": "dipole", "position": [x + 3, y - 4, z + 1], "direction": [1, 2, 0]}
        return case(keys, shapes=shapes), case(keys, shapes=shapes, source=dipole)

    for series, moved, upright in zip((exact_series, exact_purcell), scene(SOLID, 1, 2, -3), scene({}, 0, 0, 0)):
        np.testing.assert_allclose(series(moved, moved.omega), series(upright, upright.omega), rtol=1e-9)
    apart = case(SOLID, shapes=[shape("sphere", radius=2, center=[0, y, 0]) for y in (0, 5)])
    assert exact_series(apart, apart.omega) is None


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"mesh.surface_size": 20}], ids=["new meshes", "halved"])
def test_another_solid_converges_to_its_finest_solution(keys):
    egg = [shape("ellipsoid", "glass", semi_axes=[30, 24, 20])]
    table = hdgnano.convergence(case(keys, shapes=egg, frequencies={"values": ["500 nm"]}), [2], 2, 1).convergence
    assert table.reference == "the finest solution, of order 3" and table.rates("error") > 2.5


@pytest.mark.slow
def test_a_solid_on_layers_converges():
    ball = [shape("sphere", "glass", radius=30, bottom=10)]
    scene = case(SOLID, shapes=ball, layers=[{"material": "glass"}], frequencies={"values": ["500 nm"]})
    (first,), (second,) = hdgnano.convergence(scene, (1, 2), 1, workers=1).convergence.errors["error"]
    assert second < first / 3


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"dimension": 4}, "--dimension"),
        ({"dimension": 3, "orders": [7]}, "from 1 to 6"),
        ({"dimension": 3, "orders": [6], "levels": 10}, "--levels"),
    ],
)
def test_a_cube_that_cannot_be_solved_is_refused(keywords, words):
    assert words in refusal(hdgnano.convergence, **keywords)


def test_a_case_has_its_own_dimension():
    assert "numerics.geometry" in refusal(hdgnano.convergence, case(), dimension=3)


def test_meshes_that_cannot_fit_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr("hdgnano.studies.convergence_of_solids.usable_memory", lambda: 1e9)
    assert "--levels" in refusal(hdgnano.convergence, case(SOLID, **BALL), [4], 10)
