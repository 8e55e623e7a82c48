"""Feibelman's surface response against series, closed forms, limits and other methods."""

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.special import factorial, h1vp, hankel1, jv, jvp, kv

import hdgnano
from hdgnano.discretization.resolution import Resolution
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.studies.exact import exact_purcell, exact_series
from hdgnano.units import to_energy, wave_number
from port_support import supplied_power
from support import ROOT, case, circle, difference, shape, slow, solve, span, write

FOLDER = ROOT / "tests/reference/surfaces"
PERP = {"d_perp": "0.2+0.1j"}
BOTH = PERP | {"d_parallel": "0.1-0.05j"}


def sodium(lengths, tolerance=1e-4):
    keys = {f"materials.metal.{key}": value for key, value in ({"model": "feibelman"} | lengths).items()}
    return keys | {"numerics.tolerance": tolerance}


def reference(name):
    table = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    frequencies = {"frequencies.values": [f"{omega} rad/s" for omega in table["omega"]]}
    return hdgnano.load_case(FOLDER / f"{name}.toml", frequencies), table


def error_against(spectrum, exact):
    return max((abs(spectrum[name] - values) / exact[0]).max() for name, values in exact._asdict().items())


@pytest.mark.parametrize("name", ["wire_spill_out", slow("sphere_spill_out"), slow("dimer_spill_in")])
def test_the_tolerance_holds(name):
    problem, table = reference(name)
    result = hdgnano.run(problem, workers=1)
    assert result.tolerance_met and not result.provenance["warnings"]
    for column in table.dtype.names[1:]:
        scale = 10 * table[column] if column == "enhancement" else table["extinction"]
        assert (abs(result.spectrum[column].ravel() - table[column]) / scale).max() < 1e-4


@pytest.mark.parametrize("name", ["wire_spill_out", "sphere_spill_out"])
def test_the_series(name):
    problem, table = reference(name)
    for column, values in exact_series(problem, problem.omega)._asdict().items():
        np.testing.assert_allclose(values, table[column], rtol=1e-7)


def test_the_public_series_takes_a_material_built_by_hand():
    table = reference("sphere_spill_out")[1]
    metal = hdgnano.Material(1, "feibelman", 8.65e15, 8.65e13, d_perp=0.07 + 0.03j, d_parallel=0.02 - 0.01j)
    exact = hdgnano.mie_sphere_cross_sections(table["omega"], [(5, metal)])
    np.testing.assert_allclose(exact.extinction, table["extinction"], rtol=1e-7)


@pytest.mark.parametrize(
    ("shapes", "source"),
    [
        ([circle(12), circle(8, material="glass")], {}),
        ([circle(12), circle(8, material="glass")], {"polarization": "TE"}),
        ([shape("sphere", "glass", radius=14), shape("sphere", radius=10)], {"incidence": 35, "polarization": "TE"}),
    ],
)
def test_both_lengths_on_inner_and_outer_surfaces(shapes, source):
    problem = case(sodium(BOTH), shapes=shapes, source=source, background={"index": 1.2})
    assert error_against(hdgnano.run(problem, workers=1).spectrum, exact_series(problem, problem.omega)) < 1e-4


@pytest.mark.parametrize("length", [0, 1e-6])
def test_no_length_gives_the_local_result(length):
    shapes = [shape("ellipse", semi_axes=[12, 7])]
    local = solve(sodium({"model": "local"}, 1e-5), shapes=shapes)
    assert difference(solve(sodium({"d_perp": length, "d_parallel": length}, 1e-5), shapes=shapes), local) < 2e-5


def test_the_hydrodynamic_length_approaches_that_model_on_a_large_wire():
    frequencies = span(0.4, 0.75, 15)
    fluid = case(frequencies=frequencies)
    lengths = -1j / fluid.materials[1].longitudinal_wave_number(fluid.omega)
    rows = (f"{energy},{d.real},{d.imag}" for energy, d in zip(to_energy(fluid.omega), lengths))
    write("d.csv", "\n".join(["energy (eV),Re d,Im d", *rows]))

    def error(radius, keys):
        exact = exact_series(case(shapes=[circle(radius)], frequencies=frequencies), fluid.omega)
        return error_against(
            solve(sodium(keys, 1e-5), shapes=[circle(radius)], frequencies=frequencies).spectrum, exact
        )

    small, large = (error(radius, {"d_perp_table": "d.csv"}) for radius in (10, 30))
    assert large < small / 10 and large < error(30, {"model": "local"}) / 100


def test_a_mesh_that_resolves_the_spurious_wave_does_not_show_it():
    problem = case(
        sodium({"d_perp": 0.3}), shapes=[circle(3)], frequencies=span(0.3, 0.75, 60), mesh={"surface_size": 0.6}
    )
    result = hdgnano.run(problem, workers=1)
    assert result.provenance["sweep"] == "fast"
    assert error_against(result.spectrum, exact_series(problem, problem.omega)) < 1e-4


def test_a_dipole_beside_a_sphere():
    source = {"type": "dipole", "position": [0, 0, 14], "direction": [1, 0, 1]}
    problem = case(sodium(BOTH), shapes=[shape("sphere", radius=8)], source=source)
    assert error_against(hdgnano.run(problem, workers=1).spectrum, exact_purcell(problem, problem.omega)) < 1e-4


def test_an_electron_loses_to_a_small_sphere_what_its_multipoles_take():
    """Without retardation, and as a ratio to the local loss, which needs no units."""
    radius, impact, speed = 2, 4, 0.0882  # the speed over c, at 2 keV
    source = {"type": "electron", "energy": "2 keV", "impact": impact}
    tables = {"shapes": [shape("sphere", radius=radius)], "source": source, "frequencies": {"values": ["0.5 wp"]}}
    problem = case(**tables)
    inside, q = problem.materials[1].total_permittivity(problem.omega), wave_number(problem.omega) / speed

    def multipoles(d):
        n, m = np.tril_indices(20)
        strengths = np.where(m, 2, 1) / (factorial(n + m) * factorial(n - m)) * (q * radius) ** (2 * n)
        responses = n * (inside - 1) * (1 + n * d) / (n * inside + n + 1 - n * (n + 1) * (inside - 1) * d)
        return (strengths * kv(m, q * impact) ** 2) @ responses.imag

    found, local = (solve(sodium({"d_perp": d}, 1e-3), **tables).spectrum for d in ("0.05+0.03j", 0))
    expected = multipoles((0.05 + 0.03j) / radius) / multipoles(0)
    assert expected > 3 and found["loss_probability"] / local["loss_probability"] == pytest.approx(expected, rel=0.01)


def test_a_wire_takes_from_a_dipole_what_it_radiates_and_heats():
    source = {"type": "dipole", "position": [9, 7], "angle": 30}
    problem = case(sodium(BOTH), shapes=[shape("ellipse", semi_axes=[8, 5])], source=source)
    channel = PlaneDiscretization(problem, Resolution(7)).channel()
    vectors, shares = channel.solve(problem.omega[1])
    weights = channel.condensation.weights
    supplied = supplied_power(channel.observer, weights, channel.observer.read(weights, vectors))
    assert supplied == pytest.approx(shares["purcell_radiated"] + shares["purcell_absorbed"], rel=1e-6)


def test_the_dipolar_mode_of_a_wire_is_a_pole_of_its_series():
    problem = case(sodium(PERP), shapes=[circle(5)], frequencies=span(0.6, 0.75, 16))

    def denominator(omega):
        inside, k = problem.materials[1].total_permittivity(omega), wave_number(omega)
        x, y = 5 * k, 5 * k * np.sqrt(inside + 0j)
        slopes = x * h1vp(1, x) / hankel1(1, x) - y * jvp(1, y) / jv(1, y) / inside
        return slopes + (0.2 + 0.1j) / 5 * (1 - 1 / inside)

    found = hdgnano.modes(problem, workers=1).modes.omega
    assert found == pytest.approx([newton(denominator, 0.7 * 8.65e15 + 0j, tol=1e3)], rel=1e-6)


def test_the_spurious_wave_is_not_listed_as_a_mode():
    problem = case(
        sodium({"d_perp": 0.3}), shapes=[circle(3)], frequencies=span(0.35, 0.7, 16), modes={"bright_only": False}
    )
    energies = hdgnano.modes(problem, workers=1).modes.omega.real / 8.65e15
    # Order n lies at √((1 − nd/R)/2), so the third has qd = 0.3.
    assert len(energies) and energies.min() > 0.6


def test_a_mirror_reflects_as_its_closed_form_says():
    problem = case(sodium(PERP), shapes=[], layers=[{"material": "metal"}], source={"incidence": 60})
    inside, k = problem.materials[1].total_permittivity(problem.omega), wave_number(problem.omega)
    along, above, below = k * np.sin(np.pi / 3), k * np.cos(np.pi / 3), k * np.sqrt(inside - 0.75)
    surface = 1j * (inside - 1) * along**2 * (0.2 + 0.1j)
    expected = abs((inside * above - below + surface) / (inside * above + below - surface)) ** 2
    np.testing.assert_allclose(hdgnano.run(problem).spectrum["reflectance"], expected, rtol=1e-9)


@pytest.mark.parametrize(("lengths", "polarization"), [slow(PERP, "TM"), (BOTH, "TM"), (BOTH, "TE")])
@pytest.mark.slow
def test_a_lattice_of_nothing_leaves_the_film_as_it_is(lengths, polarization):
    tables = {
        "layers": [{"material": "metal", "thickness": 12}, {"material": "glass"}],
        "source": {"incidence": 55, "polarization": polarization},
        "frequencies": span(0.3, 0.5, 30),
    }
    film = solve(sodium(lengths), shapes=[], **tables).spectrum
    nothing = [circle(3, (0, -6)), circle(3, (10, 6), "background"), circle(3, (20, -18), "glass")]
    grating = solve(
        sodium(lengths, 1e-5) | {"numerics.sweep": "fast"}, shapes=nothing, lattice={"period": 60}, **tables
    )
    for name in ("reflectance", "transmittance"):
        np.testing.assert_allclose(grating.spectrum[name], film[name], atol=1e-5)


def test_a_lossless_grating_keeps_the_power():
    keys = sodium({"d_perp": -0.2, "d_parallel": 0.1, "damping": 0}, 1e-5)
    tables = {"lattice": {"period": 50}, "source": {"incidence": 40}, "frequencies": {"values": ["0.55 wp"]}}
    spectrum = solve(keys, shapes=[shape("ellipse", semi_axes=[20, 12])], **tables).spectrum
    assert spectrum["reflectance"] > 0.05
    assert spectrum["reflectance"] + spectrum["transmittance"] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("lengths", "above", "patch", "source"),
    [
        slow(PERP, circle(10, (0, 14)), shape("rectangle", size=[16, 6], center=[5, -3]), {"incidence": 50}),
        (BOTH, circle(10, (0, 14)), shape("rectangle", size=[16, 6], center=[5, -3]), {"incidence": 50}),
        (
            BOTH,
            circle(10, (0, 14)),
            shape("rectangle", size=[16, 6], center=[5, -3]),
            {"type": "dipole", "position": [20, 14], "angle": 40},
        ),
        slow(BOTH, shape("sphere", radius=10, z=14), shape("cylinder", radius=8, height=6, z=-3), {"incidence": 50}),
    ],
)
def test_a_shape_of_a_mirrors_own_metal_changes_nothing(lengths, above, patch, source):
    """Without it the face is the bare mirror's, and with it partly the outline on which the light enters."""
    tables = {"layers": [{"material": "metal"}], "source": source, "frequencies": {"values": ["0.45 wp"]}}
    plain, patched = (solve(sodium(lengths), shapes=shapes, **tables).spectrum for shapes in ([above], [above, patch]))
    for name in ("purcell", "purcell_radiated") if "type" in source else ("extinction", "scattering"):
        assert patched[name] == pytest.approx(plain[name], rel=2e-4)


def test_only_a_dielectric_makes_a_surface():
    materials = {"metal": {"preset": "sodium"}, "coat": {"preset": "gold"}}
    tables = {
        "materials": materials,
        "shapes": [circle(8, material="coat"), circle(6)],
        "frequencies": {"values": ["3 eV"]},
    }
    coated = solve(sodium(BOTH), **tables)
    assert "meets no dielectric" in "".join(coated.provenance["warnings"])
    assert difference(coated, solve(sodium({"model": "local"}), **tables)) < 1e-9
