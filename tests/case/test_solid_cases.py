"""The keys of solids, and the choice between a section and tetrahedra."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from hdgnano.case.resolve.msh_dimension import holds_volumes
from hdgnano.geometry.gmsh_session import gmsh_model
from hdgnano.geometry.hulls import NAMED, named_vertices
from hdgnano.geometry.kinds import PARTICLES, SOLIDS
from hdgnano.geometry.placement import reach
from hdgnano.studies.provenance import recorded
from support import case, circle, refusal, shape, slow

CUBE, GLASS = shape("box", size=[10, 10, 10]), [{"material": "glass"}]
SQUARE = [[-5, -5], [5, -5], [5, 5], [-5, 5]]
ROD = shape("cylinder", radius=3, height=20, corner_radius=3)
ELECTRON = {"type": "electron", "energy": "100 keV", "impact": 40}
FORCED = {"numerics.geometry": "solid"}


def ball(*center, radius=4, **keys):
    return shape("sphere", radius=radius, center=list(center), **keys)


def solid(keys):
    return case(FORCED, shapes=[keys]).solids[0]


def save_with_gmsh(name, draw, dimension=0, **options):
    with gmsh_model() as gmsh:
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(name)
    return name


def block(occ):
    occ.addBox(0, 0, 0, 4, 5, 6)


@pytest.mark.parametrize(
    ("tables", "geometry"),
    [
        ({"shapes": [ball(9, 8, 7)], "source": {"azimuth": 30}}, PARTICLES),
        ({"shapes": [ball(9, 8, 7), ball(-3, 1, 20)]}, PARTICLES),
        ({"shapes": [ball(0, 0, 0), ball(8.660, 5, 0), ball(17.32, 10, 0)]}, PARTICLES),
        ({"shapes": [ball(0, 0, 0), ball(8.660, 5, 0), ball(17.32, 10.1, 0)]}, SOLIDS),
        (
            {
                "shapes": [
                    ROD | {"axis": [1, 1, 0]},
                    ball(20, 20, 0),
                    ROD | {"axis": [-2, -2, 0], "center": [40, 40, 0]},
                ]
            },
            PARTICLES,
        ),
        ({"shapes": [ROD | {"axis": [1, 1, 0]}, ball(20, 0, 0)]}, SOLIDS),
        ({"shapes": [shape("ellipsoid", semi_axes=[9, 4, 4], rotation=20)]}, PARTICLES),
        ({"shapes": [shape("ellipsoid", semi_axes=[9, 4, 5])]}, SOLIDS),
        ({"shapes": [shape("box", size=[30, 6.667, 6.667], corner_radius=3.333)]}, PARTICLES),
        ({"shapes": [shape("extruded", vertices=SQUARE, height=4, corner_radius=5, edge_radius=1)]}, PARTICLES),
        ({"shapes": [ball(9, 8, 7), ball(9, 8, 17)], "layers": GLASS}, PARTICLES),
        ({"shapes": [ball(9, 8, 7), ball(19, 8, 7)], "layers": GLASS}, SOLIDS),
        ({"shapes": [ball(9, 8, 7, axis=[1, 0, 0])], "source": ELECTRON}, PARTICLES),
        ({"shapes": [ROD | {"axis": [1, 0, 0]}], "source": ELECTRON}, SOLIDS),
        ({"shapes": [ROD], "numerics": {"geometry": "solid"}}, SOLIDS),
    ],
)
def test_the_cheapest_exact_method_is_taken(tables, geometry):
    loaded = case(**tables)
    assert loaded.geometry == geometry
    assert (bool(loaded.solids), bool(loaded.bodies)) == (geometry == SOLIDS, geometry == PARTICLES)
    assert (loaded.tolerance, loaded.numerics.tau_lambda) == ((1e-2, -0.1j) if geometry == SOLIDS else (1e-3, 1))
    with recorded("run", loaded) as record:
        assert record.geometry == geometry


def test_the_rotation_comes_first_and_the_axis_is_reached_by_the_shortest_turn():
    assert solid(CUBE | {"axis": [3, 0, 0]}).axes == ((0, 0, -1), (0, 1, 0), (1, 0, 0))
    assert solid(CUBE | {"axis": [3, 0, 0], "rotation": 90}).axes == ((0, 1, 0), (0, 0, 1), (1, 0, 0))
    assert solid(CUBE | {"axis": [0, 0, -1]}).axes == ((1, 0, 0), (0, -1, 0), (0, 0, -1))
    hinge = np.cross([0, 0, 1], [1, 2, -3])
    np.testing.assert_allclose(hinge @ solid(CUBE | {"axis": [1, 2, -3]}).axes, hinge, atol=1e-14)


def test_a_cone_that_points_down_is_drawn_so():
    cone = shape("cone", radius=5, height=8, axis=[0, 0, -1], bottom=1)
    points = case(shapes=[cone]).bodies[0].samples()
    assert points[points.imag.argmin()] == pytest.approx(1j) and points.imag.max() == pytest.approx(9)


@pytest.mark.parametrize(
    ("keys", "depth"),
    [
        (shape("box", size=[10, 8, 6], corner_radius=1), 0.6 * 4 + 0.8 * 2 + 1),
        (shape("ellipsoid", semi_axes=[5, 4, 3]), np.hypot(0.6 * 5, 0.8 * 3)),
        (shape("extruded", vertices=SQUARE, height=6, corner_radius=2, edge_radius=1), 0.6 * 4 + 0.8 * 2 + 1),
        (shape("cylinder", radius=5, height=6, corner_radius=1), 0.6 * 4 + 0.8 * 2 + 1),
        (shape("torus", radius=5, tube_radius=1), 0.6 * 5 + 1),
        (shape("hull", solid="octahedron", radius=5), 0.8 * 5),
        (shape("sphere_dimer", radius=4, gap=2), 4),
    ],
)
def test_bottom_is_exact_after_turning(keys, depth):
    origin = solid(keys | {"axis": [3, 0, 4], "bottom": 2, "center": [0, 7]}).origin
    assert origin[1:] == pytest.approx((7, 2 + depth), abs=1e-12)


@pytest.mark.parametrize("name", NAMED)
def test_rounding_a_hull_keeps_its_faces_in_place(name):
    sharp = named_vertices(name, 23.7)
    assert np.linalg.norm(solid(shape("hull", solid=name, radius=23.7)).form.core, axis=1).max() == pytest.approx(23.7)
    rounded, planes = solid(shape("hull", solid=name, radius=23.7, corner_radius=2)).form, ConvexHull(sharp).equations
    np.testing.assert_allclose([reach(rounded, plane[:3]) for plane in planes], -planes[:, 3], atol=1e-10)

    typed = solid(shape("hull", vertices=[*(sharp + 1 / 3).round(2).tolist(), [1, 1, 1]], corner_radius=2)).form
    faces = [len(np.unique(ConvexHull(form.core).equations.round(6) + 0, axis=0)) for form in (typed, rounded)]
    assert faces[0] == faces[1] and len(typed.core) == len(rounded.core)

    message = refusal(solid, shape("hull", solid=name, radius=23.7, corner_radius=30))
    largest = float(message.split("at most ")[1].split()[0])
    assert len(solid(shape("hull", solid=name, radius=23.7, corner_radius=float(f"{largest:.4g}"))).form.core) == 1


@pytest.mark.parametrize(("size", "count"), [([20 / 3, 9, 12], 4), ([20 / 3, 20 / 3, 12], 2), ([20 / 3] * 3, 1)])
def test_half_the_size_may_be_typed_as_the_corner_radius(size, count):
    corners = (np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * size).tolist()
    for keys, radius in itertools.product([shape("box", size=size), shape("hull", vertices=corners)], [3.333, 3.334]):
        form = solid(keys | {"corner_radius": radius}).form
        assert len(form.core) == count and form.radius == pytest.approx(10 / 3)


@pytest.mark.parametrize("sides", [5, 30, 120])
def test_a_flat_prism_takes_any_radius_that_fits(sides):
    around = 20 * np.exp(2j * np.pi * np.arange(sides) / sides)
    vertices = [[round(point.real, 2), round(point.imag, 2), z] for point in around.tolist() for z in (-5, 5)]
    for radius in (1, 4.99, 5):
        form = solid(shape("hull", vertices=vertices, corner_radius=radius)).form
        assert reach(form, np.array([0, 0, 1])) == pytest.approx(5, abs=0.02)


def test_an_extruded_outline_may_come_from_a_file_and_be_smooth():
    around = 10 * np.exp(2j * np.pi * np.arange(24) / 24)
    np.savetxt("outline.csv", np.column_stack([2 * around.real, around.imag]), delimiter=",")
    form = solid(shape("extruded", file="outline.csv", smooth=True, height=6, corner_radius=2)).form
    assert form.edge_radius == 2 and reach(form, np.array([1, 0, 0])) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("name", ["rod.step", slow("rod.brep")])
def test_a_cad_file_is_scaled_and_placed(name):
    save_with_gmsh(name, lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 0.02, 0.005))
    placed = solid(shape("cad", file=name, unit="um", axis=[1, 2, -2], bottom=1))
    assert placed.origin[2] == pytest.approx(1 + 20 * 2 / 3 + 5 * 5**0.5 / 3, abs=1e-5)
    assert "0.02 nm across" in refusal(solid, shape("cad", file=name))


@pytest.mark.parametrize(("version", "binary"), list(itertools.product([2.2, 4.1], [0, 1])))
def test_a_mesh_file_tells_whether_it_holds_tetrahedra(version, binary):
    options = {"MshFileVersion": version, "Binary": binary, "ElementOrder": 3, "MeshSizeMin": 5}
    assert not holds_volumes(Path(save_with_gmsh("skin.msh", block, 2, **options)).read_bytes())
    mesh = {"file": save_with_gmsh("block.msh", block, 3, **options)}
    assert case(shapes=[], mesh=mesh, output={"probes": [[1, 2, 3]]}).geometry == SOLIDS
    assert "mesh.revolve" in refusal(case, shapes=[], mesh=mesh | {"revolve": True})
    content = Path("block.msh").read_bytes()
    assert not holds_volumes(content[: content.index(b"$Elements") + 30])


@pytest.mark.parametrize(
    ("inner", "outer", "is_hidden"),
    [
        (CUBE, ball(0, 0, 0, radius=8.7), True),
        (CUBE, ball(0, 0, 0, radius=8.6), False),
        (ball(1, 0, 0), CUBE, True),
        (ball(1, 0, 0), CUBE | {"rotation": 45, "center": [2, 1, 0]}, False),
        (CUBE | {"corner_radius": 2}, CUBE | {"corner_radius": 1}, True),
        (CUBE | {"corner_radius": 1}, CUBE | {"corner_radius": 2}, False),
        (ball(0, 0, 0), shape("extruded", vertices=SQUARE, height=9, corner_radius=1), True),
        (ball(0, 0, 0, radius=1), shape("torus", radius=5, tube_radius=2), False),
        (ROD, shape("ellipsoid", semi_axes=[9, 8, 15]), True),
    ],
)
def test_a_hidden_solid_is_warned_of(inner, outer, is_hidden):
    assert ("wholly hidden" in "".join(case(FORCED, shapes=[inner, outer]).warnings)) == is_hidden


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        (CUBE | {"axis": [0, 0, 0]}, "not all zero"),
        (CUBE | {"size": [10, 10]}, "three values"),
        (CUBE | {"center": [1, 2, 3], "z": 3}, "both z and center"),
        (CUBE | {"corner_radius": 6}, "at most 5 nm"),
        (CUBE | {"fillet": 1}, "tetrahedra"),
        (shape("hull"), "either vertices"),
        (shape("hull", solid="octahedron"), "needs a radius"),
        (shape("hull", solid="octaeder", radius=3), "octahedron"),
        (shape("hull", vertices=[[0, 0, 0], [1, 1, 1]]), "four vertices"),
        (shape("hull", vertices=[[1, 1, 1]] * 4), "one plane"),
        (shape("hull", vertices=[[x, y, round(x / 3, 3)] for x, y in SQUARE]), "one plane"),
        (shape("hull", vertices=(1e-8 * np.tri(4, 3, -1)).tolist()), "too close"),
        (shape("extruded", vertices=SQUARE, height=4, corner_radius=3), "edge_radius of their own"),
        (shape("extruded", vertices=SQUARE, height=4, edge_radius=3), "at most 2 nm"),
        (shape("extruded", vertices=SQUARE, height=40, edge_radius=6), "width of the outline. Use at most 5 nm"),
        (shape("extruded", vertices=SQUARE[:2], height=4), "three different vertices"),
        (shape("cad", file="missing.step"), "missing.step"),
        (shape("cad", file=__file__), "neither a STEP nor a BREP"),
    ],
)
def test_a_bad_solid_is_named_with_its_remedy(keys, remedy):
    message = refusal(case, shapes=[keys])
    assert "shapes.0" in message and remedy in message and "\n" not in message


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"lattice": {"period": 40}}, "lattice.period"),
        ({"boundary": {"type": "silver_muller"}}, "boundary.type"),
        ({"mesh": {"layers": 0}}, "mesh.layers"),
        ({"mesh": {"geometry_order": 2}}, "mesh.geometry_order"),
        ({"mesh": {"revolve": True}}, "mesh.revolve"),
        ({"numerics": {"order": 7}}, "numerics.order"),
        ({"source": ELECTRON, "layers": GLASS}, "source.type"),
        ({"source": ELECTRON | {"azimuth": 20}}, "source.azimuth"),
        ({"shapes": [CUBE, circle(3)]}, "shapes.1.type"),
        ({"shapes": [circle(3)], "source": {"azimuth": 20}}, "source.azimuth"),
        ({"shapes": [circle(3)], "numerics": {"geometry": "solid"}}, "numerics.geometry"),
        ({"shapes": [ball(38, 3, 0)], "source": ELECTRON}, "source.impact"),
        (
            {"shapes": [ROD | {"axis": [1, 0, 0]}], "source": {"type": "dipole", "position": [8, 0, 0]}},
            "source.position",
        ),
    ],
)
def test_what_is_not_supported_is_refused_by_its_key(tables, key):
    message = refusal(case, **{"shapes": [CUBE]} | tables)
    assert message.startswith(f"case: {key}: ") and "\n" not in message
