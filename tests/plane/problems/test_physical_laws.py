"""Energy balance, symmetry and reciprocity, on shapes that have no series."""

import numpy as np
import pytest

from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.units import wave_number
from port_support import supplied_power
from support import case, circle, difference, shape, slow, slow_but, solve

MATERIALS = {
    "metal": {"preset": "sodium", "model": "gnor", "permittivity": "1.5+0.2j"},
    "glass": {"permittivity": 2.25},
}
LOPSIDED = {
    "materials": MATERIALS,
    "shapes": [shape("ellipse", semi_axes=[9, 5], rotation=25), circle(4, (14, 6), "glass")],
    "background": {"index": 1.2},
    "frequencies": {"values": ["0.45 wp"]},
    "numerics": {"tolerance": 1e-4},
}
POLARIZATIONS = pytest.mark.parametrize("polarization", ["TM", "TE"])


@POLARIZATIONS
@pytest.mark.parametrize("source", [{"angle": 40}, {"type": "dipole", "position": [0, 7], "angle": 70}])
def test_radiated_plus_absorbed_power_is_what_the_source_supplies(source, polarization):
    problem = case(source=source | {"polarization": polarization}, **LOPSIDED)
    level = PlaneDiscretization(problem, Resolution(9)).channel()
    weights, (vector, found) = level.system.weights(problem.omega), level.solve(problem.omega[0])
    supplied = supplied_power(level.observer, weights, level.observer.read(weights, vector))
    parts = ("purcell_radiated", "purcell_absorbed") if "purcell" in found else ("scattering", "absorption")
    assert min(found[name] for name in parts) > 1e-3 * supplied
    np.testing.assert_allclose(sum(found[name] for name in parts), supplied, rtol=1e-5)


@POLARIZATIONS
def test_scattering_is_reciprocal(polarization):
    there, back = (solve(source={"angle": angle, "polarization": polarization}, **LOPSIDED) for angle in (30, 290))
    seen = [abs(result.far_field.amplitude(np.radians([angle]))) for result, angle in ((there, 110), (back, 210))]
    np.testing.assert_allclose(*seen, rtol=1e-4)


@POLARIZATIONS
@pytest.mark.parametrize("position", [slow((0, 7)), (14, 7)], ids=["in the background", "in glass"])
def test_a_dipoles_far_field_is_the_plane_waves_field_at_its_position(position, polarization):
    """|f(θ)|² is |p·E|² of the wave that comes from θ, over the integral of that without any scatterer."""
    pointing, towards = np.radians(70), 200
    dipole = solve(
        source={"type": "dipole", "position": position, "angle": 70, "polarization": polarization}, **LOPSIDED
    )
    wave = solve(source={"angle": towards + 180, "polarization": polarization}, output={"fields": "peaks"}, **LOPSIDED)
    moment, bare = ([np.cos(pointing), np.sin(pointing), 0], np.pi) if polarization == "TM" else ([0, 0, 1], 2 * np.pi)
    expected = abs(wave.fields[0].at(position).E @ moment) ** 2 / bare
    np.testing.assert_allclose(abs(dipole.far_field.amplitude(np.radians([towards]))) ** 2, expected, rtol=1e-3)


def test_the_far_field_integrates_to_the_scattering():
    result = solve(**LOPSIDED)
    pattern = abs(result.far_field.amplitude(np.linspace(0, 2 * np.pi, 200, endpoint=False))) ** 2
    np.testing.assert_allclose(2 * np.pi * pattern.mean(), result.spectrum["scattering"], rtol=1e-9)


@pytest.mark.parametrize("seed", slow_but(range(3), 0))
def test_turning_and_moving_everything_changes_nothing(seed):
    random = np.random.default_rng(seed)
    turn, angle, center = random.uniform(0, 360), random.uniform(0, 360), random.uniform(-500, 500, 2)
    corners = (random.uniform(3, 5, 5) * np.exp(2j * np.pi * np.arange(5) / 5)).view(float).reshape(-1, 2)
    keys = {"vertices": corners, "corner_radius": 1}
    here = solve(shapes=[shape("polygon", **keys)], source={"angle": angle})
    there = solve(shapes=[shape("polygon", rotation=turn, center=center, **keys)], source={"angle": angle + turn})
    assert difference(here, there) <= here.provenance["error_estimate"] + there.provenance["error_estimate"] <= 2e-3
    assert here.spectrum.width == pytest.approx(there.spectrum.width)


def test_a_far_dipole_keeps_its_bare_power():
    faint = {"glass": {"permittivity": 1.0001}}
    result = solve(
        materials=faint,
        shapes=[circle(2, material="glass")],
        source={"type": "dipole", "position": [30, 0]},
        frequencies={"values": ["2 eV"]},
    )
    np.testing.assert_allclose(result.spectrum["purcell"], 1, rtol=1e-4)


def test_a_dipole_half_a_nanometre_from_a_thin_wire_is_quenched_as_statics_says():
    radius, distance, permittivity = 2, 2.5, -4 + 0.5j
    result = solve(
        materials={"metal": {"permittivity": str(permittivity)}},
        source={"type": "dipole", "position": [distance, 0], "angle": 0},
        frequencies={"values": ["20 um"]},
    )
    image = ((permittivity - 1) / (permittivity + 1)).imag * radius**2 / (distance**2 - radius**2) ** 2 / (2 * np.pi)
    expected = 8 * image / wave_number(result.spectrum.omega) ** 2
    np.testing.assert_allclose(result.spectrum["purcell_absorbed"], expected, rtol=1e-3)


@pytest.fixture(scope="module")
def result():
    output = {"fields": "peaks", "probes": [[0, 6], [1, 1], [200, 30]]}
    return solve({"numerics.tolerance": 1e-6}, output=output, source={"angle": 40}, **LOPSIDED)


@pytest.mark.parametrize("point", [(7.5, 3.4), (0, 7), (14, 6), (90, -40)])
def test_the_fields_obey_maxwell_and_conserve_charge(result, point):
    fields, step = result.fields[0], 1e-4
    k, here = wave_number(fields.omega.real), fields.at(point)
    around = fields.at(np.array(point) + step * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]))

    def slope(values, axis):
        return (values[2 * axis] - values[2 * axis + 1]) / (2 * step)

    curl = slope(around.E[:, 1], 0) - slope(around.E[:, 0], 1)
    assert curl == pytest.approx(1j * k * here.H[2], abs=2e-3 * abs(slope(around.E, 0)).max())
    divergence = slope(around.J[:, 0], 0) + slope(around.J[:, 1], 1)
    assert divergence == pytest.approx(1j * k * here.charge, abs=1e-3 * k * abs(fields.values.charge).max())


def test_no_current_crosses_the_surface(result):
    turn, phase = np.exp(1j * np.radians(25)), np.linspace(0, 6, 20)
    points, normals = (turn * (a * np.cos(phase) + 1j * b * np.sin(phase)) for a, b in ((9, 5), (5, 9)))
    current = result.fields[0].at((points * (1 - 1e-6)).view(float).reshape(-1, 2)).J
    across = (current[:, 0] * normals.real + current[:, 1] * normals.imag) / abs(normals)
    assert abs(across).max() < 5e-3 * abs(current).max()


def test_probes_read_the_stored_field(result):
    strengths = np.linalg.norm(result.fields[0].at(result.spectrum.probes).E, axis=1)
    np.testing.assert_allclose(result.spectrum["enhancement"][0], strengths, rtol=1e-7)
