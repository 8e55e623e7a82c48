"""Rates of convergence, and the settings that the paper uses."""

import numpy as np
import pytest

import hdgnano
from accuracy_table import true_error
from hdgnano.studies.cavity import cavity_errors
from support import ROOT, case, circle, shape, solve


def test_all_four_fields_of_the_cavity_converge_at_order_p_plus_one():
    table = hdgnano.convergence(orders=(1, 2, 3, 4), levels=3, workers=1).convergence
    assert set(table.errors) == {"error_e", "error_h", "error_j", "error_q"}
    for name, errors in table.errors.items():
        np.testing.assert_allclose(table.rates(name)[:, -1], table.order + 1, atol=0.2, err_msg=name)
        assert errors[-1, -1] < 1e-6


def test_the_highest_order_reaches_rounding(solver):
    assert max(cavity_errors(10, 3, solver)[1].values()) < 1e-9


def test_a_wire_converges_to_the_series():
    table = hdgnano.convergence(case({"materials.metal.model": "local"}), (1, 2, 3), 3, workers=1).convergence
    assert table.reference == "the exact series"
    assert (table.rates("error")[:, -1] > table.order + 0.8).all()
    assert table.errors["error"][-1, -1] < 1e-6


def test_another_shape_converges_to_its_finest_solution():
    ellipse = case({"materials.metal.model": "local"}, shapes=[shape("ellipse", semi_axes=[3, 2])])
    table = hdgnano.convergence(ellipse, (1, 2), 2, workers=1).convergence
    assert "finest" in table.reference
    assert (table.rates("error") > 1.5).all()


@pytest.mark.parametrize("taus", [(1, 1), (0.1, 30), ("1-1j", "0.5")])
def test_the_answer_does_not_depend_on_the_stabilisation(taus):
    result = solve(numerics={"tau_lambda": taus[0], "tau_eta": taus[1], "tolerance": 1e-4})
    assert true_error(result.case(), result.spectrum).max() < 1e-4


@pytest.mark.parametrize("geometry_order", [1, 2])
def test_the_error_of_a_coarse_geometry_is_reported(geometry_order):
    fixed = {"geometry_order": geometry_order, "surface_size": 1, "size": 2}
    result = solve(mesh=fixed, numerics={"order": 5})
    true, estimate = true_error(result.case(), result.spectrum).max(), result.spectrum["error_estimate"].max()
    assert result.provenance["order"] == 5
    assert 1e-4 < true <= estimate < 10 * true


def test_the_error_of_silver_muller_is_reported():
    for radius in (300, 1200):
        wire = {"shapes": [circle(40, material="glass")], "frequencies": {"values": ["500 nm"]}}
        result = solve(boundary={"type": "silver_muller", "radius": radius}, **wire)
        true = true_error(result.case(), result.spectrum).max()
        assert true <= result.spectrum["error_estimate"].max() < 10 * true
        assert true < 0.5 / (2 * np.pi * radius / 500)  # it reflects about 1/4kR of a cylinder wave
        assert "Silver" in result.provenance["shortfall"] and not result.provenance["must_meet_tolerance"]


def test_the_papers_settings_give_the_papers_size():
    record = hdgnano.check(hdgnano.load_case(ROOT / "configs/nanowire_paper.toml")).provenance
    assert record["triangles"] == pytest.approx(8900, rel=0.05)
    assert record["unknowns"] == pytest.approx(70650, rel=0.05)
