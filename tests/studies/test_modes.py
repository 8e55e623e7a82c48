"""Resonances against closed forms, and the bounds of the search."""

import numpy as np
import pytest

import hdgnano
from hdgnano.units import wave_number
from poles import exact_pole
from support import SODIUM_PLASMA, case, circle, refusal, shape, slow, span, write


@pytest.mark.slow
def test_dark_and_degenerate_modes_are_found():
    wire = case(frequencies=span(0.7, 0.79, 2), modes={"bright_only": False})
    result = hdgnano.modes(wire, workers=2)
    exact = [exact_pole(n, 0.707 + 0.024 * n - 0.005j, 2, wire.materials[1]) for n in (1, 2, 3)]
    np.testing.assert_allclose(result.modes.omega, np.repeat(exact, 2), rtol=1e-5)
    assert result.modes.brightness[0] > 0.9 and result.modes.brightness[1] == 0
    assert result.modes.brightness[4:].max() < 0.01
    around = 2.2 * np.exp(2j * np.pi * np.arange(32) / 32)
    for index, fields in enumerate(result.fields):
        harmonics = abs(np.fft.fft(fields.at(around.view(float).reshape(-1, 2)).H[:, 2]))
        assert harmonics.argmax() in (1 + index // 2, 31 - index // 2)


@pytest.mark.parametrize(("radius", "start", "multipoles"), [(2, 0.6, 2), (20, 0.66, 8)])
@pytest.mark.slow
def test_no_mode_of_a_local_wire_is_an_artefact_of_the_mesh(radius, start, multipoles):
    """Its modes accumulate at ω_p/√2, among modes of the mesh, and a step of the search must not leap over them."""
    bounds = {"frequencies": span(start, 0.75, 2), "modes": {"bright_only": False}}
    wire = case({"materials.metal.model": "local"}, shapes=[circle(radius)], **bounds)
    found = hdgnano.modes(wire, workers=1).modes.omega
    exact = np.array([exact_pole(n, 0.7 - 0.01j, radius, wire.materials[1]) for n in range(1, 12)])
    np.testing.assert_allclose(found[: 2 * multipoles], np.repeat(exact[:multipoles], 2), rtol=1e-5)
    assert abs(found[:, None] / exact - 1).min(axis=1).max() < 2e-5


@pytest.mark.parametrize(("start", "multipoles"), [(0.78, [3]), slow(0.7, [1, 2, 3])])
def test_broad_dark_modes_are_found(start, multipoles):
    wire = case({"materials.metal.model": "gnor"}, frequencies=span(start, 0.81, 2), modes={"bright_only": False})
    exact = [exact_pole(n, 0.707 + (0.03 - 0.026j) * n, 2, wire.materials[1]) for n in multipoles]
    np.testing.assert_allclose(hdgnano.modes(wire, workers=1).modes.omega, np.repeat(exact, 2), rtol=1e-5)


def test_a_thick_local_wire_radiates():
    wire = case({"materials.metal.model": "local"}, shapes=[circle(20)], frequencies=span(0.5, 0.68, 2))
    modes = hdgnano.modes(wire, workers=1).modes
    exact = exact_pole(1, 0.65 - 0.05j, 20, wire.materials[1])
    assert abs(modes.omega / exact - 1).min() < 1e-5


def test_an_ellipses_dipole_lies_at_its_static_frequency_and_follows_the_source():
    for angle, depolarisation in ((90, 1 / 3), (0, 2 / 3)):
        ellipse = {"shapes": [shape("ellipse", semi_axes=[0.6, 0.3])], "source": {"angle": angle}}
        found = hdgnano.modes(case({"materials.metal.model": "local"}, frequencies=span(0.5, 0.9, 2), **ellipse), 1)
        np.testing.assert_allclose(found.modes.omega.real / SODIUM_PLASMA, [depolarisation**0.5], rtol=3e-4)


@pytest.mark.slow
def test_a_list_that_is_cut_off_says_so():
    result = hdgnano.modes(case(frequencies=span(1.12, 1.35, 2), modes={"count": 2, "near": "1.23 wp"}), workers=1)
    assert len(result.modes.omega) == 2
    assert abs(result.modes.omega.real / SODIUM_PLASMA - 1.227).min() < 1e-3
    assert "cut off" in " ".join(result.provenance["notes"])


def test_a_range_without_modes_gives_an_empty_list():
    result = hdgnano.modes(case(frequencies=span(0.2, 0.3, 2)), workers=1)
    hdgnano.save_result(result, "none.h5")
    assert len(hdgnano.open_result("none.h5").modes.omega) == 0
    assert hdgnano.plot(result).axes


def test_a_measured_table_is_fitted_and_the_fit_reported():
    drude = case({"materials.metal.model": "local"}).materials[1]
    omega = SODIUM_PLASMA * np.linspace(0.4, 1.0, 40)
    index = np.sqrt(drude.total_permittivity(omega))
    rows = "".join(f"{2 * np.pi / wave_number(w)},{n.real},{n.imag}\n" for w, n in zip(omega, index))
    measured = {"metal": {"table": write("t.csv", "nm,n,k\n" + rows)}}
    wire = case(materials=measured, frequencies={"values": ["3.5 eV", "4.5 eV"]})
    result = hdgnano.modes(wire, workers=1)
    assert result.modes.omega[0] == pytest.approx(exact_pole(1, 0.7 - 0.01j, 2, drude), rel=1e-5)
    assert "materials.metal: a fit" in result.provenance["notes"][0]


def test_feibelmans_multipoles_are_listed_until_they_are_too_short_for_the_model():
    """With spill-out they run on downwards in frequency, and become the model's false wave."""
    surface = {"materials.metal.model": "feibelman", "materials.metal.d_perp": "0.1+0.02j"}
    wire = case(surface, frequencies=span(0.5, 0.7, 2), modes={"bright_only": False, "min_quality": 7})
    result = hdgnano.modes(wire, workers=1)
    exact = [exact_pole(n, 0.707 - (0.018 + 0.004j) * n, 2, wire.materials[1]) for n in (5, 4, 3, 2, 1)]
    found = result.modes.omega[::2]
    assert len(found) in (4, 5)  # k|d| = 0.25 lies at n = 4.9
    np.testing.assert_allclose(found, exact[-len(found) :], rtol=1e-5)
    assert "beyond Feibelman's model" in " ".join(result.provenance["notes"])


def test_what_has_no_modes_to_find_is_refused_by_name():
    band = {"frequencies": {"values": ["3 eV", "4 eV"]}}
    table = write("d.csv", "eV,re,im\n2,0.1,0.01\n5,0.1,0.02\n")
    refused = {
        "d_perp_table": case({"materials.metal.model": "feibelman", "materials.metal.d_perp_table": table}, **band),
        "source.incidence": case(lattice={"period": 20}, source={"incidence": 10}, **band),
        "shapes": case(shapes=[], layers=[{"material": "metal"}], **band),
        "modes.azimuthal_orders": case(modes={"azimuthal_orders": 1}, **band),
    }
    for name, problem in refused.items():
        assert f"{name}:" in refusal(hdgnano.modes, problem)
