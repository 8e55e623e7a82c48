"""Layers without shapes, against the formulas for one and two faces."""

import numpy as np
import pytest

import hdgnano
from grating_support import grating, solved
from hdgnano.units import wave_number
from support import ROOT, command, refusal, solve

FILM = ROOT / "tests/reference/gratings/film_nhd.toml"


def airy(permittivities, thickness, wavelength, degrees, polarization):
    """(r, t) of the field along the wires, such that their squares are powers."""
    k, permittivities = 2 * np.pi / wavelength, np.array(permittivities, dtype=complex)
    upwards = k * np.sqrt(permittivities - permittivities[0] * np.sin(np.radians(degrees)) ** 2)
    first, middle, last = upwards / (permittivities if polarization == "TM" else 1)
    entry, leaving = (first - middle) / (first + middle), (middle - last) / (middle + last)
    across = np.exp(1j * upwards[1] * thickness)
    echoes = 1 + entry * leaving * across**2
    transmitted = (1 + entry) * (1 + leaving) * across / echoes
    return (entry + leaving * across**2) / echoes, transmitted * np.sqrt(last.real / first.real)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("incidence", [0, 35, -80, 170, 136])
def test_a_local_film_follows_the_sum_of_its_echoes(incidence, polarization):
    """At 136 the light comes through the glass as through a prism, and meets the plasmon."""
    spectrum = solved([], None, incidence, [633], [("lossy", 45), "glass"], polarization).spectrum
    media = [2.25, -12 + 1j, 1] if incidence > 90 else [1, -12 + 1j, 2.25]
    r, t = airy(media, 45, 633, incidence, polarization)
    found = [spectrum[name][0] for name in ("reflection", "transmission", "absorptance")]
    assert found == pytest.approx([r, t, 1 - abs(r) ** 2 - abs(t) ** 2], abs=1e-11)


def test_a_nonlocal_mirror_reflects_as_its_surface_impedance_says():
    case = grating([], None, 60, [400, 230, 200], ["metal"])
    metal, omega, k = case.materials[1], case.omega, wave_number(case.omega)
    total, along = metal.total_permittivity(omega), k * np.sin(np.radians(60))
    transverse = np.sqrt(total * k**2 - along**2)
    longitudinal = np.sqrt(metal.longitudinal_wave_number(omega) ** 2 - along**2)
    impedance = (transverse + along**2 * (1 - total) / longitudinal) / total
    found = hdgnano.run(case).spectrum["reflection"]
    np.testing.assert_allclose(found, (k / 2 - impedance) / (k / 2 + impedance), atol=1e-11)


def test_at_the_critical_angle_all_is_reflected():
    spectrum = solved([], None, 180 - np.degrees(np.arcsin(1 / 1.5)), [633], ["glass"]).spectrum
    assert abs(spectrum["reflectance"] - 1) <= spectrum["error_estimate"] < 1e-5


def test_probes_and_stored_fields_show_the_standing_wave():
    heights = np.array([300, 120, 0, -10, -1e6])
    points = np.column_stack([np.arange(5) * 700.0, heights])
    keys = {"output.probes": points.tolist(), "output.fields": "peaks"}
    hdgnano.save_result(solved([], None, 0, [500], ["glass"], "TE", keys), "film.h5")
    result, k = hdgnano.open_result("film.h5"), 2 * np.pi / 500
    above, below = np.exp(-1j * k * heights) - 0.2 * np.exp(1j * k * heights), 0.8 * np.exp(-1.5j * k * heights)
    exact = np.where(heights > 0, above, below)
    np.testing.assert_allclose(result.fields[0].at(points).E[:, 2], exact, atol=1e-9)
    np.testing.assert_allclose(result.spectrum["enhancement"][0], abs(exact), atol=1e-9)
    np.testing.assert_allclose(abs(result.fields[0].values.E[result.mesh.regions == 1][..., 2]), 0.8)
    assert result.mesh.distortion().min() > 0.99


def test_in_a_lattice_only_the_specular_order_is_lit():
    spectrum = solved([], 1200, 0, [500], ["glass"]).spectrum
    assert spectrum.labels["order"].tolist() == [-3, -2, -1, 0, 1, 2, 3]
    np.testing.assert_allclose(spectrum["reflected_orders"][0], [0, 0, 0, 0.04, 0, 0, 0], atol=1e-12)


def test_a_sweep_over_incidence_finds_brewsters_angle():
    brewster = float(np.degrees(np.arctan(1.5)))
    case = grating([], None, 0, [500, 600], ["glass"])
    spectrum = hdgnano.sweep(case, "map.h5", {"source.incidence": [0, brewster]}, workers=1).spectrum
    np.testing.assert_allclose(spectrum["reflectance"], [[0.04, 0.04], [0, 0]], atol=1e-12)


def test_the_commands_say_that_there_is_no_mesh():
    assert "closed form" in command("check", FILM).stdout
    assert "closed form" in command("run", FILM, "-o", "film.h5").stdout
    assert "shapes: there are none" in refusal(hdgnano.convergence, hdgnano.load_case(FILM))


def test_a_mirror_of_the_most_layers_reflects_as_its_admittances_say():
    indices, pairs = {"high": 1.5, "low": 1.49}, 100
    layers = [{"material": name, "thickness": 150 / index} for name, index in indices.items()] * pairs
    materials = {name: {"index": index} for name, index in indices.items()}
    spectrum = solve(materials=materials, shapes=[], layers=layers, frequencies={"values": ["600 nm"]}).spectrum
    admittance = (1.5 / 1.49) ** (2 * pairs)
    np.testing.assert_allclose(spectrum["reflectance"], ((1 - admittance) / (1 + admittance)) ** 2, rtol=1e-10)
