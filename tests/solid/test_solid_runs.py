"""Whole runs on tetrahedra: their estimates, their stored fields, and what they refuse."""

import numpy as np
import pytest

import hdgnano
from hdgnano.adaptivity.estimate import extrapolated
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweep
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options
from hdgnano.outputs import relative_error
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.mesh.mesh import cofactors, tangents
from hdgnano.solid.mesh.simplex import EDGES, quadrature
from hdgnano.studies.exact import exact_series
from hdgnano.studies.hierarchies import hierarchy_of
from support import ROOT, case, document, refusal, shape, slow_but, solve, span

FOLDER = ROOT / "tests/reference"
SOLID = {"numerics.geometry": "solid"}
SPHERE, GLASS = [shape("sphere", radius=10)], [{"material": "glass"}]
FORCED = (
    *("spheres/gold_sphere", "spheres/sphere_nhd", "spheres/shell_gnor", "spheres/sphere_emitter"),
    *("particles/rod_nhd", "particles/sphere_dimer_nhd", "particles/gap_emitter"),
    *("layers/sphere_on_mirror", "layers/sphere_on_prism", "electrons/sphere_eels", "surfaces/sphere_spill_out"),
)


@pytest.mark.parametrize(
    "name", slow_but(["solids/cube", "solids/trimer", "solids/dimer_on_glass", *FORCED], FORCED[0])
)
def test_the_tolerance_holds(name):
    table = np.atleast_1d(np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True))
    table = table[:: max(len(table) // 5, 1)]
    keys = SOLID | {"frequencies": {"values": [f"{omega} rad/s" for omega in table["omega"]]}}
    solid = hdgnano.load_case(FOLDER / f"{name}.toml", keys | ({"numerics.tolerance": 1e-2} if name in FORCED else {}))
    result = hdgnano.run(solid, workers=1)
    found = result.spectrum.quantities
    exact = {column: table[column].reshape(found[column].shape) for column in table.dtype.names[1:]}
    assert result.tolerance_met and result.provenance["tetrahedra"]
    assert relative_error(found, found | exact).max() <= solid.tolerance


def test_a_spectrum_and_its_fields_come_from_one_factorisation_for_each_class():
    keys = {"output.fields": ["0.555 wp"], "source": {"incidence": 0, "azimuth": 90}}
    tables = {"shapes": [shape("sphere", radius=10, center=[5, 0, -3])], "frequencies": span(0.5, 0.6, 21)}
    result, exact = solve(SOLID | keys | {"numerics.tolerance": 0.03}, **tables), solve(keys, **tables)
    errors = relative_error(result.spectrum.quantities, exact.spectrum.quantities)
    assert result.provenance["factorizations"] == 2 and result.provenance["mirror_planes"] == 3
    assert (errors <= result.spectrum["error_estimate"]).all() and result.tolerance_met
    assert result.spectrum.area == pytest.approx(100 * np.pi, rel=3e-3)
    points = np.array([5, 0, -3]) + np.outer([4, 11.5, 13, 60], [-0.48, -0.64, 0.6])
    for found, expected in zip(result.fields[0].at(points)[:2], exact.fields[0].at(points)):
        assert (np.linalg.norm(found - expected, axis=1) < 0.05 * np.linalg.norm(expected, axis=1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"numerics.sweep": "direct"}, {"numerics.solver": "superlu"}, {"numerics.order": 3}])
def test_other_ways_to_solve(keys):
    tables = {"shapes": SPHERE, "frequencies": span(0.5, 0.6, 3)}
    result, sphere = solve(SOLID | keys, **tables), case(**tables)
    errors = relative_error(result.spectrum.quantities, exact_series(sphere, sphere.omega)._asdict())
    assert errors.max() <= result.spectrum["error_estimate"].max() <= 1e-2


def estimate_from(*errors):
    """Of sweeps at three rising orders, with these errors."""
    quantities = [
        {"extinction": np.array([1 + e]), "scattering": np.ones(1) / 2, "absorption": np.ones(1) / 2} for e in errors
    ]
    coarsest, coarse, fine = (Sweep(Resolution(order), own) for order, own in enumerate(quantities, 2))
    return extrapolated(fine, coarse, coarsest, np.zeros(0, dtype=bool)).error


@pytest.mark.parametrize("fall", [0.05, 0.2, 0.4, 0.6, 0.75])
def test_the_estimate_covers_any_steady_fall(fall):
    assert estimate_from(0.1, 0.1 * fall, 0.1 * fall**2) >= 0.1 * fall**2


def test_two_orders_that_agree_by_chance_are_not_believed():
    assert estimate_from(0.3, 0.005, 0.005) > 0.005


def test_bisection_and_grading_keep_the_volumes():
    hierarchy = hierarchy_of(case(SOLID, shapes=SPHERE))
    mesh, (points, weights) = hierarchy.at(hierarchy.initial()).domain.mesh, quadrature(3, 8)
    edges = np.random.default_rng(0).permutation(mesh.tetrahedra[:, EDGES].reshape(-1, 2))[:40]
    for own in (mesh, bisected(mesh, edges)):
        jacobians = cofactors(tangents(own.nodes, points))[1] * own.handedness[:, None]
        assert jacobians.min() > 0
        assert (jacobians @ weights)[own.regions == 1].sum() == pytest.approx(np.pi / 6 * 10**3, rel=1e-4)


REFUSED = {
    "a dipole in the metal": (
        {"source": {"type": "dipole", "position": [1, 2, 3]}},
        'position: lies in "metal"',
    ),
    "a dipole on it": ({"source": {"type": "dipole", "position": [6, 0, 8]}}, "source.position: lies on a surface"),
    "a beam through it": ({"source": {"type": "electron", "energy": "80 keV", "impact": 7}}, "source.impact: at 7 nm"),
    "a tight boundary": ({"boundary.radius": 10.1}, "boundary.radius: 10.1 nm cuts"),
    "a cut nonlocal layer": ({"layers": [{"material": "metal"}]}, "layers.0.material: a solid touches"),
    "too tight a tolerance": ({"numerics.tolerance": 1e-6}, "on tetrahedra the least is 0.0001"),
    "a far beam": ({"source": {"type": "electron", "energy": "10 keV", "impact": 1e5}}, "has died away"),
    "only holes": ({"shapes.0.material": "background", "frequencies.values": ["3 eV"]}, "nothing is left"),
}


@pytest.mark.parametrize("name", slow_but(REFUSED, "a dipole on it", "a beam through it", "a cut nonlocal layer"))
def test_what_is_refused(name):
    keys, message = REFUSED[name]
    assert message in refusal(hdgnano.check, document(SOLID | keys, shapes=SPHERE))


def test_what_cannot_fit_is_refused_with_a_tolerance_that_would(monkeypatch):
    tight, loose = (document(SOLID | {"numerics.tolerance": tolerance}, shapes=SPHERE) for tolerance in (1e-4, 0.025))
    needed = hdgnano.check(loose).provenance["expected_megabytes"]
    monkeypatch.setattr("hdgnano.solid.cost.usable_memory", lambda: 1.3e6 * needed)
    assert "A tolerance of 0.025 would fit" in refusal(hdgnano.run, tight)


def test_a_sharp_local_metal_is_foretold_only_within_its_band():
    keys = {"shapes": [shape("box", size=[20, 20, 20])], "materials.metal.model": "local"}
    hierarchy = hierarchy_of(case(keys, frequencies={"values": ["0.15 wp", "0.6 wp"]}))
    found = hierarchy.singularities(hierarchy.case.omega)
    assert found.diverges.tolist() == [False, True] and "sharp edge" in found.reason


@pytest.mark.slow
def test_a_file_of_tetrahedra(tmp_path):
    with gmsh_model() as gmsh, gmsh_options(gmsh, {"Mesh.MeshSizeMax": 9}):
        gmsh.model.occ.addSphere(0, 0, 0, 10)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], name="metal")
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(4)
        gmsh.write(str(tmp_path / "ball.msh"))
    keys, tables = {"materials.metal.damping": "0.05 wp"}, {"frequencies": span(0.5, 0.6, 3)}
    result = solve(keys | {"mesh.file": str(tmp_path / "ball.msh")}, shapes=[], **tables)
    sphere = case(keys, shapes=SPHERE, **tables)
    assert relative_error(result.spectrum.quantities, exact_series(sphere, sphere.omega)._asdict()).max() < 1e-2
    assert result.tolerance_met and result.provenance["mirror_planes"] == 0


def test_a_whole_run_gives_the_field_at_a_distance_from_the_metal():
    keys = {"materials.metal.damping": "0.1 wp", "output.surface_distance": 2, "frequencies": {"values": ["0.4 wp"]}}
    keys["shapes"] = [shape("sphere", radius=10)]
    found, exact = solve(keys | {"numerics": {"geometry": "solid", "order": 2}}).spectrum, solve(keys).spectrum
    assert found["surface_mean_e2"] == pytest.approx(exact["surface_mean_e2"], rel=0.05)
