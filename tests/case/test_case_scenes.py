"""Particles, layers, lattices and their sources in a case file: what they resolve to, and what is refused."""

import json
import math

import numpy as np
import pytest

import hdgnano
from hdgnano.case.grid import Grid
from hdgnano.case.keys.reference import json_schema
from hdgnano.geometry.shapes import regions_at
from hdgnano.physics.sources import Electron, PlaneWave, PointDipole
from hdgnano.regions import Layer
from support import case, circle, refusal, shape, slow_but, write

SPHERE = shape("sphere", radius=10)
MIRROR = [{"material": "metal"}]
SPACED_MIRROR = [{"material": "glass", "thickness": 3}, *MIRROR]
ON_GLASS = {"shapes": [shape("circle", radius=5, bottom=0)], "layers": [{"material": "glass"}]}
HOLLOW = [[0, -9], [8, -9], [8, 9], [0, 9], [0, 6], [3, 6], [3, 2], [0, 2], [0, -1], [4, -3], [0, -5]]
KEYHOLE = [[0, 0], [9, 0], [9, 4], [6, 4], [6, 2], [3, 2], [3, 6], [6, 6], [6, 4], [9, 4], [9, 8], [0, 8]]


def dipole(position, **keys):
    return {"type": "dipole", "position": position, **keys}


def electron(impact, energy="200 keV"):
    return {"type": "electron", "energy": energy, "impact": impact}


def volume(bodies):
    """π ∮ x|x| dz / 2 over whole sections, which counts a clockwise loop as a cavity."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    t = ((np.arange(400)[:, None] + (nodes + 1) / 2) / 400).ravel()
    curves = [curve for body in bodies for curve in body.outline]
    slices = sum(curve.at(t).real * abs(curve.at(t).real) * curve.velocity(t).imag for curve in curves)
    return np.pi / 2 * slices @ np.tile(weights / 800, 400)


def rounded_disk(radius, height, corner):
    """By Pappus's rule: each rim loses a square less a quarter circle."""
    lost = corner**2 * (radius - corner / 2) - np.pi * corner**2 / 4 * (radius - corner + 4 * corner / (3 * np.pi))
    return np.pi * radius**2 * height - 4 * np.pi * lost


PARTICLES = [
    (SPHERE, 4000 / 3 * np.pi),
    (shape("sphere", radius=10, facet=12), 4000 / 3 * np.pi - np.pi * 2**2 * (10 - 2 / 3)),
    (shape("sphere", radius=10, facet=20), 2000 / 3 * np.pi),
    (shape("sphere", radius=10, facet=12, corner_radius=3), None),
    (shape("sphere", radius=10, facet=20, corner_radius=3), None),
    (shape("Sphere dimer", radius=3, gap=1), 72 * np.pi),
    (shape("spheroid", semi_axes=[3, 7]), 84 * np.pi),
    (shape("cylinder", radius=8, height=5, corner_radius=2), rounded_disk(8, 5, 2)),
    (shape("cylinder", radius=3, height=16, corner_radius=3), 126 * np.pi),
    (shape("cone", radius=6, height=9), 108 * np.pi),
    (shape("cone", radius=0, top_radius=6, height=9), 108 * np.pi),
    (shape("cone", radius=6, top_radius=3, height=9), 189 * np.pi),
    (shape("cone", radius=6, height=9, corner_radius=1), None),
    (shape("torus", radius=7, tube_radius=2), 56 * np.pi**2),
    (shape("revolved", vertices=[[0, 0], [0, 5], [8, 5], [8, 0]], corner_radius=2), rounded_disk(8, 5, 2)),
    (shape("revolved", vertices=[[1e-15, -4], [3, 0], [-1e-15, 4]]), 24 * np.pi),
    (shape("revolved", vertices=[[2, 0], [5, 0], [5, 4], [2, 4]]), 84 * np.pi),
    (shape("revolved", vertices=HOLLOW), (1152 - 36 - 64 / 3) * np.pi),
    (shape("revolved", vertices=HOLLOW[::-1], corner_radius=0.4), None),
    (shape("revolved", vertices=KEYHOLE), (648 - 108) * np.pi),
]


@pytest.mark.parametrize(("particle", "expected"), PARTICLES)
def test_a_particle_is_a_closed_symmetric_section_of_the_right_volume(particle, expected):
    loaded = case(shapes=[particle | {"z": 3}])
    assert loaded.revolved
    if expected:
        assert volume(loaded.bodies) == pytest.approx(expected, rel=1e-7)
    curves = [curve for body in loaded.bodies for curve in body.outline]
    starts, middles, ends = np.array([curve.at(np.array([0, 0.37, 1])) for curve in curves]).T
    following = abs(ends[:, None] - starts).argmin(axis=1)
    assert abs(ends - starts[following]).max() < 1e-12
    assert abs(middles.real).min() > 1e-3  # no side lies on the axis
    assert np.min([body.distance(-middles.conj()) for body in loaded.bodies], axis=0).max() < 1e-12
    leftwards = 1j * np.array([curve.velocity(np.array(0.37)) / curve.length for curve in curves])
    assert regions_at(loaded.bodies, middles + 1e-3 * leftwards).all()
    assert not regions_at(loaded.bodies, middles - 1e-3 * leftwards).any()
    if "corner_radius" in particle:
        arriving, leaving = (np.array([curve.velocity(np.array(t)) for curve in curves]) for t in (1.0, 0.0))
        assert abs(np.angle(leaving[following] / arriving)).max() < 1e-9


@pytest.mark.parametrize(
    "placed",
    [
        *(particle for particle, _ in PARTICLES),
        shape("ellipse", semi_axes=[7, 2], rotation=25),
        shape("bowtie", length=9, width=8, gap=1, corner_radius=1, rotation=110),
        shape("rectangle", size=[7, 2], rotation=-40),
    ],
)
def test_bottom_is_the_lowest_point(placed):
    bodies, t = case(shapes=[placed | {"bottom": 1.5}]).bodies, np.linspace(0, 1, 20001)
    lowest = min(curve.at(t).imag.min() for body in bodies for curve in body.outline)
    assert -1e-12 < lowest - 1.5 < 1e-6


def test_a_facet_is_cut_from_a_sphere_that_keeps_its_centre():
    points = case(shapes=[shape("sphere", radius=10, facet=12, corner_radius=2, z=5)]).bodies[0].samples()
    assert (points.imag.min(), points.imag.max()) == pytest.approx((-3, 15))


@pytest.mark.parametrize("center", [[4, 0], [4, 9], [4], 4])
def test_with_bottom_the_center_of_a_wire_gives_its_x(center):
    loaded = case(shapes=[circle(2, center) | {"bottom": 1}])
    assert loaded.bodies == case(shapes=[circle(2, [4, 3])]).bodies
    assert bool(loaded.warnings) == (center == [4, 9])


@pytest.mark.parametrize(
    ("tables", "degrees"),
    [
        ({}, 90),
        ({"shapes": [SPHERE]}, -90),
        (ON_GLASS, -90),
        ({"lattice": {"period": 9}}, -90),
        ({"source": {"incidence": 30}}, -60),
        (ON_GLASS | {"source": {"incidence": 130}}, 40),
        ({"shapes": [SPHERE], "source": {"angle": 10}}, 10),
    ],
)
def test_where_the_wave_travels(tables, degrees):
    assert case(**tables).source == PlaneWave(math.radians(degrees), "TM")


def test_p_and_s_are_tm_and_te():
    assert [case({"source.polarization": name}).source.polarization for name in "pS"] == ["TM", "TE"]


@pytest.mark.parametrize(
    ("keys", "direction"),
    [
        ({"direction": [2, -1, 2]}, (2 / 3, -1 / 3, 2 / 3)),
        ({"direction": "Average"}, None),
        ({}, (0, 0, 1)),
        ({"angle": 0}, (1, 0, 0)),
        ({"polarization": "s"}, (0, 1, 0)),
    ],
)
def test_points_in_space_have_a_place_in_the_section_and_an_azimuth(keys, direction):
    loaded = case(shapes=[SPHERE], source=dipole([0, -12, 5], **keys), output={"probes": [[-3, 4, "1 um"], [0, 12, 5]]})
    assert loaded.source == PointDipole(12 + 5j, -np.pi / 2, direction)
    assert loaded.probes == (5 + 1000j, 12 + 5j)
    assert loaded.probe_azimuths == pytest.approx((np.arctan2(4, -3), np.pi / 2))


def test_a_line_dipole_takes_a_direction():
    assert case(source=dipole([5, 0], direction=[-3, 3])) == case(source=dipole([5, 0], angle=135))


@pytest.mark.parametrize("energy", ["200 keV", "0.2 MeV", "2e5 eV", "200 kV"])
def test_the_speed_of_an_electron(energy):
    assert case(shapes=[SPHERE], source=electron(11, energy)).source == Electron(pytest.approx(0.695314, abs=1e-6), 11)


@pytest.mark.parametrize(
    "shapes",
    [
        [shape("torus", radius=7, tube_radius=2)],
        [shape("cylinder", radius=9, height=4), shape("cylinder", "background", radius=3, height=4)],
        [SPHERE, shape("cylinder", "background", radius=3, height=30)],
    ],
)
def test_an_electron_may_pass_through_a_hole_but_not_its_wall(shapes):
    assert [case(shapes=shapes, source=electron(impact)).source.impact for impact in (0, 2.5)] == [0, 2.5]
    assert "through a shape" in refusal(case, shapes=shapes, source=electron(-6))


def test_each_layer_has_a_region_of_its_own():
    layers = [{"material": name, "thickness": 2} for name in ("metal", "metal", "background")]
    loaded = case(shapes=[circle(5, [0, 8]), circle(1, [0, -1], "background")], layers=layers)
    assert [body.region for body in loaded.bodies] == [1, 2]
    assert loaded.layers == (Layer(3, 0, -2), Layer(4, -2, -4), Layer(5, -4, -6), Layer(6, -6, -math.inf, True))
    metals = [region for region, material in enumerate(loaded.materials) if material != loaded.materials[0]]
    assert metals == [1, 3, 4]


def test_layers_need_no_shapes():
    loaded = case(shapes=[], layers=SPACED_MIRROR)
    assert (loaded.bodies, loaded.layers) == ((), (Layer(1, 0, -3), Layer(2, -3, -math.inf)))


def test_a_dipole_may_lie_in_a_spacer_or_in_a_groove():
    assert case(shapes=[SPHERE | {"bottom": 0}], layers=SPACED_MIRROR, source=dipole([0, 0, -1])).dipole_position == -1j
    groove = [circle(4, material="background")]
    assert case(shapes=groove, layers=MIRROR, source=dipole([0, -2])).dipole_position == -2j


def test_a_mesh_file_may_be_revolved():
    mesh = {"file": write("particle.msh", "read only when it is meshed"), "revolve": True}
    loaded = case(shapes=[], mesh=mesh, layers=MIRROR, output={"probes": [[0, 0, 1]]})
    assert loaded.revolved and loaded.layers[0].region not in dict(loaded.mesh.file.regions).values()


def particle(kind, **keys):
    return {"shapes": [shape(kind, **keys)]}


ALONE = {"shapes": [SPHERE]}
OVER_MIRROR = {"shapes": [SPHERE | {"bottom": 2}], "layers": SPACED_MIRROR}
LATTICE = {"lattice": {"period": 50}}
BARE = {"shapes": [], "layers": MIRROR}


@pytest.mark.parametrize(
    ("tables", "key", "remedy"),
    [
        ({"shapes": [SPHERE, circle(2)]}, "shapes.1.type", "cannot mix"),
        (particle("spere", radius=2) | {"output": {"probes": [[0, 0, 5]]}}, "shapes.0.type", '"sphere"?'),
        (particle("sphere", radius=2, center=[0, 3]), "shapes.0.center", "three values"),
        (particle("circle", radius=2, axis=[1, 0, 0]), "shapes.0.axis", "along z"),
        (particle("circle", radius=2, z=3), "shapes.0.z", "center = [x, y]"),
        (particle("sphere", radius=2, z=3, bottom=0), "shapes.0", "Keep one"),
        (particle("sphere", radius=2, facet=5), "shapes.0", "at most 4 nm"),
        (particle("sphere", radius=2, corner_radius=1), "shapes.0", "Add facet"),
        (particle("sphere", radius=5, facet=8, corner_radius=4), "shapes.0", "less than 4 nm"),
        (particle("sphere_dimer", radius=2, gap=-4), "shapes.0", "larger gap"),
        (particle("cylinder", radius=2, height=9, corner_radius=3), "shapes.0", "at most 2 nm"),
        (particle("torus", radius=2, tube_radius=2), "shapes.0", "reaches the axis"),
        (particle("revolved", vertices=[[-1, 0], [4, 0], [4, 4]]), "shapes.0", "ρ ≥ 0"),
        (particle("revolved", vertices=[[0, 0], [4, -2], [4, 2]]), "shapes.0", "single point"),
        (particle("revolved", vertices=[]), "shapes.0", "three different vertices"),
        (ALONE | {"output": {"probes": [[20, 1]]}}, "output.probes.0", "[20, 0, 1]"),
        ({"output": {"probes": [[20, 0, 1]]}}, "output.probes.0", "two coordinates"),
        (ALONE | {"source": dipole([0, 20])}, "source.position", "three coordinates"),
        (ALONE | {"source": dipole([0, 0, 20], direction=[0, 1])}, "source.direction", "three components"),
        (ALONE | {"source": dipole([0, 0, 20], direction=[0, 0, 0])}, "source.direction", "not all zero"),
        (ALONE | {"source": dipole([0, 0, 20], direction=[0, 0, 1], angle=3)}, "source", "Keep one"),
        (ALONE | {"source": dipole([0, 0, 20], incidence=3)}, "source.incidence", "plane wave"),
        (ALONE | {"source": dipole([0, 3, 20]), "output": {"probes": [[0, 3, 20]]}}, "output.probes", "Move it"),
        (ALONE | {"source": dipole([1, 2, 3])}, "source.position", 'in "metal"'),
        (ALONE | {"source": dipole([0, 6, 8])}, "source.position", 'on "metal"'),
        ({"source": dipole([0, 20], direction="average")}, "source.direction", "two components"),
        ({"source": {"incidence": 0, "angle": 0}}, "source", "Keep one"),
        (OVER_MIRROR | {"source": dipole([0, 0, -5])}, "source.position", 'in "metal"'),
        (OVER_MIRROR | {"source": dipole([0, 0, -3])}, "source.position", 'on "metal"'),
        (OVER_MIRROR | {"source": dipole([0, 0, 0])}, "source.position", "on a surface"),
        (OVER_MIRROR | {"source": {"incidence": 130}}, "source.incidence", "no lossless dielectric"),
        (OVER_MIRROR | {"source": {"incidence": 90}}, "source.incidence", "grazing"),
        (OVER_MIRROR | {"source": electron(20)}, "source.type", "Remove [[layers]]"),
        ({"layers": SPACED_MIRROR[::-1]}, "layers.0.thickness", "top downwards"),
        ({"layers": [{"material": "glass", "thickness": 0}]}, "layers.0.thickness", "positive"),
        ({"layers": [{"material": "glas"}]}, "layers.0.material", '"glass"?'),
        ({"layers": {"material": "glass"}}, "layers", "double brackets"),
        (ON_GLASS | {"output": {"aperture": 1.2}}, "output.aperture", "index of 1"),
        ({"output": {"aperture": 0.5}}, "output.aperture", "needs [[layers]]"),
        (BARE | {"output": {"aperture": 0.5}}, "output.aperture", "Remove the key"),
        (ON_GLASS | LATTICE | {"output": {"aperture": 0.5}}, "output.aperture", "Remove the key"),
        (BARE | LATTICE | {"source": dipole([0, 5])}, "source.type", "plane_wave"),
        (ON_GLASS | {"boundary": {"radius": 90}}, "boundary.radius", "Remove the key"),
        (LATTICE | {"boundary": {"type": "silver_muller"}}, "boundary.type", "Remove the key"),
        (ALONE | {"boundary": {"type": "silver_muller"}}, "boundary.type", "only wires"),
        (ALONE | LATTICE, "lattice.period", "needs two values"),
        (LATTICE | {"source": dipole([0, 5])}, "source.type", "plane_wave"),
        (LATTICE | {"source": {"angle": 180}}, "source.angle", "grazing"),
        ({"lattice": {}}, "lattice.period", "is missing"),
        ({"mesh": {"revolve": True}}, "mesh.revolve", "without mesh.file"),
        (ON_GLASS | {"source": electron(20)}, "source.type", "[[layers]]"),
        (ALONE | {"source": electron(9)}, "source.impact", "outside every shape"),
        (ALONE | {"source": electron(10)}, "source.impact", "grazes"),
        (ALONE | {"source": electron(20, 200)}, "source.energy", '"200 keV"'),
        (ALONE | {"source": electron(20, "2 meV")}, "source.energy", "[frequencies]"),
        (ALONE | {"source": {"type": "electron", "impact": 20}}, "source.energy", "is missing"),
        (ALONE | {"source": electron(20), "background": {"index": 1.5}}, "source.energy", "less than 174.6 keV"),
        (ALONE | {"source": electron(20), "output": {"probes": [[20, 0, 7]]}}, "output.probes", "path"),
    ],
)
def test_what_is_not_supported_is_named_with_its_key_and_remedy(tables, key, remedy):
    message = refusal(case, **tables)
    assert message.startswith(f"case: {key}: ") and remedy in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("shapes.0.bottom", "nm"),
        ("layers.0.thickness", "nm"),
        ("shapes.0.center.1", "nm"),
        ("materials.bottom.index", ""),
        ("source.incidence", "degrees"),
    ],
)
def test_varied_keys_know_their_unit(key, unit):
    assert Grid.of({}, {key: "1,2"}).labels(key) == ([1, 2], unit)


@pytest.mark.parametrize("seed", slow_but(range(4), 0, 1))
def test_any_value_at_any_key_is_accepted_or_refused_cleanly(seed):
    random, outcomes = np.random.default_rng(seed), set()
    sections = json.loads(json_schema())["$defs"]
    homes = {"SourceKeys": "source", "LayerKeys": "layers.0", "LatticeKeys": "lattice", "OutputKeys": "output"}
    keys = [*homes.values(), *(f"{home}.{key}" for name, home in homes.items() for key in sections[name]["properties"])]
    values = [0, -1, 3, 0.01, 1e7, 1e308, 10**400, "", "x", "1 keV", [], [[]], [1, 2], [1, 2, 3], [[1, 2]], {}, True]
    for _ in range(250):
        chosen = PARTICLES[random.integers(len(PARTICLES))][0]
        tables = [{"layers": SPACED_MIRROR}, {"source": electron(20)}, {"source": dipole([0, 0, 30])}]
        own = [f"shapes.0.{key}" for key in (*chosen, "bottom", "z", "center")]
        key = str(random.choice(own if random.random() < 0.5 else keys))
        try:
            case({key: values[random.integers(len(values))]}, shapes=[chosen], **tables[random.integers(3)])
            outcomes.add("accepted")
        except hdgnano.InputError:
            outcomes.add("refused")
    assert outcomes == {"accepted", "refused"}
