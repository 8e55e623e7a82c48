"""The error bar: it holds, it is tight, and what cannot be reached is said."""

import numpy as np
import pytest

import hdgnano
from accuracy_table import TOLERANCES, random_case, true_error
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.hierarchy import PlaneHierarchy
from support import case, circle, document, refusal, shape, slow_but, solve, span

LOCAL = {"materials.metal.model": "local"}


@pytest.mark.parametrize("seed", slow_but(range(1000, 1030), *range(1000, 1008)))
def test_random_layered_wires_meet_their_tolerance(seed):
    tolerance = TOLERANCES[seed % len(TOLERANCES)]
    wire = hdgnano.build_case(random_case(seed, tolerance, largest_radius=40))
    result = hdgnano.run(wire, workers=1)
    assert result.tolerance_met
    assert true_error(wire, result.spectrum).max() <= tolerance


@pytest.mark.parametrize("tolerance", slow_but(TOLERANCES, 1e-2, 1e-5))
def test_the_estimate_is_above_the_true_error_and_near_it(tolerance):
    result = solve(frequencies=span(0.4, 1.4, 101), numerics={"tolerance": tolerance})
    true, estimate = true_error(result.case(), result.spectrum).max(), result.spectrum["error_estimate"].max()
    assert true <= estimate <= min(10 * true, tolerance)


@pytest.mark.parametrize("model", ["local", "nhd"])
@pytest.mark.parametrize(
    "keys",
    [
        {"materials.metal.damping": 0, "frequencies.values": ["0.5 wp", "0.9 wp", "1.1 wp"]},
        {"materials.metal.damping": 0, "frequencies.values": ["1 wp"]},
        {"materials.metal.damping": "1e-7 wp", "frequencies.values": ["0.99999 wp", "1 wp"]},
        {"materials.metal.permittivity": "1e-4+1e-6j"},
    ],
    ids=["no damping", "zero permittivity", "nearly zero permittivity", "nearly zero bound permittivity"],
)
def test_degenerate_materials_are_right_or_flagged(keys, model):
    result = solve({"materials.metal.model": model} | keys)
    true = true_error(result.case(), result.spectrum).max()
    assert true <= (1e-3 if result.tolerance_met else result.spectrum["error_estimate"].max())


@pytest.mark.parametrize("shapes", [[shape("rectangle", size=[10, 10])], [shape("dimer", radius=5, gap=-1)]])
def test_sharp_corners_of_a_local_metal_are_flagged(shapes):
    result = solve(LOCAL, shapes=shapes, frequencies={"values": ["0.62 wp"]})
    assert not result.tolerance_met
    assert "round the corners" in result.provenance["shortfall"]
    assert np.isfinite(result.spectrum["extinction"]).all()


def test_an_invisible_wire_is_flagged_without_refining():
    result = solve(materials={"metal": {"index": 1}}, frequencies={"values": "2 eV"})
    assert "matches the background" in result.provenance["shortfall"]
    assert result.spectrum["extinction"] < 1e-15 and result.provenance["order"] == 4


def test_pressure_makes_sharp_corners_converge():
    square = {"shapes": [shape("rectangle", size=[4, 4])], "frequencies": {"values": ["0.62 wp"]}}
    loose, tight = (solve({"numerics.tolerance": tolerance}, **square) for tolerance in (1e-2, 1e-4))
    assert loose.tolerance_met and tight.tolerance_met
    assert abs(loose.spectrum["extinction"] / tight.spectrum["extinction"] - 1) <= loose.spectrum["error_estimate"]


def test_a_fixed_order_is_obeyed_and_the_mesh_meets_the_tolerance():
    result = solve(numerics={"order": 2, "tolerance": 1e-3})
    assert result.provenance["order"] == 2
    assert true_error(result.case(), result.spectrum).max() <= 1e-3


def test_what_cannot_fit_is_refused_before_meshing():
    huge = case(shapes=[circle("2 mm", material="glass")], frequencies={"values": ["500 nm"]})
    assert "Check the units" in refusal(hdgnano.run, huge)


def test_the_memory_of_the_job_is_respected(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    large = hdgnano.build_case(document(mesh={"size": 0.02}))
    assert "this job has 0.3 GB" in refusal(hdgnano.run, large)


def test_the_forecast_for_one_frequency_counts_the_set_up_and_what_is_not_kept(monkeypatch):
    problem = case({"mesh.size": 0.1}, frequencies={"values": "0.7 wp"})
    one_solve = PlaneDiscretization(problem, PlaneHierarchy(problem).a_priori()).cost.seconds
    usual = hdgnano.check(problem, workers=1).provenance["expected_seconds"]
    monkeypatch.setattr("hdgnano.plane.discretization.cost.KEPT_BYTES", 0)
    assert 8 * one_solve < usual < hdgnano.check(problem, workers=1).provenance["expected_seconds"] - 4 * one_solve
