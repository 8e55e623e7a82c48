"""Tilted light and point sources beside wires, against multipole series, limits, reciprocity and the energy balance."""

import numpy as np
import pytest

import hdgnano
from support import ROOT, circle, difference, document, refusal, shape, slow, solve

REFERENCE = ROOT / "tests/reference/along"
ONE = {"values": ["0.55 wp"]}
GLASS = [{"material": "glass"}]
POINT = {"type": "dipole", "position": [0, 16, 0], "direction": [0.4, 1, 0.7]}
ROUGH = {"tolerance": 1e-2}


@pytest.mark.parametrize(
    ("name", "rows"),
    [("tilted_wire", [3]), slow("tilted_dimer", [0, 3]), slow("wire_emitter", [0, 9]), slow("wire_eels", [0, 9])],
)
def test_against_the_multipole_series(name, rows):
    exact = np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True)[rows]
    frequencies = {"values": [f"{omega} rad/s" for omega in exact["omega"]]}
    result = hdgnano.run(hdgnano.load_case(REFERENCE / f"{name}.toml", {"frequencies": frequencies}), 1)
    assert result.tolerance_met
    leading = exact.dtype.names[1]
    for column in exact.dtype.names[1:]:
        scale = 10 * exact[column] if column.startswith(("purcell", "enhancement")) else exact[leading]
        assert (abs(result.spectrum[column].ravel() - exact[column]) < result.case().tolerance * scale).all(), column


@pytest.mark.parametrize("model", ["nhd", slow("local"), slow("gnor"), slow("feibelman")])
def test_a_vanishing_tilt_is_none(model):
    keys = {"materials.metal.model": model, "materials.metal.d_perp": "0.03+0.01j", "numerics.tolerance": 1e-3}
    tilted, straight = (solve(keys, source={"tilt": tilt}, frequencies=ONE) for tilt in (0.01, 0))
    assert difference(tilted, straight) < 1e-3


def test_a_layer_of_the_background_changes_nothing_for_tilted_light():
    tables = {"shapes": [circle(8, (0, 12))], "frequencies": ONE, "source": {"incidence": 25, "tilt": 50}}
    keys = {"materials.glass.permittivity": 1, "numerics.tolerance": 1e-3}
    assert difference(solve(keys, layers=GLASS, **tables), solve(keys, **tables)) < 2e-3


@pytest.mark.slow
def test_a_layer_of_the_background_changes_nothing_for_a_point_dipole():
    tables = {"shapes": [circle(4, (0, 8))], "frequencies": ONE, "source": POINT, "numerics": {"tolerance": 1e-3}}
    keys = {"materials.glass.permittivity": 1}
    layered, free = solve(keys, layers=GLASS, **tables).spectrum, solve(keys, **tables).spectrum
    for name in ("purcell", "purcell_radiated", "purcell_guided"):
        np.testing.assert_allclose(layered[name], free[name], rtol=1e-2)


def test_a_lossless_grating_in_the_conical_mount_converts_polarisations_and_keeps_the_power():
    spectrum = solve(
        shapes=[shape("ellipse", "glass", semi_axes=[120, 60], center=[0, 100])],
        lattice={"period": 400},
        layers=GLASS,
        source={"incidence": 20, "tilt": 35},
        frequencies={"values": ["520 nm"]},
        numerics={"tolerance": 1e-3},
    ).spectrum
    assert abs(spectrum["reflectance"] + spectrum["transmittance"] - 1).max() < 1e-3
    assert np.hypot(spectrum["reflection_te_real"], spectrum["reflection_te_imag"]).min() > 1e-3


def test_a_tilted_wave_on_glass_obeys_fresnel():
    """With no incidence in the plane xy, the wave whose E_z is zero is s-polarised."""
    source = {"incidence": 0, "tilt": 50}
    spectrum = solve(shapes=[], layers=GLASS, source=source, frequencies={"values": ["2 eV"]}).spectrum
    above, below = np.cos(np.radians(50)), np.sqrt(2.25 - np.sin(np.radians(50)) ** 2)
    np.testing.assert_allclose(spectrum["reflectance"], ((above - below) / (above + below)) ** 2, rtol=1e-6)


@pytest.mark.slow
def test_all_that_a_lossless_fibre_takes_from_a_dipole_is_guided():
    source = POINT | {"position": [0, 140, 0]}
    spectrum = solve(
        {"materials.glass.permittivity": 4},
        shapes=[circle(110, material="glass")],
        source=source,
        frequencies={"values": ["600 nm"]},
        numerics={"tolerance": 1e-3},
    ).spectrum
    assert spectrum["purcell_guided"][0] > 0.05
    np.testing.assert_allclose(spectrum["purcell_guided"], spectrum["purcell_absorbed"], rtol=2e-2)


def test_a_tilted_result_survives_its_file():
    tables = {"source": {"tilt": 40}, "frequencies": ONE, "output": {"fields": ONE["values"]}, "numerics": ROUGH}
    hdgnano.save_result(result := solve(**tables), "tilted.h5")
    read, points, angles = hdgnano.open_result("tilted.h5"), np.array([[0.5, 1], [3, 0], [400, 300]]), np.arange(4.0)
    np.testing.assert_allclose(read.fields[0].at(points).E, result.fields[0].at(points).E)
    np.testing.assert_allclose(read.far_field.amplitude(angles), result.far_field.amplitude(angles))


@pytest.mark.parametrize(
    ("source", "named"),
    [({"tilt": 90}, "tilt"), ({"tilt": 20, "polarization": "p"}, "polarization"), (POINT | {"tilt": 20}, "tilt")],
)
def test_sources_that_make_no_sense_are_refused(source, named):
    assert named in refusal(hdgnano.build_case, document(source=source))
