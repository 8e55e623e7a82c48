"""Glass with a trace of loss, and substrates that really absorb."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from hdgnano.units import to_wavelength
from support import case, circle, refusal, shape, slow_but, solve

GOLD = {"permittivity": "-12+1.2j"}
FILM = [{"material": "gold", "thickness": 20}, {"material": "glass"}]
SPECTRUM = {"start": "400 nm", "stop": "800 nm", "count": 9}


def table(k_at_400, k_at_800, n=1.52):
    wavelengths = np.linspace(380, 820, 23)
    k = np.exp(np.interp(wavelengths, [400, 800], np.log([k_at_400, k_at_800])))
    Path("glass.csv").write_text("nm,n,k\n" + "".join(f"{w},{n},{own}\n" for w, own in zip(wavelengths, k)))
    return {"table": str(Path("glass.csv").resolve())}


def film(glass, **keys):
    return solve(
        **{"materials": {"gold": GOLD, "glass": glass}, "shapes": [], "layers": FILM, "frequencies": SPECTRUM} | keys
    )


@pytest.mark.parametrize("incidence", [20, 140])
@pytest.mark.parametrize("fit", [False, True])
def test_faint_loss_is_none(incidence, fit):
    source = {"incidence": incidence}
    faint, clear = film(table(3e-5, 1e-8) | {"fit": fit}, source=source), film({"index": 1.52}, source=source)
    for name in ("reflectance", "transmittance", "absorptance"):
        np.testing.assert_allclose(faint.spectrum[name], clear.spectrum[name], atol=1e-6)
    assert len(faint.provenance["warnings"]) == 1 and (fit or "faint loss" in faint.provenance["warnings"][0])
    assert not clear.provenance["warnings"]


@pytest.mark.parametrize("where", ["background", "shape", "layer"])
def test_a_dipole_may_lie_in_it(where):
    def purcell(index):
        keys = {"materials": {"gold": GOLD, "glass": {"index": index}}, "frequencies": {"values": ["600 nm"]}}
        keys |= {"shapes": [circle(10, (0, 15), "gold")], "source": {"type": "dipole", "position": [5, -12]}}
        changes = {
            "background": {"background": {"index": index}},
            "shape": {"shapes": [*keys["shapes"], circle(10, (0, -12), "glass")]},
            "layer": {"layers": [{"material": "glass", "thickness": 30}, {"material": "gold"}]},
        }
        return solve(**keys | changes[where]).spectrum["purcell"]

    np.testing.assert_allclose(purcell("1.5+2e-6j"), purcell(1.5), rtol=1e-9)
    assert "lossless" in refusal(purcell, "1.5+0.01j")


def test_a_prism_that_absorbs_is_refused():
    assert "k exceeds" in refusal(film, table(1e-2, 1e-8), source={"incidence": 140})


@pytest.mark.parametrize("has_lattice", [False, True])
@pytest.mark.parametrize("k_at_800", [1e-7, 1e-2])
def test_the_power_that_enters_a_substrate_is_that_of_fresnel(k_at_800, has_lattice):
    """It is transmitted if the substrate is clear at any frequency, and else absorbed."""
    keys = {"layers": FILM[1:], "source": {"incidence": 50, "polarization": "s"}}
    if has_lattice:
        keys |= {"shapes": [circle(20, (0, -30), "glass")], "lattice": {"period": 90}}
    result = film(table(0.3, k_at_800), **keys)
    spectrum = result.spectrum
    index = np.sqrt(
        case(materials={"metal": table(0.3, k_at_800)}, frequencies=SPECTRUM).materials[1].table(spectrum.omega)
    )
    above, below = np.cos(np.radians(50)), np.sqrt(index**2 - np.sin(np.radians(50)) ** 2)
    entering = 1 - abs((above - below) / (above + below)) ** 2
    at_the_level = np.exp(-4 * np.pi * below.imag * 50 * has_lattice / to_wavelength(spectrum.omega))
    transmitted = entering * at_the_level * (k_at_800 < 1e-4)
    np.testing.assert_allclose(spectrum["transmittance"], transmitted, atol=1e-4)
    np.testing.assert_allclose(spectrum["absorptance"], entering - transmitted, atol=1e-4)
    if not has_lattice:
        np.testing.assert_allclose(spectrum["into_substrate"], entering - transmitted, atol=1e-9)
    assert any("throughout" in line for line in result.provenance["warnings"]) == (k_at_800 < 1e-4)


def test_a_grating_tells_its_substrate_from_wires_of_the_same_metal():
    keys = {"shapes": [circle(20, (0, 25), "gold")], "lattice": {"period": 150}, "frequencies": {"values": ["600 nm"]}}
    same = film({"index": 1.5}, layers=[{"material": "gold"}], **keys).spectrum
    apart = film({"permittivity": "-12+1.2000001j"}, layers=[{"material": "glass"}], **keys).spectrum
    np.testing.assert_allclose(same["into_substrate"], apart.absorbers()["glass"], atol=1e-4)
    assert 0.1 * same["absorptance"] < same["into_substrate"] < 0.9 * same["absorptance"]


@pytest.mark.parametrize(
    ("polarization", "is_particle"), slow_but(product("ps", [False, True]), ("p", False), ("s", True))
)
def test_powers_balance_over_a_substrate_that_is_clear_in_part(is_particle, polarization):
    """So high above it, no wave that is too short to count as transmitted reaches it."""
    wire, sphere = circle(20, (0, 170), "gold"), shape("sphere", "gold", radius=20, z=170)
    spectrum = film(
        table(0.8, 1e-6, n=3),
        layers=FILM[1:],
        shapes=[sphere if is_particle else wire],
        source={"incidence": 0 if is_particle else 40, "polarization": polarization},
        frequencies={"values": ["400 nm", "800 nm"]},
    ).spectrum
    scale = spectrum["scattering"] + spectrum["absorption"]
    assert (abs(spectrum["into_layers"]) < 1e-3 * scale).all() and (spectrum["scattering_down"] > 0.02 * scale).all()
