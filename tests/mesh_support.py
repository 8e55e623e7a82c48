"""Random layouts, and what every mesh of them must satisfy."""

from dataclasses import replace

import numpy as np

from hdgnano.arrays import cross
from hdgnano.geometry.curves import distance_to
from hdgnano.plane.discretization.meshing import domain_of
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.mesh import triangle, walls
from hdgnano.plane.mesh.locate import locate
from hdgnano.plane.mesh.mesh import MAP_DEGREE
from hdgnano.regions import OUTSIDE
from support import case, shape

GOLD = {"plasma_frequency": "1.34e16 rad/s", "damping": "1.14e14 rad/s", "fermi_velocity": 1.39e6}
MATERIALS = {
    "metal": {"model": "nhd", **GOLD},
    "drude": {"model": "local", **GOLD},
    "glass": {"permittivity": 2.25},
    "silicon": {"permittivity": "12+0.1j"},
}
BAND = {"start": "1.5 eV", "stop": "5 eV", "count": 8}


def sample(shapes, layers=(), period=None, overrides=None, **tables):
    """`layers` holds (material, thickness or None)."""
    if layers:
        tables["layers"] = [{"material": name} | ({"thickness": d} if d else {}) for name, d in layers]
    if period:
        tables["lattice"] = {"period": period}
    return case(overrides, **{"materials": MATERIALS, "frequencies": BAND, "shapes": shapes} | tables)


def meshed(problem, **changes):
    return domain_of(problem, replace(PlaneHierarchy(problem).a_priori(), **changes))


def random_shape(rng, revolved, **place):
    a, b = rng.uniform(5, 30, 2).round(1).tolist()
    rounding = float(rng.choice([0, 0.2])) * min(a, b)
    particles = [
        ("sphere", {"radius": a}),
        ("sphere", {"radius": a, "facet": a / 2, "corner_radius": rounding / 2}),
        ("sphere_dimer", {"radius": a, "gap": float(rng.choice([0, 0.5, 3]))}),
        ("spheroid", {"semi_axes": [a, b]}),
        ("cylinder", {"radius": a, "height": b, "corner_radius": rounding}),
        ("cone", {"radius": a, "top_radius": float(rng.choice([0, a / 2])), "height": b}),
        ("torus", {"radius": a + b, "tube_radius": b}),
    ]
    wires = [
        ("circle", {"radius": a}),
        ("ellipse", {"semi_axes": [a, b], "rotation": float(rng.choice([0, 30]))}),
        ("rectangle", {"size": [2 * a, b], "corner_radius": rounding, "rotation": float(rng.choice([0, 0, 20]))}),
        ("dimer", {"radius": a, "gap": float(rng.choice([0.5, 3]))}),
    ]
    choices = particles if revolved else wires
    kind, keys = choices[rng.integers(len(choices))]
    if not revolved:
        keys["center"] = [round(rng.uniform(-40, 40), 1), 0]
    return shape(kind, str(rng.choice(list(MATERIALS))), **keys, **place)


def random_layers(rng):
    names = rng.choice([*MATERIALS, "background"], rng.integers(1, 4)).tolist()
    thicknesses = rng.choice([0.3, 1, 5, 20, 80], len(names)).tolist()
    return list(zip(names, [*thicknesses[:-1], None if rng.random() < 0.7 else thicknesses[-1]]))


def random_case(kind, seed):
    rng = np.random.default_rng(seed)
    revolved = kind == "particle" or (kind == "layers" and rng.random() < 0.5)
    layers = random_layers(rng) if kind == "layers" or (kind == "lattice" and rng.random() < 0.6) else ()
    bottoms = rng.choice([0, 0, 0.5, 4, -3.1, -47.3], rng.integers(1, 3)).tolist()
    shapes = [random_shape(rng, revolved, bottom=bottom) for bottom in bottoms]
    if layers and rng.random() < 0.2:
        shapes[-1]["material"] = "background"
    period = float(rng.choice([27.3, 61.7, 150, 600])) if kind == "lattice" else None
    return sample(shapes, layers, period, {"numerics.tolerance": float(rng.choice([1e-2, 1e-3, 1e-4]))})


def _weighted_jacobians(mesh):
    points, weights = triangle.quadrature(MAP_DEGREE)
    along, up = ((mesh.nodes - mesh.nodes[:, :1]) @ d.T for d in triangle.differentiation(MAP_DEGREE, points))
    return cross(along, up) * weights


def areas(mesh):
    """Of each region, from the curved maps."""
    return np.bincount(mesh.regions, _weighted_jacobians(mesh).sum(axis=1))


def drawn_regions(problem, points):
    regions = np.zeros(len(points), dtype=int)
    for layer in problem.layers:
        regions[points.imag < layer.top] = layer.region
    for body in problem.bodies:
        for shift in np.arange(-9, 10) * problem.period if problem.period else [0]:
            regions[body.contains(points - shift)] = body.region
    return regions


def assert_sound(problem, domain):
    """The triangles tile the domain once, none is inverted, and each lies in the region that the case draws."""
    mesh = domain.mesh
    assert _weighted_jacobians(mesh).min() > 0 and mesh.distortion().min() > -1e-3  # it is 0 in the tip of a cusp
    shared = mesh.edge_sides[~mesh.on_boundary]
    np.testing.assert_allclose(mesh.side_curves(shared[:, 0]), mesh.side_curves(shared[:, 1])[:, ::-1], atol=1e-7)
    outline, x, y = mesh.edge_curves(mesh.on_boundary), mesh.corners.real, mesh.corners.imag
    on_side = np.any([abs(outline.real - x.min()) < 1e-9, abs(outline.imag - y.min()) < 1e-9], axis=0)
    if domain.outer:
        assert (on_side | (distance_to(domain.outer, outline) < 1e-7 * domain.outer.a)).all()
        area = np.pi * domain.outer.a**2 / (4 if domain.mirror else 2)
    else:
        assert (on_side | (abs(outline.real - x.max()) < 1e-9) | (abs(outline.imag - y.max()) < 1e-9)).all()
        area = np.ptp(x) * np.ptp(y)
    np.testing.assert_allclose(areas(mesh).sum(), area, rtol=1e-8)
    if not problem.mesh.file:
        middles = mesh.nodes @ triangle.interpolation(MAP_DEGREE, np.array([0.3 + 0.3j]))[0]
        is_clear = mesh.diameters / mesh.slenderness > 1e-3  # the very tip of a cusp may be straightened
        np.testing.assert_array_equal(mesh.regions[is_clear], drawn_regions(problem, middles)[is_clear])
    if problem.revolved:
        assert x.min() == 0 and not ((x > 0) & (x < 1e-11)).any()
    if problem.period:
        _assert_paired(domain, problem.period)
    elif problem.layers:
        _assert_stretched(domain, problem)


def _assert_paired(domain, period):
    mesh, cell = domain.mesh, domain.cell
    left, right = np.sort(mesh.vertices[mesh.edges[walls.paired_edges(mesh).T]], axis=-1)
    np.testing.assert_array_equal(left.imag, right.imag)
    assert (left.real == cell.left).all() and (right.real == cell.right).all()
    np.testing.assert_allclose([cell.right - cell.left, np.diff(left.imag).sum()], [period, cell.top - cell.bottom])


def _assert_stretched(domain, problem):
    mesh, stretch = domain.mesh, domain.mesh.stretch
    at_vertices = np.zeros(len(mesh.vertices), dtype=complex)
    at_vertices[mesh.triangles] = stretch
    np.testing.assert_allclose(at_vertices[mesh.triangles], stretch, atol=1e-9)
    in_pml = stretch.any(axis=1)
    assert mesh.distortion()[in_pml].min() > 1 - 1e-4
    assert set(mesh.regions[in_pml]) <= {0, *(layer.region for layer in problem.layers)}
    assert not at_vertices[mesh.edges[mesh.on_interface]].imag.any()
    points = [*problem.probes, *([] if problem.dipole_position is None else [problem.dipole_position])]
    holding = locate(mesh, np.array(points, dtype=complex))[0]
    assert OUTSIDE not in holding and not in_pml[holding].any()
    # The complex Jacobian turns by 45° for each stretched direction, and never vanishes.
    x, y = mesh.corners.real + 1j * stretch.real, mesh.corners.imag + 1j * stretch.imag
    a, b, c = mesh.corners.T
    jacobian = (x[:, 1] - x[:, 0]) * (y[:, 2] - y[:, 0]) - (x[:, 2] - x[:, 0]) * (y[:, 1] - y[:, 0])
    jacobian = jacobian[in_pml] / cross(b - a, c - a)[in_pml]
    assert abs(jacobian).min() > 0.9 and abs(np.angle(jacobian) - np.pi / 4).max() < np.pi / 4 + 1e-3
