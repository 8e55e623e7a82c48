"""Cases without a converged answer are known beforehand, and those with one still reach it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import hdgnano
from hdgnano.batch.parameter_sweep import foreseen_trouble
from hdgnano.geometry.kinds import PARTICLES
from hdgnano.machine.progress import Reporter
from hdgnano.physics.wedges import cone_exponent, wedge_exponent
from hdgnano.plane.diagnosis.junctions import find_junctions
from hdgnano.plane.problems.wire import WireObserver
from hdgnano.regions import Layer
from support import ROOT, case, circle, command, shape, slow, solve, span, write

SQUARE = shape("rectangle", size=[20, 20])
LOCAL = {"materials.metal.model": "local"}


def made_of(permittivity, *shapes, **tables):
    materials = {"metal": {"permittivity": permittivity}, "glass": {"permittivity": 2.25}}
    return case(materials=materials, shapes=list(shapes), frequencies={"values": ["2.5 eV"]}, **tables)


def trouble(problem):
    return " ".join(foreseen_trouble(problem))


@pytest.mark.parametrize("degrees", [20, 60, 90, 150, 270])
def test_the_band_of_a_wedge_is_the_known_one(degrees):
    angles = np.radians([degrees, 360 - degrees])
    edge = max(angles) / min(angles)
    contrasts = -np.array([1.03 * edge, 0.97 * edge, 1.03 / edge, 0.97 / edge])
    exponents = wedge_exponent(angles, np.column_stack([contrasts, np.ones(4)]))
    assert (exponents < 1e-4).tolist() == [False, True, True, False]


def test_exponents_reach_those_of_perfect_conductors():
    from scipy.special import lpmv

    assert wedge_exponent(np.radians([90, 270]), np.array([[1e7, 1]])) == pytest.approx(2 / 3, rel=1e-4)
    degree = brentq(lambda degree: lpmv(0, degree, math.cos(math.radians(150))), 0.1, 0.9)
    assert cone_exponent(np.radians([150, 30]), np.array([[1, 1e7]])) == pytest.approx(degree + 0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("permittivity", "shapes", "place"),
    [
        ("-2+0.1j", [SQUARE], "(10, -10) nm"),
        ("-2+1j", [SQUARE], ""),
        ("-5+0.1j", [SQUARE], ""),
        ("-6+0.1j", [shape("polygon", vertices=[[0, -3], [20, 0], [0, 3]])], "corner at (20, 0) nm,"),
        ("-5+0.1j", [shape("rectangle", "glass", size=[40, 20], center=[0, -20]), SQUARE], "(10, -10) nm"),
        ("-2+0.1j", [shape("rectangle", size=[20, 20], corner_radius=1)], ""),
        ("-30+1j", [shape("dimer", radius=10, gap=0)], "touches another surface at (0, 0) nm"),
        ("-30+1j", [circle(10), circle(5, (5, 0), "background")], "touches another surface at (10, 0) nm"),
        ("-30+1j", [circle(10), circle(10, (20, 0), "glass")], ""),
        ("-5+2j", [shape("dimer", radius=10, gap=0)], ""),
    ],
)
def test_the_band_depends_on_the_angles_the_neighbours_and_the_loss(permittivity, shapes, place):
    said = trouble(made_of(permittivity, *shapes))
    assert place in said and bool(said) == bool(place)


def test_te_light_and_pressure_remove_the_singularity():
    assert not trouble(made_of("-2+0.1j", SQUARE, source={"polarization": "TE"}, output={"probes": [[10, 10]]}))
    assert not trouble(case(shapes=[SQUARE], frequencies=span(0.3, 0.9, 40), output={"probes": [[10, 10]]}))


def test_layers_lattices_and_particles_are_judged_from_the_case():
    wire = made_of("-30+1j", circle(10, (0, 10)))
    on_metal = replace(wire, materials=(*wire.materials, wire.materials[1]))
    on_metal = replace(on_metal, layers=(Layer(len(wire.materials), 0, -math.inf),))
    assert not trouble(wire) and "touches another surface at (0, 0) nm" in trouble(on_metal)
    assert "touches another surface at (0, 0) nm" in trouble(replace(on_metal, geometry=PARTICLES))
    assert "(10, 10) nm" in trouble(replace(wire, period=20)) and not trouble(replace(wire, period=21))
    # A cone of 30° has a band far beyond the −11 of the wedge with its section.
    needle = made_of("-15+0.1j", shape("polygon", vertices=[[-5.36, 0], [5.36, 0], [0, 20]]))
    assert not trouble(needle) and "corner at (0, 20) nm," in trouble(replace(needle, geometry=PARTICLES))


def test_the_corners_of_a_mesh_file_are_found():
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    square = gmsh.model.occ.addRectangle(-10, -10, 0, 20, 20)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [square], name="metal")
    gmsh.option.setNumber("Mesh.MeshSizeMax", 5)
    gmsh.model.mesh.generate(2)
    gmsh.write("square.msh")
    gmsh.finalize()
    tables = {"materials": {"metal": {"permittivity": "-2+0.1j"}}, "frequencies": {"values": ["2.5 eV"]}}
    meshed = hdgnano.build_case(tables | {"mesh": {"file": "square.msh"}})
    assert sorted(min(corner.angles) for corner in find_junctions(meshed)) == pytest.approx([math.pi / 2] * 4)
    assert "(10, 10) nm" in trouble(meshed)
    assert not find_junctions(hdgnano.load_case(ROOT / "meshes/nanowire.toml"))


@pytest.mark.parametrize(
    ("permittivity", "body"), [("-2+0.7j", SQUARE), slow("-3+0.6j", shape("dimer", radius=10, gap=0))]
)
def test_loss_lets_a_singular_shape_converge(permittivity, body):
    assert hdgnano.run(made_of(permittivity, body), workers=1).tolerance_met


def test_a_hopeless_spectrum_is_announced_first_and_keeps_its_good_frequencies():
    heard = []

    class Listener(Reporter):
        def note(self, message):
            heard.append(message)

        def progress(self, task, done, total):
            heard.append(task)

    frequencies = {"values": [f"{x} wp" for x in (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.6, 0.62)]}
    result = hdgnano.run(case(LOCAL, shapes=[SQUARE], frequencies=frequencies), 1, Listener())
    assert "no converged answer is expected at 2 of 8 frequencies" in heard[0] and "(10, 10) nm" in heard[0]
    estimate = result.spectrum["error_estimate"]
    assert not result.tolerance_met and estimate[:3].max() < 1e-3 < estimate[-2:].min()
    apart = solve(LOCAL, shapes=[SQUARE], frequencies={"values": ["0.2 wp"]}, numerics={"tolerance": 1e-4})
    assert result.spectrum["extinction"][2] == pytest.approx(apart.spectrum["extinction"][0], rel=1e-3)


@pytest.mark.parametrize("tolerance", [0.5, 1e-3])
def test_a_probe_on_a_corner_claims_no_value(tolerance):
    keys = {"numerics": {"tolerance": tolerance}, "output": {"probes": [[12, 0], [10, 10]]}}
    result = hdgnano.run(made_of(4, SQUARE, **keys), workers=1)
    assert result.spectrum["error_estimate"] >= 1 and result.provenance["singular_probes"] == [1]
    assert "corner at (10, 10) nm (output.probes.1)" in result.provenance["shortfall"]


def test_check_and_sweep_name_the_place_and_a_sweep_through_contact_finishes():
    dimer = '[materials.na]\npreset = "sodium"\n[[shapes]]\ntype = "dimer"\nradius = 10\ngap = 2\nmaterial = "na"\n'
    write("dimer.toml", dimer + '[frequencies]\nvalues = ["3 eV"]\n[vary]\n"shapes.0.gap" = [0, 2]\n')
    for done in (command("check", "dimer.toml"), command("sweep", "dimer.toml", "--workers", 1, status=3)):
        assert done.stderr.startswith("warning: at shapes.0.gap = 0") and "(0, 0) nm" in done.stderr
    assert (hdgnano.open_result("dimer.h5").spectrum["error_estimate"][:, 0] > 1e-3).tolist() == [True, False]


@pytest.mark.parametrize(("share", "is_met"), [(1e-6, True), (0.1, False)])
def test_a_negative_absorption_never_passes(monkeypatch, share, is_met):
    honest = WireObserver.shares

    def with_gain(*arguments):
        found = honest(*arguments)
        return found | {"absorption": -share * found["extinction"]}

    monkeypatch.setattr(WireObserver, "shares", with_gain)
    result = solve()
    assert result.tolerance_met == is_met == (result.spectrum["absorption"] >= 0).all()
    assert is_met or '"Absorption" is negative' in result.provenance["shortfall"]
