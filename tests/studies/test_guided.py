"""Guided modes against multipole series and the equation of a step-index fibre."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jv, jvp, kv, kvp

import hdgnano
from support import ROOT, circle, command, document, refusal, shape, slow, write

REFERENCE = ROOT / "tests/reference/along"
RADIUS, CORE, WAVELENGTH = 150, 4, 700
FIBRE = f"""\
materials.core.permittivity = {CORE}
shapes = [{{type = "circle", radius = {RADIUS}, material = "core"}}]
frequencies.values = ["{WAVELENGTH} nm"]
numerics.tolerance = 1e-3
"""


def fundamental_index(wavelength):
    """Of the mode HE₁₁, which is the only one here."""

    def mismatch(n):
        u, w = 2 * np.pi / wavelength * RADIUS * np.sqrt([CORE - n**2, n**2 - 1])
        inner, outer = jvp(1, u) / (u * jv(1, u)), kvp(1, w) / (w * kv(1, w))
        return (inner + outer) * (CORE * inner + outer) - n**2 * (1 / u**2 + 1 / w**2) ** 2

    return brentq(mismatch, 1.1, 1.9, xtol=1e-13)


@pytest.mark.parametrize("name", [slow("guided_wire"), slow("guided_dimer"), slow("guided_hybrid")])
def test_the_modes_are_those_of_the_series_and_no_more(name):
    rows = np.loadtxt(REFERENCE / f"{name}.guided.csv", delimiter=",", skiprows=1)
    omega, exact = rows[-1, 0], rows[rows[:, 0] == rows[-1, 0], 1:] @ [1, 1j]
    result = hdgnano.guided(
        hdgnano.load_case(REFERENCE / f"{name}.toml", {"frequencies": {"values": [f"{omega} rad/s"]}}), 1
    )
    assert result.tolerance_met
    np.testing.assert_allclose(np.sort(result.guided.index[0]), np.sort(exact), rtol=result.case().tolerance)


def test_a_fibre_has_its_degenerate_pair_and_every_command_takes_the_file():
    command("guided", write("fibre.toml", FIBRE), "--workers", 1)
    table = hdgnano.open_result("fibre.guided.h5").guided
    exact, longer = fundamental_index(WAVELENGTH), fundamental_index(WAVELENGTH * 1.0001)
    np.testing.assert_allclose(table.index, [[exact, exact]], rtol=1e-3)
    np.testing.assert_allclose(table["group_index"], exact - (longer - exact) / 1e-4, rtol=1e-2)
    assert f"{exact:.4f}"[:4] in command("show", "fibre.guided.h5").stdout
    command("export", "fibre.guided.h5", "-o", "fibre.csv")
    command("plot", "fibre.guided.h5", "-o", "fibre.png")
    with open("fibre.csv", encoding="utf-8") as file:
        assert "index_real" in file.read()


@pytest.mark.slow
def test_a_sweep_over_the_radius_is_one_over_the_wavelength():
    case = hdgnano.load_case(write("fibre.toml", FIBRE + "[guided]\n"))
    hdgnano.sweep(case, "radii.h5", {"shapes.0.radius": [RADIUS, 0.9 * RADIUS]}, workers=1)
    exact = [[fundamental_index(WAVELENGTH / share)] * 2 for share in (1, 0.9)]
    np.testing.assert_allclose(hdgnano.open_result("radii.h5").guided.index[:, 0], exact, rtol=1e-3)


@pytest.mark.parametrize(
    "tables",
    [
        {"shapes": [shape("sphere", radius=4)]},
        {"shapes": [circle(4)], "lattice": {"period": 40}},
        {"shapes": [], "layers": [{"material": "metal"}]},
    ],
)
def test_only_wires_guide(tables):
    assert ("lattice" if "lattice" in tables else "shapes") in refusal(hdgnano.guided, document(**tables), 1)
