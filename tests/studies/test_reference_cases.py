"""Spectra against answers that were computed by other methods."""

import numpy as np
import pytest

import hdgnano
from hdgnano.outputs import relative_error
from hdgnano.studies.exact import exact_series
from support import ROOT, SODIUM_PLASMA, slow, slow_but

FOLDER = ROOT / "tests/reference"
CROSS_SECTIONS = {"ext": "extinction", "sca": "scattering", "abs": "absorption"}
WIRES = sorted(path.stem for path in FOLDER.glob("*.toml"))
QUICK_WIRES = (
    "dimer_te",
    "gold_wire_in_water",
    "nanotube_gnor",
    "nanowire_gnor",
    "nanowire_local",
    "nanowire_nhd",
    "narrow_gap_nhd",
)
SCENES = [
    f"{kind}/{path.stem}"
    for kind in ("spheres", "particles", "layers", "hard")
    for path in sorted(FOLDER.glob(f"{kind}/*.toml"))
]
QUICK_SCENES = (
    *("spheres/gold_sphere", "spheres/sphere_nhd", "particles/sphere_dimer_local"),
    "layers/wire_on_film_te",
    *("hard/backward_film", "hard/backward_wire", "hard/nonlocal_film"),
    *("hard/catalogue_prism", "hard/spill_out_dipole", "hard/window_glass"),
)


def load(name, overrides=None):
    table = np.atleast_1d(np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True))
    frequencies = {"frequencies.values": [f"{omega} rad/s" for omega in table["omega"]]}
    return hdgnano.load_case(FOLDER / f"{name}.toml", frequencies | (overrides or {})), table


def errors(spectrum, table):
    """Per frequency, in the measure of `tolerance`."""
    columns = set(table.dtype.names)
    found = [abs(spectrum[CROSS_SECTIONS[c]] - table[c]) / table["ext"] for c in columns & CROSS_SECTIONS.keys()]
    found += [abs(spectrum[c].ravel() / table[c] - 1) / 10 for c in columns & {"enhancement", "purcell"}]
    return np.max(found, axis=0)


@pytest.mark.parametrize("name", slow_but(WIRES, *QUICK_WIRES))
def test_the_tolerance_holds(name):
    case, table = load(name)
    result = hdgnano.run(case, workers=1)
    assert result.tolerance_met
    assert errors(result.spectrum, table).max() <= result.spectrum["error_estimate"].max() <= 1e-4


@pytest.mark.parametrize("name", slow_but(SCENES, *QUICK_SCENES))
def test_the_tolerance_holds_for_particles_and_layers(name):
    case, table = load(name)
    if len(table) > 3:
        table = table[[len(table) // 6, len(table) // 2, -1]]
        case = hdgnano.load_case(
            FOLDER / f"{name}.toml", {"frequencies.values": [f"{w} rad/s" for w in table["omega"]]}
        )
    result = hdgnano.run(case, workers=1)
    found = result.spectrum.quantities
    exact = {column: table[column].reshape(found[column].shape) for column in table.dtype.names[1:]}
    assert result.tolerance_met
    assert relative_error(found, found | exact).max() <= case.tolerance


@pytest.mark.parametrize("name", [slow("nanowire_nhd"), "lossless_pair"])
def test_each_solver(name, solver):
    case, table = load(name, {"numerics.solver": solver})
    result = hdgnano.run(case, workers=2)
    assert result.provenance["solver"] == solver
    assert result.provenance["residual"] < 1e-8
    assert errors(result.spectrum, table).max() <= 1e-4


@pytest.mark.parametrize(
    "name", ["nanowire_local", "nanowire_nhd", "nanowire_gnor", "nanotube_gnor", "gold_wire_in_water"]
)
def test_the_exact_series(name):
    case, table = load(name)
    assert errors(exact_series(case, case.omega)._asdict(), table).max() < 1e-8


@pytest.mark.parametrize("stop", [1.05, slow(1.4)])
def test_the_poles_of_the_nanowire(stop):
    table = np.genfromtxt(FOLDER / "nanowire_nhd.modes.csv", delimiter=",", names=True)
    table = table[table["omega_real"] < stop * SODIUM_PLASMA]
    wire = hdgnano.load_case(FOLDER / "nanowire_nhd.toml", {"frequencies.stop": f"{stop} wp"})
    modes = hdgnano.modes(wire, workers=2).modes
    exact = table["omega_real"] + 1j * table["omega_imag"]
    np.testing.assert_allclose(modes.omega, exact, rtol=1e-5)
    np.testing.assert_allclose(modes.quality, exact.real / (-2 * exact.imag), rtol=2e-3)
    assert (abs(modes.omega / exact - 1) <= modes.error_estimate + 1e-8).all()
    assert modes.residual.max() < 1e-8
