"""The pictures of peaks, of the heat by material, of the field near the metal, and of a sweep's far field."""

import numpy as np
import pytest

import hdgnano
from hdgnano.plots.peaks import _branches
from support import case, circle, refusal, span

MATERIALS = {"metal": {"preset": "sodium", "model": "local"}, "$dye$": {"permittivity": "2+0.1j"}}
KEYS = {"materials": MATERIALS, "frequencies": span(0.5, 0.75, 60), "output": {"surface_distance": 0.5}}
WIRE = KEYS | {"shapes": [circle(4, material="$dye$"), circle(2)]}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "out.h5"
    return hdgnano.sweep(case(**WIRE), path, {"shapes.1.radius": [3, 2]}, workers=1)


def test_peaks_are_drawn_against_the_varied_key(swept):
    places, widths = hdgnano.plot(swept, kind="peaks", x="rad/s").axes
    peaks = swept.spectrum.refined_peaks()
    np.testing.assert_allclose(places.lines[0].get_xydata(), [[2, peaks.omega[1, 0]], [3, peaks.omega[0, 0]]])
    np.testing.assert_allclose(widths.lines[0].get_ydata(), peaks.width[::-1, 0])


def test_a_branch_goes_on_when_another_appears():
    branches = _branches(np.array([[2, np.nan], [1, 2.1], [1.1, 2.2]]), np.ones((3, 2)))
    assert [np.array(own).tolist() for own in branches] == [[[0, 1, 2], [0, 1, 1]], [[1, 2], [0, 0]]]


def test_each_material_of_a_sweep_gets_a_panel(swept):
    panels = hdgnano.plot(swept, quantity="absorption_by_material").axes
    assert [axes.get_title() for axes in panels] == [r"material = \$dye\$", "material = metal"]
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), swept.spectrum["absorption_by_material"][0, :, 1])


def test_each_point_has_a_far_field_that_holds_its_scattering(swept):
    (axes,) = hdgnano.plot(swept, kind="far-field", at="0.5 wp").axes
    powers = [np.trapezoid(line.get_ydata()[:-1], line.get_xdata()[:-1]) for line in axes.lines]
    np.testing.assert_allclose(powers, swept.spectrum["scattering"][:, 0], rtol=1e-3)
    assert "--index 2" in refusal(hdgnano.plot, swept, kind="far-field", index=2)


def test_the_overview_of_a_run_shows_the_further_outputs():
    figure = hdgnano.plot(hdgnano.run(case(**WIRE), workers=1))
    assert [axes.get_ylabel() for axes in figure.axes[1:]] == ["$|E|/|E_0|$ near the metal", "Absorption (nm)"]
