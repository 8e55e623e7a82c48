"""Wires in a lattice, against other methods and against the laws that any grating obeys."""

from dataclasses import replace

import numpy as np
import pytest

import hdgnano
from grating_support import bar, fourier_modal, grating, order, solved
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT
from hdgnano.outputs import FRACTIONS, relative_error
from hdgnano.plane.discretization.discretization import PlaneDiscretization
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.units import to_wavelength, wave_number
from support import ROOT, circle, command, shape, slow, slow_but

FOLDER = ROOT / "tests/reference/gratings"
PAIR = [circle(60, (0, 70), "lossy"), circle(40, (130, 130), "dense")]  # it has no mirror line


def assert_alike(first, second, names, within=2e-4):
    for name in names:
        np.testing.assert_allclose(first[name], second[name], rtol=0, atol=within, err_msg=name)


@pytest.mark.parametrize("name", slow_but(sorted(path.stem for path in FOLDER.glob("*.toml")), "film_nhd", "lamellar"))
def test_the_tolerance_holds(name):
    table = np.atleast_1d(np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True))
    case = hdgnano.load_case(FOLDER / f"{name}.toml", {"frequencies.values": [f"{w} rad/s" for w in table["omega"]]})
    result = hdgnano.run(case, workers=1)
    spectrum, estimate = result.spectrum, result.provenance["error_estimate"]
    assert result.tolerance_met
    for column in table.dtype.names[1:]:
        found = order(spectrum, "reflected_orders", 0) if column == "reflected_order_0" else spectrum[column].ravel()
        scale = 10 * table[column] if column == "enhancement" else 1
        assert (abs(found - table[column]) / scale).max() <= estimate + 1e-7  # the table's own error


def test_every_order_and_the_phases_agree_with_a_fourier_modal_method(solver):
    ridge, keys = [bar([300, 200], [0, 100], "dense")], {"numerics.solver": solver}
    spectrum = solved(ridge, 900, 25, [500], ["glass"], "TE", keys).spectrum
    orders, reflected, transmitted = fourier_modal(500, 25, 900, 300, 200, 5, 2.25)
    assert spectrum.labels["order"].tolist() == [-3, -2, -1, 0, 1]
    listed = np.isin(orders, spectrum.labels["order"])
    exact = {"reflected_orders": [abs(reflected[listed]) ** 2], "transmitted_orders": [abs(transmitted[listed]) ** 2]}
    exact |= {"reflection": reflected[orders == 0], "transmission": transmitted[orders == 0]}
    assert_alike(spectrum, exact, exact, 1e-4)


@pytest.mark.parametrize("seed", slow_but(range(4), 0, 3))
def test_power_balances_in_a_lossless_grating(seed):
    random = np.random.default_rng(seed)
    x, y, angle, incidence = random.uniform([-400, -200, 0, -70], [400, 200, 180, 70]).round(1).tolist()
    wire = shape("ellipse", "dense", semi_axes=[120, 70], center=[x, y], rotation=angle)
    incidence += 180 * (seed // 2)
    spectrum = solved([wire], 500, incidence, [450, 700], [("dense", 90), "glass"], ("TM", "TE")[seed % 2]).spectrum
    efficiencies = spectrum["reflected_orders"] + spectrum["transmitted_orders"]
    assert (efficiencies[0] > 1e-3).sum() > 1
    assert (abs(efficiencies.sum(axis=1) - 1) <= spectrum["error_estimate"]).all()


def test_the_absorptance_is_the_heat_in_the_wires():
    case = grating([circle(3)], 8, 35, [320])
    channel = PlaneDiscretization(case, PlaneHierarchy(case).a_priori()).channel()
    vectors, shares = channel.solve(case.omega[0])
    channel.observer.is_heated[:] = True
    heat = channel.observer.read(channel.condensation.weights, vectors).heat.sum()
    assert shares["absorptance"][0] > 0.01
    assert heat / (8 * np.cos(np.radians(35))) == pytest.approx(shares["absorptance"][0], rel=1e-4)


@pytest.mark.parametrize("incidence", [slow(0), 20])
def test_shifting_the_shapes_changes_no_efficiency(incidence):
    """The first wire moves by a fraction of the period, and the second by whole periods more."""
    moved = [circle(60, (237, 70), "lossy"), circle(40, (367 - 1000, 130), "dense")]
    first, second = (solved(shapes, 500, incidence, [450], ["glass"]).spectrum for shapes in (PAIR, moved))
    assert abs(order(first, "reflected_orders", 1) - order(first, "reflected_orders", -1)) > 1e-3
    assert_alike(first, second, [*FRACTIONS.further, "reflection", "transmission"])


def test_wires_that_join_are_cut_anywhere_alike():
    """Where neighbours overlap, the sides of the cell must cross the metal."""
    beads, film = [circle(60, (0, 0), "dense")], [bar([100, 40], [17, 0], "lossy")]
    halves = [bar([70, 40], [0, 0], "lossy"), bar([50, 40], [50, 0], "lossy")]
    whole, parts = (solved(strips + beads, 100, 30, [600], polarization="TE").spectrum for strips in (film, halves))
    assert_alike(whole, parts, ["reflection", "transmission"])
    bare = solved([], None, 30, [600], [("lossy", 40)]).spectrum
    assert_alike(solved(halves, 100, 30, [600]).spectrum, bare, FRACTIONS.main, 1e-4)


@pytest.mark.slow
def test_a_doubled_cell_gives_the_same_answer():
    wires, keys = [circle(3, (0, 4)), circle(3, (9, 4))], {"output.probes": [[4.5, 4], [1, 5]]}
    single = solved(wires[:1], 9, 40, [400], ["lossy"], keys=keys).spectrum
    double = solved(wires, 18, 40, [400], ["lossy"], keys=keys).spectrum
    assert_alike(single, double, [*FRACTIONS.main, "reflection"])
    np.testing.assert_allclose(single["enhancement"], double["enhancement"], rtol=2e-3)


def test_a_doubled_cell_has_no_odd_orders():
    wires = [circle(80, (0, 0), "dense"), circle(80, (500, 0), "dense")]
    single, double = solved(wires[:1], 500, 20, [450]).spectrum, solved(wires, 1000, 20, [450]).spectrum
    for name in FRACTIONS.further:
        for n in double.labels["order"].tolist():
            assert order(double, name, n) == pytest.approx(0 if n % 2 else order(single, name, n // 2), abs=2e-4)


@pytest.mark.parametrize("polarization", ["TM", slow("TE")])
def test_an_order_sent_back_returns_with_the_same_efficiency(polarization):
    def lit(incidence):
        return solved(PAIR, 500, incidence, [450], [("lossy", 15), "glass"], polarization).spectrum

    forth, sine = lit(20), np.sin(np.radians(20)) - 450 / 500  # of order −1
    from_above, from_below = lit(-np.degrees(np.arcsin(sine))), lit(180 + np.degrees(np.arcsin(sine / 1.5)))
    for back, name in ((from_above, "reflected_orders"), (from_below, "transmitted_orders")):
        assert order(forth, name, -1) > 0.01
        assert order(back, name, -1) == pytest.approx(order(forth, name, -1), abs=2e-4)


@pytest.mark.parametrize(("incidence", "anomaly"), [(0, 600), (30, 900)])
def test_the_fast_sweep_holds_at_a_rayleigh_anomaly(incidence, anomaly):
    wavelengths = anomaly + np.arange(40, -41, -1) ** 3 / 2000
    result = solved([circle(40, material="lossy")], 600, incidence, wavelengths)
    case, spectrum, near = result.case(), result.spectrum, [20, 30, 35, 39, 40, 41, 50]
    assert result.provenance["sweep"] == "fast"
    finer = replace(PlaneHierarchy(case).a_priori(), order=8)
    truth = Sweeper(PlaneHierarchy(case), spectrum.omega[near], 1, SILENT).direct(finer).quantities
    errors = relative_error({name: spectrum[name][near] for name in truth}, truth)
    assert (errors <= spectrum["error_estimate"][near]).all()
    assert order(spectrum, "reflected_orders", -1)[40] < 1e-6 < order(spectrum, "reflected_orders", -1)[50]


@pytest.mark.parametrize("incidence", [slow(0), 40])
def test_a_nonlocal_substrate_may_be_cut_at_any_depth(incidence):
    """A piece of the substrate's own metal moves the cell's lower end, which bulk plasmons reach."""
    wire, keys = [circle(0.5, (0, 0.8), "glass")], {"output.probes": [[0.3, -1]]}
    shallow, deep = (
        solved(shapes, 2, incidence, [197], ["metal"], keys=keys).spectrum
        for shapes in (wire, [*wire, bar([1, 0.6], [0, -1], "metal")])
    )
    assert_alike(shallow, deep, ["reflection"], 1e-6)
    np.testing.assert_allclose(shallow["enhancement"], deep["enhancement"], rtol=1e-4)


@pytest.mark.parametrize(("incidence", "polarization"), [slow(25, "TM"), (130, "TM"), (160, "TE")])
def test_an_invisible_wire_leaves_the_field_of_the_layers(incidence, polarization):
    """It is buried, so that further layers lie beyond both ends of the cell."""
    layers = [("lossy", 20), ("dense", 400), ("metal", 3), "glass"]
    keys = {"output.probes": [[3, -230], [500, 900], [7, -15], [0, -421], [9, -700]], "output.fields": ["500 nm"]}
    found, bare = (
        solved(shapes, 100, incidence, [500], layers, polarization, keys)
        for shapes in ([circle(20, (0, -230), "dense")], [])
    )
    assert_alike(found.spectrum, bare.spectrum, ["reflection", "transmission", "enhancement"], 1e-6)
    points = np.random.default_rng(0).uniform(-600, 300, (200, 2))
    for own, exact in zip(found.fields[0].at(points), bare.fields[0].at(points)):
        np.testing.assert_allclose(own, exact, atol=1e-5)


def test_stored_fields_hold_in_every_period_and_beyond_the_cell():
    probes = [[20, 150], [-1300, 400], [2100, -300], [0, 1e5]]
    keys = {"output.probes": probes, "output.fields": ["450 nm"]}
    result = solved(PAIR, 500, 20, [450], [("dense", 200), "glass"], keys=keys)
    hdgnano.save_result(result, "result.h5")
    stored = hdgnano.open_result("result.h5")
    (fields,), top = stored.fields, stored.mesh.corners.imag.max()
    assert stored.spectrum["reflection"] == result.spectrum["reflection"]
    np.testing.assert_allclose(np.linalg.norm(fields.at(probes).E, axis=1), stored.spectrum["enhancement"][0], 1e-5)
    x = np.linspace(-900, 900, 101)
    for height in (top, stored.mesh.corners.imag.min()):
        above, below = (fields.at(np.column_stack([x, 0 * x + height + step])).H for step in (1e-3, -1e-3))
        np.testing.assert_allclose(above, below, atol=5e-3)
    phase = np.exp(1j * wave_number(fields.omega.real) * np.sin(np.radians(20)) * 1500)
    np.testing.assert_allclose(fields.at([1510, 80]).E, phase * fields.at([10, 80]).E, atol=1e-9)


def test_a_sweep_over_incidence_holds_the_orders_of_all_its_points():
    case, vary = grating([circle(80, material="dense")], 500, 0, [600]), {"source.incidence": [-40, 0, 40]}
    whole = hdgnano.sweep(case, "whole.h5", vary, workers=1).spectrum
    assert whole.labels["order"].tolist() == [-1, 0, 1]
    assert (whole["reflected_orders"][:, 0] > 0).tolist() == [[0, 1, 1], [0, 1, 0], [1, 1, 0]]
    np.testing.assert_allclose(whole["reflected_orders"][0], whole["reflected_orders"][2, :, ::-1], atol=2e-4)
    for index in range(2):
        hdgnano.sweep(case, f"{index}.h5", vary, shard=(index, 2), workers=1)
    hdgnano.merge(["0.h5", "1.h5"], "merged.h5", workers=1)
    assert_alike(hdgnano.open_result("merged.h5").spectrum, whole, whole.quantities, 0)


def test_a_guided_mode_leaks_as_the_spectrum_shows():
    """The substrate lies beyond the cell, where the leaking wave must grow."""
    scene = [circle(25, (0, 30), "dense")], 400, 0
    keys = {"layers": [("dense", 120), "glass"], "polarization": "TE"}
    result = hdgnano.modes(grating(*scene, [690, 740], **keys), workers=1)
    (pole,) = result.modes.omega
    omega = pole.real + pole.imag * np.array([-1, 0, 1])
    a, b, c = solved(*scene, to_wavelength(omega), **keys).spectrum["transmission"]
    ratio = (a - b) / (b - c)  # that of a constant plus a residue over ω − pole
    assert abs((ratio * omega[0] - omega[2]) / (ratio - 1) - pole) < 0.02 * abs(pole.imag)
    near, far = abs(result.fields[0].at([[0, -1e4], [0, -1e5]]).E[:, 2])
    assert far / near == pytest.approx(np.exp(-1.5 * wave_number(pole).imag * 9e4), rel=1e-6)


@pytest.mark.parametrize(
    ("assignments", "sentence"),
    [
        (["source.incidence=90"], "is grazing"),
        (['source={type="dipole", position=[0, 90]}'], 'a lattice is lit only by type = "plane_wave"'),
        (['shapes.0.type="sphere"'], "needs two values"),
    ],
)
def test_what_is_not_supported_is_refused(assignments, sentence):
    options = [word for assignment in assignments for word in ("--set", assignment)]
    assert sentence in command("run", ROOT / "configs/lattice_resonance.toml", *options, status=2).stderr
