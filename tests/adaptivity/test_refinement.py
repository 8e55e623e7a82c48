"""Meshes that start coarse, and are refined where the error is."""

from dataclasses import replace

import numpy as np
import pytest

from hdgnano.adaptivity import loop, stopping
from hdgnano.adaptivity.control import control_accuracy
from hdgnano.adaptivity.estimate import check_for
from hdgnano.adaptivity.indicator import error_indicators
from hdgnano.adaptivity.marking import mark
from hdgnano.discretization.resolution import Resolution
from hdgnano.frequency_sweep.sweeper import Sweeper
from hdgnano.machine.progress import SILENT
from hdgnano.outputs import relative_error
from hdgnano.plane.diagnosis.singularities import find_singularities
from hdgnano.plane.discretization.meshing import divided_mesh, domain_of
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.mesh.sizing.kinks import Mildness
from hdgnano.studies.exact import exact_series
from mesh_support import GOLD, assert_sound, random_case, sample
from support import case, circle, shape, slow_but

METAL = {"metal": {"model": "nhd", **GOLD}}
OXIDE = {
    "metal": {
        "model": "nhd",
        "permittivity": 3.9,
        "plasma_frequency": "1.9 eV",
        "damping": "0.1 eV",
        "fermi_velocity": 1e6,
    }
}


def solved(problem, resolution):
    return Sweeper(PlaneHierarchy(problem), np.sort(problem.omega), 1, SILENT).direct(resolution)


def controlled(problem):
    omega = np.sort(problem.omega)
    return control_accuracy(Sweeper(PlaneHierarchy(problem), omega, 1, SILENT), find_singularities(problem, omega))


def assert_covered(problem, found, finer):
    true = relative_error(found.sweep.quantities, solved(problem, finer).quantities)
    assert true.max() <= found.error <= problem.tolerance


def traced(count, material="metal"):
    angles = np.arange(count) / count * 2 * np.pi
    radii = 20 + 2 * np.cos(3 * angles) + np.random.default_rng(0).normal(0, 0.15, count)
    return shape(
        "polygon", material, vertices=np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).tolist()
    )


def test_layers_carry_the_bulk_plasmons_of_a_thick_wire_as_the_series_does():
    # An ellipse gets no rings, and this one is round to a millionth.
    band, ellipse = {"values": ["1.05 eV", "1.25 eV"]}, shape("ellipse", semi_axes=[80, 80.0001])
    problem = case(materials=OXIDE, shapes=[ellipse], frequencies=band)
    found, round_wire = controlled(problem), case(materials=OXIDE, shapes=[circle(80)], frequencies=band)
    exact = exact_series(round_wire, np.sort(problem.omega))
    assert abs(found.sweep.quantities["extinction"] / exact.extinction - 1).max() <= found.error <= problem.tolerance
    assert len(domain_of(problem, found.sweep.resolution).mesh) < 600


def test_bulk_plasmons_that_cross_a_thin_bar_get_small_triangles_throughout():
    problem = case(materials=OXIDE, shapes=[shape("rectangle", size=[60, 20])], frequencies={"values": "1.25 eV"})
    plain = divided_mesh(problem, PlaneHierarchy(problem).a_priori())
    assert plain.diameters[plain.regions == 1].max() < 8


@pytest.mark.slow
def test_a_traced_outline_is_cheap_and_its_error_is_covered():
    problem = case(materials=METAL, shapes=[traced(60)], frequencies={"values": "5.6 eV"})
    assert (
        len(domain_of(problem, check_for(PlaneHierarchy(problem), PlaneHierarchy(problem).initial(), 100)).mesh)
        < 25 * 60
    )
    graded = tuple(complex(*vertex) for vertex in traced(60)["vertices"])
    assert_covered(problem, controlled(problem), Resolution(6, graded=graded))


def test_kinks_are_mild_only_if_they_are_many_and_the_contrast_is_low():
    kinks, lengths = np.full(40, np.radians(20)), np.ones(40)
    glass, drude = (sample([traced(40, name)]) for name in ("glass", "drude"))
    assert Mildness.between(glass.materials, glass.omega).holds_at(kinks, lengths).all()
    assert not Mildness.between(glass.materials, glass.omega).holds_at(kinks[:8], lengths[:8]).any()
    assert not Mildness.between(drude.materials, np.linspace(8e15, 1e16, 9)).holds_at(kinks, lengths).any()


def test_the_horns_of_a_crescent_keep_their_shape_on_every_mesh():
    # Straightening the triangles in its cusps moved the extinction by several percent, and alike at every order.
    shapes = [circle(10), circle(8, (2, 0), "background")]
    problem = case(materials=METAL, shapes=shapes, frequencies={"values": "1.3 eV"})
    coarse, fine = (Resolution(6, coarsening=coarsening) for coarsening in (2.0, 1.5))
    for resolution in (coarse, fine):
        mesh = domain_of(problem, resolution).mesh
        horns = mesh.edge_curves(mesh.on_interface)
        assert np.minimum(abs(abs(horns) - 10), abs(abs(horns - 2) - 8)).max() < 1e-8
    assert relative_error(*(solved(problem, own).quantities for own in (coarse, fine))).max() < 1e-4


def test_a_probe_in_a_groove_is_refined_for_locally():
    groove = shape("polygon", "background", vertices=[[-4, 15], [0, -5], [4, 15]])
    problem = case(
        materials=METAL,
        shapes=[shape("rectangle", size=[40, 30], corner_radius=5), groove],
        source={"angle": -90},
        frequencies={"values": "3 eV"},
        output={"probes": [[0, -4]]},
    )
    found = controlled(problem)
    assert found.sweep.resolution.divided or found.sweep.resolution.graded
    assert_covered(problem, found, Resolution(8, corner_rings=6))


@pytest.mark.parametrize("surroundings", [{}, {"layers": [("glass", None)]}, {"period": 90}])
def test_dividing_by_the_shares_removes_most_of_the_error(surroundings):
    dimer = shape("dimer", "drude", radius=15, gap=0.3, bottom=3)
    problem = sample([dimer], frequencies={"values": "3 eV"}, source={"incidence": 0}, **surroundings)
    coarse = Resolution(4, coarsening=3.0)
    sweep, truth = solved(problem, coarse), solved(problem, Resolution(8))
    sweeper = Sweeper(PlaneHierarchy(problem), problem.omega, 1, SILENT)
    shares = error_indicators(sweeper, sweep, truth)
    finer = mark(sweeper.hierarchy, coarse, shares, excess=8).full.resolution
    assert len(domain_of(problem, finer).mesh) < 2 * len(domain_of(problem, coarse).mesh)
    assert relative_error(solved(problem, finer).quantities, truth.quantities) < 0.2 * shares.now.sum()


@pytest.mark.parametrize("kind", ["particle", "layers", "lattice"])
@pytest.mark.parametrize("seed", slow_but(range(3), 0))
def test_eased_and_divided_meshes_are_sound(kind, seed):
    problem, random = random_case(kind, seed), np.random.default_rng(seed)
    resolution = replace(PlaneHierarchy(problem).a_priori(), coarsening=2.0)
    for _ in range(2):
        plain = divided_mesh(problem, resolution)
        points = random.choice(plain.centres[~plain.in_pml], 8).tolist()
        resolution = replace(resolution, divided=(*resolution.divided, tuple(points)))
        assert len(divided_mesh(problem, resolution)) > len(plain)
    assert_sound(problem, domain_of(problem, resolution))


@pytest.mark.parametrize("fixed", [{"mesh.size": 2}, {"mesh.surface_size": 0.3}, {"numerics.order": 4}])
def test_what_the_case_fixes_is_not_eased(fixed):
    problem = case(fixed, materials=METAL, shapes=[traced(60)])
    assert PlaneHierarchy(problem).initial() == PlaneHierarchy(problem).a_priori()


def test_the_effort_on_a_tolerance_out_of_reach_is_bounded(monkeypatch):
    problem, estimate_error, spent, steps = case(), loop.estimate_error, [], []

    def falling_slowly(sweeper, coarse, fine, *more):
        spent.append(sweeper.hierarchy.work(coarse.resolution, fine.resolution) * len(sweeper.omega))
        found = estimate_error(sweeper, coarse, fine, *more)
        return replace(found, errors=found.errors + 100 * 0.5 ** len(spent))

    monkeypatch.setattr(loop, "estimate_error", falling_slowly)
    monkeypatch.setattr(stopping, "_LEAST_WORK", 0)
    for factor in (3, 12):
        monkeypatch.setattr(stopping, "_WORK_FACTOR", factor)
        spent.clear()
        assert "cut short" in controlled(problem).shortfall
        assert sum(spent) <= stopping.work_allowed(PlaneHierarchy(problem), len(problem.omega))
        steps.append(len(spent))
    assert steps[0] < steps[1]
