"""Meshes of solids against exact volumes, radii and curvatures."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hdgnano.errors import ComputationError, TooLargeError
from hdgnano.geometry import particles, shapes
from hdgnano.geometry.curves import Arc
from hdgnano.geometry.solids import Ellipsoid, Extruded, Hull, Revolved, Solid
from hdgnano.regions import OUTSIDE, Layer
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.generation import attempts
from hdgnano.solid.mesh.generation.failures import Flaw
from hdgnano.solid.mesh.generation.generate import generate
from hdgnano.solid.mesh.mesh import MAP_DEGREE, mapped, tangents
from hdgnano.solid.mesh.plan import Capsule
from random_solids import SIZING, Scene, box, check, enclose, mesh_of, random_scene, sphere, volume_of, volumes_of

GLASS = (Layer(6, 0, -math.inf),)
LYING = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (1.0, 0.0, 0.0)
ROD = Revolved((shapes.rectangle(20, 60, 10),))
SQUARE = [-12 - 12j, 12 - 12j, 12 + 12j, -12 + 12j]
FRAME = shapes.polygon(SQUARE, 6) + (Arc(0, 4, 4, 0, -2 * math.pi),)
HOLLOW = Revolved(tuple(particles.revolved([-9j, 9 - 9j, 9 + 9j, 9j, 4j, 4 + 4j, 4 - 4j, -4j], 0)))
TRIANGLE = shapes.polygon([20, -10 + 17j, -10 - 17j], 5)


def slow(*values, id):
    return pytest.param(*values, id=id, marks=pytest.mark.slow)


def test_a_sphere_is_exact_with_few_tetrahedra():
    scene = Scene((Solid(sphere(10), 1, (1, 2, 3)),))
    mesh, mirrors = mesh_of(scene)
    assert len(mesh) < 60 and np.array_equal(mesh.nodes, mesh_of(scene)[0].nodes)
    nodes = mesh.side_nodes(np.flatnonzero((np.repeat(mesh.regions, 4) == 1) & (mesh.regions_across == 0)))
    points = simplex.quadrature(2, 6)[0]
    outward = mapped(nodes, points) - (1, 2, 3)
    assert np.linalg.norm(outward, axis=2) == pytest.approx(10, rel=3e-5)
    along = tangents(nodes, points)[:, :, 0]
    bends = (simplex.lagrange(MAP_DEGREE, points, 0, 0) @ nodes * outward).sum(axis=2) / (along**2).sum(axis=2)
    assert bends == pytest.approx(-1, abs=0.02)
    outer = mirrors.local(mesh.side_nodes(np.flatnonzero(mesh.opposite == OUTSIDE)))
    is_mirror = (abs(outer).max(axis=1) < 1e-12).any(axis=1)
    assert np.linalg.norm(outer[~is_mirror], axis=2) == pytest.approx(enclose(scene)[1].radius, rel=3e-5)


@pytest.mark.parametrize(
    ("solid", "layers", "most"),
    [
        pytest.param(Solid(box((40, 40, 40), 5), 1), (), 300, id="cube"),
        pytest.param(Solid(sphere(20), 1, (0, 0, 20)), GLASS, 200, id="sphere on glass"),
        pytest.param(Solid(ROD, 1, (0, 0, 10), LYING), GLASS, 300, id="rod on glass"),
        slow(Solid(box((40, 40, 40), 5), 1, (0, 0, 20)), GLASS, 800, id="cube on glass"),
        slow(Solid(box((40, 40, 40), 5), 1, (0, 0, 21)), GLASS, 1000, id="cube over glass"),
        slow(Solid(Extruded(TRIANGLE, 14, 5), 1, (0, 0, 7)), GLASS, 1500, id="prism with round corners"),
        slow(Solid(Extruded(shapes.polygon(SQUARE, 0), 10, 3), 1), (), 900, id="rounded rims, sharp corners"),
        slow(Solid(Ellipsoid((20, 10, 6)), 1), (), 200, id="ellipsoid"),
        slow(Solid(HOLLOW, 1), (), 600, id="cavity"),
        slow(Solid(Revolved(tuple(particles.torus(20, 5))), 1, (0, 0, 5)), GLASS, 900, id="ring on glass"),
        slow(Solid(Hull(((9, 0, 0), (0, 9, 0), (0, 0, 9)), 4), 1), (), 900, id="flat hull"),
    ],
)
def test_each_form_has_its_volume(solid, layers, most):
    mesh, mirrors = mesh_of(Scene((solid,), layers))
    has_sharp_corners = isinstance(solid.form, Extruded) and len(solid.form.outline) == 4
    assert volumes_of(mesh, mirrors)[1] == pytest.approx(volume_of(solid.form), rel=3e-3 if has_sharp_corners else 1e-4)
    assert len(mesh) < most


@pytest.mark.slow
def test_an_outline_keeps_its_hole():
    area, length, radius = 24**2 - (4 - math.pi) * 36 - 16 * math.pi, 48 + 20 * math.pi, 2
    exact = 8 * area - 2 * length * radius**2 * (1 - math.pi / 4)
    assert volumes_of(*mesh_of(Scene((Solid(Extruded(FRAME, 8, radius), 1),))))[1] == pytest.approx(exact, rel=1e-4)


def test_solids_of_one_region_fuse_and_the_background_cuts():
    solids = Solid(sphere(10), 1, (-8, 0, 0)), Solid(sphere(10), 1, (8, 0, 0)), Solid(sphere(3), 0)
    exact = 4 / 3 * math.pi * (2000 - 27) - 2 * math.pi * 4 * 28 / 3
    assert volumes_of(*mesh_of(Scene(solids)))[1] == pytest.approx(exact, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("metals", [(), (1,)])
def test_metals_that_touch_in_a_point_are_parted(metals):
    mesh, mirrors = mesh_of(
        Scene(tuple(Solid(sphere(10), 1, (x, 0, 0)) for x in (-10.001, 10.001)), (), frozenset(metals))
    )
    volumes_of(mesh, mirrors)
    gap = mirrors.local(mesh.corners[mesh.regions == 1])[..., 0].min()
    assert 0 < gap < 2e-4 if metals else gap == 0


def test_a_capsule_has_flat_faces_and_a_ring_at_each_height():
    solids, layers = (Solid(sphere(10), 1, (0, 0, 12)),), (Layer(2, 0, -1), Layer(3, -1, -math.inf))
    mirrors, heights = enclose(Scene(solids, layers))[0], (10, 0, -1, -8, -30)
    mesh = generate(solids, layers, mirrors, Capsule((0, 0), 25, heights, True), SIZING)
    volumes_of(mesh, mirrors)
    nodes = mesh.side_nodes(np.flatnonzero(mesh.opposite == OUTSIDE))
    nodes, lattice = nodes[(abs(nodes[..., :2]).max(axis=1) > 1e-9).all(axis=1)], simplex.lattice(2, MAP_DEGREE)
    assert nodes == pytest.approx(lattice @ nodes[:, lattice.argmax(axis=0)], abs=1e-9)
    for height in heights:
        assert not ((nodes[..., 2].min(axis=1) < height - 1e-9) & (nodes[..., 2].max(axis=1) > height + 1e-9)).any()
    assert abs(mesh.nodes[mesh.regions == 2, :, 2] + 0.5).max() == pytest.approx(0.5)


def test_too_fine_a_mesh_is_refused_at_once():
    with pytest.raises(TooLargeError, match=r"shapes.0 would need about [\d,]+ tetrahedra, most of them near \("):
        mesh_of(Scene((Solid(sphere(10), 1, name="shapes.0"),)), sizing=replace(SIZING, surface=0.01))


def test_a_failure_names_the_shapes_and_the_place(monkeypatch):
    def fail(*_):
        raise Flaw("it is hopeless", np.array([[-27.0, 0, 0, 9]]))

    monkeypatch.setattr(attempts, "_attempt", fail)
    monkeypatch.setattr("hdgnano.solid.mesh.generation.generate._FUZZ", (0,))
    solids = tuple(Solid(sphere(5), 1, (x, 0, 7), name=f"shapes.{k}") for k, x in enumerate((-6, 6, 60)))
    with pytest.raises(ComputationError, match=r"shapes.0 and shapes.1 near \(.*, 7\) nm: it is hopeless"):
        mesh_of(Scene(solids))


# In 80 the CAD kernel misses a point of contact, and in 122 that a solid lies in the enclosure.
@pytest.mark.parametrize("seed", [0, 12, *(slow(seed, id=str(seed)) for seed in [*range(16, 40), 80, 122])])
def test_random_solids_with_near_contacts_are_meshed(seed):
    check(random_scene(seed))
