"""Ensembles against the quadrature of exact series."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.stats import norm, truncnorm

import hdgnano
from hdgnano.case.overrides import with_overrides
from hdgnano.studies.ensemble.population import Population
from support import case, document, refusal, shape, span

SPHERES = {
    "parameters": {"radius": 4},
    "materials": {"metal": {"preset": "sodium", "model": "nhd"}},
    "shapes": [shape("sphere", radius="= radius")],
    "frequencies": {"values": ["0.5 wp", "0.6 wp"]},
}
SLAB = {
    "parameters": {"d": 300, "n": 2},
    "materials": {"film": {"index": "= n"}},
    "layers": [{"material": "film", "thickness": "= d"}, {"material": "background"}],
    "frequencies": {"start": "400 nm", "stop": "800 nm", "count": 9},
}


def airy(wavelength, d, n=2):
    """The reflectance of a free slab at normal incidence."""
    swing = ((n**2 - 1) / (2 * n) * np.sin(2 * np.pi * n * d / wavelength)) ** 2
    return swing / (1 + swing)


def slabs(ensemble, overrides=None):
    return with_overrides(SLAB | {"ensemble": ensemble}, overrides or {})


@pytest.mark.parametrize(
    ("spread", "deviation"), [("3%", 0.12), pytest.param("6 angstrom", 0.6, marks=pytest.mark.slow)]
)
def test_an_ensemble_of_spheres_equals_the_quadrature_of_the_series(spread, deviation):
    spheres = hdgnano.build_case(SPHERES | {"ensemble": {"radius": spread}, "output": {"fields": ["0.6 wp"]}})
    result = hdgnano.run(spheres, workers=2)
    places, weights = np.polynomial.legendre.leggauss(120)
    exact = sum(
        6
        * weight
        * norm.pdf(6 * place)
        * np.array(
            hdgnano.mie_sphere_cross_sections(spheres.omega, [(4 + 6 * place * deviation, spheres.materials[1])])
        )
        for place, weight in zip(places, weights)
    )
    spectrum = result.spectrum
    found = np.array([spectrum[name] for name in ("extinction", "scattering", "absorption")])
    assert result.tolerance_met and (abs(found - exact) / exact[0] <= spectrum["error_estimate"]).all()
    assert spectrum.area == pytest.approx(np.pi * (4**2 + deviation**2), rel=1e-3)
    np.testing.assert_allclose(spectrum["q_extinction"] * spectrum.area, spectrum["extinction"])
    assert result.far_field is None and [fields.omega for fields in result.fields] == [spheres.omega[1]]


def test_fringes_wash_out_and_the_enhancement_is_a_root_mean_square():
    result = hdgnano.run(slabs({"d": 40}, {"output.probes": [[0, -2000]]}), workers=1)
    spectrum = result.spectrum
    exact, _ = quad_vec(lambda d: norm.pdf(d, 300, 40) * airy(spectrum.wavelength, d), 0, 600)
    assert result.tolerance_met and abs(spectrum["reflectance"] - exact).max() <= spectrum["error_estimate"].max()
    np.testing.assert_allclose(spectrum["enhancement"][:, 0] ** 2, spectrum["transmittance"], rtol=1e-9)
    assert (abs(spectrum["reflection"]) ** 2 < spectrum["reflectance"]).all()  # the coherent part


def test_two_parameters_spread_independently():
    spectrum = hdgnano.run(slabs({"d": "1%", "n": 0.02}), workers=1).spectrum
    x, w = np.polynomial.hermite_e.hermegauss(30)
    exact = airy(spectrum.wavelength[:, None, None], 300 + 3 * x[:, None], 2 + 0.02 * x) @ w @ w / w.sum() ** 2
    assert abs(spectrum["reflectance"] - exact).max() <= spectrum["error_estimate"].max() <= 1e-3


def test_an_impossible_tail_is_cut_off_with_a_warning():
    result = hdgnano.run(slabs({"d": 10}, {"parameters.d": 20}), workers=1)
    weight = truncnorm(-2, np.inf, 20, 10).pdf
    exact, _ = quad_vec(lambda d: weight(d) * airy(result.spectrum.wavelength, d), 0, 100)
    assert result.tolerance_met and abs(result.spectrum["reflectance"] - exact).max() < 1e-3
    assert "ensemble.d: 2.3% of the distribution lies below" in result.provenance["warnings"][0]
    assert "smaller spread" in refusal(hdgnano.check, slabs({"d": 30}, {"parameters.d": 20}))


def test_a_spread_of_gaps_never_overlaps():
    dimers = case(parameters={"g": 1.5}, shapes=[shape("dimer", radius=5, gap="= g")], ensemble={"g": 0.5})
    population = Population(dimers)
    assert 0.01 <= population.member((-5.0,)).origin.document["parameters"]["g"] < 0.02
    assert "a gap closes" in population.warnings[0]


@pytest.mark.slow
def test_members_that_cannot_exist_together_count_as_an_error():
    layers = [{"material": "film", "thickness": "= d - e"}, {"material": "background"}]
    result = hdgnano.run(
        slabs({"d": 2, "e": 2}, {"parameters": {"d": 20, "e": 13, "n": 2}, "layers": layers}), workers=1
    )
    assert not result.tolerance_met and "members are left out" in result.provenance["shortfall"]


def test_a_spread_of_plasma_frequencies_keeps_the_frequencies():
    metal = {"model": "local", "plasma_frequency": "= p", "damping": "0.5 eV"}
    wires = case(
        materials={"metal": metal}, parameters={"p": "6 eV"}, ensemble={"p": "100 meV"}, frequencies=span(0.5, 0.8, 4)
    )
    member = Population(wires).member((1.0,))
    assert member.frequencies == wires.frequencies
    assert member.plasma_frequency == pytest.approx(wires.plasma_frequency * 6.1 / 6)


def test_a_sweep_of_spreads_starts_from_the_single_particle():
    swept = hdgnano.sweep(slabs({"d": 0}), Path("s.h5"), {"ensemble.d": [0, 10]}, workers=1).spectrum
    np.testing.assert_allclose(swept["reflectance"][0], airy(swept.wavelength, 300), atol=1e-9)
    exact, _ = quad_vec(lambda d: norm.pdf(d, 300, 10) * airy(swept.wavelength, d), 200, 400)
    np.testing.assert_allclose(swept["reflectance"][1], exact, atol=1e-3)


def test_points_of_a_sweep_with_the_same_mean_particle_stay_apart():
    keys = slabs({"z": 1}, {"parameters": {"z": 0, "a": 1, "n": 2}, "layers.0.thickness": "= 300 + a*z"})
    swept = hdgnano.sweep(keys, Path("s.h5"), {"parameters.a": [1, 10]}, workers=1).spectrum
    for found, width in zip(swept["reflectance"], (1, 10)):
        exact, _ = quad_vec(lambda z, width=width: norm.pdf(z) * airy(swept.wavelength, 300 + width * z), -8, 8)
        np.testing.assert_allclose(found, exact, atol=1e-3)


def test_the_forecast_counts_the_members():
    keys = document(parameters={"r": 2}, shapes=[shape("circle", radius="= r")])
    one, many = (hdgnano.check(keys | more, workers=1).record.forecast for more in ({}, {"ensemble": {"r": "5%"}}))
    assert many.members > 4 and many.expected_seconds == pytest.approx(many.members * one.expected_seconds)


@pytest.mark.parametrize(
    ("ensemble", "overrides", "words"),
    [
        (3, {}, "ensemble: needs a table"),
        ({"dd": 1}, {}, "ensemble.dd: is no entry of [parameters]"),
        ({"d": -1}, {}, "cannot be negative"),
        ({"d": "1 eV"}, {}, "Write them alike"),
        ({"d": "wide"}, {}, "cannot read"),
        ({"d": 1}, {"parameters.d": "0.3 um"}, "needs a unit"),
        ({"d": 1}, {"parameters.d": "= 150*n"}, "follows from others"),
        ({"n": 1}, {"parameters.n": "2+1j"}, "is not real"),
        ({"n": 1}, {"materials.film.index": 2}, "nothing in the sample or the light depends on it"),
    ],
)
def test_a_wrong_table_is_refused(ensemble, overrides, words):
    assert words in refusal(hdgnano.build_case, slabs(ensemble, overrides))
