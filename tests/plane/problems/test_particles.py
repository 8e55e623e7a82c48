"""Particles in a uniform medium, against series, energy balance and reciprocity."""

import numpy as np
import pytest

import hdgnano
from accuracy_table import TOLERANCES, random_sphere, true_error
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.legendre import line_quadrature
from hdgnano.machine.progress import SILENT
from hdgnano.outputs import relative_error
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.units import wave_number
from support import case, difference, shape, slow, slow_but, solve, span

MATERIALS = {
    "metal": {"preset": "sodium", "model": "gnor", "permittivity": "1.5+0.2j"},
    "glass": {"permittivity": 2.25},
}
INDEX = 1.2
CAPPED_CONE = {
    "materials": MATERIALS,
    "shapes": [
        shape("cone", radius=14, top_radius=7, height=14, corner_radius=4),
        shape("spheroid", "glass", semi_axes=[9, 5], z=18),
    ],
    "background": {"index": INDEX},
    "frequencies": {"values": ["0.45 wp"]},
}
SPHERE = [shape("sphere", radius=6)]


def dipole(position, direction):
    return {"type": "dipole", "position": position, "direction": direction}


def over_the_sphere(far_field):
    steps, weights = line_quadrature(24)
    pattern = far_field.intensity(np.arccos(2 * steps - 1)[:, None], np.linspace(0, 2 * np.pi, 24, endpoint=False))
    return 4 * np.pi * pattern.mean(axis=-1) @ weights


@pytest.mark.parametrize("seed", slow_but(range(2000, 2010), 2000, 2001))
def test_random_layered_spheres_meet_their_tolerance(seed):
    tolerance = TOLERANCES[seed % len(TOLERANCES)]
    document = random_sphere(seed, tolerance, largest_radius=12)
    document["frequencies"]["count"] = min(document["frequencies"]["count"], 3)
    result = hdgnano.run(sphere := hdgnano.build_case(document), workers=1)
    assert result.tolerance_met
    assert true_error(sphere, result.spectrum).max() <= tolerance


@pytest.mark.parametrize("model", ["local", "nhd"])
def test_a_tiny_sphere_keeps_its_digits_in_the_far_infrared(model):
    tiny = {"shapes": [shape("sphere", radius=1)], "frequencies": {"values": ["100 um"]}, "source": {"incidence": 40}}
    result = solve({"materials.metal.model": model, "numerics.tolerance": 1e-4}, **tiny)
    assert result.tolerance_met and true_error(result.case(), result.spectrum).max() <= 1e-4


def test_the_fast_sweep_and_each_solver_meet_the_series(solver):
    swept = {"shapes": SPHERE, "frequencies": span(0.5, 0.65, 40), "source": {"incidence": 35, "polarization": "s"}}
    result = solve({"numerics.solver": solver}, **swept)
    assert result.provenance["sweep"] == "fast" and true_error(result.case(), result.spectrum).max() <= 1e-3
    assert result.spectrum.area == pytest.approx(36 * np.pi, rel=1e-4)


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing():
    problem = case(
        shapes=SPHERE,
        source=dipole([18, 0, 2], [1, 1, 0]),
        numerics={"tolerance": 1e-2},
        frequencies={"values": ["0.5 wp"]},
    )
    one, two = (hdgnano.run(problem, workers).spectrum["purcell"] for workers in (1, 2))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    "source",
    [
        dipole([0, 0, -6.5], [0, 1, 1]),
        slow(dipole([3, 4, 6], [1, -2, 0.5])),
        dipole([0, 8, 0], "average"),
        dipole([200, 0, 100], [0, 1, 1]),
    ],
    ids=["on the axis", "anywhere", "averaged in the mirror plane", "far away"],
)
def test_a_dipole_beside_a_sphere_meets_the_series(source):
    result = solve(shapes=SPHERE, source=source, background={"index": 1.3}, frequencies={"values": ["0.5 wp"]})
    exact = exact_purcell(result.case(), result.spectrum.omega)
    assert result.tolerance_met
    np.testing.assert_allclose(result.spectrum["purcell"], exact[0], rtol=1e-2)
    np.testing.assert_allclose(result.spectrum["purcell_radiated"], exact[1], rtol=2e-3)
    np.testing.assert_allclose(over_the_sphere(result.far_field), exact[1], rtol=2e-3)


def test_a_dipole_in_a_small_glass_sphere_has_the_static_local_field():
    glass = [shape("sphere", "glass", radius=2)]
    result = solve(shapes=glass, source=dipole([0.5, 0.3, 0.8], [1, 2, 3]), frequencies={"values": ["2 um"]})
    np.testing.assert_allclose(result.spectrum["purcell"], (3 / (2.25 + 2)) ** 2, rtol=1e-3)


@pytest.mark.parametrize("polarization", ["TM", slow("TE")])
def test_heat_and_scattering_add_up_to_the_optical_theorem(polarization):
    result = solve(source={"incidence": 50, "polarization": polarization}, numerics={"tolerance": 1e-4}, **CAPPED_CONE)
    forward, spectrum = np.radians(130), result.spectrum
    amplitude = result.far_field.amplitude(forward, 0) @ ([-1, 0] if polarization == "TM" else [0, 1])
    assert spectrum["scattering"] > 0.01 * spectrum["extinction"]
    np.testing.assert_allclose(
        4 * np.pi * amplitude.imag / (INDEX * wave_number(spectrum.omega)), spectrum["extinction"], 1e-4
    )
    np.testing.assert_allclose(over_the_sphere(result.far_field), spectrum["scattering"], 1e-4)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("position", [(14, -9, 12), (2, 1, 18)], ids=["in the background", "in glass"])
@pytest.mark.slow
def test_a_dipoles_far_field_is_the_plane_waves_field_at_its_position(position, polarization):
    moment, incidence = np.array([2, -1, 2]) / 3, 70
    emitter = solve(source=dipole(position, moment), **CAPPED_CONE)
    lit = {"source": {"incidence": incidence, "polarization": polarization}, "output": {"fields": "peaks"}}
    wave = solve(**lit, **CAPPED_CONE)
    seen = emitter.far_field.amplitude(np.radians(incidence), np.pi)[0, int(polarization == "TE")]
    np.testing.assert_allclose(
        abs(seen) ** 2, 3 / (8 * np.pi) * abs(wave.fields[0].at(position).E @ moment) ** 2, rtol=5e-3
    )


@pytest.mark.parametrize(
    "source", [slow({"incidence": 25, "polarization": "s"}), {"incidence": 120}, slow(dipole([4, 8, -5], [1, 2, 3]))]
)
def test_the_mirror_plane_changes_nothing_and_probes_match_the_stored_fields(source):
    points = [[3, -7, -2], [0, 0, -5.5], [1, 1, -1], [30, 10, -20]]
    keys = {"shapes": [shape("spheroid", semi_axes=[6, 4])], "output": {"probes": points, "fields": "peaks"}}
    keys |= {"source": source, "frequencies": {"values": ["3 eV"]}, "materials": {"metal": {"permittivity": "-3+1j"}}}
    half, whole = (solve({"numerics.symmetry": symmetry}, **keys) for symmetry in (True, False))
    assert half.provenance["mirrored"] and not whole.provenance["mirrored"]
    assert relative_error(half.spectrum.quantities, whole.spectrum.quantities).max() < 2e-3
    hdgnano.save_result(half, "half.h5")
    stored = hdgnano.open_result("half.h5").fields[0]
    bare = np.linalg.norm(stored.incident.at(np.array(points, dtype=float), np.zeros(4, dtype=int)).E[0], axis=-1)
    np.testing.assert_allclose(
        np.linalg.norm(stored.at(points).E, axis=-1) / bare, half.spectrum["enhancement"][0], rtol=5e-3
    )
    np.testing.assert_allclose(
        stored.at(points).E, whole.fields[0].at(points).E, atol=1e-2 * abs(stored.at(points).E).max()
    )


@pytest.mark.slow
def test_a_torus_turned_upside_down_sees_the_light_from_the_other_side():
    rings = ([shape("torus", radius=8, tube_radius=3), shape("sphere", "glass", radius=3, z=z)] for z in (5, -5))
    above, below = (solve(shapes=own, source={"incidence": angle}) for own, angle in zip(rings, (30, 150)))
    assert difference(above, below) < 2e-3


@pytest.mark.parametrize(
    ("shapes", "incidence", "area"),
    [
        ([shape("torus", "glass", radius=8, tube_radius=3)], 0, np.pi * (11**2 - 5**2)),
        ([shape("cylinder", "glass", radius=3, height=10)], 60, 9 * np.pi / 2 + 60 * np.sin(np.pi / 3)),
        ([shape("sphere_dimer", "glass", radius=3, gap=1)], 90, 18 * np.pi),
    ],
)
def test_the_area_is_the_shadow(shapes, incidence, area):
    keys = {"source": {"incidence": incidence}, "frequencies": {"values": "1 eV"}, "numerics": {"tolerance": 0.1}}
    assert solve(shapes=shapes, **keys).spectrum.area == pytest.approx(area, rel=2e-3)


@pytest.mark.parametrize("source", [slow({"incidence": 30}), dipole([0, 0, 9], [1, 0, 1])])
def test_the_normal_displacement_is_continuous_between_probes_either_side_of_a_surface(source):
    outward = np.array([0.6, 0.0, 0.8])
    points = [3.999 * outward, 4.001 * outward]
    keys = {"shapes": [shape("sphere", "glass", radius=4)], "frequencies": {"values": ["2 eV"]}, "source": source}
    result = solve(output={"probes": points, "fields": "peaks"}, **keys)
    inside, outside = fields = result.fields[0].at(points).E
    np.testing.assert_allclose(2.25 * inside @ outward, outside @ outward, rtol=1e-2)
    bare = np.linalg.norm(result.fields[0].incident.at(np.array(points), np.zeros(2, dtype=int)).E[0], axis=-1)
    assert result.tolerance_met and result.provenance["order"] <= 6
    np.testing.assert_allclose(result.spectrum["enhancement"][0], np.linalg.norm(fields, axis=-1) / bare, rtol=5e-3)


def test_an_order_whose_share_was_guessed_too_low_is_solved_again(monkeypatch):
    """A sphere of high index, at a resonance of degree 3."""
    problem = hdgnano.build_case(
        {
            "materials": {"dense": {"permittivity": "25+0.05j"}},
            "shapes": [{"type": "sphere", "radius": 100, "material": "dense"}],
            "source": {"incidence": 90, "polarization": "s"},
            "frequencies": {"values": "456.55 nm"},
        }
    )
    monkeypatch.setattr("hdgnano.plane.problems.revolved._WEAKER_RESONANCE", 1e-9)
    sweep = Sweeper(PlaneHierarchy(problem), problem.omega, 1, SILENT).direct(Resolution(7))
    drops = {job.key.m: job.drop for job in sweep.jobs}
    assert drops[3] == 0 < drops[max(drops)] and sweep.tally.factorizations > len(sweep.jobs) == len(set(sweep.jobs))
    assert sweep.quantities["extinction"] == pytest.approx(exact_series(problem, problem.omega)[0], rel=1e-3)
