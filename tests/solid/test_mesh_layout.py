"""The mirror planes of a scene, and the reading of CAD files."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hdgnano.errors import InputError
from hdgnano.geometry.cad import cad_points
from hdgnano.geometry.gmsh_session import gmsh_model
from hdgnano.geometry.shapes import polygon
from hdgnano.geometry.solids import UNTURNED, Cad, Ellipsoid, Extruded, Hull, Solid
from hdgnano.regions import Layer
from hdgnano.solid.mesh.generation.layout import survey
from random_solids import Scene, box, mesh_of, sphere, volumes_of

GLASS = (Layer(5, 0, -math.inf),)
TURN = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix()


def ball(x: float, y: float = 0, z: float = 0, region: int = 1, radius: float = 10) -> Solid:
    return Solid(sphere(radius), region, (x, y, z))


def moved(solid: Solid, turn=TURN) -> Solid:
    return replace(solid, origin=tuple(solid.origin @ turn + (3, -7, 40)), axes=tuple(map(tuple, solid.axes @ turn)))


def prism(*corners: complex) -> Solid:
    return Solid(Extruded(polygon(corners, 0), 5, 0), 1)


SCENES = {
    "trimer typed to four decimals": ([ball(-11), ball(11), ball(0, 19.0526)], 2),
    "unequal radii": ([ball(-11), ball(11, radius=10.002)], 2),
    "unequal regions": ([ball(-11), ball(11, region=2)], 2),
    "slightly askew": ([ball(-11), ball(11), ball(0.005, 25)], 1),
    "shells": ([ball(-11), ball(-11, region=2, radius=6), ball(11), ball(11, region=2, radius=6)], 3),
    "order matters": ([ball(-8), ball(0, region=2, radius=5), ball(8)], 2),
    "ellipsoid": ([Solid(Ellipsoid((5, 7, 9)), 1)], 3),
    "tetrahedron": ([Solid(Hull(((5, 5, 5), (5, -5, -5), (-5, 5, -5), (-5, -5, 5)), 0), 1)], 2),
    "diagonal": ([prism(0, 9, 9 + 3j, 3 + 3j, 3 + 9j, 9j)], 2),
    "parallelogram": ([prism(0, 9, 12 + 5j, 3 + 5j)], 1),
}


@pytest.mark.parametrize("is_moved", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize("name", SCENES)
def test_the_planes_are_found_wherever_the_scene_lies(name, is_moved):
    solids, count = SCENES[name]
    mirrors = survey([moved(solid) if is_moved else solid for solid in solids], (), True).mirrors
    assert len(mirrors.planes) == count and np.linalg.det(mirrors.axes) == pytest.approx(1)


def test_the_axes_of_the_world_are_preferred():
    layout = survey([Solid(box((8, 8, 8), 0), 1, (1, 2, 3))], (), True)
    assert layout.mirrors.axes == UNTURNED and layout.mirrors.origin == pytest.approx((1, 2, 3))
    assert not survey([ball(4)], (), False).mirrors.planes


def test_planes_on_layers_are_upright():
    about_z = Rotation.from_rotvec([0, 0, 0.4]).as_matrix()
    mirrors = survey([moved(ball(x), about_z) for x in (-11, 11)], GLASS, True).mirrors
    assert mirrors.planes == (0, 1) and np.array(mirrors.axes) == pytest.approx(about_z, abs=1e-9)
    assert len(survey([moved(ball(x)) for x in (-11, 11)], GLASS, True).mirrors.planes) == 1


def drawn(folder, suffix: str, unit: float) -> Cad:
    """A ball of radius 2 with a hole through it."""
    with gmsh_model() as gmsh:
        occ = gmsh.model.occ
        volumes = occ.cut([(3, occ.addSphere(0, 0, 0, 2))], [(3, occ.addCylinder(0, 0, -3, 0, 0, 6, 1))])[0]
        occ.rotate(volumes, 0, 0, 0, 1, 0.2, 0.3, 1.3)
        occ.synchronize()
        gmsh.write(str(folder / f"shape{suffix}"))
    return Cad((folder / f"shape{suffix}").read_bytes(), "", suffix, unit)


@pytest.mark.parametrize("suffix", [".step", pytest.param(".brep", marks=pytest.mark.slow)])
def test_a_cad_file_is_measured_and_meshed(tmp_path, suffix):
    form = drawn(tmp_path, suffix, 5)
    form = replace(form, content=form.content.replace(b".MILLI.", b".NANO."))  # its own unit does not count
    assert cad_points(form)[:, 2].min() == pytest.approx(-10, abs=1e-6)
    mesh, mirrors = mesh_of(Scene((Solid(form, 1),)))
    assert len(mirrors.planes) == 3
    assert volumes_of(mesh, mirrors)[1] == pytest.approx(math.pi / 6 * 300**1.5, rel=1e-4)


@pytest.mark.parametrize("content", [b"Merge 'x';", b"ISO-10303-21;\nHEADER;", b"ISO-10303-21;\n" + bytes(range(256))])
def test_a_bad_cad_file_is_refused(content, capfd):
    with pytest.raises(InputError, match="Export it again"):
        cad_points(Cad(content, "", ".step", 1))
    assert capfd.readouterr() == ("", "")
