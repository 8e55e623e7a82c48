"""Errors that both resolutions share: the laws of physics show some, and others are bounded."""

import numpy as np
import pytest

import hdgnano
from hdgnano.adaptivity.conservation import broken_laws
from hdgnano.outputs import relative_error
from hdgnano.plane.problems.sources.dipole import DipoleLight
from hdgnano.studies.exact import exact_series
from support import ROOT, case, circle, solve

DIPOLE = {"type": "dipole", "position": [0, 40]}
ON_GLASS = {"shapes": [circle(10, (0, 15), "glass")], "layers": [{"material": "glass"}]}
ON_METAL = ON_GLASS | {"layers": [{"material": "metal"}]}
SECTIONS = {"extinction": 1, "scattering": 1, "absorption": 0, "into_layers": 0}
PURCELL = {"purcell": 1, "purcell_radiated": 1, "purcell_absorbed": 0, "purcell_into_layers": 0}
FRACTIONS = {"reflectance": 0.5, "transmittance": 0.4, "absorptance": 0.1}


@pytest.mark.parametrize(
    ("keys", "values", "least_error"),
    [
        (ON_METAL | {"source": DIPOLE}, PURCELL | {"purcell": -19.4, "purcell_into_layers": -20.4}, 0.105),
        (ON_METAL | {"source": DIPOLE}, PURCELL | {"purcell_radiated": 1.5, "purcell_into_layers": -0.5}, 0.05),
        (ON_METAL, SECTIONS | {"scattering": 0.8, "absorption": -0.2}, 0.2),
        (ON_METAL, SECTIONS | {"extinction": 0.5, "into_layers": -0.5}, 0),
        (ON_GLASS, SECTIONS | {"scattering": 0.7, "into_layers": 0.3}, 0.3),
        (ON_GLASS | {"layers": [{"material": "glass", "thickness": 99}]}, SECTIONS | {"into_layers": 0.3}, 0),
        (ON_GLASS | {"lattice": {"period": 50}}, FRACTIONS, 0.1),
        (ON_METAL | {"lattice": {"period": 50}}, FRACTIONS, 0),
    ],
)
def test_a_broken_law_is_an_error(keys, values, least_error):
    problem = case(frequencies={"values": ["2 eV"]}, **keys)
    errors, _ = broken_laws(problem, problem.omega, {name: np.array([own], float) for name, own in values.items()})
    assert errors == pytest.approx([least_error], abs=1e-3)


def test_a_run_that_breaks_one_misses_its_tolerance(monkeypatch):
    monkeypatch.setattr(DipoleLight, "in_host", lambda self, omega: np.full(len(omega), 0.5))
    result = solve(
        source=DIPOLE, numerics={"order": 4}, mesh={"size": 80}, frequencies={"values": ["2 eV"]}, **ON_GLASS
    )
    assert not result.tolerance_met and "does not balance" in result.provenance["shortfall"]


def test_the_radiated_power_is_judged_by_itself():
    exact = {"purcell": np.full(2, 1e4), "purcell_radiated": np.array([2, 1e-6])}
    found = exact | {"purcell_radiated": exact["purcell_radiated"] + 0.02}
    np.testing.assert_allclose(relative_error(found, exact), [1e-3, 0.2])


def test_a_given_mesh_that_misses_the_short_wave_says_so():
    changes = {"mesh.surface_size": 2, "mesh.size": 5, "numerics.order": 3, "numerics.tolerance": 1e-3}
    result = hdgnano.run(hdgnano.load_case(ROOT / "tests/reference/hard/spill_out_dipole.toml", changes), workers=1)
    assert "too short for the given mesh" in result.provenance["shortfall"]
    assert abs(result.spectrum["purcell"] / 7686.2 - 1) / 10 < result.spectrum["error_estimate"]


def test_a_surface_with_gain_may_give_off_heat():
    metal = {"model": "feibelman", "plasma_frequency": "2.7905 eV", "damping": "0.02388 eV", "d_perp": "0.03+0.1j"}
    problem = case(materials={"metal": metal}, shapes=[circle(6)], frequencies={"values": ["3.99 eV"]})
    result = hdgnano.run(problem, workers=1)
    exact = exact_series(problem, problem.omega).absorption
    assert result.tolerance_met and exact < 0 and result.spectrum["absorption"] == pytest.approx(exact, rel=1e-3)
