"""Peaks between the samples, and the summary that lists them."""

import h5py
import numpy as np
import pytest

import hdgnano
from hdgnano.results.peaks import Status, refine_peaks
from support import case, solve, span

X = np.linspace(1, 3, 101)


def lorentzian(centre, width):
    return 1 / (1 + (2 * (X - centre) / width) ** 2)


def test_whatever_width_is_given_is_right():
    random, statuses = np.random.default_rng(0), set()
    for centre, width, floor in random.uniform([1.8, 0.005, 0], [2.2, 0.2, 0.5], (200, 3)):
        gaussian = 0.5 ** ((2 * (X - centre) / width) ** 2)
        half = (1 - floor) / 2  # of the line, where the sum is at half its height
        for line, exact in ((lorentzian(centre, width), 1 / half - 1), (gaussian, -np.log2(half))):
            peaks = refine_peaks("line", X[::-1], (line + floor)[::-1])
            statuses |= set(peaks.status.tolist())
            if peaks.status.tolist() == [Status.RESOLVED]:
                assert peaks.omega[0] == pytest.approx(centre, abs=0.01 * width)
                assert peaks.width[0] == pytest.approx(width * np.sqrt(exact), rel=0.02)
            else:
                assert width < 0.12 and np.isnan(peaks.width).all()
    assert statuses == {Status.RESOLVED, Status.COARSE}


def test_a_width_that_is_hidden_is_not_given():
    close, late = lorentzian(2, 0.2) + lorentzian(2.25, 0.2), lorentzian(2.9, 0.4)
    spike = 1 + 0.2 * lorentzian(2, 0.005)
    peaks = refine_peaks("line", X, np.array([close, late, spike, np.where(X < 2, close, np.nan)]))
    assert peaks.status.tolist() == [[2, 2], [3, -1], [1, -1], [-1, -1]]
    assert np.isnan(peaks.width).all() and peaks.at((1,)).omega == pytest.approx([2.9])


def test_a_small_wire_has_the_place_and_width_of_its_plasmon_at_each_point(tmp_path):
    metal = {"plasma_frequency": "6 eV", "damping": "0.2 eV"}
    wire = case({"shapes.0.radius": 0.2}, materials={"metal": metal}, frequencies=span(0.6, 0.8, 28))
    result = hdgnano.sweep(wire, tmp_path / "out.h5", {"materials.metal.damping": ["0.2 eV", "0.3 eV"]}, workers=1)
    with h5py.File(tmp_path / "out.h5") as file:
        np.testing.assert_allclose(file["peaks/energy"][:, 0], 6 / np.sqrt(2), rtol=2e-4)
        np.testing.assert_allclose(file["peaks/fwhm_energy"][:, 0], [0.2, 0.3], rtol=3e-3)
    assert "FWHM/ωp" in repr(result) and "0.0333" in repr(result)


def test_a_result_prints_as_its_summary_in_the_unit_of_its_case():
    metal = {"plasma_frequency": "3 THz", "damping": "0.1 THz"}
    frequencies = {"start": "1 THz", "stop": "4 THz", "count": 301}
    layers, source = [{"material": "metal", "thickness": 100}], {"incidence": 60}
    result = solve(materials={"metal": metal}, shapes=[], layers=layers, source=source, frequencies=frequencies)
    text = repr(result)
    assert "301 frequencies from 1 to 4 THz" in text and "FWHM/THz" in text and " 3.0000 " in text and len(text) < 800
    assert result.record.verdict.error_estimate == result.provenance["error_estimate"]
