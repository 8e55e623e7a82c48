"""The meshes of shapes among flat layers, and of one period of a lattice."""

import numpy as np
import pytest

from hdgnano.discretization.resolution import Resolution
from hdgnano.physics.materials import Material
from hdgnano.plane.discretization.meshing import estimate_cost, kinks_at
from hdgnano.plane.hierarchy import PlaneHierarchy
from hdgnano.plane.mesh.sizing.surface_waves import surface_waves
from hdgnano.regions import Layer
from hdgnano.units import wave_number
from mesh_support import areas, assert_sound, meshed, random_case, sample
from support import circle, refusal, shape, slow_but

SPHERE = shape("sphere", radius=30, bottom=1)
WIRE = shape("circle", radius=30, bottom=1)
TIGHT = {"numerics.tolerance": 1e-4}


def kink(problem):
    return kinks_at(problem, PlaneHierarchy(problem).a_priori()).max()


@pytest.mark.parametrize("kind", ["layers", "lattice"])
@pytest.mark.parametrize("seed", slow_but(range(12), *range(4)))
@pytest.mark.slow
def test_random_layouts_are_meshed_soundly(kind, seed):
    problem = random_case(kind, seed)
    changes = [{}, {"pml_steps": 1, "check_rings": 3, "order": 7}, {"scale": 0.8}, {"halvings": 1}][seed % 4]
    assert_sound(problem, meshed(problem, **changes))


def test_a_sphere_on_a_mirror_takes_few_triangles_and_no_stretch_below():
    problem = sample([SPHERE], [("metal", None)], overrides=TIGHT, output={"probes": [[0, 0, 0.5]]})
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert len(domain.mesh) < 300 and domain.outer is None and kink(problem) < 1e-3
    assert areas(domain.mesh)[1] == pytest.approx(450 * np.pi, rel=1e-9)
    assert domain.mesh.stretch.imag.min() == 0
    decay = problem.materials[-1].transverse_wave_number(problem.omega).imag.min()
    assert np.exp(2 * decay * domain.mesh.corners.imag.min()) < 1.01e-6


def test_the_stretch_absorbs_the_longest_wave_and_truncation_keeps_the_inner_mesh():
    whole = TIGHT | {"numerics.symmetry": False}
    problem = sample([WIRE], [("glass", None)], overrides=whole, output={"probes": [[300, -200]]})
    first, second = meshed(problem), meshed(problem, pml_steps=1)
    for domain in (first, second):
        assert_sound(problem, domain)
        stretch = domain.mesh.stretch
        least = min(stretch.real.max(), -stretch.real.min(), stretch.imag.max(), -stretch.imag.min())
        assert np.exp(-2 * wave_number(problem.omega.min()) * least) < 1.01e-6
    assert second.mesh.stretch.real.max() / first.mesh.stretch.real.max() == pytest.approx(1.3)
    assert (second.box.top - 61) / (first.box.top - 61) == pytest.approx(1.3)
    inner = first.mesh.corners[~first.mesh.stretch.any(axis=1)].mean(axis=1)
    assert abs(inner[:, None] - second.mesh.corners.mean(axis=1)).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("film", [("glass", 0.3), ("glass", 1), ("metal", 20)])
def test_a_thin_layer_costs_one_row_of_right_angled_slivers(film):
    bare, coated = (meshed(sample([WIRE], [*films, ("silicon", None)])) for films in ([], [film]))
    assert len(coated.mesh) < (1.4 if film[0] == "glass" else 2.2) * len(bare.mesh)
    mesh = coated.mesh
    assert areas(mesh)[2] == pytest.approx(film[1] * np.ptp(mesh.corners.real))
    if film[0] == "glass":
        sides = np.roll(mesh.corners, -1, axis=1) - mesh.corners
        angles = np.angle(-np.roll(sides, 1, axis=1) / sides)[mesh.regions == 2]
        assert np.degrees(angles.max()) < 135


def test_faces_between_equal_materials_are_no_surfaces():
    cut = sample([shape("sphere", radius=20)], [("background", 5), ("background", None)])
    assert kink(cut) < 1e-3
    whole, parted = (sample([SPHERE], [*films, ("metal", None)]) for films in ([], [("metal", 60)]))
    mesh = meshed(parted).mesh
    assert len(mesh) < 1.2 * len(meshed(whole).mesh)
    assert np.count_nonzero((abs(mesh.corners.imag + 60) > 1e-9) & (abs(mesh.corners.imag + 60) < 3)) == 0


def test_a_film_with_bulk_plasmons_gets_rows_all_the_way():
    above = {"start": "9 eV", "stop": "11 eV", "count": 5}
    problem = sample([shape("circle", "glass", radius=10, bottom=5)], [("metal", 4)], frequencies=above)
    domain = meshed(problem)
    assert_sound(problem, domain)
    film = problem.layers[0].region
    shortest = 2 * np.pi / abs(problem.materials[film].longitudinal_wave_number(problem.omega)).max()
    assert np.ptp(domain.mesh.corners[domain.mesh.regions == film].imag, axis=1).max() < 0.7 * shortest
    assert len(domain.mesh) < 2500


def test_the_plasmons_of_a_face_and_of_a_thin_film_are_found():
    omega, metal = np.array([3e15]), -9 + 0.3j
    materials = [Material(), Material(metal), Material()]
    (found,) = surface_waves([Layer(1, 0, -np.inf)], materials, omega)
    assert abs(found / (wave_number(omega) * np.sqrt(metal / (metal + 1))) - 1).min() < 5e-3
    found = surface_waves([Layer(1, 0, -0.5), Layer(2, -0.5, -np.inf)], materials, omega)[0]
    assert abs(found / (np.log((metal - 1) / (metal + 1)) / 0.5) - 1).min() < 5e-3


def test_a_hopeless_stack_is_refused_before_meshing():
    slide = sample([WIRE], [("glass", 1e6)])
    assert "Leave out the thickness" in refusal(estimate_cost, slide, Resolution(4))


def lens(radius, distance):
    """The area that two equal discs share."""
    return 2 * radius**2 * np.arccos(distance / (2 * radius)) - distance / 2 * np.sqrt(4 * radius**2 - distance**2)


@pytest.mark.parametrize("x", [0, 9.5, -123.4])
@pytest.mark.parametrize("period", [400, 21, 20.1, 20, 15])
def test_a_cell_holds_one_wire_wherever_it_lies(x, period):
    problem = sample([circle(10, (x, 3))], period=period)
    domain = meshed(problem, check_rings=3)
    assert_sound(problem, domain)
    shared = lens(10, period) if period < 20 else 0
    assert areas(domain.mesh)[1] == pytest.approx(100 * np.pi - shared, rel=1e-6)
    assert (kink(problem) > 1) == (period <= 20)


def test_bars_as_wide_as_the_period_join_into_a_film():
    problem = sample([shape("rectangle", size=[100, 10])], period=100, output={"probes": [[730, 300]]})
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert areas(domain.mesh)[1] == pytest.approx(1000) and kink(problem) < 1e-3
    assert domain.cell.top < 300  # the Rayleigh waves serve a probe beyond the cell


@pytest.mark.parametrize("thickness", [2, 59, 60, 61, 100])
def test_a_cell_ends_in_no_nonlocal_film(thickness):
    problem = sample([shape("circle", radius=10, bottom=1)], [("metal", thickness), ("glass", None)], 300)
    domain = meshed(problem)
    assert_sound(problem, domain)
    assert domain.cell.bottom < -thickness - 10
