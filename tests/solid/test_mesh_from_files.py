"""The user's own tetrahedra: reading them, and filling the space around them."""

import math
from pathlib import Path

import numpy as np
import pytest

from hdgnano.case.model import MeshFile
from hdgnano.errors import InputError
from hdgnano.geometry.gmsh_session import gmsh_model, gmsh_options
from hdgnano.regions import OUTSIDE, Layer
from hdgnano.solid.mesh.files.msh_file import read_tetrahedra
from hdgnano.solid.mesh.files.surround import surrounded
from hdgnano.solid.mesh.mirrors import Mirrors
from hdgnano.solid.mesh.plan import Ball, Capsule
from random_solids import SIZING, volumes_of

GLASS = (Layer(2, 0, -math.inf),)
CAPSULE = Capsule((0, 0), 25, (0,), False)


def saved(folder: Path, draw, order: int = 1, version: float = 4.1, size: float = 8, unit: float = 1) -> MeshFile:
    with gmsh_model() as gmsh, gmsh_options(gmsh, {"Mesh.MeshSizeMax": size, "Mesh.MshFileVersion": version}):
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [tag for _, tag in gmsh.model.getEntities(3)], name="gold")
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(folder / "mesh.msh"))
    return MeshFile("mesh.msh", (folder / "mesh.msh").read_bytes(), unit, (("gold", 1),), True)


def hollow_ball(occ) -> None:
    occ.cut([(3, occ.addSphere(0, 0, 0, 10))], [(3, occ.addSphere(0, 0, 0, 5))])


def cut_cylinder(occ) -> None:
    occ.fragment([(3, occ.addCylinder(0, 0, -4, 0, 0, 4, 8))], [(3, occ.addCylinder(0, 0, 0, 0, 0, 6, 8))])


def check_filled(mesh, whole, enclosure) -> None:
    """The given tetrahedra are kept, and only the enclosure bounds the whole."""
    assert volumes_of(whole, Mirrors())[1] == pytest.approx(volumes_of(mesh, Mirrors())[1], rel=1e-9)
    corners = whole.vertices[whole.side_vertices[whole.opposite == OUTSIDE]]
    assert np.linalg.norm(corners, axis=2) == pytest.approx(enclosure.radius)


@pytest.mark.parametrize(("order", "version", "error"), [(1, 2.2, 0.2), (2, 4.1, 6e-3), (4, 2.2, 2e-4)])
def test_a_ball_is_read_at_any_order(tmp_path, order, version, error):
    mesh = read_tetrahedra(saved(tmp_path, lambda occ: occ.addSphere(0, 0, 0, 10), order, version, unit=2))
    assert volumes_of(mesh, Mirrors())[1] == pytest.approx(4 / 3 * math.pi * 20**3, rel=error)


@pytest.mark.slow
def test_a_cavity_is_filled_too(tmp_path):
    mesh, ball = read_tetrahedra(saved(tmp_path, hollow_ball, 3)), Ball((0, 0, 0), 16)
    whole = surrounded(mesh, (), ball, SIZING)
    check_filled(mesh, whole, ball)
    assert volumes_of(whole, Mirrors()).sum() == pytest.approx(4 / 3 * math.pi * 16**3, rel=1e-4)


@pytest.mark.parametrize(
    "draw",
    [
        pytest.param(lambda occ: occ.addCylinder(0, 0, 0, 0, 0, 6, 8), id="standing"),
        pytest.param(lambda occ: occ.addBox(-5, -5, 1, 10, 10, 6), id="above", marks=pytest.mark.slow),
        pytest.param(cut_cylinder, id="sunk", marks=pytest.mark.slow),
    ],
)
def test_a_mesh_meets_the_layers(tmp_path, draw):
    mesh = read_tetrahedra(saved(tmp_path, draw, 3))
    whole = surrounded(mesh, GLASS, CAPSULE, SIZING)
    check_filled(mesh, whole, CAPSULE)
    assert whole.nodes[whole.regions == 2, :, 2].max() < 1e-9 and whole.nodes[whole.regions == 0, :, 2].min() > -1e-3


def test_a_mesh_must_be_cut_where_it_crosses_a_layer(tmp_path):
    mesh = read_tetrahedra(saved(tmp_path, lambda occ: occ.addBox(-5, -5, -3, 10, 10, 10)))
    with pytest.raises(InputError, match=r"crosses the face of a layer near \(.*Cut the volumes at z = 0"):
        surrounded(mesh, GLASS, CAPSULE, SIZING)


def test_volumes_must_share_their_surfaces(tmp_path):
    file = saved(tmp_path, lambda occ: [occ.addBox(x, 0, 0, 5, 5, 5) for x in (0, 5)])
    with pytest.raises(InputError, match=r"mesh.msh: has two vertices in one place, at \(5, "):
        read_tetrahedra(file)


def test_each_volume_needs_a_material(tmp_path):
    file = saved(tmp_path, lambda occ: occ.addBox(0, 0, 0, 5, 5, 5))
    with pytest.raises(InputError, match='has no Physical Volume "silver"'):
        read_tetrahedra(MeshFile(file.name, file.content, 1, (("silver", 1),), True))
