"""Cuts through solids and views of them, on a sphere whose static field is known."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.figure import Figure

import hdgnano
from hdgnano.arrays import cross
from hdgnano.plots.camera import Camera
from hdgnano.plots.options import PlotOptions
from hdgnano.plots.scene import Window
from hdgnano.plots.solids import raster
from hdgnano.plots.solids.best_plane import chosen_cut
from hdgnano.plots.solids.scene import SolidScene
from hdgnano.plots.solids.slicing import Plane, sliced
from hdgnano.results.model import Modes, Result
from hdgnano.solid.fields.surface_charge import charged_sides, outward_normals, sheet_charge
from synthetic_solids import PERMITTIVITY, RADIUS, ball_fields, ball_mesh

MATERIALS = {"gold $x$": {"preset": "sodium"}, "glass": {"permittivity": 2.25}}
SPHERE = {"type": "sphere", "radius": RADIUS, "material": "gold $x$"}
MESH = ball_mesh(shells=4)
FIELDS = ball_fields(MESH, 3)


def case_of(**keys):
    usual = {"materials": MATERIALS, "shapes": [SPHERE], "frequencies": {"values": ["3 eV"]}}
    return hdgnano.build_case(usual | {"numerics": {"geometry": "solid"}} | keys)


def result_of(mesh=MESH, fields=(FIELDS,), **keys):
    return Result(case_of(**keys).origin, mesh=mesh, fields=fields)


def drawn(result, **options):
    axes = Figure().add_subplot()
    hdgnano.plot(result, ax=axes, **options)
    return axes


def middle_pixel(axes):
    image, (left, right, bottom, top) = axes.images[0].get_array(), axes.images[0].get_extent()
    return np.array(image[int(len(image) * -bottom / (top - bottom)), int(image.shape[1] * -left / (right - left))])


@pytest.fixture(autouse=True)
def coarse_pixels(monkeypatch):
    monkeypatch.setattr(raster, "PIXELS", 120)


@pytest.mark.parametrize(("normal", "offset"), [((0, 1, 0), 0), ((0, 0, 1), 6), ((1, 2, 3), -4)])
def test_a_plane_cuts_a_sphere_in_a_disc_even_along_faces(normal, offset):
    plane = replace(Plane.normal_to(np.array(normal)), offset=offset)
    found = sliced(MESH.nodes[MESH.regions == 1], 3, plane, 6)
    a, b, c = found.points[found.cells].T
    assert abs(cross(b - a, c - a)).sum() / 2 == pytest.approx(np.pi * (RADIUS**2 - offset**2), rel=3e-3)


def test_each_pixel_of_a_sphere_is_painted_once():
    sides = charged_sides(MESH, case_of().materials)
    screen = raster.Screen(Camera.at(-np.pi / 2, 0), Window.square(0, 12), 241)
    specks = screen.specks(raster.curved_surface(MESH, sides, 8))
    assert len(np.unique(specks.pixels)) == len(specks.pixels)
    assert len(specks.pixels) * screen.pixel**2 == pytest.approx(np.pi * RADIUS**2, rel=3e-3)
    np.testing.assert_allclose(specks.normals, specks.points / RADIUS, atol=0.01)


def test_the_charge_is_the_jump_of_the_normal_field():
    sides = charged_sides(MESH, case_of().materials)
    places = np.tile([0.2, 0.3, 0.5], (len(sides), 1))
    exact = 3 * (PERMITTIVITY - 1) / (PERMITTIVITY + 2) * outward_normals(MESH, sides, places)[:, 0]
    np.testing.assert_allclose(sheet_charge(FIELDS, sides, places), exact, atol=0.03)


def test_the_cut_holds_the_hot_spot_and_its_field_or_else_the_source():
    c, s = np.cos(0.4), np.sin(0.4)
    turn = np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    mesh, total = (
        replace(MESH, nodes=MESH.nodes @ turn + [3, 4, 5]),
        FIELDS.values.E + (MESH.regions == 0)[:, None, None] * np.eye(3)[0],
    )
    fields = replace(FIELDS, mesh=mesh, values=FIELDS.values._replace(E=total @ turn), incident=None)
    plane = chosen_cut(SolidScene(case_of(), mesh), fields, PlotOptions()).plane
    assert abs(plane.distance(RADIUS * np.outer([0, 1], turn[0]) + [3, 4, 5])).max() < 0.05
    dipole = case_of(source={"type": "dipole", "position": [5, 12, 3], "direction": [0, 0, 1]})
    cut = chosen_cut(SolidScene(dipole, MESH), FIELDS, PlotOptions())
    assert cut.source_place == pytest.approx(13 + 3j) and cut.plane.offset == pytest.approx(0)


def test_a_map_is_sharp_at_the_surface_in_any_plane():
    axes = drawn(result_of(), plane="xy", through=(0, 0, 6), zoom=(0, 0, 20))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("$x$ (nm)", "$y$ (nm)") and "$z$ = 6 nm" in axes.get_title()
    (tiles,), (outline,) = (
        [one for one in axes.collections if type(one) is kind] for kind in (TriMesh, LineCollection)
    )
    np.testing.assert_allclose(np.linalg.norm(outline.get_segments(), axis=-1), 8, atol=0.01)
    corners = tiles._triangulation.triangles
    is_inside = np.hypot(tiles._triangulation.x, tiles._triangulation.y)[corners].max(axis=1) < 7.99
    np.testing.assert_allclose(tiles.get_array()[corners[is_inside]], abs(3 / (PERMITTIVITY + 2)), rtol=1e-4)


def test_a_narrow_gap_gets_an_inset():
    radii = np.linalg.norm(MESH.nodes, axis=-1, keepdims=True).clip(1e-9)
    nodes = MESH.nodes / radii * np.interp(radii, [0, 10, 15, 20], [0, 10, 10.2, 20])
    mesh = replace(MESH, nodes=nodes, regions=np.where(radii.mean(axis=(1, 2)) > 15, 1, MESH.regions))
    assert len(drawn(result_of(mesh, (replace(FIELDS, mesh=mesh),)), field="E").child_axes) == 2
    assert len(drawn(result_of(), field="E").child_axes) == 1  # the colour bar


def test_a_shell_is_seen_through_and_names_stay_text():
    shapes = [SPHERE | {"radius": 15, "material": "glass"}, SPHERE]
    radii = np.linalg.norm(MESH.nodes, axis=-1).mean(axis=1)
    mesh = replace(MESH, regions=np.where(MESH.regions, 2, radii < 15))
    axes = drawn(result_of(mesh, (), shapes=shapes, output={"probes": [[17, 0, 0]]}), kind="scene")
    red, _, blue, opacity = middle_pixel(axes)
    assert red > blue and opacity == 255  # the core, and not the blue glass
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["glass", r"gold \$x\$", "probes"]
    assert {r"$\mathbf{k}$", r"$\mathbf{E}$"} <= {text.get_text() for text in axes.texts}


def test_the_eye_sees_the_near_side_of_the_charge():
    """Each view takes the phase at which what it shows is positive."""
    titles = [drawn(result_of(), kind="surface", azimuth=a, zoom=(0, 0, 2)).get_title() for a in (62, 242)]
    assert [title.split()[-1] for title in titles] == ["15°", "-165°"]


@pytest.mark.slow
def test_modes_are_drawn_beside_the_scene():
    modes = Modes(*np.array([[4e15 - 1e13j]]), np.ones(1), np.zeros(1), np.zeros(1))
    figure = hdgnano.plot(replace(result_of(fields=(replace(FIELDS, driven=False),)), modes=modes))
    assert [bool(axes.images) for axes in figure.axes].count(True) == 1
    assert any("Mode 0" in axes.get_title() for axes in figure.axes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plane": "xy", "azimuth": 3}, "--plane and --azimuth"),
        ({"plane": "zx"}, '--plane: "zx"'),
        ({"plane": "0,0,0"}, "--plane: the normal"),
        ({"through": "1,2"}, "--through 1,2: give the three"),
        ({"through": (0, 0, 99), "plane": "xy"}, "beyond the mesh"),
        ({"field": "charge", "through": (0, 0, 12), "plane": "xy"}, "no surface of a metal"),
        ({"kind": "surface", "plane": "xy"}, "--plane: turns a cut"),
        ({"kind": "surface", "zoom": (99, 0, 1)}, "no surface lies in the window"),
        ({"kind": "scene", "elevation": 100}, "--elevation: give"),
        ({"kind": "scene", "field": "E"}, "--field: has no use"),
        ({"kind": "field", "elevation": 10}, "--elevation: raises"),
        ({"kind": "far-field", "plane": "xy"}, "--plane: places a cut"),
    ],
)
def test_options_that_do_not_fit_are_refused_by_name(options, message):
    with pytest.raises(hdgnano.InputError, match=message):
        hdgnano.plot(result_of(), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"layers": [{"material": "glass"}], "shapes": [SPHERE | {"bottom": 1}], "source": {"incidence": 150}},
        {"source": {"type": "electron", "energy": "100 keV", "impact": 14}},
        {"source": {"type": "dipole", "position": [0, 0, 14], "direction": "average"}},
        {"numerics": {}, "shapes": [SPHERE | {"type": "sphere_dimer", "gap": 2, "axis": [1, 0, 1]}]},
    ],
)
def test_a_checked_case_shows_its_scene_and_mesh(keys):
    checked = hdgnano.check(case_of(**keys), 1)
    assert drawn(checked, kind="scene").images[0].get_array()[..., 3].any()
    assert hdgnano.plot(checked).axes and hdgnano.plot(checked, kind="mesh", azimuth=30).axes
