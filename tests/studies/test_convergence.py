"""Rates of convergence, and the settings that the paper uses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import spherical_jn

import hdgnano
from accuracy_table import true_error
from hdgnano.discretization.problem import Key, Solution
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.studies.cavity import cavity_errors
from hdgnano.studies.modes.eigen import linearized
from hdgnano.units import wave_number
from poles import exact_pole
from support import ROOT, case, circle, refusal, shape, slow, solve, span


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


OCTUPOLES = {
    0: lambda x, y, z: z * (2 * z**2 - 3 * x**2 - 3 * y**2),
    1: lambda x, y, z: x * (4 * z**2 - x**2 - y**2),
    3: lambda x, y, z: x**3 - 3 * x * y**2,
}


def octupole_spans(m, omega, material, points):
    """For each field in a sphere, the exact waves that it is a sum of: a transverse one, and a longitudinal one."""

    def wave(k):
        def scalar(at):
            r = np.linalg.norm(at, axis=-1)
            return spherical_jn(3, k * r) / r**3 * OCTUPOLES[m](*at.T)

        return scalar

    def slopes(function, at, step=1e-3):
        return np.stack([function(at + shift) - function(at - shift) for shift in step * np.eye(3)], 1) / (2 * step)

    def magnetic(at):
        return np.cross(at, slopes(wave(np.sqrt(material.total_permittivity(omega)) * wave_number(omega)), at))

    charge, turning = wave(material.longitudinal_wave_number(omega)), slopes(magnetic, points)
    curl = (turning - turning.mT)[:, [1, 2, 0], [2, 0, 1]]
    vectors = [curl, slopes(charge, points)]
    return {"E": vectors, "J": vectors, "H": [magnetic(points)], "charge": [charge(points)]}


@pytest.mark.parametrize("m", [slow(0), 1, slow(3)])
def test_the_fields_of_a_spheres_octupole_converge_at_order_p_plus_one(m):
    """The pressure is so high that a coarse mesh resolves its wave."""
    fixed = {"mesh": {"size": 40, "surface_size": 30, "layers": 0}, "numerics": {"tau_eta": 1}}
    ball = {"shapes": [shape("sphere", radius=50)], "frequencies": span(0.7, 0.9, 2)}
    sphere = case(**ball, **fixed)
    sphere = replace(sphere, materials=(sphere.materials[0], replace(sphere.materials[1], beta=6e7)))
    omega = exact_pole(3, 0.87 - 0.01j, 50, sphere.materials[1], is_sphere=True)
    points = np.random.default_rng(0).uniform(-50, 50, (8000, 3))
    points = points[np.linalg.norm(points, axis=1) < 49.9]
    spans = octupole_spans(m, np.array(omega), sphere.materials[1], points)

    def errors(order, halvings):
        level = PlaneDiscretization(sphere, Resolution(order, halvings=halvings))
        channel = level.channel(Key(m))
        weights, slope = linearized(channel.system, omega)
        channel.condensation.factorize(weights)
        vector = np.random.default_rng(0).standard_normal((channel.system.space.size, 1)) + 0j
        for _ in range(6):
            vector = channel.condensation.apply_inverse(channel.system.apply(slope, vector / abs(vector).max()))
        fields = level.problem.fields(omega, [Solution(Key(m), channel.observer, vector)], order, False).at(points)
        for name, waves in spans.items():
            found, basis = getattr(fields, name).ravel(), np.linalg.qr(np.reshape(waves, (len(waves), -1)).T)[0]
            yield np.linalg.norm(found - basis @ (basis.conj().T @ found)) / np.linalg.norm(found)

    for order in (2, 3):
        coarse, fine = np.array([list(errors(order, halvings)) for halvings in (1, 2)])
        rates = dict(zip(spans, np.log2(coarse / fine)))
        assert fine.max() < 0.1**order and min(rates["E"], rates["J"], rates["charge"]) > order + 0.7
        assert rates["H"] > order + 0.7


@pytest.mark.parametrize(
    "source", [slow({"incidence": 40}), {"type": "dipole", "position": [0, 0, 60], "direction": [1, 0, 1]}]
)
def test_a_sphere_converges_to_the_series(source):
    ball = case(shapes=[shape("sphere", "glass", radius=30)], source=source, frequencies={"values": ["500 nm"]})
    table = hdgnano.convergence(ball, (1, 2), 3, workers=1).convergence
    assert table.reference == "the exact series"
    assert (table.rates("error")[:, -1] > table.order + 0.8).all()


@pytest.mark.parametrize("around", [{"layers": [{"material": "glass"}]}, {"lattice": {"period": 300}}])
def test_wires_on_layers_and_in_a_lattice_converge(around):
    wire = shape("circle", "glass", radius=60, bottom=20)
    problem = case(shapes=[wire], frequencies={"values": ["500 nm"]}, **around)
    table = hdgnano.convergence(problem, (1, 2), 2, workers=1).convergence
    assert (table.rates("error") > 1.5).all() and table.h[0] < 500


def test_bare_layers_have_no_mesh_to_converge():
    assert "shapes:" in refusal(hdgnano.convergence, case(shapes=[], layers=[{"material": "metal"}]))


@pytest.mark.parametrize("taus", [slow((1, 1)), (0.1, 30), ("1-1j", "0.5")])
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
