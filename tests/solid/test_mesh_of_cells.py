"""The mesh of a lattice's cell closes on itself, and holds each solid once."""

import numpy as np
import pytest

from hdgnano.discretization.resolution import Resolution
from hdgnano.geometry.lattice import Lattice, order_indices, order_numbers
from hdgnano.regions import OUTSIDE
from hdgnano.solid.elements.integrals import volume_jacobians
from hdgnano.solid.mesh import simplex
from hdgnano.solid.mesh.bisection import bisected
from hdgnano.solid.meshing import real_domain
from support import case, shape, slow_but

BALL = 4 / 3 * np.pi * 1000
SQUARE, HEXAGONAL = {"period": [50, 50]}, {"vectors": [[21, 0], [10.5, 18.19]]}
GLASS, FILM = [{"material": "glass"}], [{"material": "metal", "thickness": 12}, {"material": "glass"}]
SKEW, UPRIGHT, ALONG_X = {"incidence": 30, "azimuth": 20}, {"incidence": 0}, {"incidence": 30}
SPHERE = [shape("sphere", radius=10, bottom=0)]
HOLE = shape("cylinder", "background", radius=15, height=12, bottom=-12)
# (shapes, lattice, layers, light, mirror planes, the volume of the shapes in one cell)
CELLS = {
    "sphere on glass": (SPHERE, SQUARE, GLASS, ALONG_X, 1, BALL),
    "monolayer": (SPHERE, HEXAGONAL, GLASS, SKEW, 0, BALL),
    "mirrored monolayer": (SPHERE, HEXAGONAL, GLASS, UPRIGHT, 2, BALL),
    "touching spheres": (SPHERE, {"period": [20, 30]}, [], UPRIGHT, 2, BALL),
    "touching spheres, no mirror": (SPHERE, {"period": [20, 30]}, [], SKEW, 0, BALL),
    "merged spheres": (SPHERE, {"period": [18, 30]}, [], SKEW, 0, BALL - 2 * np.pi * 29 / 3),
    "bar": ([shape("box", size=[20, 30, 10])], {"period": [50, 30]}, [], SKEW, 0, 6000),
    "mirrored bar": ([shape("box", size=[20, 30, 10])], {"period": [50, 30]}, [], ALONG_X, 1, 6000),
    "long rod": (
        [shape("cylinder", radius=5, height=100, axis=[0, 1, 0])],
        {"period": [30, 20]},
        [],
        SKEW,
        0,
        500 * np.pi,
    ),
    "slanted rod across the sides": (
        [shape("cylinder", radius=5, height=60, corner_radius=5, axis=[3, 2, 1], center=[70, -20, 0])],
        {"vectors": [[40, 0], [-52, 35]]},
        [],
        SKEW,
        0,
        1250 * np.pi + BALL / 8,
    ),
    "hole": ([HOLE], SQUARE, FILM, SKEW, 0, 2700 * np.pi),
    "annular gap": ([HOLE, HOLE | {"radius": 13, "material": "metal"}], SQUARE, FILM, UPRIGHT, 2, 2700 * np.pi),
    "close disks": (
        [shape("cylinder", radius=10, height=6, corner_radius=2, bottom=0)],
        HEXAGONAL,
        GLASS,
        ALONG_X,
        0,
        200 * np.pi + 2 * np.pi * (128 + 16 * np.pi + 16 / 3),
    ),
}


def volumes(mesh):
    points, weights = simplex.quadrature(3, 8)
    return volume_jacobians(mesh, np.arange(len(mesh)), points)[1] @ weights


def assert_closed(domain):
    mesh, cell = domain.mesh, domain.enclosure
    heights = mesh.vertices[mesh.side_vertices[domain.open_sides], 2]
    assert abs(heights[..., None] - [cell.heights[0], cell.heights[-1]]).min(axis=2).max() < 1e-9
    sides = np.flatnonzero(mesh.opposite != OUTSIDE)
    steps = mesh.side_nodes(sides) - mesh.side_nodes(mesh.opposite[sides])
    assert np.ptp(steps, axis=1).max() < 1e-7  # node by node, so both see the face alike
    whole = cell.lattice.area * np.ptp(cell.heights)
    assert volumes(mesh).sum() * len(domain.mirrors.flips) == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("name", slow_but(CELLS, "bar", "hole"))
def test_a_cell_is_filled_and_its_sides_are_twins(name):
    shapes, lattice, layers, source, planes, volume = CELLS[name]
    repeated = case(shapes=shapes, lattice=lattice, layers=layers, source=source)
    domain = real_domain(repeated, Resolution(2))
    mesh, cells = domain.mesh, domain.enclosure.lattice.area / repeated.lattice.area
    assert len(domain.mirrors.planes) == planes
    assert_closed(domain)
    in_shapes = np.isin(mesh.regions, [solid.region for solid in repeated.solids])
    assert volumes(mesh)[in_shapes].sum() * 2**planes / cells == pytest.approx(volume, rel=1e-3)
    edges = mesh.tetrahedra[np.random.default_rng(0).choice(len(mesh), 40)][:, simplex.EDGES[0]]
    assert_closed(type(domain)(bisected(mesh, edges), domain.mirrors, domain.enclosure))


def test_orders_are_numbered_without_a_gap_from_the_specular_one():
    indices = order_indices(np.arange(441))
    assert indices[0].tolist() == [0, 0] and abs(indices).max() == 10
    assert order_numbers(indices).tolist() == list(range(441))


@pytest.mark.parametrize("seed", range(5))
def test_the_shortest_vectors_span_the_same_lattice_and_find_every_order(seed):
    random = np.random.default_rng(seed)
    lattice = Lattice(*map(tuple, [[1, 0], [random.integers(-9, 9), 1]] @ random.normal(size=(2, 2))))
    counts = lattice.vectors @ np.linalg.inv(lattice.shortest.vectors)
    assert counts == pytest.approx(counts.round()) and lattice.shortest.area == pytest.approx(lattice.area)
    every, along = order_indices(np.arange(301**2)), random.normal(size=(1, 2))
    expected = every[np.linalg.norm(every @ lattice.reciprocal + along, axis=1) <= 12]
    assert sorted(order_numbers(lattice.orders_within(along, np.array([12.0])))) == sorted(order_numbers(expected))
