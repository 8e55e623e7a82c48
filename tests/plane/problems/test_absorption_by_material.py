"""The heat in each material, against symmetry, series, and integrals of the field."""

import csv

import numpy as np
import pytest

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.results.export.csv_file import export_csv
from hdgnano.units import wave_number
from support import case, circle, shape, solve

MATERIALS = {
    "metal": {"preset": "sodium", "model": "local"},
    "twin": {"preset": "sodium", "model": "local"},
    "dye": {"permittivity": "2+0.5j"},
    "ink": {"permittivity": "3+1j"},
    "glass": {"permittivity": 2.25},
}
ONE = {"values": ["2.3 eV"]}
STACK = [{"material": name, "thickness": 40} for name in ("dye", "glass", "ink", "dye")]


def by_name(result):
    spectrum = result.spectrum
    return dict(zip(spectrum.labels["material"].tolist(), spectrum["absorption_by_material"][0]))


@pytest.mark.parametrize("kind", ["circle", "sphere"])
def test_a_small_core_takes_the_heat_of_its_uniform_field(kind):
    shapes = [shape(kind, "dye", radius=1), shape(kind, "ink", radius=0.5)]
    probes = [[0.1, 0.1, 0.1][: 3 if kind == "sphere" else 2]]
    result = solve(materials=MATERIALS, shapes=shapes, frequencies=ONE, output={"probes": probes})
    spectrum, volume = result.spectrum, np.pi * (0.25 if kind == "circle" else 4 / 3 * 0.125)
    expected = wave_number(spectrum.omega[0]) * volume * spectrum["enhancement"][0, 0] ** 2
    assert by_name(result)["ink"] == pytest.approx(expected, rel=2e-3)
    assert sum(by_name(result).values()) == pytest.approx(spectrum["absorption"][0], rel=1e-12)


def test_equal_materials_are_named_together():
    shapes = [circle(2, (-5, 0)), circle(2, (5, 0), "twin"), circle(1, (0, 4), "glass")]
    source = {"type": "dipole", "position": [0, -3]}
    result = solve(materials=MATERIALS, shapes=shapes, frequencies=ONE, source=source)
    assert by_name(result) == pytest.approx({"metal+twin": result.spectrum["purcell_absorbed"][0], "glass": 0})


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_the_heat_of_bare_layers_is_the_integral_of_their_field(polarization):
    steps, weights = np.polynomial.legendre.leggauss(12)
    probes = [[0, -40 * layer - 20 * (1 + step)] for layer in (0, 2, 3) for step in steps]
    source = {"incidence": 35, "polarization": polarization}
    keys = {"materials": MATERIALS, "frequencies": ONE, "source": source, "output": {"probes": probes}}
    result = solve(shapes=[], layers=STACK, **keys)
    squares = result.spectrum["enhancement"].reshape(3, -1) ** 2 @ (20 * weights)
    heat = wave_number(result.spectrum.omega[0]) * squares * [0.5, 1, 0.5] / np.cos(np.radians(35))
    assert by_name(result) == pytest.approx({"dye": heat[0] + heat[2], "glass": 0, "ink": heat[1]}, rel=1e-9)


@pytest.mark.parametrize("incidence", [20, 160])
def test_the_heat_in_and_beyond_a_lattice_is_what_does_not_leave(incidence):
    layers = STACK if incidence > 90 else [*STACK, {"material": "metal"}]
    keys = {"materials": MATERIALS, "frequencies": ONE, "source": {"incidence": incidence}, "layers": layers}
    grating = case(shapes=[circle(15, (0, 20), "ink")], lattice={"period": 100}, **keys)
    shares = PlaneDiscretization(grating, Resolution(4)).channel().solve(grating.omega[0])[1]
    assert shares["absorption_by_material"].sum() == pytest.approx(shares["absorptance"][0], abs=1e-4)
    assert (shares["absorption_by_material"][0, :2] > 0.05).all()


def test_two_fluids_in_contact_each_keep_their_own_heat():
    fluid = {"model": "nhd", "plasma_frequency": "6 eV", "fermi_velocity": "1e6 m/s"}
    materials = {"quiet": fluid | {"damping": "1e-9 eV"}, "lossy": fluid | {"damping": "0.3 eV"}}
    layers = [{"material": name, "thickness": 2} for name in materials]
    keys = {"frequencies": {"values": ["6.3 eV"]}, "source": {"incidence": 50}}
    heat = by_name(solve(materials=materials, shapes=[], layers=layers, **keys))
    assert heat["quiet"] < 1e-6 * heat["lossy"]


def test_a_sweep_lists_the_materials_of_all_points(tmp_path):
    wire = case(materials=MATERIALS, frequencies=ONE)
    hdgnano.sweep(wire, tmp_path / "out.h5", {"shapes.0.material": ["metal", "dye"]}, workers=1)
    result = hdgnano.open_result(tmp_path / "out.h5")
    spectrum = result.spectrum
    assert spectrum.labels["material"].tolist() == ["dye", "metal"]
    np.testing.assert_allclose(spectrum["absorption_by_material"][:, 0], np.diag(spectrum["absorption"][:, 0])[:, ::-1])
    export_csv(result, tmp_path / "out.csv")
    first = next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert float(first["absorption_by_material_metal"]) == pytest.approx(spectrum["absorption"][0, 0])
