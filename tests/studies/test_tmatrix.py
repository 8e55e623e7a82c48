"""T-matrices against Mie's coefficients, and as treams reads them."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import spherical_jn, spherical_yn

from hdgnano.results.file.tmatrix import save_tmatrix
from hdgnano.studies.tmatrix import tmatrix
from support import WIRE_TOML, case, command, python, refusal, shape, slow, solve, write

LOCAL = {"materials.metal.model": "local", "materials.metal.damping": "0.05 wp", "frequencies.values": ["0.4 wp"]}
WATER = {"background": {"permittivity": 1.77}}
TREAMS = Path(sys.prefix) / "treams"  # it needs an older SciPy, so scripts/setup keeps the two apart
READER = """
import json, treams, treams.io
(matrix,) = treams.io.load_hdf5("egg.tmat.h5")
wave = treams.plane_wave({travel}, {field}, k0=matrix.k0, material=matrix.material, poltype=matrix.poltype)
print(json.dumps([float(value) for value in (*matrix.xs(wave), matrix.xs_sca_avg, matrix.xs_ext_avg)]))
"""


def mie(x, m, n):
    """(a_n, b_n)."""

    def riccati(z, outgoing):
        value, slope = (spherical_jn(n, z, d) + outgoing * 1j * spherical_yn(n, z, d) for d in (False, True))
        return z * value, value + z * slope

    (psi, dpsi), (xi, dxi), (inner, dinner) = riccati(x, 0), riccati(x, 1), riccati(m * x, 0)
    return [(f * inner * dpsi - psi * dinner) / (f * inner * dxi - xi * dinner) for f in (m, 1 / m)]


@pytest.mark.parametrize("numerics", [{"tolerance": 1e-3}, slow({"geometry": "solid"})])
def test_a_sphere_has_mies_coefficients_on_its_diagonal(numerics):
    ball = case(LOCAL, shapes=[shape("sphere", radius=30, center=[50, 0, 20])], numerics=numerics, **WATER)
    matrix, k = tmatrix(ball.origin, workers=1), 1.77**0.5 * ball.omega[0] / 2.99792458e17
    degrees, _, is_magnetic = matrix.modes
    a, b = mie(30 * k, np.sqrt(ball.materials[1].total_permittivity(ball.omega)[0] / 1.77), degrees)
    exact = -np.diag(np.where(is_magnetic, b, a))
    assert matrix.average.tolerance_met and matrix.highest >= 2
    np.testing.assert_allclose(matrix.center, [50, 0, 20], atol=0.1)
    assert np.linalg.norm(matrix.values[0] - exact) < ball.tolerance * np.linalg.norm(exact)
    by_multipole = 2 * np.pi / k**2 * 3 * abs(np.array([a[0], b[0]])) ** 2
    np.testing.assert_allclose(matrix.scattering_by_multipole()[0, 0], by_multipole, rtol=10 * ball.tolerance)


TWISTED = [
    shape("spheroid", semi_axes=[9, 22], axis=[1, 0, 0], center=[4, 0, 13]),
    shape("spheroid", semi_axes=[9, 20], axis=[1, 1, 0.3], center=[0, 3, -13]),
]
CONE = [shape("cone", radius=20, height=40, corner_radius=5, axis=[1, 2, 2], center=[3, -4, 2])]


@pytest.mark.skipif(not TREAMS.exists(), reason="scripts/setup test installs treams")
@pytest.mark.parametrize(("shapes", "tolerance"), [(CONE, 3e-3), slow(TWISTED, 3e-2)])
def test_treams_finds_our_cross_sections_in_the_file(shapes, tolerance):
    """The twisted pair has no mirror plane."""
    source, tables = {"incidence": 50, "azimuth": 20, "polarization": "left"}, WATER | {"shapes": shapes}
    keys = LOCAL | {"numerics.tolerance": tolerance}
    matrix = tmatrix(case(keys, **tables).origin, workers=1)
    save_tmatrix(matrix, "egg.tmat.h5")
    ours, mean = solve(keys, source=source, **tables).spectrum, matrix.average.spectrum
    polar, azimuth = np.radians([130, 20])
    travel = np.array([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])
    across = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    field = (across + 1j * np.cross(travel, across)) / 2**0.5
    read = python(READER.format(travel=travel.tolist(), field=field.tolist()), PYTHONPATH=str(TREAMS))
    expected = [spectrum[name][0] for spectrum in (ours, mean) for name in ("scattering", "extinction")]
    np.testing.assert_allclose(json.loads(read), expected, atol=tolerance * expected[1])
    assert matrix.scattering_by_multipole(travel, field).sum() == pytest.approx(json.loads(read)[0])


@pytest.mark.slow
def test_the_command_writes_the_file_and_its_picture():
    said = command("tmatrix", write("ball.toml", WIRE_TOML.replace("circle", "sphere")), "--plot").stdout
    assert "T-matrix up to l = 2, 16 modes" in said and "electric dipole 100%" in said
    assert Path("ball.tmat.h5").exists() and Path("ball.tmat.png").exists()


@pytest.mark.parametrize("tables", [{}, {"shapes": [shape("sphere", radius=2)], "layers": [{"material": "glass"}]}])
def test_wires_and_layers_are_refused(tables):
    assert "in a uniform medium" in refusal(tmatrix, case(**tables).origin)
