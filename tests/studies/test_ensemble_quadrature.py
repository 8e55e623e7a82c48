"""The quadrature alone, on lines whose mean is Voigt's profile."""

import numpy as np
import pytest
from scipy.special import voigt_profile

from hdgnano.results.model import Spectrum
from hdgnano.studies.ensemble.members import Members
from hdgnano.studies.ensemble.quadrature import integrate


class Lines(Members):
    """A Lorentzian on a background, which each spread moves by its entry of `shifts`."""

    def __init__(self, omega, shifts, width, background):
        self.omega, self.shifts, self.width, self.background = omega, np.array(shifts), width, background
        self.center, self.spectra, self.failures = (0.0,) * len(shifts), {}, {}

    def solve(self, nodes):
        for node in set(nodes) - set(self.spectra):
            line = self.background + voigt_profile(self.omega - self.shifts @ node, 0, self.width)
            found = {"extinction": line, "scattering": 0 * line, "absorption": line, "error_estimate": 0 * line}
            self.spectra[node] = Spectrum(self.omega, found, np.array(1.0), np.zeros((0, 2)))

    def errors(self, tolerance, most=1500):
        found = integrate(self, tolerance, most)
        exact = self.background + voigt_profile(self.omega, np.linalg.norm(self.shifts), self.width)
        return abs(found.mean.spectrum(found.errors)["extinction"] / exact - 1), found


@pytest.mark.parametrize(
    ("shifts", "tolerance", "most"),
    [
        ([0.05], 1e-3, 5),
        ([0.3], 1e-3, 25),
        ([15], 1e-3, 900),
        ([1], 1e-6, 150),
        ([0.15, 0.15], 1e-3, 90),
        ([0.7, 0.3], 1e-3, 500),
    ],
)
def test_the_estimate_holds_however_far_the_line_moves(shifts, tolerance, most):
    lines = Lines(np.linspace(-6, 6, 41) * max(*shifts, 1), shifts, 1, 0)
    errors, found = lines.errors(tolerance)
    assert found.errors.max() <= tolerance and lines.count <= most
    assert errors.max() <= found.errors.max()


def test_no_single_frequency_is_passed_by_chance():
    random = np.random.default_rng(1)
    for _ in range(40):
        lines = Lines(random.uniform(-5, 5, 1), [1], 10 ** random.uniform(-0.6, 1), random.choice([0, 1, 10]))
        assert lines.errors(1e-3)[0].max() <= 1e-3


def test_too_few_members_are_owned_up_to():
    errors, found = Lines(np.linspace(-2, 2, 41), [1], 0.02, 0).errors(1e-3, most=60)
    assert not found.is_resolved and found.errors.max() > errors.max() / 2 > 0.1
