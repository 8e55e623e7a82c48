"""The exact series of a sphere against its limits, and against answers that were computed independently."""

import numpy as np
import pytest

import hdgnano
from accuracy_table import random_sphere, true_error
from hdgnano import Material, mie_sphere_cross_sections
from hdgnano.physics.exact.mie_dipole import sphere_purcell_factors
from hdgnano.physics.sources import PointDipole
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.units import from_wavelength, wave_number
from support import ROOT, case, shape

OMEGA = np.geomspace(from_wavelength(1e5), 1.5e16, 15)
FAR_INFRARED = OMEGA[:1]
LOCAL = Material(1, "local", 8.65e15, 1e14)
NHD = Material(1, "nhd", 8.65e15, 1e14, 8e5)
GNOR = Material(4, "gnor", 1.3e16, 1e14, 1e6, 2e-4)


@pytest.mark.parametrize("name", ["gold_sphere", "sphere_nhd", "shell_gnor", "sphere_emitter"])
def test_the_reference_spectra(name):
    path = ROOT / "tests/reference/spheres" / name
    table = np.atleast_1d(np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True))
    loaded = hdgnano.load_case(path.with_suffix(".toml"))
    series = exact_series(loaded, table["omega"]) or exact_purcell(loaded, table["omega"])
    for quantity, values in series._asdict().items():
        np.testing.assert_allclose(values, table[quantity], rtol=1e-8)


@pytest.mark.parametrize(("core", "share"), [(2.25, 0.5), (2.25 + 1e-6j, 0.5), (-3e4 + 1e5j, 0.01)])
def test_a_tiny_coated_sphere_is_a_static_dipole_to_eight_digits(core, share):
    shell, filled, k = 3.0, share**3, wave_number(FAR_INFRARED)
    contrast = filled * (core - shell) / (core + 2 * shell)
    # The imaginary part is written out, because a complex quotient would lose it.
    denominator = shell + 2 + 2 * (shell - 1) * contrast
    polarizability = (shell - 1 + (2 * shell + 1) * contrast) / denominator
    loss = 9 * shell * np.imag(contrast) / abs(denominator) ** 2
    radius = 0.01
    scattering, absorption = (
        8 * np.pi / 3 * k**4 * radius**6 * abs(polarizability) ** 2,
        4 * np.pi * k * radius**3 * loss,
    )
    found = mie_sphere_cross_sections(FAR_INFRARED, [(share * radius, Material(core)), (radius, Material(shell))])
    np.testing.assert_allclose(found, [scattering + absorption, scattering, absorption], rtol=1e-8)


@pytest.mark.parametrize("radius", [1, 300])
@pytest.mark.parametrize("material", [LOCAL, NHD, GNOR, Material(4 + 1j)])
def test_a_surface_inside_one_material_changes_nothing(material, radius):
    whole, divided = (
        mie_sphere_cross_sections(OMEGA, [(radius * share, material) for share in shares], 1.7)
        for shares in ([1], [0.2, 0.99, 1])
    )
    np.testing.assert_allclose(divided, whole, rtol=1e-8)


def test_a_shell_of_background_changes_nothing_even_where_it_is_half_a_wavelength():
    omega = from_wavelength(np.array([600.0, 300.0]))
    bare, coated = (
        mie_sphere_cross_sections(omega, [(30, GNOR), *shell], 2.25) for shell in ([], [(200, Material(2.25))])
    )
    np.testing.assert_allclose(coated, bare, rtol=1e-10)


def test_a_dipole_beside_background_keeps_its_power():
    found = sphere_purcell_factors(OMEGA, [(50, Material(2.0))], PointDipole(30 + 60j, 1, (0.6, 0, 0.8)), 2.0)
    np.testing.assert_allclose(found.purcell, 1, rtol=1e-10)


@pytest.mark.parametrize("direction", [(0, 0.6, 0.8), (0, -0.8, 0.6), (1, 0, 0), None])
def test_a_close_dipole_heats_a_sphere_as_in_electrostatics(direction):
    permittivity, radius, distance, n = -5 + 2j, 50, 50.5, np.arange(1.0, 4000)
    loss = (n * (permittivity - 1) / (n * permittivity + n + 1)).imag * (radius / distance) ** (2 * n + 1)
    radial, tangential = 1.5 * loss @ (n + 1) ** 2, 0.75 * loss @ (n * (n + 1))
    share = 1 / 3 if direction is None else np.dot(direction, (0, 0.6, 0.8)) ** 2
    static = (share * radial + (1 - share) * tangential) / (wave_number(FAR_INFRARED) * distance) ** 3
    dipole = PointDipole(distance * (0.6 + 0.8j), np.pi / 2, direction)
    found = sphere_purcell_factors(FAR_INFRARED, [(radius, Material(permittivity))], dipole)
    np.testing.assert_allclose(found.purcell_absorbed, static, rtol=1e-7)


def test_only_free_concentric_spheres_have_a_series():
    core, shell = shape("sphere", "glass", radius=0.7, bottom=0.5), shape("sphere", radius=1.1, bottom=0.1)
    coated = case(shapes=[shell, core])
    expected = mie_sphere_cross_sections(OMEGA, [(0.7, Material(2.25)), (1.1, coated.materials[1])])
    np.testing.assert_array_equal(exact_series(coated, OMEGA), expected)
    for other in (
        case(shapes=[shell, core | {"bottom": 0.4}]),
        case(shapes=[shell | {"facet": 1}]),
        case(shapes=[shape("torus", radius=5, tube_radius=1)]),
        case(shapes=[shell], layers=[{"material": "glass"}]),
        case(lattice={"period": 9}),
    ):
        assert exact_series(other, OMEGA) is None


def test_random_spheres_span_their_range_and_have_a_true_error():
    spheres = [hdgnano.build_case(random_sphere(seed, 1e-3)) for seed in range(40)]
    assert min(sphere.omega.min() for sphere in spheres) < from_wavelength(3e4)
    assert max(sphere.omega.max() / sphere.plasma_frequency for sphere in spheres) > 1
    for sphere in spheres[:8]:
        spectrum = exact_series(sphere, sphere.omega)._asdict()
        spectrum["absorption"] = spectrum["absorption"] + 1e-3 * spectrum["extinction"]
        np.testing.assert_allclose(true_error(sphere, spectrum), 1e-3)
