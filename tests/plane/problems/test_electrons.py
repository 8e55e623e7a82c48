"""Electron beams, against series, the work done on the electron, and symmetry."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import fine_structure
from scipy.special import ive, kve, sph_harm_y, spherical_jn, spherical_yn

import hdgnano
from hdgnano.discretization.problem import Key
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.light.azimuth import around_axis, turned
from hdgnano.light.electron import ElectronField, bessel_product
from hdgnano.machine.progress import SILENT
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.units import to_energy, wave_number
from support import ROOT, case, command, document, refusal, shape, slow, write

FOLDER = ROOT / "tests/reference/electrons"
NAMES = ("loss_probability", "emission_probability")
DAMPED = {"materials.metal.model": "local", "materials.metal.damping": "0.05 wp"}
TORUS = shape("torus", radius=10, tube_radius=3)


def beam(impact, energy="100 keV"):
    return {"type": "electron", "energy": energy, "impact": impact}


def solved(own, source, overrides=DAMPED, omega="0.55 wp", **tables):
    tables = {"frequencies": {"values": [omega]}, "output": {"fields": [omega]}} | tables
    result = hdgnano.run(case(overrides, shapes=[own], source=source, **tables), workers=1)
    assert result.tolerance_met
    return result


def work_on_electron(result):
    """The loss probability from the induced E_z along the path. A smooth window ends the oscillating integral."""
    source, fields = result.case().source, replace(result.fields[0], incident=None)
    q = wave_number(fields.omega.real) / source.speed
    u, step = np.linspace(-1, 1, 4001, retstep=True)
    rate = np.arcsinh(400 / q / 5)
    z, dz = 5 * np.sinh(rate * u), 5 * rate * np.cosh(rate * u) * step
    along = fields.at(np.column_stack([source.impact + 0 * z, 0 * z, z])).E[:, 2]
    work = (along * np.exp(1j * q * z - (q * z / 200) ** 6) * dz).sum().real
    return -4 * fine_structure * work / result.spectrum.energy[0]


def sphere_series(problem, radius, highest=22):
    """(loss, emission) of a local sphere. The beam's multipoles come from its radial E and H on the surface."""
    omega, index = problem.omega[:1], np.sqrt(problem.materials[0].permittivity.real)
    ratio, k = np.sqrt(problem.materials[1].total_permittivity(omega)[0]) / index, index * wave_number(omega[0])
    cosines, weights = np.polynomial.legendre.leggauss(40)
    theta, phi = (own.ravel() for own in np.meshgrid(np.arccos(cosines), np.arange(80) * np.pi / 40))
    normals = np.column_stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    field = ElectronField(wave_number(omega), np.array([index]), problem.source.speed, problem.source.impact)
    values = field.at(radius * normals, None)
    radial = (np.array([values.E[0], values.H[0] / index]) * normals).sum(axis=-1) * np.tile(weights, 80) * np.pi / 40

    def riccati(function, n, x):
        return np.array([x * function(n, x), function(n, x) + x * function(n, x, True)])

    x, total = k * radius, np.zeros(2)
    for n in range(1, highest + 1):
        harmonics = sph_harm_y(n, np.arange(-n, n + 1)[:, None], theta, phi)
        strengths = (abs(radial @ harmonics.conj().T * x / spherical_jn(n, x)) ** 2).sum(axis=1) / (n * (n + 1))
        inner, regular = riccati(spherical_jn, n, ratio * x), riccati(spherical_jn, n, x)
        outgoing, slope = regular + 1j * riccati(spherical_yn, n, x), inner[1] / inner[0] * np.array([1 / ratio, ratio])
        mie = (slope * regular[0] - regular[1]) / (slope * outgoing[0] - outgoing[1])
        total += [strengths @ mie.real, strengths @ abs(mie) ** 2]
    return total * index / k**2 * 4 * fine_structure / to_energy(omega[0])


def test_bessel_products():
    x = np.geomspace(1e-2, 300, 30)
    for m in (0, 1, 7, 40):
        product, rising, falling = bessel_product(m, x, 1.1 * x)
        np.testing.assert_allclose(product, ive(m, x) * kve(m, 1.1 * x) * np.exp(-0.1 * x), rtol=1e-11)
        np.testing.assert_allclose(rising, (ive(m - 1, x) + ive(m + 1, x)) / (2 * ive(m, x)), rtol=1e-11)
        np.testing.assert_allclose(-falling, (kve(m - 1, 1.1 * x) + kve(m + 1, 1.1 * x)) / (2 * kve(m, 1.1 * x)))
    static = bessel_product(600, np.array([1e-4]), np.array([1.01e-4]))[0]
    assert static == pytest.approx(1.01**-600 / 1200, rel=1e-9)


@pytest.mark.parametrize("impact", [6, -6, 0])
def test_the_orders_add_up_to_the_field_on_both_sides_of_the_path(impact):
    field = ElectronField(np.array([0.01, 0.2]), np.array([1.3, 1.3]), 0.6, impact)
    places, azimuths = np.array([2 + 3j, 4.5 - 1j, 8 + 9j, 30, 1j if impact else 1]), np.array([0.3, 3, -0.1, 2, 1])
    turns = azimuths - (np.pi if impact < 0 else 0)
    orders = [around_axis(field.pattern(m, places), m, False, turns) for m in range(110)]
    exact = field.at(turned(np.column_stack([places.real, 0 * azimuths, places.imag]), azimuths), None)
    for part in range(2):
        np.testing.assert_allclose(turned(sum(own[part] for own in orders), azimuths), exact[part], 1e-9, 1e-14)


@pytest.mark.parametrize(("low", "energy", "impact"), [(2.5, "200 keV", 6), (0.01, "100 keV", 6), (3, "2 keV", 25)])
def test_the_tabulated_load_is_the_exact_one(low, energy, impact):
    spectrum = {"start": low, "stop": 5, "count": 400, "unit": "eV"}
    many = case(DAMPED, shapes=[shape("sphere", radius=5, z=20)], source=beam(impact, energy), frequencies=spectrum)
    omega, level = many.omega[[0, 3, 200, -1]], PlaneDiscretization(many, Resolution(2))
    light, contour = level.problem.light, level.channel(Key(0, 1)).system.inlet.contour
    few = type(light)(replace(many, frequencies=tuple(omega)), level.domain)
    for key in (Key(0, 1), Key(1, -1), Key(9, 1)):
        for found, exact in zip(*(own.given(contour, key, [])(omega) for own in (light, few))):
            assert (abs(found - exact).max(axis=(1, 2)) < 1e-8 * abs(exact).max(axis=(1, 2))).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sphere_eels", "dimer_eels"])
def test_reference_spectra(name):
    """At the first resolution alone, since some twenty orders make a whole run slow."""
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    keys = {"frequencies.values": table["omega"], "frequencies.unit": "rad/s", "numerics.tolerance": 1e-2}
    problem = hdgnano.load_case(FOLDER / f"{name}.toml", keys)
    found = (
        Sweeper(PlaneHierarchy(problem), problem.omega, 1, SILENT).direct(PlaneHierarchy(problem).a_priori()).quantities
    )
    assert np.max([abs(found[own] - table[own]) / table["loss_probability"] for own in NAMES]) < problem.tolerance


@pytest.mark.slow
def test_a_sphere_in_water_against_its_series_with_the_far_field_and_the_work():
    water = {"permittivity": 1.77}
    result = solved(shape("sphere", radius=30, z=7), beam(-55, "200 keV"), omega="0.42 wp", background=water)
    loss, emission = (result.spectrum[name][0] for name in NAMES)
    np.testing.assert_allclose([loss, emission], sphere_series(result.case(), 30), atol=1e-3 * loss, rtol=0)
    assert work_on_electron(result) == pytest.approx(loss, rel=3e-3)
    cosines, weights = np.polynomial.legendre.leggauss(20)
    intensity = result.far_field.intensity(np.arccos(cosines)[:, None], np.arange(20) * np.pi / 10)[0]
    assert weights @ intensity.sum(axis=1) * np.pi / 10 == pytest.approx(emission, rel=1e-3)


@pytest.mark.parametrize(
    ("own", "impact", "model"),
    [
        (TORUS, 0, "nhd"),
        (TORUS, 2.5, "local"),
        slow(shape("cone", radius=4, height=8, corner_radius=1), -9, "gnor"),
        slow(shape("sphere", radius=1), 1.5, "local"),
    ],
)
def test_the_loss_is_the_work_of_the_induced_field(own, impact, model):
    result = solved(own, beam(impact), DAMPED | {"materials.metal.model": model}, numerics={"tolerance": 3e-3})
    assert work_on_electron(result) == pytest.approx(result.spectrum["loss_probability"][0], rel=5e-3)


def test_probes_and_stored_fields_agree_and_follow_the_beam(tmp_path):
    places = np.array([[0, 0, 0], [3, 2, 4], [-10, 0, 1], [5, -60, 30]], dtype=float)
    results = [
        solved(
            TORUS,
            beam(side),
            output={"fields": ["0.55 wp"], "probes": places * [side, 1, 1]},
            numerics={"tolerance": 1e-2},
        )
        for side in (1, -1)
    ]
    np.testing.assert_allclose(*(own.spectrum["enhancement"] for own in results), rtol=1e-6)
    hdgnano.save_result(results[0], tmp_path / "beam.h5")
    (fields,) = hdgnano.open_result(tmp_path / "beam.h5").fields
    total, bare = (np.linalg.norm(E, axis=-1) for E in (fields.at(places).E, fields.incident.at(places, None).E[0]))
    np.testing.assert_allclose(total / bare, results[0].spectrum["enhancement"][0], rtol=1e-2)


@pytest.mark.slow
def test_a_sweep_over_the_impact_by_reduced_models(tmp_path):
    spectrum = {"start": "0.45 wp", "stop": "0.7 wp", "count": 60}
    keys = document(DAMPED, shapes=[shape("sphere", radius=5)], source=beam(20), frequencies=spectrum)
    found = hdgnano.sweep(keys, tmp_path / "map.h5", {"source.impact": [40, 60]}, workers=1).spectrum
    assert [(axis.key, axis.units) for axis in found.axes] == [("source.impact", "nm")]
    for row, impact in enumerate([40, 60]):
        problem = hdgnano.build_case(keys | {"source": beam(impact)})
        for column in (3, 30, 55):
            exact = sphere_series(replace(problem, frequencies=problem.frequencies[column:]), 5, highest=6)
            np.testing.assert_allclose([found[name][row, column] for name in NAMES], exact, 0, 1e-3 * exact[0])


def test_a_beam_through_the_shape_of_a_mesh_file_is_refused(tmp_path):
    nodes = "$Nodes\n4\n1 2 0 0\n2 4 0 0\n3 4 2 0\n4 2 2 0\n$EndNodes\n"
    elements = "$Elements\n2\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n$EndElements\n"
    write(tmp_path / "ring.msh", f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}{elements}")
    text = """
        materials.glass.index = 1.5
        mesh = {file = "ring.msh", revolve = true, regions = {1 = "glass"}}
        source = {type = "electron", energy = "100 keV", impact = 3}
        frequencies.values = ["2 eV"]
    """
    path = write(tmp_path / "ring.toml", text)
    assert "source.impact" in command("run", path, "-o", tmp_path / "ring.h5", status=2).stderr
    assert "source.impact" in refusal(hdgnano.check, hdgnano.load_case(path, {"source.impact": -3.9}))
    for clear in (0, 8):
        assert hdgnano.check(hdgnano.load_case(path, {"source.impact": clear})).provenance["unknowns"]
