"""The resonances of particles, of shapes on layers and of gratings."""

import numpy as np
import pytest

import hdgnano
from poles import exact_pole
from support import ROOT, case, circle, command, shape, slow, span, write

LOCAL = {"materials.metal.model": "local"}
SPHERE = [shape("sphere", radius=5)]


def sphere_pole(degree, problem, radius=5):
    guess = np.sqrt(degree / (2 * degree + 1)) - 0.005j
    return exact_pole(degree, guess, radius, problem.materials[1], is_sphere=True)


def pole_of_spectrum(omega, values):
    """That of a Fano line on a sloping ground, from values·(x² + px + q) = a cubic."""
    centre, scale = omega.mean(), np.ptp(omega)
    x = (omega - centre) / scale
    terms = np.column_stack([values * x, values, np.vander(x, 5)])
    p, q = np.linalg.lstsq(terms, -values * x**2)[0][:2]
    return centre + scale * complex(-p / 2, -np.sqrt(q - p**2 / 4))


def spectrum_around(pole, document):
    omega = pole.real + pole.imag * np.linspace(1.5, -1.5, 9)
    return hdgnano.run(case(**document | {"frequencies": {"values": [f"{w} rad/s" for w in omega]}}), 1).spectrum


@pytest.mark.slow
def test_the_bright_modes_of_the_nonlocal_sphere():
    folder = ROOT / "tests/reference/spheres"
    table = np.genfromtxt(folder / "sphere_nhd.modes.csv", delimiter=",", names=True)
    modes = hdgnano.modes(hdgnano.load_case(folder / "sphere_nhd.toml"), workers=1).modes
    exact = table["omega_real"] + 1j * table["omega_imag"]
    np.testing.assert_allclose(modes.omega, exact, rtol=1e-6)
    assert (modes.azimuthal_order == 1).all() and modes.brightness[0] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_spheres_quadrupole_is_the_same_for_each_order_up_to_two():
    search = {"bright_only": False, "min_quality": 10}
    sphere = case(LOCAL, shapes=SPHERE, frequencies=span(0.625, 0.64, 2), modes=search)
    result = hdgnano.modes(sphere, workers=1)
    assert sorted(result.modes.azimuthal_order) == [0, 1, 2]
    np.testing.assert_allclose(result.modes.omega, sphere_pole(2, sphere), rtol=1e-6)
    assert "m = 0, 1, 2, 3" in result.provenance["notes"][-1]
    angles = 2 * np.pi * np.arange(8) / 8
    ring = np.column_stack([3 * np.cos(angles), 3 * np.sin(angles), np.full(8, 2.0)])
    for m, fields in zip(result.modes.azimuthal_order, result.fields):
        radial = (fields.at(ring).E * ring).sum(axis=1)
        np.testing.assert_allclose(radial / radial[0], np.cos(m * angles), atol=1e-6)


@pytest.mark.parametrize(
    ("source", "shares"),
    [
        ({"incidence": 30}, {0: 1 / 4, 1: 3 / 4}),
        slow({"incidence": 30, "polarization": "TE"}, {1: 1}),
        slow({"type": "dipole", "position": [0, 0, 15], "direction": "average"}, {0: 2 / 3, 1: 1 / 3}),
        ({"type": "electron", "energy": "100 keV", "impact": 15}, {0: 0.15, 1: 0.85}),
    ],
)
def test_the_orders_of_a_spheres_dipole_share_its_peak_as_the_source_drives_them(source, shares):
    """By the squares of the field's parts along and across the axis: for the electron, K₀²/γ² and K₁² at 0.38."""
    sphere = case(LOCAL, shapes=SPHERE, source=source, frequencies=span(0.56, 0.59, 2))
    modes = hdgnano.modes(sphere, workers=1).modes
    np.testing.assert_allclose(modes.omega, sphere_pole(1, sphere), rtol=1e-5)
    assert dict(zip(modes.azimuthal_order.tolist(), modes.brightness)) == pytest.approx(shares, abs=0.03)


def test_the_command_searches_the_chosen_orders():
    text = "[materials.metal]\npreset = 'sodium'\n[[shapes]]\ntype = 'sphere'\nradius = 5\nmaterial = 'metal'\n"
    write("ball.toml", text + "[source]\nincidence = 45\n[frequencies]\nvalues = ['0.56 wp', '0.59 wp']\n")
    command("modes", "ball.toml", "-m", "0", "--workers", "1")
    modes = hdgnano.open_result("ball.modes.h5").modes
    assert modes.azimuthal_order.tolist() == [0] and modes.brightness[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_layers_of_background_leave_a_wire_its_free_modes_and_add_none():
    free = {"shapes": [circle(20, (0, 23))], "frequencies": span(0.64, 0.68, 2), "modes": {"bright_only": False}}
    wire = case(LOCAL, layers=[{"material": "background"}], **free)
    modes, exact = hdgnano.modes(wire, workers=1).modes, exact_pole(1, 0.67 - 0.04j, 20, wire.materials[1])
    assert len(modes.omega) == 2 and (abs(modes.omega / exact - 1) < modes.error_estimate).all()
    assert modes.error_estimate.max() < 1e-5 and sorted(modes.brightness) == pytest.approx([0, 1], abs=0.05)


@pytest.mark.slow
def test_layers_of_background_leave_a_sphere_its_free_mode():
    free = {"shapes": [shape("sphere", radius=20, bottom=10)], "frequencies": span(0.5, 0.58, 2)}
    sphere = case(LOCAL, layers=[{"material": "background"}], **free)
    modes = hdgnano.modes(sphere, workers=1).modes
    assert abs(modes.omega / sphere_pole(1, sphere, 20) - 1) < modes.error_estimate < 1e-5
    assert modes.brightness == pytest.approx([1], abs=0.03)


@pytest.mark.parametrize(
    ("around", "band", "quantity"),
    [
        slow({"layers": [{"material": "metal"}]}, (0.5, 0.62), "absorption"),
        ({"lattice": {"period": 16}}, (0.55, 0.7), "absorptance"),
    ],
)
def test_a_pole_has_the_place_and_the_width_of_the_spectrums_peak(around, band, quantity):
    scene = {"overrides": LOCAL, "shapes": [circle(5, (0, 6))], "numerics": {"tolerance": 1e-4}} | around
    modes = hdgnano.modes(case(frequencies=span(*band, 2), **scene), workers=1).modes
    pole = modes.omega[0]
    spectrum = spectrum_around(pole, scene)
    assert abs(pole_of_spectrum(spectrum.omega, spectrum[quantity]) - pole) < 0.01 * abs(pole.imag)
